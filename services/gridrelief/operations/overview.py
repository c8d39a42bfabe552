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
from gridrelief.operations.views import (
    AreaView,
    DeliveryState,
    FeedView,
    PCView,
    ProblemView,
    ServiceView,
    Status,
)
from gridrelief.settings import Settings
from gridrelief.state.detection import Detection
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord, Delivery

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
    pc: RegisteredPC
    state: PCState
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
        detections = await store.records(keys.detections, Detection)
        records = await store.records(keys.areas, AreaRecord)
        now = time.time()
        names = {*members, *detections, *(name for name, area in records.items() if area.event)}
        areas = [
            _area(
                records.get(n) or AreaRecord(n), detections.get(n) or Detection(n), members[n], now
            )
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
        states = await self._store.records(self._store.keys.pc_states, PCState)
        deliveries = await self._store.records(self._store.keys.deliveries, Delivery)
        now = time.time()
        rows = []
        for pc in self._fleet.pcs:
            state = states.get(pc.pc_id) or PCState(pc.pc_id)
            delivery = deliveries.get(pc.pc_id, _NO_DELIVERY)
            troubles = _problem(state, delivery, now), _missed_stop(pc, state, delivery, now)
            rows.append(Row(pc, state, delivery, ". ".join(filter(None, troubles)) or None))
        rows.sort(
            key=lambda row: (
                row.problem is None,
                _URGENCY.get(row.state.standing(now), -1),
                not row.state.power_kw,
            )
        )
        return rows


async def dispatcher_policy(store: Store) -> Settings:
    """The dispatcher's weight, price ceiling and commit, which need not be this process's."""
    return Settings(**json.loads(await store.redis.hget(store.keys.dispatch, "policy") or "{}"))


def pc_view(row: Row, now: float) -> PCView:
    pc, state = row.pc, row.state
    running = state.is_running(now)
    return PCView.model_validate(
        {
            **pc.model_dump(include=set(PCView.model_fields)),
            "transport": pc.transport,
            "power_kw": state.power_kw if running else 0.0,
            "sequence": state.sequence,
            "lease_ends_at": state.lease_ends_at if running else None,
            "metered_kw": state.metered_kw if running and state.is_metered(now) else None,
            "cap_kw": state.cap_kw,
            "standing": state.standing(now),
            "delivery": _delivery_state(row),
            "problem": row.problem,
        }
    )


def _missed_stop(pc: RegisteredPC, state: PCState, delivery: Delivery, now: float) -> str | None:
    """Why an engine that was told to stop may be running."""
    if state.power_kw:
        return None
    if state.metered_at > max(state.ordered_at, state.settles_at) and state.is_metered(now):
        return (
            f"Still generating {state.metered_kw:,.1f} kW after its stop"
            if state.metered_kw
            else None
        )
    if now >= state.stopped_lease_ends_at or state.confirmed_sequence == state.sequence:
        return None
    undelivered = pc.endpoint and delivery.sequence < state.sequence
    overdue = now > state.ordered_at + OVERDUE_S
    if (undelivered and (overdue or delivery.failing_since)) or (pc.confirms and overdue):
        return f"May run {state.stopped_lease_ends_at - now:,.0f} s more, as its stop is unanswered"
    return None


def _problem(state: PCState, delivery: Delivery, now: float) -> str | None:
    if headline := _PROBLEMS.get(state.standing(now)):
        detail = state.note or delivery.error
        return f"{headline}: {detail}" if detail else headline
    if delivery.failing_since:
        return f"Push failing: {delivery.error}"
    if state.power_kw and not state.is_running(now):
        return "Its lease ran out"
    if state.owed_sequence and now > state.owed_since + OVERDUE_S:
        return "Has not confirmed yet"
    return "Metering under its setpoint" if state.power_kw and state.short_since else None


def _delivery_state(row: Row) -> DeliveryState:
    sequence = row.state.sequence
    if not sequence:
        return "none"
    if row.state.confirmed_sequence == sequence:
        return "confirmed"
    if not row.pc.endpoint:
        return "published"
    if row.delivery.sequence >= sequence:
        return "delivered"
    return "failing" if row.delivery.failing_since else "sending"


def _area(record: AreaRecord, detection: Detection, rows: Sequence[Row], now: float) -> AreaView:
    feed = detection.feed and FeedView.model_validate(
        {
            "shortage_kw": detection.feed.shortage_kw,
            "read_at": detection.feed.read_at,
            "heard_at": detection.feed.heard_at,
            "stale": now > detection.feed.stale_at,
        }
    )
    running = [row.state for row in rows if row.state.is_running(now)]
    problems = [
        ProblemView(pc_id=pc.pc_id, name=pc.name, standing=state.standing(now), problem=problem)
        for pc, state, _, problem in rows[:PROBLEMS_LISTED]
        if problem
    ]
    return AreaView.model_validate(
        {
            "area": record.area,
            "announced_kw": detection.event.shortage_kw if detection.event else 0.0,
            "announced": detection.event,
            "event": record.event,
            "plan": record.plan,
            "power": record.sample,
            "feed": feed,
            "muted_until": detection.muted_until,
            "declarations": detection.declarations,
            "weight": record.weight,
            "price_ceiling": record.price_ceiling,
            "pcs": len(rows),
            "pcs_running": len(running),
            "pcs_unstopped": sum(bool(_missed_stop(*row[:3], now)) for row in rows if row.problem),
            "pcs_metered": sum(state.is_metered(now) for state in running),
            "pcs_with_problems": sum(row.problem is not None for row in rows),
            "problems": problems,
            "running_kw": round(sum(state.power_kw for state in running), 6),
            "capacity_kw": sum(min(row.state.ceiling_kw(now), row.pc.p_max_kw) for row in rows),
        }
    )
