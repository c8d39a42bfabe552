"""The plan that stands: when it must be made again, and how it is kept with the PCs' states.

A plan is stored with a digest of all that it was made from, and stands until that changes. So a
restart, or a step with no news, makes no new plan and moves nothing.
"""

import math
from collections.abc import Iterable, Sequence

from gridrelief.dispatcher.changes import Changes
from gridrelief.dispatcher.deciding import cover
from gridrelief.dispatcher.deciding.digest import digest
from gridrelief.dispatcher.deciding.lineup import Terms
from gridrelief.dispatcher.deciding.need import Need, swings
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.dispatcher.deciding.plan import Decision
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.records import EventRecord

_TOGETHER_S = 0.5  # Engines due this soon are started with those that are due now.
_NO_PLAN = ("name", "contacts", "endpoint")
"""The columns of the fleet that touch no plan."""


def fleet_digest(engines: Iterable[Engine]) -> str:
    columns = [name for name in RegisteredPC.model_fields if name not in _NO_PLAN]
    rows = ([*(getattr(e.pc, name) for name in columns), e.lead_s, e.is_people] for e in engines)
    return digest(sorted(rows, key=lambda row: row[0]))


class Basis:
    """Works out the digest of what a plan is made from."""

    def __init__(self, engines: Sequence[Engine]) -> None:
        self.of_fleet = fleet_digest(engines)
        self._slow = list(filter(cover.is_slow, engines)) if cover.is_possible(engines) else []
        self._on_feeders = [engine for engine in engines if engine.feeder is not None]

    def of(self, event: EventRecord, need: Need, limited: Sequence[Engine], terms: Terms) -> str:
        now, schedule = terms.moment.now, terms.savings.schedule
        limits = [
            (e.state.pc_id, x.most_kw, x.counted_kw, x.counted_until, x.may_start, x.may_stop)
            for e in limited
            if (x := e.limit).most_kw < math.inf
            or min(x.counted_kw, x.counted_until) < math.inf
            or not (x.may_start and x.may_stop)
        ]
        up = [(e.state.pc_id, kw) for e in self._slow if (kw := cover.given_kw(e, now))]
        claims = [(e.state.pc_id, bool(e.told_kw), e.lingering_kw(now)) for e in self._on_feeders]
        # An engine that stops keeps fuel and hours, with which it may serve a later step.
        idle = [e.state.pc_id for e in limited if need.ahead and e.state.usage and not e.told_kw]
        is_saving = schedule and schedule.saved_kw != {}
        return digest(
            (self.of_fleet, event.event_id, event.revision, event.eased_at, terms.policy),
            (need.present_kw, need.ahead, need.keep_kw == math.inf, swings(event, now)),
            schedule and is_saving and (schedule.edges[0], terms.savings.slot(now)),
            (sorted(limits), sorted(up), sorted(claims), sorted(idle)),
        )


def nothing(engines: Sequence[Engine]) -> Decision:
    return Decision([0.0] * len(engines), {}, {})


def as_it_is(engines: Sequence[Engine]) -> Decision:
    """Each PC's present order, within its size, which a new fleet may have changed."""
    powers_kw = [e.told_kw and min(max(e.told_kw, e.p_min_kw), e.p_max_kw) for e in engines]
    return Decision(powers_kw, {}, {})


def adopt(decision: Decision, engines: Sequence[Engine], changes: Changes) -> None:
    """Makes this the plan that stands."""
    powers_kw, bookings, roles = decision
    for place, (engine, power_kw) in enumerate(zip(engines, powers_kw, strict=True)):
        engine.wanted_kw, state = power_kw, engine.state
        if bookings or roles or state.role or state.booked_at:
            new = roles.get(place, ""), *bookings.get(place, (0.0, 0.0))
            if new != (state.role, state.booked_at, state.booked_kw):
                state.role, state.booked_at, state.booked_kw = new
                changes.touched[state.pc_id] = state


def bring_forward(engines: Iterable[Engine], now: float) -> float:
    """Wants each booked power from as long before its time as the PC needs to reach it.

    Returns when the next is due.
    """
    next_at = math.inf
    for engine in engines:
        state = engine.state
        if state.booked_kw > engine.wanted_kw:
            is_up = engine.told_kw and now >= engine.ready_at(now)
            ahead_s = engine.reach_s if is_up else engine.lead_s
            if engine.told_kw and not engine.wanted_kw:  # Its stop has waited, and is now too late.
                ahead_s = engine.lead_s + engine.pc.min_off_s
            if ahead_s and now >= state.booked_at - ahead_s - _TOGETHER_S:
                engine.wanted_kw = state.booked_kw
            elif ahead_s:
                next_at = min(next_at, state.booked_at - ahead_s)
    return next_at


def store_wanted(engines: Iterable[Engine], changes: Changes) -> None:
    """Stores what the plan wants of each PC, where that is not its order."""
    for engine in engines:
        state = engine.state
        planned_kw = None if engine.wanted_kw == state.power_kw else engine.wanted_kw
        if planned_kw != state.planned_kw:
            state.planned_kw = planned_kw
            changes.touched[state.pc_id] = state
