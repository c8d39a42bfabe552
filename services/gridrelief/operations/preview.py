"""What the dispatcher would do with an area's PCs as they stand. Nothing is stored or sent."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, NamedTuple, Self

from msgspec import structs

from gridrelief.bus.store import Store
from gridrelief.model import Conditions, Plan, frontier, solve
from gridrelief.operations.declarations import overriding
from gridrelief.operations.operator import NotFound
from gridrelief.operations.overview import dispatcher_policy
from gridrelief.operations.pcs import Row
from gridrelief.operations.views import FrontierPoint, Preview, PreviewLine
from gridrelief.state.detection import Detection
from gridrelief.state.records import AreaRecord, EventRecord
from gridrelief.state.to_model import (
    AreaModel,
    Policy,
    as_answered,
    keep_kw,
    model_limits,
    model_policy,
)

LISTED = 20


class _Change(NamedTuple):
    row: Row
    present_kw: float
    power_kw: float

    @property
    def size_kw(self) -> float:
        return round(abs(self.power_kw - self.present_kw), 3)


@dataclass(frozen=True)
class Situation:
    rows: Sequence[Row]
    model: AreaModel
    policy: Policy
    detection: Detection
    now: float
    event: EventRecord | None = None
    starts_at: float | None = None

    def without(self, pc_id: str) -> Self:
        """As if this PC were marked unavailable."""
        if all(row.pc.pc_id != pc_id for row in self.rows):
            raise NotFound(f"PC {pc_id!r} is not in area {self.detection.area!r}")
        rows = [_with(row, unavailable=True) if row.pc.pc_id == pc_id else row for row in self.rows]
        return replace(self, rows=rows)

    def paying_at_most(self, price_ceiling: float) -> Self:
        return replace(self, policy={**self.policy, "weight": None, "price_ceiling": price_ceiling})

    def later(self, at: float | None, zone: tzinfo) -> Self:
        """For a time to come: the same PCs are out, but the present event is over. If the time is
        known, so are the hours, the notice and the answers that will then apply."""
        rows = [_with(row, power_kw=0.0, stopped_at=0.0) for row in self.rows]
        if at:
            rows = [_barred_at(row, max(at, self.now), self.now, zone) for row in rows]
        detection = structs.replace(self.detection, detected_kw=0.0, held_by=None)
        return replace(self, rows=rows, detection=detection, event=None, starts_at=at)

    def plan(self, shortage_kw: float, hours: float) -> Plan:
        event = self.event and structs.replace(self.event, shortage_kw=shortage_kw)
        conditions = self._conditions(keep_kw(event, self.now) if event else 0.0)
        return solve(
            self.model.fleet, shortage_kw, hours=hours, conditions=conditions, **self.policy
        )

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
        now_kw = [
            row.state.power_kw if row.state.is_running(self.now) else 0.0 for row in self.rows
        ]
        changes = map(_Change, self.rows, now_kw, plan.power_kw.tolist())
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
                PreviewLine(
                    pc_id=row.pc.pc_id, name=row.pc.name, power_kw=power_kw, present_kw=present_kw
                )
                for row, present_kw, power_kw in involved[:LISTED]
            ],
        )

    def frontier(self, shortage_kw: float) -> list[FrontierPoint]:
        commit = self.policy["commit"]
        plans = frontier(
            self.model.fleet, shortage_kw, commit=commit, conditions=self._conditions()
        )
        return [FrontierPoint.model_validate(plan) for plan in plans]

    def _conditions(self, kept_kw: float = 0.0) -> Conditions:
        states = [row.state for row in self.rows]
        conditions = self.model.conditions(states, self.now, kept_kw)
        return as_answered(conditions, states, self.starts_at) if self.starts_at else conditions


def _with(row: Row, **changes: Any) -> Row:
    return row._replace(state=structs.replace(row.state, **changes))


def _barred_at(row: Row, at: float, now: float, zone: tzinfo) -> Row:
    """Only a lack of fuel, or of hours in the same day or year, lasts until then."""
    if (usage := row.state.usage) is None:
        return row
    lasts_until = {"max_run_h_per_day": usage.day.ends_at, "max_run_h_per_year": usage.year.ends_at}
    barred = usage.barred if usage.barred == "fuel" or at < lasts_until.get(usage.barred, 0) else ""
    if model_limits(row.pc).open_until(at, zone) <= at:
        barred = "available_hours"
    elif at < now + row.pc.notice_s and not any(each.binds(at) for each in row.state.notices):
        barred = "notice"
    return _with(row, usage=structs.replace(usage, barred=barred))


async def situation(store: Store, all_rows: Sequence[Row], area: str, now: float) -> Situation:
    rows = [row for row in all_rows if row.pc.area == area]
    if not rows:
        raise NotFound(f"the fleet has no PC in area {area!r}")
    record = await store.record(store.keys.areas, area, AreaRecord) or AreaRecord(area)
    detection = await store.record(store.keys.detections, area, Detection) or Detection(area)
    return Situation(
        rows=rows,
        model=await asyncio.to_thread(AreaModel, [row.pc for row in rows]),
        policy=model_policy(record, await dispatcher_policy(store)),
        detection=detection,
        now=now,
        event=record.event,
    )
