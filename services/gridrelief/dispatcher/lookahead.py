"""When an area needs a new schedule, and how a plan follows the one that it has."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridrelief.model import Conditions
from gridrelief.model.vectors import Flags
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.outlook import MOST_SLOTS, ForecastRecord, Outlook, ScheduleRecord
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord, EventRecord
from gridrelief.state.troubles import Member, hours_left, rested_at

if TYPE_CHECKING:
    from gridrelief.dispatcher.job import Job
    from gridrelief.model.scheduling.result import Schedule

DEPARTURE = 0.05
"""A shortage within this share of its slot's is as scheduled."""
WRONG_BY = 0.15
IDLING = 0.001
"""Of its maximum: what keeps on an engine that has no minimum, since 0 kW is a stop."""
SOONEST_S, UNHURRIED_S, LATEST_S = 120.0, 900.0, 3600.0
"""How often a schedule is made again, unless the outlook itself changes."""


class Guidance(NamedTuple):
    conditions: Conditions
    unserved_kw: float
    """How much the schedule chose to leave unserved, to spare a worse blackout later."""


class LookAhead:
    def __init__(self, members: Sequence[Member], zone: tzinfo, record: AreaRecord) -> None:
        self._record = record
        self.outlook = Outlook()
        self._members, self._zone = members, zone
        self._schedule: Schedule | None = None
        self._scarce: Flags = np.zeros(len(members), bool)
        self._least_kw = np.array([pc.p_min_kw or IDLING * pc.p_max_kw for pc, _ in members])
        self._asked_at = -math.inf
        self._asked_with: object = None
        self._proved_wrong: ForecastRecord | None = None

    def start_again(self) -> None:
        self._asked_at = -math.inf

    def told_at(self, opened_at: float, now: float) -> float:
        """From when the PCs have known of a shortage. A forecast is no notice."""
        begun_by = max(opened_at, now) + 1
        ours = (each for each in self.outlook.declarations if each.starts_at <= begun_by)
        return min([opened_at, *(each.declared_at or opened_at for each in ours)])

    def is_due(self, present_kw: float | None, now: float) -> bool:
        if now < self._asked_at + SOONEST_S:
            return False
        if now >= self._asked_at + LATEST_S:
            return True
        if (found := self._schedule) is None or (slot := self._slot(now)) is None:
            return False
        short_kw, scheduled_kw = present_kw or 0.0, found.shortage_kw[slot]
        # Less shortage than was scheduled for puts nothing at risk.
        is_pressing = short_kw > scheduled_kw or now >= self._asked_at + UNHURRIED_S
        has_departed = is_pressing and not _is_near(short_kw, scheduled_kw)
        return has_departed or self._asked_with != self._ceilings(now)

    def job(
        self, event: EventRecord | None, present_kw: float | None, ceiling: float, now: float
    ) -> "Job | None":
        """None if no shortage is expected."""
        self._asked_at, self._asked_with = now, self._ceilings(now)
        if not self.outlook.edges(now):
            return None
        # Not at the top: a dispatcher that never looks ahead does not load the scheduler.
        from gridrelief.dispatcher.job import Job
        from gridrelief.model.scheduling.problem import Start
        from gridrelief.model.scheduling.scheduler import MAX_SIZE

        edges_s = self.outlook.edges(
            now, min(MOST_SLOTS, MAX_SIZE // len(self._members)), bool(present_kw)
        )
        short_from = (a for a, b in pairwise(edges_s) if self.outlook.expected_kw(a, b))
        told_at = self.told_at(event.opened_at if event else next(short_from, now), now)
        rows = [_standing(pc, state, told_at, now) for pc, state in self._members]
        running, ready_in_s, today_h, year_h, fuel_kwh, cap_kw = np.array(rows).T
        return Job(
            pcs=[pc for pc, _ in self._members],
            outlook=self.outlook,
            edges_s=edges_s,
            present_kw=present_kw,
            is_detected=event is not None and event.source == "detected",
            start=Start(running > 0, ready_in_s, today_h, year_h),
            cap_kw=cap_kw,
            fuel_kwh=fuel_kwh,
            zone=self._zone,
            ceiling=ceiling,
        )

    def follow(self, found: "Schedule | None") -> ScheduleRecord | None:
        """Returns its outline, for the console."""
        self._schedule, self._record.is_scheduled = found, found is not None
        if found is None:
            return None
        short_h = float((found.shortage_kw > 0) @ np.diff(found.edges_s)) / 3600
        self._scarce = np.array(
            [hours_left(pc, s, pc.p_max_kw, found.edges_s[0]) < short_h for pc, s in self._members]
        )
        columns = (
            found.shortage_kw,
            found.power_kw.sum(axis=0),
            self._scarce @ found.power_kw,
            found.unserved_kw,
        )
        shortage_kw, planned_kw, scarce_kw, unserved_kw = (c.round(3).tolist() for c in columns)
        first = next((each.pc_id for each in found.refuelling if each.extra_kwh), None)
        return ScheduleRecord(
            found.edges_s.tolist(), shortage_kw, planned_kw, scarce_kw, unserved_kw, first
        )

    def guided(self, conditions: Conditions, shortage_kw: float, at: float) -> Guidance | None:
        """A PC that is short of fuel or hours gives no more than it was scheduled to. While the
        shortage is as scheduled, so is the choice of engines."""
        if self._schedule is None and self._record.is_scheduled:
            return self._as_it_stands(conditions)
        if (found := self._schedule) is None or (slot := self._slot(at)) is None:
            return None
        power_kw = found.power_kw[:, slot]
        cap_kw = np.where(self._scarce, power_kw * (1 + 1e-9), np.inf)
        if conditions.cap_kw is not None:
            cap_kw = np.minimum(cap_kw, conditions.cap_kw)
        assert conditions.must_run is not None
        assert conditions.running is not None
        cap_kw = np.where(conditions.must_run, np.maximum(cap_kw, self._least_kw), cap_kw)
        guided = replace(conditions, cap_kw=cap_kw, running=conditions.running & (cap_kw > 0))
        if _is_near(shortage_kw, found.shortage_kw[slot]):
            must_run = conditions.must_run | ((power_kw > 0) & (cap_kw > 0))
            guided = replace(guided, must_run=must_run, keep_kw=min(guided.keep_kw, shortage_kw))
        is_trusted = self._is_trusted(shortage_kw, *found.edges_s[slot : slot + 2].tolist())
        return Guidance(guided, float(found.unserved_kw[slot]) * is_trusted)

    def scheduled(self, now: float) -> set[str]:
        if (found := self._schedule) is None or (slot := self._slot(now)) is None:
            return set()
        return {self._members[i][0].pc_id for i in np.flatnonzero(found.power_kw[:, slot]).tolist()}

    def next_slot_at(self, now: float) -> float:
        edges_s = self._schedule.edges_s if self._schedule else ()
        return next((float(at) for at in edges_s if at > now + 0.05), math.inf)

    def _is_trusted(self, shortage_kw: float, starts_at: float, ends_at: float) -> bool:
        """Nobody is left dark to save fuel for a forecast that has proved wrong: the peak that it
        foresees may be the one that is already here."""
        forecast = self.outlook.forecast
        expected_kw = self.outlook.expected_kw(starts_at, ends_at)
        if abs(shortage_kw - expected_kw) > WRONG_BY * max(shortage_kw, expected_kw):
            self._proved_wrong = forecast
        return forecast.is_certain or not forecast.steps or forecast != self._proved_wrong

    def _as_it_stands(self, conditions: Conditions) -> Guidance:
        """The schedule went with a restart or an import. Until the next, what it saved is saved."""
        cap_kw = np.array([s.power_kw if s.usage else np.inf for _, s in self._members])
        cap_kw = cap_kw if conditions.cap_kw is None else np.minimum(cap_kw, conditions.cap_kw)
        plan = self._record.plan
        return Guidance(replace(conditions, cap_kw=cap_kw), plan.unserved_kw if plan else 0.0)

    def _slot(self, at: float) -> int | None:
        assert self._schedule
        slot = bisect_right(self._schedule.edges_s, at + 0.05) - 1
        return slot if 0 <= slot < len(self._schedule.shortage_kw) else None

    def _ceilings(self, now: float) -> list[float]:
        return [state.ceiling_kw(now) for _, state in self._members]


def _standing(pc: RegisteredPC, state: PCState, told_at: float, now: float) -> tuple[float, ...]:
    state.count_to(now)
    usage, is_running = state.usage, state.is_running(now)
    ready_at = max(rested_at(pc, state, now), pc.notice_s and told_at + pc.notice_s)
    used_h = (usage.day.hours(now), usage.year.hours(now)) if usage else (0, 0)
    fuel_kwh = usage.fuel_kwh if usage and usage.tank_kwh is not None else math.inf
    return is_running, 0 if is_running else ready_at - now, *used_h, fuel_kwh, state.ceiling_kw(now)


def _is_near(shortage_kw: float, scheduled_kw: float) -> bool:
    return bool(abs(shortage_kw - scheduled_kw) <= DEPARTURE * scheduled_kw)
