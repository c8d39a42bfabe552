"""The power that each PC should have now: the plan, and early starts for a scheduled rise."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gridrelief.dispatcher import people
from gridrelief.dispatcher.cover import Cover
from gridrelief.dispatcher.lookahead import DEPARTURE, IDLING, LookAhead
from gridrelief.model import Conditions, Plan
from gridrelief.model.vectors import Flags, Floats, clamped
from gridrelief.settings import Settings
from gridrelief.state.feeders import raised_within_feeders
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import EventRecord
from gridrelief.state.to_model import SWING_S, AreaModel, Policy, as_answered, keep_kw, plan_hours

Solver = Callable[..., Plan]

EARLY_S = 0.05
"""A time this near has come: it was rounded on its way here."""
_MILLIWATTS = np.array(1e6)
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
    for at, kw in event.rises:
        present_kw = max(present_kw, kw) if now >= at - EARLY_S else present_kw
    return present_kw


def _rises_ahead(event: EventRecord, present_kw: float, now: float) -> list[tuple[float, float]]:
    """The start of an event announced ahead is a rise too."""
    if now >= event.opened_at and not event.rises:
        return []
    coming = {event.opened_at: event.shortage_kw} | dict(event.rises)
    return sorted((at, kw) for at, kw in coming.items() if at - EARLY_S > now and kw > present_kw)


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
        self._start_s = np.array([people.lead_s(pc, settings) for pc in pcs])
        self._cover = Cover(pcs) if any(pc.is_people for pc in pcs) else None
        self._lead_s = float(self._start_s.max()) + 1
        self._break_s = np.array([max(pc.start_s + pc.min_off_s, self._lead_s) for pc in pcs])
        """The shortest time for which each can usefully stop."""
        self._idling_kw = np.array(
            [IDLING * pc.p_max_kw * bool(pc.min_run_s and not pc.p_min_kw) for pc in pcs]
        )
        self._any_idle = bool(self._idling_kw.any())
        limits_kw = np.concatenate((self.fleet.p_min_kw, self.fleet.p_max_kw))
        self._has_finer_limits = bool((_to_milliwatts(limits_kw) != limits_kw).any())
        self._booked: Flags | None = None
        """Those chosen for a coming rise. They stay chosen while they start one after another."""

    def targets(
        self, event: EventRecord, states: Sequence[PCState], policy: Policy, now: float
    ) -> Targets:
        present_kw, hours = shortage_kw(event, now), plan_hours(event, now)
        ahead = _rises_ahead(event, present_kw, now)
        soon_kw = [kw for at, kw in ahead if at - now <= self._lead_s]
        kept_kw = max([keep_kw(event, now), *soon_kw])
        conditions, good_until = self._conditions(event, states, kept_kw, now)
        if event.releasing and not ahead:
            conditions = _with_no_starts(conditions, states, now)

        def solve(kw: float, given: Conditions, at: float) -> Plan:
            return self._solve(kw, given, at, hours, policy)

        plans = [solve(present_kw, conditions, now)] if present_kw or not ahead else []
        power_kw = plans[0].power_kw if plans else np.zeros(len(states))
        cost_per_hour = plans[0].cost_per_hour if plans else power_kw
        if self._cover and present_kw and event.control == "automatic":
            power_kw, cost_per_hour, next_up = self._cover.added(
                plans[0], states, conditions, lambda given: solve(present_kw, given, now), now
            )
            good_until = min(good_until, next_up)
        if self._any_idle and conditions.must_run is not None:
            idling_kw = np.where(power_kw > 0, power_kw, self._idling_kw * conditions.must_run)
            power_kw = raised_within_feeders(self.fleet, power_kw, idling_kw)
        chosen, self._booked = self._booked, None
        for at, kw in ahead:
            running = np.array([state.is_running(now) for state in states], bool)
            chosen = running | (power_kw > 0) | (False if chosen is None else chosen)
            plans.append(
                later := solve(kw, as_answered(replace(conditions, running=chosen), states, at), at)
            )
            chosen = self._booked = later.power_kw > 0
            is_early, next_start = self._early(at, states, running, chosen, now)
            is_kept = running & (power_kw == 0) & (at - now <= self._break_s)
            is_early = (is_early | is_kept) & (later.power_kw > power_kw)
            early_kw = np.where(is_early, later.power_kw, power_kw)
            cost_per_hour = np.where(is_early, later.cost_per_hour, cost_per_hour)
            power_kw = raised_within_feeders(self.fleet, power_kw, early_kw)
            for place in np.flatnonzero(power_kw < early_kw).tolist():
                cost_per_hour[place] = self.fleet.pcs[place].cost_per_hour(power_kw[place])
            good_until = min(good_until, next_start)
        return Targets(plans[0], self._rounded(power_kw), cost_per_hour.tolist(), good_until)

    def _conditions(
        self, event: EventRecord, states: Sequence[PCState], kept_kw: float, now: float
    ) -> tuple[Conditions, float]:
        """And until when they will hold, if no message comes."""
        conditions = self._model.conditions(states, now, kept_kw)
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

    def _early(
        self, at: float, states: Sequence[PCState], running: Flags, chosen: Flags, now: float
    ) -> tuple[Flags, float]:
        """The PCs that must be starting by now to give power `at`, and when the next one must."""
        due_at = at - self._start_s
        is_due = (self._start_s > 0) & (now >= due_at - _TOGETHER_S)
        is_starting = now < np.array([state.started_at for state in states]) + self._start_s
        next_start = float(due_at[chosen & ~running & ~is_due].min(initial=at))
        return np.where(running, is_starting, is_due), next_start

    def _rounded(self, power_kw: Floats) -> list[float]:
        """Rounding must not carry a setpoint past a limit."""
        rounded_kw = _to_milliwatts(power_kw)
        if self._has_finer_limits:
            clamped(rounded_kw, self.fleet.p_max_kw, low=self.fleet.p_min_kw * np.sign(power_kw))
        listed: list[float] = rounded_kw.tolist()
        return listed
