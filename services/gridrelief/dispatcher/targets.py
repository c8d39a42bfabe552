"""The power that each PC should have now: the plan, and early starts for a scheduled rise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridrelief.model import Conditions, Plan, prepared
from gridrelief.model.vectors import Flags, Floats
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import EventRecord
from gridrelief.state.to_model import REBOUND_HALF_LIFE_S, AreaModel, Policy, keep_kw, plan_hours

Solver = Callable[..., Plan]

EARLY_S = 0.05
"""A time this near has come: it was rounded on its way here."""
_TOGETHER_S = 0.5  # Engines due this soon are started with those that are due now.


class Targets(NamedTuple):
    plan: Plan
    """For the present shortage; or, ahead of an event's start, for its first."""
    power_kw: list[float]
    cost_per_hour: list[float]
    good_until: float
    """When to plan again, though nothing else has happened."""


def shortage_kw(event: EventRecord, now: float) -> float:
    """A scheduled rise counts from its time, not from when the detector confirms it."""
    present_kw = event.shortage_kw if now >= event.opened_at - EARLY_S else 0.0
    return max([present_kw, *(kw for at, kw in event.rises if now >= at - EARLY_S)])


class Planner:
    def __init__(self, pcs: Sequence[RegisteredPC], solver: Solver) -> None:
        self._model = AreaModel(pcs)
        self.fleet = self._model.fleet
        prepared(self.fleet)  # Now, so that the first shortage does not wait for it.
        self._solver = solver
        self._start_s = np.array([pc.start_s for pc in pcs])
        self._booked: Flags = np.zeros(len(pcs), bool)
        """Those chosen for a coming rise. They stay chosen while they start one after another."""

    def targets(
        self, event: EventRecord, states: Sequence[PCState], policy: Policy, now: float
    ) -> Targets:
        def solve(kw: float, conditions: Conditions) -> Plan:
            hours = plan_hours(event, now)
            return self._solver(self.fleet, kw, hours=hours, conditions=conditions, **policy)

        present_kw = shortage_kw(event, now)
        coming = {event.opened_at: event.shortage_kw} | dict(event.rises)
        ahead = sorted(
            (at, kw) for at, kw in coming.items() if at - EARLY_S > now and kw > present_kw
        )
        kept_kw = max([keep_kw(event, now), *(kw for _, kw in ahead)])
        conditions = self._model.conditions(states, now, kept_kw)
        if event.control in ("shadow", "awaiting_approval"):  # Follow on from the last plan.
            planned = [(s.power_kw if s.planned_kw is None else s.planned_kw) > 0 for s in states]
            conditions = replace(conditions, running=np.array(planned, bool))
        # However many different times a large fleet has, they cost one plan a second.
        good_until = max(self._model.next_change(states, now), now + 1)
        if event.rebound_kw and kept_kw > keep_kw(event, math.inf):
            good_until = min(good_until, now + REBOUND_HALF_LIFE_S)

        plan = solve(present_kw, conditions) if present_kw or not ahead else None
        power_kw = plan.power_kw if plan else np.zeros(len(states))
        cost_per_hour = plan.cost_per_hour if plan else np.zeros(len(states))
        booked, self._booked = self._booked, np.zeros(len(states), bool)
        for at, kw in ahead:
            running = np.array([state.is_running(now) for state in states], bool)
            chosen = running | booked | self._booked | (power_kw > 0)
            later = solve(kw, replace(conditions, running=chosen))
            self._booked |= later.power_kw > 0
            ready_at = np.array([state.started_at for state in states]) + self._start_s
            due_at = at - self._start_s
            is_due = (self._start_s > 0) & (now >= due_at - _TOGETHER_S)
            early = np.where(running, (now < ready_at) | (power_kw == 0), is_due)
            early &= later.power_kw > power_kw
            power_kw = np.where(early, later.power_kw, power_kw)
            cost_per_hour = np.where(early, later.cost_per_hour, cost_per_hour)
            good_until = float(
                due_at[(later.power_kw > 0) & ~running & ~is_due].min(initial=min(at, good_until))
            )
            plan = plan or later
        assert plan
        return Targets(plan, self._rounded(power_kw), cost_per_hour.tolist(), good_until)

    def _rounded(self, power_kw: Floats) -> list[float]:
        """Rounding must not carry a setpoint past a limit."""
        rounded_kw = np.minimum(
            np.maximum(power_kw.round(6), self.fleet.p_min_kw), self.fleet.p_max_kw
        )
        listed: list[float] = (rounded_kw * (power_kw > 0)).tolist()
        return listed
