"""What the dispatcher would do with an area's PCs as they stand. Nothing is stored or sent."""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import NamedTuple, Self

import numpy as np
from msgspec import structs

from gridrelief.bus.store import Store
from gridrelief.dispatcher.deciding.choose import Lineup
from gridrelief.dispatcher.deciding.limits import apply_limits, engines_of
from gridrelief.dispatcher.deciding.lineup import Terms
from gridrelief.dispatcher.deciding.need import Need, Step, moment_of, need_of
from gridrelief.dispatcher.deciding.observe import observe
from gridrelief.dispatcher.deciding.plan import Planner
from gridrelief.dispatcher.deciding.savings import doubt_forecast, savings_of
from gridrelief.model import Plan, frontier
from gridrelief.operations.declarations import overriding
from gridrelief.operations.operator import NotFound
from gridrelief.operations.overview import dispatcher_policy
from gridrelief.operations.views import FrontierPoint, Preview, PreviewLine
from gridrelief.policy.outlook import Outlook
from gridrelief.policy.to_model import model_policy
from gridrelief.settings import Settings
from gridrelief.state.detection import Declaration, Detection
from gridrelief.state.fleet import Member, RegisteredPC
from gridrelief.state.outlook import NO_FORECAST, ForecastRecord, ScheduleRecord
from gridrelief.state.records import AreaRecord, EventRecord

LISTED = 20


class _Change(NamedTuple):
    pc: RegisteredPC
    present_kw: float
    power_kw: float

    @property
    def size_kw(self) -> float:
        return round(abs(self.power_kw - self.present_kw), 3)


@dataclass(frozen=True)
class Situation:
    members: Sequence[Member]
    record: AreaRecord
    detection: Detection
    settings: Settings
    """The dispatcher's."""
    now: float
    forecast: ForecastRecord = NO_FORECAST
    schedule: ScheduleRecord | None = None
    is_later: bool = False
    starts_at: float | None = None

    def without(self, pc_id: str) -> Self:
        """The situation as if this PC were marked unavailable."""
        if all(pc.pc_id != pc_id for pc, _ in self.members):
            raise NotFound(f"PC {pc_id!r} is not in area {self.detection.area!r}")
        members = [
            (pc, structs.replace(state, unavailable=True) if pc.pc_id == pc_id else state)
            for pc, state in self.members
        ]
        return replace(self, members=members)

    def paying_at_most(self, price_ceiling: float) -> Self:
        record = structs.replace(self.record, weight=None, price_ceiling=price_ceiling)
        return replace(self, record=record).eased()

    def eased(self) -> Self:
        """The situation after an operator's change that frees engines which have only just
        started."""
        event = self.record.event and structs.replace(self.record.event, eased_at=self.now)
        return replace(self, record=structs.replace(self.record, event=event))

    def later(self, at: float | None) -> Self:
        """The situation at a time to come, when the present event is over.

        If the time is known, so are the hours, the notice and the answers that will then apply.
        """
        detection = structs.replace(self.detection, detected_kw=0.0, held_by=None)
        record = structs.replace(self.record, event=None)
        return replace(self, record=record, detection=detection, is_later=True, starts_at=at)

    def plan(self, shortage_kw: float, hours: float) -> Plan:
        planner, lineup, terms = self._asked(shortage_kw, hours)
        return planner.chooser.choose(shortage_kw, lineup, hours, terms.policy)

    def cautions(self, starts_at: float, hours: float, zone: tzinfo | None) -> list[str]:
        """Why a declaration for this time might not do what its plan shows."""
        found = overriding(self.detection.declarations, starts_at, starts_at + 3600 * hours, zone)
        if self.detection.held_by is not None:
            found.append("The plan is held, so no setpoint changes until it is released.")
        if any(alarm.guard == "shadow" for alarm in self.detection.alarms):
            found.append("This area is in shadow mode, so nothing will be sent.")
        return found

    def preview(self, shortage_kw: float, hours: float, cautions: Sequence[str] = ()) -> Preview:
        shortage_kw = max(shortage_kw, self.detection.detected_kw)
        plan = self.plan(shortage_kw, hours)
        changes = [
            _Change(pc, state.power_kw * (state.is_running(self.now) and not self.is_later), kw)
            for (pc, state), kw in zip(self.members, plan.power_kw.tolist(), strict=True)
        ]
        involved = [change for change in changes if change.power_kw or change.present_kw]
        involved.sort(key=lambda each: (-each.size_kw, -each.power_kw))
        return Preview(
            **FrontierPoint.model_validate(plan).model_dump(),
            shortage_kw=shortage_kw,
            hours=hours,
            marginal_price=plan.marginal_price,
            unserved_by=dict(plan.unserved_by),
            warnings=[*cautions, *plan.warnings],
            running=sum(change.power_kw > 0 for change in involved),
            starting=sum(not change.present_kw for change in involved),
            stopping=sum(not change.power_kw for change in involved),
            setpoints=[
                PreviewLine(pc_id=pc.pc_id, name=pc.name, power_kw=power_kw, present_kw=present_kw)
                for pc, present_kw, power_kw in involved[:LISTED]
            ],
        )

    def frontier(self, shortage_kw: float) -> list[FrontierPoint]:
        planner, lineup, terms = self._asked(shortage_kw, 1.0)
        plans = frontier(
            planner.fleet,
            shortage_kw,
            commit=terms.policy["commit"],
            conditions=lineup.conditions(),
        )
        return [FrontierPoint.model_validate(plan) for plan in plans]

    def _asked(self, shortage_kw: float, hours: float) -> tuple[Planner, Lineup, Terms]:
        """The planner, and the PCs as they would stand for it once this shortage is declared."""
        record, now, outlook = self.record, self.now, Outlook.of(self.detection, self.forecast)
        engines, event = engines_of(self.members, self.settings), self._event(shortage_kw, hours)
        moment = moment_of(event, outlook, self.settings.zone or UTC, now)
        observe(engines, now)
        apply_limits(engines, moment)
        planner = Planner(engines)
        need = need_of(event, outlook, planner.longest_lead_s, now)._replace(hours=hours)
        at, is_on = now, np.array([engine.told_kw for engine in engines], bool)
        if self.is_later:
            at, is_on = max(self.starts_at or now, now), np.zeros_like(is_on)
            declared = (x.declared_at for x in outlook.declarations if x.starts_at == at)
            told_at = min(declared, default=now) if self.starts_at else -math.inf
            moment = moment._replace(event=None, told_at=told_at, is_afresh=True)
            need = Need(0.0, hours=hours, ends_at=at + 3600 * hours)
        elif self.schedule:  # This shortage may be the one that proves the forecast wrong.
            asked = Declaration("", shortage_kw, now, now + 3600 * hours)
            record, then = copy(record), outlook._replace(declarations=(asked,))
            doubt_forecast(record, self.schedule, then, shortage_kw, now)
        savings = savings_of(record, self.schedule, outlook)
        terms = Terms(moment, model_policy(record, self.settings), savings, record.planned_at)
        return planner, planner.lineups.at(Step(at, shortage_kw), need, terms, is_on), terms

    def _event(self, shortage_kw: float, hours: float) -> EventRecord:
        now, event = self.now, self.record.event
        if event is None:
            span = now, now + 3600 * hours + self.settings.release_s, now
            return EventRecord("", self.record.area, 0, "declared", shortage_kw, *span)
        eased_at = now if shortage_kw < event.shortage_kw else event.eased_at
        return structs.replace(event, shortage_kw=shortage_kw, releasing=False, eased_at=eased_at)


async def situation(store: Store, fleet: Iterable[Member], area: str, now: float) -> Situation:
    if not (members := [each for each in fleet if each[0].area == area]):
        raise NotFound(f"the fleet has no PC in area {area!r}")
    keys = store.keys
    return Situation(
        members,
        await store.record(keys.areas, area, AreaRecord) or AreaRecord(area),
        await store.record(keys.detections, area, Detection) or Detection(area),
        await dispatcher_policy(store),
        now,
        await store.record(keys.forecasts, area, ForecastRecord) or NO_FORECAST,
        await store.record(keys.schedules, area, ScheduleRecord),
    )
