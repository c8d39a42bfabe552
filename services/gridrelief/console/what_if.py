"""What the dispatcher would do with an area's PCs as they stand. Nothing is stored or sent."""

import asyncio
import json
from collections.abc import Sequence
from dataclasses import dataclass

from gridrelief.bus.store import Store
from gridrelief.console.desk import NotFound
from gridrelief.console.overview import Row
from gridrelief.console.shapes import FrontierPoint, Preview, PreviewLine
from gridrelief.messages.records import AreaRecord
from gridrelief.messages.to_model import Policy, model_conditions, model_fleet, model_policy
from gridrelief.messages.watch import Watch
from gridrelief.model import Conditions, Fleet, frontier, solve
from gridrelief.settings import Settings

LISTED = 20


@dataclass(frozen=True)
class Situation:
    rows: Sequence[Row]
    fleet: Fleet
    conditions: Conditions
    policy: Policy
    detected_kw: float

    def preview(self, shortage_kw: float, hours: float) -> Preview:
        shortage_kw = max(shortage_kw, self.detected_kw)
        plan = solve(
            self.fleet, shortage_kw, hours=hours, conditions=self.conditions, **self.policy
        )
        changes = list(zip(self.rows, plan.power_kw.tolist(), strict=True))
        involved = [(row, power_kw) for row, power_kw in changes if power_kw or row.unit.power_kw]
        involved.sort(key=lambda change: -change[1])
        return Preview(
            **FrontierPoint.model_validate(plan).model_dump(),
            shortage_kw=shortage_kw,
            hours=hours,
            marginal_price=plan.marginal_price,
            unserved_by=dict(plan.unserved_by),
            warnings=list(plan.warnings),
            running=sum(power_kw > 0 for _, power_kw in involved),
            starting=sum(not row.unit.power_kw for row, _ in involved),
            stopping=sum(not power_kw for _, power_kw in involved),
            setpoints=[
                PreviewLine(
                    pc_id=row.pc.pc_id, name=row.pc.name, power_kw=kw, present_kw=row.unit.power_kw
                )
                for row, kw in involved[:LISTED]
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
    pcs, units = [row.pc for row in rows], [row.unit for row in rows]
    record = await store.record(store.keys.areas, area, AreaRecord) or AreaRecord(area)
    watch = await store.record(store.keys.watches, area, Watch) or Watch(area)
    # The dispatcher's settings, which need not be this process's.
    configured = Settings(
        **json.loads(await store.redis.hget(store.keys.dispatch, "policy") or "{}")
    )
    return Situation(
        rows=rows,
        fleet=await asyncio.to_thread(model_fleet, pcs),
        conditions=model_conditions(pcs, units, now),
        policy=model_policy(record, configured),
        detected_kw=watch.detected_kw,
    )
