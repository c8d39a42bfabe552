"""While people read their order and start their engine, PCs with gateways cover their share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gridrelief.dispatcher import people
from gridrelief.model import Conditions, Plan
from gridrelief.model.vectors import Floats
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import EventRecord
from gridrelief.state.troubles import confirmed_kw


class Cover:
    def __init__(self, pcs: Sequence[RegisteredPC]) -> None:
        self._pcs = pcs
        self._is_people = np.array([pc.is_people for pc in pcs])
        self._is_covering = np.zeros(len(pcs), bool)

    def with_people_kept(
        self, conditions: Conditions, states: Sequence[PCState], event: EventRecord, now: float
    ) -> tuple[Conditions, float]:
        """A dip in the feed does not stop an engine that people have only just started. Also
        returns when the next may be stopped."""
        assert conditions.running is not None
        assert conditions.must_run is not None
        until = np.array([state.started_at for state in states]) + people.QUIET_S
        is_kept = (
            self._is_people & conditions.running & (now < until) & (event.source == "detected")
        )
        kept = replace(conditions, must_run=conditions.must_run | is_kept)
        return kept, float(until[is_kept].min(initial=math.inf))

    def aside(self, conditions: Conditions) -> Conditions:
        """An engine that only covers has no claim to keep running."""
        assert conditions.running is not None
        assert conditions.must_run is not None
        self._is_covering &= conditions.running
        keeps = ~self._is_covering | conditions.must_run
        return replace(conditions, running=conditions.running & keeps)

    def added(
        self,
        plan: Plan,
        states: Sequence[PCState],
        conditions: Conditions,
        solve: Callable[[Conditions], Plan],
        now: float,
    ) -> tuple[Floats, Floats, float]:
        """Each PC's power and cost with the cover, and when someone's engine is next up."""
        cap_kw = np.full(len(states), np.inf) if conditions.cap_kw is None else conditions.cap_kw
        cap_kw, next_up, feeders = np.where(self._is_people, plan.power_kw, cap_kw), math.inf, set()
        for place in np.flatnonzero(self._is_people & (plan.power_kw > 0)).tolist():
            pc, state = self._pcs[place], states[place]
            given_kw = min(confirmed_kw(state, now), cap_kw[place])
            if given_kw and now < state.started_at + pc.start_s:
                given_kw, next_up = 0.0, min(next_up, state.started_at + pc.start_s)
            cap_kw[place] = given_kw
            if pc.feeder_limit_kw is not None:
                feeders.add(pc.feeder)
        self._is_covering &= plan.power_kw == 0
        if (cap_kw >= plan.power_kw).all():
            return plan.power_kw, plan.cost_per_hour, next_up

        # The people's engines may come on at any moment, so their feeders have no more room.
        is_full = np.array([pc.feeder in feeders for pc in self._pcs])
        cap_kw = np.where(is_full, np.minimum(cap_kw, plan.power_kw), cap_kw)
        assert conditions.must_run is not None
        running = (self._is_covering | (plan.power_kw > 0)) & (cap_kw > 0)
        must_run = conditions.must_run & running
        cover = solve(replace(conditions, cap_kw=cap_kw, running=running, must_run=must_run))
        self._is_covering = ~self._is_people & (cover.power_kw > 0) & (plan.power_kw == 0)
        return (
            np.where(self._is_people, plan.power_kw, cover.power_kw),
            np.where(self._is_people, plan.cost_per_hour, cover.cost_per_hour),
            next_up,
        )
