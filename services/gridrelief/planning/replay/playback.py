"""One area's readings through the detector's and the dispatcher's rules."""

import math
from collections.abc import Callable, Sequence
from datetime import timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from gridrelief.detector import rules as detector
from gridrelief.detector.announcing import Step
from gridrelief.detector.sources import gap_kw
from gridrelief.dispatcher import allowances
from gridrelief.dispatcher.area import AreaDispatch
from gridrelief.dispatcher.changes import Changes
from gridrelief.epoch import to_time
from gridrelief.errors import OperationError
from gridrelief.files.readings.intervals import GAP
from gridrelief.files.readings.reader import Floats, Series
from gridrelief.messages.fields import MAX_POWER_KW
from gridrelief.messages.reading import Reading
from gridrelief.model.limits import day_end
from gridrelief.settings import Settings
from gridrelief.state.commands import SetUsage
from gridrelief.state.detection import Detection, Steps
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.outlook import ForecastRecord, Outlook
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord, EventRecord

OrderRow = tuple[float, str, float]
"""A time, a PC and its new setpoint."""

HOLD_STEPS = 2.5
"""Long enough to ride over one missing reading, even on a day of 25 hours."""

_BATCH = 200
_FOREVER = timedelta(days=1000 * 365)


def holds_s(series: Series, settings: Settings) -> Floats:
    """How long each reading stands if no other comes. A chosen hold is kept if it can work."""
    if series.has_ranges and "hold_s" not in settings.model_fields_set:
        return series.lengths_s
    is_long = series.lengths_s > GAP * series.step_s
    steps_s = np.where(is_long, series.lengths_s, series.step_s)
    works = ("hold_s" in settings.model_fields_set) & (settings.hold_s > steps_s)
    stretched_s = np.where(
        works, settings.hold_s, np.maximum(settings.hold_s, HOLD_STEPS * steps_s)
    )
    return np.maximum(stretched_s, series.lengths_s + 1)


def for_replay(settings: Settings, step_s: float) -> Settings:
    return settings.model_copy(
        update={
            "mode": "automatic",
            "areas": None,
            "stale_after_s": max(settings.stale_after_s, step_s),
            "lease_s": _FOREVER.total_seconds(),
            "settle_s": 0.0,  # It only bounds the relief to add back to a live meter.
        }
    )


def shortages_kw(series: Series, settings: Settings) -> Floats:
    columns = [values.tolist() for values in series.values_kw.values()]
    readings = (
        Reading(**dict(zip(series.values_kw, row, strict=True)))
        for row in zip(*columns, strict=True)
    )
    return np.fromiter((gap_kw(reading, settings) for reading in readings), np.float64).clip(
        0, MAX_POWER_KW
    )


class Choices(NamedTuple):
    keep_orders: bool = False
    foresight: bool = False
    refuel_daily: bool = False


class Playback:
    """Stands in for the streams and the clock between the two services."""

    def __init__(
        self,
        area: str,
        pcs: Sequence[RegisteredPC],
        settings: Settings,
        zone: tzinfo,
        choices: Choices,
    ) -> None:
        self.orders: list[OrderRow] = []
        """Every change of a setpoint, if they are kept."""
        self._keeps_orders = choices.keep_orders
        self._refuels_at = 0.0 if choices.refuel_daily else math.inf
        self._told_kw: dict[str, float] = {}
        self.events: dict[str, EventRecord] = {}
        self.changed_at_s: list[float] = []
        self.relief_kw: list[float] = []
        """From each of `changed_at_s` until the next."""
        self._settings = settings
        self._detection = Detection(area)
        # Nobody answers in a replay, and silence would take a confirming PC out.
        trusted = [pc.model_copy(update={"confirms": False, "endpoint": None}) for pc in pcs]
        states = [PCState(pc.pc_id) for pc in trusted]
        for pc, state in zip(trusted, states, strict=True):
            allowances.follow_fleet(state, pc, 0.0)
        self._dispatch = AreaDispatch(AreaRecord(area), trusted, states, settings, zone=zone)
        self._sequence = 0
        self._now = 0.0

    def foresee(self, steps: Steps) -> None:
        self._dispatch.expect(Outlook(ForecastRecord(steps, is_certain=True)))

    def dry_tanks(self) -> list[str]:
        return [s.pc_id for s in self._dispatch.states if s.usage and s.usage.barred == "fuel"]

    def play(
        self,
        at_s: Floats,
        shortage_kw: Floats,
        holds_s: Floats,
        until_s: float,
        advance: Callable[[int], None],
    ) -> None:
        for start in range(0, len(at_s), _BATCH):
            times_s, *rest = (
                c[start : start + _BATCH].tolist() for c in (at_s, shortage_kw, holds_s)
            )
            for now, kw, hold_s in zip(times_s, *rest, strict=True):
                self._fire_timers(before=now)
                if hold_s != self._settings.hold_s:
                    self._settings = self._settings.model_copy(update={"hold_s": hold_s})
                self._take(detector.on_shortage(self._detection, kw, now, now, self._settings), now)
            advance(len(times_s))
        self._fire_timers(before=until_s)
        self._dispatch.replan_now()  # Brings the totals of an event still open up to the end.
        self._take((self._detection, None), until_s)

    def _fire_timers(self, before: float) -> None:
        while self._now:
            timer = detector.next_timer(self._detection, self._now, self._settings)
            now = max(min(timer, self._dispatch.due_at, self._refuels_at), self._now)
            if now >= before:
                return
            self._take(detector.on_time(self._detection, now, self._settings), now)

    def _refuel(self, now: float) -> None:
        self._refuels_at = day_end(now, self._dispatch.allowances.zone)
        for pc, state in self._dispatch.allowances.members:
            allowances.on_correction(state, SetUsage(pc_id=pc.pc_id, fuel_kwh=pc.tank_kwh), now)
            self._dispatch.on_usage_corrected()

    def _take(self, step: Step, now: float) -> None:
        self._now = now
        self._detection, event = step
        if now >= self._refuels_at:
            self._refuel(now)
        if event is None and now < self._dispatch.due_at:
            return
        self._sequence += 1
        changes = Changes(self._sequence)
        if event:
            # The end guards against a dead detector. This one always lives to close the event,
            # so the end can lie far off, and no lease needs renewing.
            lasting = event.model_copy(update={"ends_at": event.starts_at + _FOREVER})
            self._dispatch.on_event(lasting, now, changes)
        if self._dispatch.record.event and self._dispatch.wants_schedule(now):
            job = self._dispatch.schedule_job(now)
            self._dispatch.on_schedule(job.run() if job else None, changes)
        self._dispatch.settle(now, changes)
        for area, reason in changes.failures:
            raise OperationError(f"no plan for area {area!r} at {to_time(now)}: {reason}")
        self.events |= changes.events
        for pc_id, state in changes.ordered.items() if self._keeps_orders else ():
            if state.power_kw != self._told_kw.get(pc_id, 0.0):
                self._told_kw[pc_id] = state.power_kw
                self.orders.append((now, pc_id, state.power_kw))
        for _, sample in changes.samples:
            self.changed_at_s.append(sample.at)
            self.relief_kw.append(sample.relief_kw)
