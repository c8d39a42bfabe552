"""The power that each PC should have now: the plan, and early starts for a scheduled rise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from msgspec import Struct, structs

from gridrelief.dispatcher.cover import Cover
from gridrelief.dispatcher.lookahead import DEPARTURE, IDLING, LookAhead
from gridrelief.dispatcher.rises import (
    EarlyStarts,
    Rise,
    Wanted,
    is_releasing,
    rises_ahead,
    shortage_kw,
)
from gridrelief.model import Conditions, Plan
from gridrelief.model.plan import roster_of
from gridrelief.model.vectors import Floats, clamped, dot
from gridrelief.settings import Settings
from gridrelief.state.feeders import raised_within_feeders
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import EventRecord
from gridrelief.state.to_model import SWING_S, AreaModel, Policy, keep_kw, plan_hours

Solver = Callable[..., Plan]

_MILLIWATTS = np.array(1e6)


class Targets(Struct):
    plan: Plan
    power_kw: list[float]
    cost_per_hour: list[float]
    good_until: float
    """When to plan again, though nothing else has happened."""


def _with_reason(plan: Plan, saved_kw: float) -> Plan:
    """Tell the operator how much load is dark by choice."""
    reasons = dict(plan.unserved_by)
    capacity_kw = reasons.pop("capacity", 0.0)
    saved_kw = min(saved_kw, capacity_kw)
    reasons |= {"schedule": saved_kw, "capacity": capacity_kw - saved_kw}
    return replace(plan, unserved_by={why: kw for why, kw in reasons.items() if kw > 1e-6})


def _with_no_starts(conditions: Conditions, states: Sequence[PCState], now: float) -> Conditions:
    is_on = np.array([state.is_running(now) for state in states], bool)
    cap_kw = np.where(is_on, np.inf if conditions.cap_kw is None else conditions.cap_kw, 0.0)
    return replace(conditions, cap_kw=cap_kw)


def _to_milliwatts(power_kw: Floats) -> Floats:
    rounded_kw: Floats = np.rint(power_kw * _MILLIWATTS) / _MILLIWATTS
    return rounded_kw


class Planner:
    def __init__(
        self,
        pcs: Sequence[RegisteredPC],
        solver: Solver,
        lookahead: LookAhead | None,
        settings: Settings,
    ) -> None:
        self._lookahead = lookahead
        self._model = AreaModel(pcs)
        self.fleet = self._model.fleet
        self._solver = solver
        self._early = EarlyStarts(pcs, self.fleet, settings)
        self._cover = Cover(pcs) if any(pc.is_people for pc in pcs) else None
        self._idling_kw = IDLING * self.fleet.p_max_kw * (self.fleet.p_min_kw == 0)
        self._any_idle = bool(self._idling_kw.any())
        limits_kw = np.concatenate((self.fleet.p_min_kw, self.fleet.p_max_kw))
        self._has_finer_limits = bool((_to_milliwatts(limits_kw) != limits_kw).any())

    def targets(
        self, event: EventRecord, states: Sequence[PCState], policy: Policy, now: float
    ) -> Targets:
        present_kw, hours = shortage_kw(event, now), plan_hours(event, now)
        ahead = rises_ahead(event, present_kw, now)
        conditions, good_until = self._conditions(event, ahead, states, now)

        def solve(kw: float, given: Conditions, at: float, as_needed: bool = False) -> Plan:
            chosen: Policy = {**policy, "commit": "as-needed"} if as_needed else policy
            return self._solve(kw, given, at, hours, chosen)

        wanted = None
        if present_kw or not ahead:
            present = self._early.with_booked(conditions, present_kw, ahead, now)
            if is_releasing(event, now) and event.control != "shadow":
                present = _with_no_starts(present, states, now)
            if ahead:
                plan = self._early.plan((now, present_kw), ahead[0][0], present, states, solve, now)
            else:
                plan = solve(present_kw, present, now)
            wanted = Wanted(plan, plan.power_kw, plan.cost_per_hour)
            if self._cover and present_kw and event.control == "automatic":
                covered = self._cover.added(
                    plan, states, present, lambda given: solve(present_kw, given, now), now
                )
                wanted = Wanted(plan, *covered)
            if self._any_idle:
                wanted = self._with_idling(wanted, conditions)
        if ahead:
            wanted = self._early.added(wanted, conditions, ahead, states, solve, now)
        assert wanted
        power_kw, cost_per_hour = self._rounded(wanted.power_kw), wanted.cost_per_hour.tolist()
        return Targets(wanted.plan, power_kw, cost_per_hour, min(good_until, wanted.good_until))

    def _with_idling(self, wanted: Wanted, conditions: Conditions) -> Wanted:
        """A plan can keep an engine with no minimum on at 0 kW, which as an order is a stop."""
        assert conditions.running is not None
        assert conditions.must_run is not None
        power_kw, stays = wanted.power_kw, conditions.must_run
        cap_kw = np.inf if conditions.cap_kw is None else conditions.cap_kw
        if dot(np.minimum(self.fleet.p_max_kw, cap_kw), power_kw > 0) < conditions.keep_kw:
            stays = stays | (conditions.running & roster_of(wanted.plan).on)
        idling_kw = np.where(power_kw > 0, power_kw, self._idling_kw * stays)
        return structs.replace(
            wanted, power_kw=raised_within_feeders(self.fleet, power_kw, idling_kw)
        )

    def _conditions(
        self, event: EventRecord, ahead: Sequence[Rise], states: Sequence[PCState], now: float
    ) -> tuple[Conditions, float]:
        """And until when they will hold, if no message comes."""
        kept_kw = keep_kw(event, now)
        for at, kw in ahead:
            kept_kw = max(kept_kw, kw) if at - now <= self._early.longest_lead_s else kept_kw
        closes_at = event.ends_at if event.releasing else math.inf
        conditions = self._model.conditions(states, now, kept_kw, closes_at)
        if event.control in ("shadow", "awaiting_approval"):  # Follow on from the last plan.
            planned = [(s.power_kw if s.planned_kw is None else s.planned_kw) > 0 for s in states]
            conditions = replace(conditions, running=np.array(planned, bool))
        next_change = self._model.next_change(states, now)
        if self._cover:
            conditions, kept_until = self._cover.with_people_kept(conditions, states, event, now)
            conditions, next_change = self._cover.aside(conditions), min(next_change, kept_until)
        # However many different times a large fleet has, they cost one plan a second.
        good_until = max(next_change, now + 1)
        if kept_kw > 1.001 * event.shortage_kw:
            good_until = min(good_until, now + SWING_S)
        if self._lookahead:
            good_until = min(good_until, self._lookahead.next_slot_at(now))
        return conditions, good_until

    def _solve(
        self, shortage_kw: float, conditions: Conditions, at: float, hours: float, policy: Policy
    ) -> Plan:
        """Fuel that was being saved is spent after all if load would go dark that was not to."""
        guidance = self._lookahead and self._lookahead.guided(conditions, shortage_kw, at)
        if not guidance:
            return self._solver(
                self.fleet, shortage_kw, hours=hours, conditions=conditions, **policy
            )
        solve = partial(self._solver, self.fleet, shortage_kw, hours=hours, **policy)
        plan = solve(conditions=guidance.conditions, commit="as-needed")
        lacking_kw = plan.unserved_kw - plan.unserved_by.get("price_ceiling", 0.0)
        if lacking_kw <= (guidance.unserved_kw and guidance.unserved_kw + DEPARTURE * shortage_kw):
            saved_kw = self._capacity_kw(conditions) - self._capacity_kw(guidance.conditions)
            return _with_reason(plan, saved_kw)
        running = (plan.power_kw > 0) | (
            False if conditions.running is None else conditions.running
        )
        return solve(conditions=replace(conditions, running=running), commit="as-needed")

    def _capacity_kw(self, conditions: Conditions) -> float:
        cap_kw = np.inf if conditions.cap_kw is None else conditions.cap_kw
        return float(np.minimum(self.fleet.p_max_kw, cap_kw).sum())

    def _rounded(self, power_kw: Floats) -> list[float]:
        """Rounding must not carry a setpoint past a limit."""
        rounded_kw = _to_milliwatts(power_kw)
        if self._has_finer_limits:
            least_kw = self.fleet.p_min_kw * np.sign(power_kw)
            rounded_kw = clamped(rounded_kw, self.fleet.p_max_kw, low=least_kw)
        listed: list[float] = rounded_kw.tolist()
        return listed
