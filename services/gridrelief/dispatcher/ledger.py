"""An area's events: which revision is the true one, what was planned, and the totals."""

from gridrelief.messages.event import Event
from gridrelief.model import Plan
from gridrelief.state.records import AreaRecord, EventRecord, PlanRecord

_REMEMBERED_EVENTS = 32


def is_news(area: AreaRecord, event: Event) -> bool:
    """False for a revision that was redelivered or overtaken."""
    if area.event and area.event.event_id == event.event_id:
        return event.revision > area.event.revision
    return event.event_id not in area.finished and event.starts_at.timestamp() >= area.newest_start


def follow(area: AreaRecord, event: Event, now: float) -> EventRecord:
    """Take a revision of the open event, or the first that we see of a new one."""
    starts_at, ends_at = event.starts_at.timestamp(), event.ends_at.timestamp()
    record = area.event or EventRecord(
        event.event_id, area.area, 0, event.source, 0.0, starts_at, ends_at, counted_to=now
    )
    record.revision, record.source = event.revision, event.source
    record.opened_at, record.ends_at = starts_at, ends_at
    record.shortage_kw = event.shortage_kw
    record.peak_shortage_kw = max(record.peak_shortage_kw, event.shortage_kw)
    area.event = record
    area.newest_start = max(area.newest_start, min(starts_at, now))
    return record


def finish(area: AreaRecord, record: EventRecord, now: float) -> None:
    record.closed_at, record.shortage_kw = now, 0.0
    area.finished = (*area.finished, record.event_id)[-_REMEMBERED_EVENTS:]
    area.event = area.plan = None
    area.leased_until = 0.0


def count_to(area: AreaRecord, now: float) -> None:
    """Add the time since the last count to the event's totals, at the rates of the last plan."""
    record, plan = area.event, area.plan
    if record is None or now <= record.counted_to:
        return
    if plan:
        short_h = max(min(now, record.ends_at) - record.counted_to, 0.0) / 3600
        leased_h = min(max(area.leased_until - record.counted_to, 0.0) / 3600, short_h)
        record.dispatched_kwh += plan.dispatched_kw * leased_h
        record.cost += plan.cost_per_hour * leased_h
        record.unserved_kwh += plan.unserved_kw * leased_h + plan.shortage_kw * (short_h - leased_h)
    record.counted_to = now


def plan_record(plan: Plan, event: EventRecord, now: float) -> PlanRecord:
    return PlanRecord(
        at=now,
        event_id=event.event_id,
        revision=event.revision,
        shortage_kw=event.shortage_kw,
        dispatched_kw=round(plan.dispatched_kw, 6),
        unserved_kw=round(plan.unserved_kw, 6),
        unserved_by=dict(plan.unserved_by),
        cost_per_hour=plan.cost,
        marginal_price=plan.marginal_price,
        weight=plan.weight,
        price_ceiling=plan.price_ceiling,
        solver=plan.solver,
        running=int((plan.power_kw > 0).sum()),
        warnings=plan.warnings,
    )


def plan_without_pcs(event: EventRecord, now: float) -> PlanRecord:
    return PlanRecord(
        at=now,
        event_id=event.event_id,
        revision=event.revision,
        shortage_kw=event.shortage_kw,
        dispatched_kw=0.0,
        unserved_kw=event.shortage_kw,
        unserved_by={"capacity": event.shortage_kw},
        cost_per_hour=0.0,
        marginal_price=None,
        weight=0.0,
        price_ceiling=None,
        solver="none",
        running=0,
        warnings=("The fleet has no PC in this area.",),
    )
