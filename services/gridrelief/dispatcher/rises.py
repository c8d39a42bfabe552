"""Scheduled rises in the shortage, and the engines that start early to be ready for them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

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

EARLY_S = 0.05
"""A time this near has come: it was rounded on its way here."""
_TOGETHER_S = 0.5  # Engines due this soon are started with those that are due now.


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


class Wanted(NamedTuple):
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

    def for_the_present(
        self,
        conditions: Conditions,
        present_kw: float,
        ahead: Sequence[Rise],
        states: Sequence[PCState],
        now: float,
    ) -> Conditions:
        """With those booked for a rise that has come, and none that starts for one still ahead."""
        for at, kw in [rise for rise in self._booked if rise not in ahead]:
            booked = self._booked.pop((at, kw))
            if kw <= present_kw and abs(now - at) <= self.longest_lead_s:
                assert conditions.running is not None
                conditions = replace(conditions, running=conditions.running | booked)
        if ahead:
            return self._ready_before(ahead[0][0], conditions, states, now)
        self._only_for_a_rise = False
        return conditions

    def added(
        self,
        present: Wanted | None,
        conditions: Conditions,
        ahead: Sequence[Rise],
        states: Sequence[PCState],
        solve: Callable[[float, Conditions, float], Plan],
        now: float,
    ) -> Wanted:
        """The present powers, with the engines that must be starting, or had better not stop."""
        fleet, booked, self._booked = self._fleet, self._booked, {}
        nothing = np.zeros(len(states))
        plan, power_kw, cost_per_hour, good_until = present or (None, nothing, nothing, math.inf)
        running = np.array([state.is_running(now) for state in states], bool)
        chosen = is_wanted_now = power_kw > 0
        for place, (at, kw) in enumerate(ahead):
            given = replace(conditions, running=running | chosen | booked.get((at, kw), False))
            for next_at, _ in ahead[place + 1 : place + 2]:
                given = self._ready_before(next_at, given, states, now)
            later = solve(kw, as_answered(given, states, at), at)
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

    def _ready_before(
        self, at: float, conditions: Conditions, states: Sequence[PCState], now: float
    ) -> Conditions:
        """For a plan that lasts until `at`: an engine that gives nothing by then is no help.

        One that is starting keeps its feeder's room, and its place too if the present needs it.
        """
        running = np.array([state.is_running(now) for state in states], bool)
        ready_at = np.where(running, [state.started_at for state in states], now) + self._start_s
        is_late = (ready_at > now) & (ready_at >= at - 2 * _TOGETHER_S)
        is_late &= self._only_for_a_rise | ~running
        cap_kw = np.full(len(states), np.inf) if conditions.cap_kw is None else conditions.cap_kw
        if self._fleet.feeder_limits_kw:
            present_kw = running * [state.power_kw for state in states]
            cap_kw = caps_beside(self._fleet, cap_kw, present_kw, is_late)
        return replace(conditions, cap_kw=np.where(is_late, 0.0, cap_kw))

    def _early(
        self, at: float, states: Sequence[PCState], running: Flags, chosen: Flags, now: float
    ) -> tuple[Flags, float]:
        """The PCs that must be starting by now to give power `at`, and when the next one must."""
        due_at = at - self._lead_s
        is_due = (self._lead_s > 0) & (now >= due_at - _TOGETHER_S)
        is_starting = now < np.array([state.started_at for state in states]) + self._lead_s
        next_start = float(due_at[chosen & ~running & ~is_due].min(initial=at))
        return np.where(running, is_starting, is_due), next_start
