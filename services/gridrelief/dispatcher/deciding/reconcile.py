"""Step 5: from what is wanted and what each PC was told, the next orders."""

import math
from collections.abc import Container, Sequence

from gridrelief.dispatcher.deciding import handover
from gridrelief.dispatcher.deciding.feeders import Feeders, least_step_kw
from gridrelief.dispatcher.deciding.limit import FREE, Moment
from gridrelief.dispatcher.deciding.limits import KEPT_S, limit_of
from gridrelief.dispatcher.deciding.need import NO_EVENT, PERMITS, Need
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.model import Fleet
from gridrelief.settings import Settings
from gridrelief.state.records import EventRecord, PlanRecord

Order = tuple[Engine, float, float]
"""A PC, its power, and the end of its lease. At 0 kW it is a stop."""

ORDER_S = 3 * 3600.0
"""How long an order to people runs when nobody knows the end of the shortage."""
EARLIER_S = 300.0
"""People are told of an end that comes sooner by less than this by the stop alone."""
_DRIFT_S = 1.0  # A limit that has moved by less than this is no reason for an order.


class Reconciler:
    def __init__(
        self, engines: Sequence[Engine], fleet: Fleet, longest_lead_s: float, settings: Settings
    ) -> None:
        self._engines, self._lease_s = engines, settings.lease_s
        self._feeders = Feeders(engines, fleet)
        self._people = [place for place, engine in enumerate(engines) if engine.is_people]
        self._longest_lead_s = longest_lead_s
        self._any_flexible = bool((fleet.p_min_kw < fleet.p_max_kw).any())
        self._asking_s = settings.answer_timeout_s + longest_lead_s
        """People are asked to run on early enough for their replacement to start in time."""

    def orders(
        self, moment: Moment, need: Need, plan: PlanRecord | None, repeats: Container[str]
    ) -> list[Order]:
        """The orders that are due. The PCs in `repeats` are to be told again."""
        engines, event, now = self._engines, moment.event, moment.now
        needed_kw = min(need.present_kw, plan.dispatched_kw) if plan else need.present_kw
        permit = PERMITS[event.control] if event else NO_EVENT
        if permit.follows_plan:
            powers_kw = [
                e.wanted_kw if e.limit is FREE else _allowed(e, e.wanted_kw) for e in engines
            ]
        elif event and permit.keeps_running:
            ours = (e.told_kw * (e.state.event_id == event.event_id) for e in engines)
            powers_kw = list(map(_allowed, engines, ours))
        else:
            powers_kw = [0.0] * len(engines)
        if event:
            crowded = self._feeders.crowded(powers_kw, now)
            for place in self._people:
                engine = engines[place]
                is_crowded = engine.feeder in crowded
                powers_kw[place] = _in_steps(engine, powers_kw[place], is_crowded, event, now)
            self._feeders.fit(powers_kw, now)
            is_instant = not (self._longest_lead_s or any(e.state.metered_at for e in engines))
            if permit.follows_plan and not is_instant:
                handover.pace(engines, powers_kw, needed_kw, crowded, now)
                self._feeders.fit(powers_kw, now)  # A fall that has been put off makes no room.
                # Under a price ceiling, only the plan knows what more is worth buying.
                if plan and plan.price_ceiling is None and self._any_flexible:
                    handover.fill_in(engines, powers_kw, needed_kw, self._longest_lead_s, now)
        return self._due(powers_kw, moment, repeats)

    def due_at(self, now: float) -> float:
        """When an order is next to be renewed, extended or repeated."""
        first, half_s = math.inf, self._lease_s / 2
        for engine in self._engines:
            state = engine.state
            if state.power_kw:
                at = state.lease_ends_at - (self._asking_s if engine.is_people else half_s)
                at = at if at > now else state.lease_ends_at
            elif state.fault == "silent" and not engine.is_people:
                at = state.ordered_at + half_s
            else:
                continue
            if now < at < first:
                first = at
        for engine in (self._engines[place] for place in self._people):
            quiet_until = engine.state.ordered_at + KEPT_S
            if engine.wanted_kw < engine.told_kw and now < quiet_until < first:
                first = quiet_until
        return first

    def _due(self, powers_kw: list[float], moment: Moment, repeats: Container[str]) -> list[Order]:
        """The orders that give these powers, and keep the leases on them right."""
        event, now, orders = moment.event, moment.now, []
        lease_ends_at = min(now + self._lease_s, event.ends_at if event else math.inf)
        half_way = now + self._lease_s / 2
        for engine, power_kw in zip(self._engines, powers_kw, strict=True):
            state = engine.state
            if not (power_kw and event):
                if state.power_kw or self._stop_is_due(engine, repeats, now):
                    orders.append((engine, 0.0, now))
                continue
            is_change = power_kw != engine.told_kw or state.event_id != event.event_id
            runs_until, ends_at = engine.limit.runs_until, state.lease_ends_at
            if is_change and state.usage:
                runs_until = limit_of(engine, moment._replace(power_kw=power_kw)).runs_until
                if runs_until <= now + _DRIFT_S:  # Its fuel would not last at that power.
                    continue
            if engine.is_people:
                until = min(self._stated_end(engine, event, now), runs_until)
                is_due = is_change or self._must_restate(engine, until, runs_until, now)
            elif runs_until < lease_ends_at:
                until, is_later = (
                    runs_until,
                    ends_at <= half_way and runs_until > ends_at + _DRIFT_S,
                )
                is_due = (
                    is_change or is_later or until < ends_at - _DRIFT_S or state.pc_id in repeats
                )
            else:
                until, is_later = lease_ends_at, ends_at <= half_way and lease_ends_at > ends_at
                is_due = is_change or is_later or until < ends_at or state.pc_id in repeats
            if is_due:
                orders.append((engine, power_kw, until))
        return orders

    def _stop_is_due(self, engine: Engine, repeats: Container[str], now: float) -> bool:
        """Whether a PC that has no run order is to be sent a stop all the same."""
        state = engine.state
        if state.is_known_to_run and state.confirmed_sequence == state.sequence:
            return True
        # A silent gateway comes back by answering its stop, and that one answer can be lost.
        is_asked = state.fault == "silent" and now >= state.ordered_at + self._lease_s / 2
        return (is_asked or state.pc_id in repeats) and not engine.is_people

    def _stated_end(self, engine: Engine, event: EventRecord, now: float) -> float:
        """Until when people should be told to run, in whole minutes."""
        ends_at = engine.state.lease_ends_at if engine.told_kw else 0.0
        if event.source == "declared" and event.control != "held":
            return max(_whole_minute(event.ends_at), ends_at * event.releasing)
        if now < ends_at - self._asking_s or (ends_at and event.releasing and not event.rises):
            return ends_at
        return _whole_minute(now + max(ORDER_S, 2 * self._asking_s))

    def _must_restate(self, engine: Engine, until: float, runs_until: float, now: float) -> bool:
        state = engine.state
        ends_at = state.lease_ends_at
        if runs_until < ends_at - _DRIFT_S:
            return True
        is_later = until > ends_at + _DRIFT_S and now >= ends_at - self._asking_s
        return (is_later or until < ends_at - EARLIER_S) and not state.owed_sequence


def _allowed(engine: Engine, power_kw: float) -> float:
    """The nearest power to this that its limit allows."""
    found, told_kw = engine.limit, engine.told_kw
    if found.counted_kw < told_kw and (power_kw or not found.may_stop):
        power_kw = told_kw  # The plan counts on less than its order, which stands.
    most_kw = min(found.most_kw, engine.p_max_kw)
    if not power_kw or most_kw < engine.p_min_kw or not (told_kw or found.may_start):
        return 0.0
    return min(max(power_kw, engine.p_min_kw), most_kw)


def _in_steps(
    engine: Engine, power_kw: float, is_crowded: bool, event: EventRecord, now: float
) -> float:
    """The power to tell people, who are asked one thing at a time, and for no small change.

    A small rise becomes a whole step and a small fall is left out, so neither leaves load dark. A
    fall in the feed soon after the last message is left out too. On a crowded feeder, a small fall
    becomes a whole step.
    """
    state, told_kw, step_kw = engine.state, engine.told_kw, least_step_kw(engine)
    most_kw = min(engine.p_max_kw, engine.limit.most_kw)
    if not (power_kw and engine.p_min_kw <= told_kw <= most_kw and told_kw):
        return power_kw
    if state.owed_sequence or abs(power_kw - told_kw) < 1e-3:
        return told_kw
    if power_kw > told_kw:
        return min(max(power_kw, told_kw + step_kw), most_kw)
    if is_crowded:
        return max(min(power_kw, told_kw - step_kw), engine.p_min_kw) or power_kw
    is_recent = event.source == "detected" and now < state.ordered_at + KEPT_S
    return told_kw if is_recent or told_kw - power_kw < step_kw else power_kw


def _whole_minute(at: float) -> float:
    return math.ceil(at / 60 - 1e-6) * 60.0
