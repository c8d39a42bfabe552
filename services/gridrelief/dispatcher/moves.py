"""From a plan to orders: all at once where engines obey at once, and else in step with them."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridrelief.dispatcher import handover, people
from gridrelief.dispatcher.changes import Changes, Order
from gridrelief.dispatcher.orders import Orders
from gridrelief.dispatcher.rises import shortage_kw
from gridrelief.dispatcher.targets import Targets
from gridrelief.model import Fleet
from gridrelief.settings import Settings
from gridrelief.state.feeders import raised_within_feeders
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord, EventRecord
from gridrelief.state.troubles import Member, may_give_kw


class Moves:
    def __init__(
        self,
        record: AreaRecord,
        members: Sequence[Member],
        orders: Orders,
        fleet: Fleet,
        settings: Settings,
    ) -> None:
        self._record, self._members, self._orders = record, members, orders
        self._fleet, self._settings = fleet, settings
        self._models = {pc.pc_id: pc for pc in fleet.pcs}
        self._pcs, self._states = [pc for pc, _ in members], [state for _, state in members]
        self._any_slow = any(pc.start_s or pc.confirms for pc, _ in members)
        self._limited = [state for _, state in members if state.usage]
        self._people = [place for place, (pc, _) in enumerate(members) if pc.is_people]
        self._unsent = [(pc, s, s.planned_kw) for pc, s in members if s.planned_kw is not None]
        """What the plan wants and has not yet ordered."""

    def follow(self, targets: Targets, event: EventRecord, now: float, changes: Changes) -> None:
        event_id = event.event_id
        powers_kw = self._stepped(targets, event, now) if self._people else targets.power_kw
        wanted = [
            (pc, state, kw)
            for pc, state, kw in zip(self._pcs, self._states, powers_kw, strict=True)
            if (
                kw != state.power_kw
                or (kw and (now >= state.lease_ends_at or state.event_id != event_id))
            )
            and (
                kw > 0.0
                or not state.unheard_since
                or state.is_out(now)
                or state.event_id != event_id
            )
        ]
        self._give(wanted, event, now, changes)
        self._price(targets, now, changes)

    def go_on(self, event: EventRecord, now: float, changes: Changes) -> None:
        """Give more of the last plan's orders, if more is being delivered by now."""
        if self._unsent:
            wanted = [
                each for each in self._unsent if each[1].power_kw and not each[1].unheard_since
            ]
            for _, state, _ in self._give(wanted, event, now, changes):
                state.cost_per_hour = self._cost_per_hour(state)

    def keep_within_limits(self, now: float, changes: Changes) -> None:
        """A new fleet may have moved a PC's or a feeder's limits past what is being held."""
        fleet = self._fleet
        held_kw = np.array([state.power_kw * state.is_running(now) for state in self._states])
        allowed_kw = held_kw.clip(fleet.p_min_kw, fleet.p_max_kw) * (held_kw > 0)
        # As many engines as fit keep their minimum, and then share what room is left.
        least_kw = raised_within_feeders(fleet, 0 * held_kw, np.minimum(allowed_kw, fleet.p_min_kw))
        allowed_kw = raised_within_feeders(fleet, least_kw, allowed_kw)
        for place in np.flatnonzero(allowed_kw != held_kw).tolist():
            (pc, state), power_kw = self._members[place], allowed_kw.item(place)
            self._orders.give([(pc, state, power_kw)], now, changes)
            state.cost_per_hour = self._cost_per_hour(state)

    def propose(self, targets: Targets, changes: Changes) -> None:
        """Show the operator what the plan wants, and order none of it."""
        planned = zip(self._members, targets.power_kw, strict=True)
        self._leave(
            [(pc, state, kw) for (pc, state), kw in planned if kw != state.power_kw], changes
        )

    def drop(self, changes: Changes) -> None:
        self._leave([], changes)

    def _price(self, targets: Targets, now: float, changes: Changes) -> None:
        """Note what each running PC costs at the setpoint that it now has."""
        sequence = changes.sequence
        planned = zip(self._states, targets.power_kw, targets.cost_per_hour, strict=True)
        for state, power_kw, cost_per_hour in planned:
            if state.power_kw == 0.0:
                continue
            if state.power_kw != power_kw:
                cost_per_hour = self._cost_per_hour(state)
            if state.sequence != sequence and cost_per_hour != state.cost_per_hour:
                state.count_to(now)  # The same power at a new price.
                changes.touched[state.pc_id] = state
            state.cost_per_hour = cost_per_hour

    def _cost_per_hour(self, state: PCState) -> float:
        return self._models[state.pc_id].cost_per_hour(state.power_kw) if state.power_kw else 0.0

    def _stepped(self, targets: Targets, event: EventRecord, now: float) -> list[float]:
        powers_kw = list(targets.power_kw)
        room_kw: dict[str | None, float] = defaultdict(lambda: math.inf)
        room_kw.update(self._fleet.feeder_limits_kw.items())
        for (pc, state), power_kw in zip(self._members, powers_kw, strict=True):
            room_kw[pc.feeder] -= max(power_kw, state.unheard_since and may_give_kw(state, now))
        for place in self._people:
            (pc, state), planned_kw = self._members[place], powers_kw[place]
            spare_kw = max(room_kw[pc.feeder], 0.0)
            powers_kw[place] = people.stepped_kw(pc, state, planned_kw, spare_kw, event, now)
            room_kw[pc.feeder] -= powers_kw[place] - planned_kw
        return powers_kw

    def _give(
        self, wanted: list[Order], event: EventRecord, now: float, changes: Changes
    ) -> list[Order]:
        area, given = self._record, wanted
        if wanted and area.plan and (self._any_slow or area.sample.metered_kw is not None):
            # One that is being relieved runs on to its limit, if nobody takes its place.
            leaving = (s for s in self._limited if s.usage and s.usage.barred and s.is_running(now))
            possible_kw = area.plan.dispatched_kw + sum(state.power_kw for state in leaving)
            needed_kw = min(shortage_kw(event, now), possible_kw)
            given = handover.paced(
                wanted, self._members, needed_kw, self._fleet.feeder_limits_kw, now, self._settings
            )
        self._orders.give(given, now, changes)
        unsent = [] if given is wanted else [each for each in wanted if each[2] != each[1].power_kw]
        self._leave(unsent, changes)
        return given

    def _leave(self, unsent: list[Order], changes: Changes) -> None:
        if not (unsent or self._unsent):
            return
        planned_kw = {state.pc_id: power_kw for _, state, power_kw in unsent}
        for _, state, _ in self._unsent + unsent:
            if state.planned_kw != planned_kw.get(state.pc_id):
                state.planned_kw = planned_kw.get(state.pc_id)
                changes.touched[state.pc_id] = state
        self._unsent = unsent
