"""Scheduled rises in the shortage, and the engines that start early to be ready for them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from gridrelief.dispatcher import people
from gridrelief.model import Conditions, Fleet, Plan
from gridrelief.model.vectors import Flags, Floats
from gridrelief.settings import Settings
from gridrelief.state.feeders import caps_beside, raised_within_feeders
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import EventRecord
from gridrelief.state.to_model import as_answered

Rise = tuple[float, float]
"""A time, and the shortage from then on."""
Solve = Callable[[float, Conditions, float, bool], Plan]
"""For a shortage, under conditions, at a time, and whether as needed whatever `commit` says."""

EARLY_S = 0.05
"""A time this near has come: it was rounded on its way here."""
_TOGETHER_S = 0.5  # Engines due this soon are started with those that are due now.
_SLACK_S = 2.0  # An order meant for a rise can be given this much early or late.


def shortage_kw(event: EventRecord, now: float) -> float:
    """A scheduled rise counts from its time, not from when the detector confirms it."""
    present_kw = event.shortage_kw if now >= event.opened_at - EARLY_S else 0.0
    for at, kw in event.rises:
        present_kw = max(present_kw, kw) if now >= at - EARLY_S else present_kw
    return present_kw


def rises_ahead(event: EventRecord, present_kw: float, now: float) -> list[Rise]:
    """The start of an event announced ahead is a rise too."""
    if now >= event.opened_at and not event.rises:
        return []
    coming = {event.opened_at: event.shortage_kw} | dict(event.rises)
    short_kw = 0.0 if event.releasing else present_kw
    return sorted((at, kw) for at, kw in coming.items() if at - EARLY_S > now and kw > short_kw)


def is_releasing(event: EventRecord, now: float) -> bool:
    """Until the next rise, which counts from its time."""
    return event.releasing and all(at - EARLY_S > now for at, _ in event.rises)


class Wanted(Struct):
    plan: Plan
    """For the present shortage; or, ahead of an event's start, for its first."""
    power_kw: Floats
    cost_per_hour: Floats
    good_until: float = math.inf


class EarlyStarts:
    def __init__(self, pcs: Sequence[RegisteredPC], fleet: Fleet, settings: Settings) -> None:
        self._fleet = fleet
        self._start_s = np.array([pc.start_s for pc in pcs])
        self._lead_s = np.array([people.lead_s(pc, settings) for pc in pcs])
        self.longest_lead_s = float(self._lead_s.max()) + 1
        self._break_s = np.maximum([pc.start_s + pc.min_off_s for pc in pcs], self.longest_lead_s)
        """The shortest time for which each can usefully stop."""
        self._booked: dict[Rise, Flags] = {}
        """Those chosen for each rise. They start one after another, so a fresh choice could come
        too late for a slow engine."""
        self._only_for_a_rise: Flags | bool = False
        """Those that the last plan had on, though the present shortage did not need them."""

    def with_booked(
        self, conditions: Conditions, present_kw: float, ahead: Sequence[Rise], now: float
    ) -> Conditions:
        """Those booked for a rise that has come count as running."""
        for at, kw in self._booked.keys() - ahead if self._booked else ():
            booked = self._booked.pop((at, kw))
            if kw <= present_kw and abs(now - at) <= self.longest_lead_s:
                assert conditions.running is not None
                conditions = replace(conditions, running=conditions.running | booked)
        if not ahead:
            self._only_for_a_rise = False
        return conditions

    def plan(
        self,
        step: Rise,
        until: float,
        conditions: Conditions,
        states: Sequence[PCState],
        solve: Solve,
        now: float,
    ) -> Plan:
        """For a shortage from one time until the next rise, with engines that can be ready."""
        at, kw = step
        plan = solve(kw, conditions, at, False)
        running = _running(states, now)
        ready_at = np.where(running, [state.started_at for state in states], now) + self._start_s
        # One that is starting for the present shortage keeps its place.
        is_free = (self._only_for_a_rise | ~running) & (ready_at > now)
        is_no_help = is_free & (ready_at >= until - _SLACK_S)
        is_late = is_no_help | (~running & (at > now) & (ready_at > at + _SLACK_S))
        if not plan.power_kw[is_late].any():
            return plan
        present_kw = running * [state.power_kw for state in states]
        plan = solve(kw, self._without(is_late, conditions, present_kw), at, True)
        if not plan.unserved_kw or (is_late == is_no_help).all():
            return plan
        conditions = replace(conditions, running=running | (plan.power_kw > 0))
        return solve(kw, self._without(is_no_help, conditions, present_kw), at, True)

    def added(
        self,
        present: Wanted | None,
        conditions: Conditions,
        ahead: Sequence[Rise],
        states: Sequence[PCState],
        solve: Solve,
        now: float,
    ) -> Wanted:
        """The present powers, with the engines that must be starting, or had better not stop."""
        fleet, booked, self._booked = self._fleet, self._booked, {}
        nothing = np.zeros(len(states))
        plan, power_kw, cost_per_hour, good_until = (
            astuple(present) if present else (None, nothing, nothing, math.inf)
        )
        running = _running(states, now)
        chosen = is_wanted_now = power_kw > 0
        for (at, kw), (until, _) in pairwise([*ahead, (math.inf, 0.0)]):
            given = replace(conditions, running=running | chosen | booked.get((at, kw), False))
            later = self.plan((at, kw), until, as_answered(given, states, at), states, solve, now)
            plan, chosen = plan or later, later.power_kw > 0
            self._booked[at, kw] = chosen
            is_early, next_start = self._early(at, states, running, chosen, now)
            is_kept = running & (power_kw == 0) & (at - now <= self._break_s)
            is_early = (is_early | is_kept) & (later.power_kw > power_kw)
            early_kw = np.where(is_early, later.power_kw, power_kw)
            cost_per_hour = np.where(is_early, later.cost_per_hour, cost_per_hour)
            power_kw = raised_within_feeders(fleet, power_kw, early_kw)
            for lowered in np.flatnonzero(power_kw < early_kw).tolist():
                cost_per_hour[lowered] = fleet.pcs[lowered].cost_per_hour(power_kw[lowered])
            good_until = min(good_until, next_start)
        assert plan
        self._only_for_a_rise = (power_kw > 0) & ~is_wanted_now
        return Wanted(plan, power_kw, cost_per_hour, good_until)

    def _without(self, these: Flags, conditions: Conditions, present_kw: Floats) -> Conditions:
        """Any of them that is starting keeps its feeder's room."""
        cap_kw = np.full(len(these), np.inf) if conditions.cap_kw is None else conditions.cap_kw
        cap_kw = caps_beside(self._fleet, cap_kw, present_kw, these)
        return replace(conditions, cap_kw=np.where(these, 0.0, cap_kw))

    def _early(
        self, at: float, states: Sequence[PCState], running: Flags, chosen: Flags, now: float
    ) -> tuple[Flags, float]:
        """The PCs that must be starting by now to give power `at`, and when the next one must."""
        due_at = at - self._lead_s
        is_due = (self._lead_s > 0) & (now >= due_at - _TOGETHER_S)
        is_starting = now < np.array([state.started_at for state in states]) + self._lead_s
        next_start = float(due_at[chosen & ~running & ~is_due].min(initial=at))
        return np.where(running, is_starting, is_due), next_start


def _running(states: Sequence[PCState], now: float) -> Flags:
    return np.array([state.is_running(now) for state in states], bool)
