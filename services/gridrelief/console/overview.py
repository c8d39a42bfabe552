"""The present state of every area and PC, read from what the services store."""

import asyncio
import json
import time
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gridrelief.bus.fleet import StoredFleet
from gridrelief.bus.lease import live_copies
from gridrelief.bus.store import Store
from gridrelief.console.shapes import (
    AreaView,
    DeliveryState,
    FeedView,
    PCView,
    ProblemView,
    ServiceView,
    Status,
)
from gridrelief.messages.fleet import Participant
from gridrelief.messages.records import AreaRecord, Delivery
from gridrelief.messages.unit import Unit
from gridrelief.messages.watch import Watch
from gridrelief.settings import Settings

SERVICES = ("detector", "dispatcher", "notifier")
OVERDUE_S = 5.0
"""An answer is normally here by now, though the PC has until ack_timeout_s."""
PROBLEMS_LISTED = 4

_PROBLEMS = {
    "unreachable": "Cannot be reached",
    "silent": "Did not confirm",
    "declined": "Declined",
    "underdelivering": "Stayed under its minimum",
    "resting": "Resting after repeated dropouts",
    "derated": "Derated",
    "unavailable": "Marked unavailable",
}
_URGENCY = {standing: rank for rank, standing in enumerate(_PROBLEMS)}
_NO_DELIVERY = Delivery()


class Row(NamedTuple):
    pc: Participant
    unit: Unit
    delivery: Delivery
    problem: str | None


class Overview:
    def __init__(self, store: Store, fleet: StoredFleet) -> None:
        self._store = store
        self._fleet = fleet
        self._rows: list[Row] = []
        self._good_until = 0.0
        self._reading = asyncio.Lock()

    def expire(self) -> None:
        self._good_until = 0.0

    async def rows(self) -> Sequence[Row]:
        """Problems first, then running PCs. A large fleet is read at most once a second."""
        async with self._reading:
            if time.monotonic() >= self._good_until:
                self._rows = await self._read_rows()
                self._good_until = time.monotonic() + min(len(self._rows) / 2000, 1.0)
            return self._rows

    async def status(self, timezone: str | None) -> Status:
        store, keys = self._store, self._store.keys
        members = defaultdict(list)
        for row in await self.rows():
            members[row.pc.area].append(row)
        watches = await store.records(keys.watches, Watch)
        records = await store.records(keys.areas, AreaRecord)
        now = time.time()
        names = {*members, *watches, *(name for name, area in records.items() if area.event)}
        areas = [
            _area(records.get(n) or AreaRecord(n), watches.get(n) or Watch(n), members[n], now)
            for n in sorted(names)
        ]
        services = []
        for name in SERVICES:
            active, copies = await live_copies(store, name)
            services.append(ServiceView(name=name, active=active, copies=copies))
        configured = await dispatcher_policy(store)
        return Status.model_validate(
            {
                "now": now,
                "timezone": timezone,
                "areas": areas,
                "services": services,
                "dead_letters": await store.redis.xlen(keys.dead_letters),
                "configured_weight": configured.weight,
                "configured_price_ceiling": configured.price_ceiling,
            }
        )

    async def _read_rows(self) -> list[Row]:
        await self._fleet.refresh()
        units = await self._store.records(self._store.keys.units, Unit)
        deliveries = await self._store.records(self._store.keys.deliveries, Delivery)
        now = time.time()
        rows = []
        for pc in self._fleet.participants:
            unit = units.get(pc.pc_id) or Unit(pc.pc_id)
            delivery = deliveries.get(pc.pc_id, _NO_DELIVERY)
            troubles = _problem(unit, delivery, now), _missed_stop(pc, unit, delivery, now)
            rows.append(Row(pc, unit, delivery, ". ".join(filter(None, troubles)) or None))
        rows.sort(
            key=lambda row: (
                row.problem is None,
                _URGENCY.get(row.unit.standing(now), -1),
                not row.unit.power_kw,
            )
        )
        return rows


async def dispatcher_policy(store: Store) -> Settings:
    """The dispatcher's weight, price ceiling and commit, which need not be this process's."""
    return Settings(**json.loads(await store.redis.hget(store.keys.dispatch, "policy") or "{}"))


def pc_view(row: Row, now: float) -> PCView:
    pc, unit = row.pc, row.unit
    running = unit.is_running(now)
    return PCView.model_validate(
        {
            **pc.model_dump(include=set(PCView.model_fields)),
            "transport": pc.transport,
            "power_kw": unit.power_kw if running else 0.0,
            "sequence": unit.sequence,
            "lease_ends_at": unit.lease_ends_at if running else None,
            "metered_kw": unit.metered_kw if running and unit.is_metered(now) else None,
            "cap_kw": unit.cap_kw,
            "standing": unit.standing(now),
            "delivery": _delivery_state(row),
            "problem": row.problem,
        }
    )


def _missed_stop(pc: Participant, unit: Unit, delivery: Delivery, now: float) -> str | None:
    """Why an engine that was told to stop may be running."""
    if unit.power_kw:
        return None
    if unit.metered_at > max(unit.ordered_at, unit.settles_at) and unit.is_metered(now):
        return (
            f"Still generating {unit.metered_kw:,.1f} kW after its stop"
            if unit.metered_kw
            else None
        )
    if now >= unit.stopped_lease_ends_at or unit.confirmed_sequence == unit.sequence:
        return None
    undelivered = pc.endpoint and delivery.sequence < unit.sequence
    overdue = now > unit.ordered_at + OVERDUE_S
    if (undelivered and (overdue or delivery.failing_since)) or (pc.confirms and overdue):
        return f"May run {unit.stopped_lease_ends_at - now:,.0f} s more, as its stop is unanswered"
    return None


def _problem(unit: Unit, delivery: Delivery, now: float) -> str | None:
    if headline := _PROBLEMS.get(unit.standing(now)):
        detail = unit.note or delivery.error
        return f"{headline}: {detail}" if detail else headline
    if delivery.failing_since:
        return f"Push failing: {delivery.error}"
    if unit.power_kw and not unit.is_running(now):
        return "Its lease ran out"
    if unit.owed_sequence and now > unit.owed_since + OVERDUE_S:
        return "Has not confirmed yet"
    return "Metering under its setpoint" if unit.power_kw and unit.short_since else None


def _delivery_state(row: Row) -> DeliveryState:
    sequence = row.unit.sequence
    if not sequence:
        return "none"
    if row.unit.confirmed_sequence == sequence:
        return "confirmed"
    if not row.pc.endpoint:
        return "published"
    if row.delivery.sequence >= sequence:
        return "delivered"
    return "failing" if row.delivery.failing_since else "sending"


def _area(record: AreaRecord, watch: Watch, rows: Sequence[Row], now: float) -> AreaView:
    feed = watch.feed and FeedView.model_validate(
        {
            "shortage_kw": watch.feed.shortage_kw,
            "read_at": watch.feed.read_at,
            "heard_at": watch.feed.heard_at,
            "stale": now > watch.feed.stale_at,
        }
    )
    running = [row.unit for row in rows if row.unit.is_running(now)]
    problems = [
        ProblemView(pc_id=pc.pc_id, name=pc.name, standing=unit.standing(now), problem=problem)
        for pc, unit, _, problem in rows[:PROBLEMS_LISTED]
        if problem
    ]
    return AreaView.model_validate(
        {
            "area": record.area,
            "announced_kw": watch.event.shortage_kw if watch.event else 0.0,
            "announced": watch.event,
            "event": record.event,
            "plan": record.plan,
            "power": record.sample,
            "feed": feed,
            "muted_until": watch.muted_until,
            "declarations": watch.declarations,
            "weight": record.weight,
            "price_ceiling": record.price_ceiling,
            "pcs": len(rows),
            "pcs_running": len(running),
            "pcs_unstopped": sum(bool(_missed_stop(*row[:3], now)) for row in rows if row.problem),
            "pcs_metered": sum(unit.is_metered(now) for unit in running),
            "pcs_with_problems": sum(row.problem is not None for row in rows),
            "problems": problems,
            "running_kw": round(sum(unit.power_kw for unit in running), 6),
            "capacity_kw": sum(min(row.unit.ceiling_kw(now), row.pc.p_max_kw) for row in rows),
        }
    )
