"""What the dispatcher would do with an area's PCs as they stand. Nothing is stored or sent."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from msgspec import structs

from gridrelief.bus.store import Store
from gridrelief.model import Conditions, Fleet, frontier, solve
from gridrelief.operations.operator import NotFound
from gridrelief.operations.overview import Row, dispatcher_policy
from gridrelief.operations.views import FrontierPoint, Preview, PreviewLine
from gridrelief.state.detection import Detection
from gridrelief.state.records import AreaRecord
from gridrelief.state.to_model import Policy, model_conditions, model_fleet, model_policy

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
    fleet: Fleet
    conditions: Conditions
    policy: Policy
    detected_kw: float
    now: float

    def without(self, pc_id: str) -> Self:
        """As if this PC were marked unavailable."""
        pcs = [row.pc for row in self.rows]
        if all(pc.pc_id != pc_id for pc in pcs):
            raise NotFound(f"PC {pc_id!r} is not in area {pcs[0].area!r}")
        states = [
            structs.replace(row.state, unavailable=True) if row.pc.pc_id == pc_id else row.state
            for row in self.rows
        ]
        return replace(self, conditions=model_conditions(pcs, states, self.now))

    def later(self) -> Self:
        """For a time to come: the same PCs are out, but the present event is over."""
        stopped = [
            row._replace(state=structs.replace(row.state, power_kw=0.0)) for row in self.rows
        ]
        conditions = Conditions(cap_kw=self.conditions.cap_kw)
        return replace(self, rows=stopped, conditions=conditions, detected_kw=0.0)

    def preview(self, shortage_kw: float, hours: float) -> Preview:
        shortage_kw = max(shortage_kw, self.detected_kw)
        plan = solve(
            self.fleet, shortage_kw, hours=hours, conditions=self.conditions, **self.policy
        )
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
            warnings=list(plan.warnings),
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
        plans = frontier(self.fleet, shortage_kw, commit=commit, conditions=self.conditions)
        return [FrontierPoint.model_validate(plan) for plan in plans]


async def situation(store: Store, all_rows: Sequence[Row], area: str, now: float) -> Situation:
    rows = [row for row in all_rows if row.pc.area == area]
    if not rows:
        raise NotFound(f"the fleet has no PC in area {area!r}")
    pcs, states = [row.pc for row in rows], [row.state for row in rows]
    record = await store.record(store.keys.areas, area, AreaRecord) or AreaRecord(area)
    detection = await store.record(store.keys.detections, area, Detection) or Detection(area)
    return Situation(
        rows=rows,
        fleet=await asyncio.to_thread(model_fleet, pcs),
        conditions=model_conditions(pcs, states, now),
        policy=model_policy(record, await dispatcher_policy(store)),
        detected_kw=detection.detected_kw,
        now=now,
    )
