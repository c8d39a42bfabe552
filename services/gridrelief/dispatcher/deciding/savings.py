"""How a plan follows the day's schedule: it keeps back the fuel and hours that are needed later.

The schedule chooses no engine for the present. So a new schedule moves an engine only when its
fuel would serve more load at another time.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrelief.dispatcher.deciding.choose import BRIEF, USUAL, Lineup
from gridrelief.dispatcher.deciding.digest import digest
from gridrelief.dispatcher.deciding.limit import Moment
from gridrelief.dispatcher.deciding.need import EARLY_S
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.model.vectors import Floats
from gridrelief.policy.outlook import Outlook
from gridrelief.state.outlook import ScheduleRecord
from gridrelief.state.records import AreaRecord

SHORTEST_SPAN_S = 900.0
"""Spare fuel must carry an engine for this long, or to the end of the slot."""
SMALLEST_SHARE = 0.2
"""Of its maximum: the least that spare fuel alone keeps an engine on for."""
WRONG_BY = 0.15
"""A forecast that is out by this share has proved wrong."""


class Savings(NamedTuple):
    schedule: ScheduleRecord | None = None
    is_trusted: bool = True
    """Whether load may be left dark now for the sake of what the schedule expects later."""

    def slot(self, at: float) -> int | None:
        edges = self.schedule.edges if self.schedule else []
        slot = bisect_right(edges, at + EARLY_S) - 1
        return slot if 0 <= slot < len(edges) - 1 else None

    def changes_at(self, now: float) -> float:
        if self.schedule is None or self.schedule.saved_kw == {}:
            return math.inf
        return next((at for at in self.schedule.edges if at > now + EARLY_S), math.inf)

    def unserved_kw(self, at: float) -> float:
        """How much the schedule leaves dark, to spare a worse blackout later."""
        slot = self.slot(at)
        is_chosen = self.schedule and slot is not None and self.is_trusted
        return self.schedule.unserved_kw[slot or 0] if self.schedule and is_chosen else 0.0

    def apply(self, lineup: Lineup, engines: Sequence[Engine], at: float, moment: Moment) -> None:
        """PCs whose fuel is needed later keep it back, start last and stop first.

        Each schedule shares the saving out a little differently. So that this moves no engine to
        and fro, one that has just started stays on, and so does the replacement for a near loss.
        One that has just started as its notice said also keeps its power, or PCs with no notice
        would be called in its place.
        """
        now, event = moment.now, moment.event
        if (cap_kw := self._caps_kw(engines, at, now)) is None:
            return
        lineup.saved_cap_kw, lineup.dark_kw = cap_kw, self.unserved_kw(at)
        is_saved = cap_kw < math.inf
        rank = np.full(len(engines), USUAL) if lineup.rank is None else lineup.rank
        lineup.rank = np.where(is_saved & (rank == USUAL), BRIEF, rank)
        if moment.is_afresh or event is None or event.releasing:
            return
        lineup.first_to_stop = is_saved
        if not self.is_trusted:
            lineup.kept_cap_kw = np.maximum(cap_kw, [engine.told_kw for engine in engines])
        since = max(now - SHORTEST_SPAN_S, event.eased_at)
        is_new = lineup.incumbent & [bool(e.told_kw) and e.state.called_at > since for e in engines]
        lineup.must_run |= is_new
        for place in np.flatnonzero(lineup.must_run).tolist():
            engine = engines[place]
            if engine.pc.tank_kwh is None:  # It saves only hours, and giving less saves it none.
                cap_kw[place] = math.inf
            elif is_new[place] and any(each.asks_for(at) for each in engine.state.notices):
                cap_kw[place] = max(cap_kw[place], engine.told_kw)
        leaving = (e for e in engines if e.limit.runs_until < now + SHORTEST_SPAN_S)
        lineup.keep_kw += sum(engine.told_kw for engine in leaving) * (at <= now)

    def _caps_kw(self, engines: Sequence[Engine], at: float, now: float) -> Floats | None:
        """The most that each PC can give at that time and still do its part later."""
        schedule, slot = self.schedule, self.slot(at)
        if schedule is None or slot is None or schedule.saved_kw == {}:
            return None
        if schedule.saved_kw is None:  # An earlier version did not store whose fuel it saved.
            return np.array([e.told_kw if e.state.usage else np.inf for e in engines])
        edges, cap_kw = np.maximum(schedule.edges, now), np.full(len(engines), np.inf)
        for place, engine in enumerate(engines):
            if any((scheduled_kw := schedule.saved_kw.get(engine.state.pc_id, []))[slot + 1 :]):
                cap_kw[place] = _affordable_kw(engine, np.array(scheduled_kw), edges, slot, now)
        return cap_kw


def savings_of(record: AreaRecord, schedule: ScheduleRecord | None, outlook: Outlook) -> Savings:
    if schedule is None:
        return Savings()
    forecast = outlook.forecast
    is_sure = forecast.is_certain or not forecast.steps
    return Savings(schedule, is_sure or digest(forecast) != record.doubted_forecast)


def doubt_forecast(
    record: AreaRecord, schedule: ScheduleRecord, outlook: Outlook, shortage_kw: float, now: float
) -> None:
    """Nobody is left dark to save fuel for a forecast that has proved wrong: the peak that it
    foresees may be the one that is already here."""
    if shortage_kw and (slot := Savings(schedule).slot(now)) is not None:
        expected_kw = outlook.expected_kw(schedule.edges[slot], schedule.edges[slot + 1])
        if abs(shortage_kw - expected_kw) > WRONG_BY * max(shortage_kw, expected_kw):
            record.doubted_forecast = digest(outlook.forecast)


def left_h(engine: Engine, power_kw: float, now: float) -> float:
    """How long its fuel lasts at this power, and its hours. At 0 kW, its hours alone."""
    state, pc = engine.state, engine.pc
    if (usage := state.usage_at(now)) is None:
        return math.inf
    periods = (pc.max_run_h_per_day, usage.day), (pc.max_run_h_per_year, usage.year)
    hours = [most_h - period.hours(now) for most_h, period in periods if most_h is not None]
    if power_kw and usage.tank_kwh is not None:
        hours.append(usage.fuel_kwh / usage.burn_kw(power_kw))
    return max(min(hours, default=math.inf), 0.0)


def _affordable_kw(
    engine: Engine, planned_kw: Floats, edges: Floats, slot: int, now: float
) -> float:
    """Its scheduled power, and what its spare fuel adds. An idle engine with no part in this slot
    must be able to run until its next part, or it would need a second start."""
    if (usage := engine.state.usage_at(now)) is None:
        return math.inf
    on_h, present_kw = np.diff(edges) / 3600 * (planned_kw > 0), planned_kw.item(slot)
    until = slot + 1
    if not (present_kw or engine.told_kw):
        until += int(np.argmax(planned_kw[until:] > 0))
    span_h = max(edges.item(until) - edges.item(slot), SHORTEST_SPAN_S) / 3600
    if not present_kw and left_h(engine, 0.0, now) - on_h.sum() < span_h:
        return 0.0
    if usage.tank_kwh is None:
        return math.inf
    spare_kwh = usage.fuel_kwh - float((usage.idle_kw + usage.per_kw * planned_kw) @ on_h)
    extra_kw = (max(spare_kwh, 0.0) / span_h - usage.idle_kw * (not present_kw)) / usage.per_kw
    if not present_kw and extra_kw < SMALLEST_SHARE * engine.p_max_kw:
        return 0.0
    return (present_kw + extra_kw) * (1 + 1e-6)
