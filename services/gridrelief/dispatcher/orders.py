"""Giving an area's PCs their setpoints, and keeping the leases on them alive."""

import math
from collections.abc import Iterable, Sequence

from gridrelief.dispatcher import people, relief
from gridrelief.dispatcher.allowances import Allowances
from gridrelief.dispatcher.changes import Changes, Order
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord, EventRecord
from gridrelief.state.troubles import Member, rested_at


class Orders:
    def __init__(
        self,
        record: AreaRecord,
        members: Sequence[Member],
        allowances: Allowances,
        settings: Settings,
    ) -> None:
        self._allowances = allowances
        self._record = record
        self._members = members
        self._people = [(pc, state) for pc, state in members if pc.is_people]
        self._gateways = [each for each in members if not each[0].is_people]
        self._confirming = [(pc, state) for pc, state in self._gateways if pc.confirms]
        self._any_start_cost = any(pc.start_cost for pc, _ in members)
        self._settings = settings
        self._all_end_at: float | None = None
        """The event's end, while every lease is known to run to it and so needs no renewing."""
        self.traits = relief.Traits(members)

    def give(self, orders: Sequence[Order], now: float, changes: Changes) -> None:
        """With no open event, or at 0 kW, an order is a stop."""
        if not orders:
            return
        event, full_lease = self._record.event, now + self._settings.lease_s
        lease_ends_at = min(full_lease, event.ends_at) if event else full_lease
        if self._settings.settling_s or self._record.start_s:
            relief.note_departures(orders, self.traits, now, self._settings.settling_s)
        runs = orders
        if stops := [state for _, state, power_kw in orders if power_kw == 0.0 or event is None]:
            runs = [order for order in orders if order[2]]
            changes.stop(stops, now, self._settings)
            self._allowances.look_soon(now)
        if not (event and runs):
            return
        self._record.leased_until = lease_ends_at
        if lease_ends_at != self._all_end_at or self._allowances.members:
            self._all_end_at = None
        stated = [
            (state, people.stated_end(state, event, now, self._settings))
            for pc, state, _ in (runs if self._people else ())
            if pc.is_people
        ]
        starts = changes.run(runs, event.event_id, now, lease_ends_at)
        event.starts += len(starts)
        for pc, state, _ in starts if self._any_start_cost else ():
            event.cost += pc.start_cost
            if state.tally:
                state.tally.cost += pc.start_cost
        for state, ends_at in stated:
            state.lease_ends_at = ends_at
            state.owed_sequence, state.owed_since = state.sequence, state.owed_since or now
            state.answer_by = state.owed_since + self._settings.answer_timeout_s
        if self._allowances.members:
            self._allowances.cut_leases(runs, now)
        for pc, state, _ in runs if self._confirming else ():
            if pc.confirms and not state.owed_sequence:
                state.owed_sequence, state.owed_since = state.sequence, now

    def stop_everyone(self, now: float, changes: Changes) -> None:
        self.give([(pc, s, 0.0) for pc, s in self._members if s.power_kw], now, changes)

    def stop_those_out(self, now: float, changes: Changes) -> None:
        """And any that still runs for an earlier event."""
        event_id = self._record.event and self._record.event.event_id
        out = [
            (pc, state, 0.0)
            for pc, state in self._members
            if state.power_kw
            and (state.is_out(now) or state.event_id != event_id or state.ends_at_limit(by=now))
        ]
        self.give(out, now, changes)

    def repeat(self, members: Iterable[Member], now: float, changes: Changes) -> None:
        """People are never told the same thing twice."""
        orders = [
            (pc, s, s.power_kw if s.is_running(now) else 0.0)
            for pc, s in members
            if not pc.is_people
        ]
        self.give(orders, now, changes)

    def renew(self, event: EventRecord, now: float, changes: Changes) -> float:
        """Renew leases that are half used, and shorten any that are too long.

        Returns the first end of a lease that can still be renewed.
        """
        lease_s = self._settings.lease_s
        half_way, latest = now + lease_s / 2, min(now + lease_s, event.ends_at)
        final = latest if latest == event.ends_at else None
        if final and final == self._all_end_at:
            return math.inf
        leased = [(pc, s) for pc, s in self._gateways if s.lease_ends_at != final and s.power_kw]
        self._all_end_at = None if leased else final
        if self._allowances.members:
            leased = [(pc, state) for pc, state in leased if not state.ends_at_limit()]
        if not leased:
            return math.inf
        due = [
            (pc, state, state.power_kw if _may_go_on(pc, state, event, now) else 0.0)
            for pc, state in leased
            if not half_way < state.lease_ends_at <= latest and not state.is_out(now)
        ]
        self.give(due, now, changes)
        ends = [
            state.lease_ends_at
            for _, state in leased
            if state.power_kw and half_way < state.lease_ends_at < event.ends_at
        ]
        return min(ends, default=math.inf)

    def restate(self, event: EventRecord, now: float, changes: Changes) -> float:
        """Tell people of a new end, where it matters. Returns when one may next be due."""
        if not self._people:
            return math.inf
        times = []
        for pc, state in self._people:
            if state.is_running(now) and not state.is_out(now):
                ends_at = people.stated_end(state, event, now, self._settings)
                if state.usage:
                    ends_at = min(ends_at, self._allowances.runs_until(pc, state, now)[0])
                if people.must_restate(state, ends_at, now, self._settings):
                    self.give([(pc, state, state.power_kw)], now, changes)
                times.append(people.extends_at(state, self._settings))
                self._record.leased_until = max(self._record.leased_until, state.lease_ends_at)
        return min((at for at in times if at > now), default=math.inf)

    def ask_the_silent_again(self, now: float, changes: Changes) -> float:
        """A silent PC comes back by answering its stop, and that one answer can be lost.

        Returns when the next is to be asked.
        """
        silent = [(pc, s, 0.0) for pc, s in self._confirming if s.fault == "silent"]
        if not silent:
            return math.inf
        pause_s = self._settings.lease_s / 2
        self.give([each for each in silent if now >= each[1].ordered_at + pause_s], now, changes)
        return min(state.ordered_at for _, state, _ in silent) + pause_s


def _may_go_on(pc: RegisteredPC, state: PCState, event: EventRecord, now: float) -> bool:
    """To renew a lease that ran out, as in an outage of ours, is to start the engine again."""
    return state.is_running(now) or (event.control != "shadow" and now >= rested_at(pc, state, now))
