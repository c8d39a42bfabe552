"""When an area is short, and by how much.

Each rule takes a `Watch` and the time, and returns the next `Watch` with the event to announce, if
any. The shortage announced is the larger of what the feed shows and what an operator declared.
"""

import hashlib
import math
from typing import Literal

from msgspec.structs import replace

from gridrelief.messages.commands import Declare, End
from gridrelief.messages.event import Event, EventStatus, Source
from gridrelief.messages.fields import MAX_POWER_KW, to_time
from gridrelief.messages.reading import Reading
from gridrelief.messages.watch import Announced, Declaration, Feed, Watch
from gridrelief.settings import Settings

Step = tuple[Watch, Event | None]
Ignored = Literal["duplicate", "out_of_order", "future", "stale"]


def shortage_of(reading: Reading, settings: Settings, relief_kw: float = 0.0) -> float:
    """`relief_kw` is what generators were producing when a `metered_kw` reading was taken."""
    if reading.shortage_kw is not None:
        return reading.shortage_kw  # Says nothing of the margin left, so no reserve is added.
    metered_kw = reading.metered_kw
    demand_kw = (reading.demand_kw or 0.0) if metered_kw is None else metered_kw + relief_kw
    reserve_kw = settings.reserve_margin_kw + demand_kw * settings.reserve_margin_percent / 100
    shortage_kw = round(demand_kw + reserve_kw - (reading.supply_kw or 0.0), 6)
    return min(max(shortage_kw, 0.0), MAX_POWER_KW)


def metered_shortage_of(
    reading: Reading, settings: Settings, relief_range_kw: tuple[float, float], watch: Watch
) -> float:
    """Of the shortages that the reading allows, the one nearest to the shortage detected: engines
    on their way to a setpoint are then never mistaken for a change in the grid. While
    muted, the largest: engines running down must not look like the shortage clearing."""
    least_kw, most_kw = (shortage_of(reading, settings, each) for each in relief_range_kw)
    return most_kw if watch.muted_until else min(max(watch.detected_kw, least_kw), most_kw)


def why_ignored(
    watch: Watch, read_at: float, heard_at: float, now: float, settings: Settings
) -> Ignored | None:
    if read_at > heard_at + settings.clock_skew_s:
        return "future"
    if read_at < now - settings.stale_after_s:
        return "stale"
    if watch.feed and read_at <= watch.feed.read_at:
        return "duplicate" if read_at == watch.feed.read_at else "out_of_order"
    return None


def on_reading(
    watch: Watch, shortage_kw: float, read_at: float, heard_at: float, settings: Settings
) -> Step:
    """Take a reading that `why_ignored` lets through."""
    last = watch.feed
    since = read_at
    if last and heard_at < last.heard_at + settings.hold_s:
        since = last.since if (last.shortage_kw > 0) == (shortage_kw > 0) else read_at
    stale_at = heard_at + min(settings.stale_after_s, settings.hold_s)
    feed = Feed(shortage_kw, read_at, heard_at, since, stale_at)
    return on_time(replace(watch, feed=feed), heard_at, settings)


def on_declare(watch: Watch, command: Declare, sent_at: float, settings: Settings) -> Step:
    changed = None if command.starts_at else _in_force(watch, sent_at)
    starts_at = command.starts_at.timestamp() if command.starts_at else sent_at
    ends_at = starts_at + command.duration_s
    if changed and command.hours is None:
        ends_at = changed.ends_at
    new = Declaration(command.declaration_id, command.shortage_kw, starts_at, ends_at, command.by)
    kept = [
        old
        for old in watch.declarations
        if old is not changed
        and old.starts_at != starts_at
        and old.declaration_id != new.declaration_id
    ]
    declarations = tuple(sorted([*kept, new], key=lambda each: each.starts_at))
    return on_time(replace(watch, declarations=declarations), sent_at, settings)


def on_end(watch: Watch, command: End, now: float, settings: Settings) -> Step:
    """End the open event, whatever caused it. With none open, cancel the next one scheduled."""
    now = max(now, watch.announced_at)
    if command.declaration_id:
        kept = tuple(d for d in watch.declarations if d.declaration_id != command.declaration_id)
        return on_time(replace(watch, declarations=kept), now, settings)
    if command.event_id and not (watch.event and watch.event.event_id == command.event_id):
        return watch, None
    if watch.event is None:
        return replace(watch, declarations=watch.declarations[1:]), None
    scheduled = tuple(each for each in watch.declarations if each.starts_at > now)
    ended = replace(watch, declarations=scheduled, detected_kw=0.0)
    if watch.feed and watch.feed.shortage_kw > 0:
        ended = replace(ended, muted_until=now + settings.mute_s)
    return _announce(ended, now, settings)


def on_time(watch: Watch, now: float, settings: Settings) -> Step:
    """Fire whatever timers have come due."""
    now = max(now, watch.announced_at)  # A reading that waited in the stream cannot turn time back.
    if watch.muted_until and (now >= watch.muted_until or now >= _clears_at(watch, settings)):
        watch = replace(watch, muted_until=0.0)
    detected_kw = _detected_kw(watch, now, settings)
    if detected_kw != watch.detected_kw:
        watch = replace(watch, detected_kw=detected_kw)
    if watch.declarations and any(each.ends_at <= now for each in watch.declarations):
        remaining = tuple(each for each in watch.declarations if each.ends_at > now)
        watch = replace(watch, declarations=remaining)
    return _announce(watch, now, settings)


def next_timer(watch: Watch, now: float, settings: Settings) -> float:
    """The first time after `now` at which `on_time` may have something to do; else infinity."""
    times = [watch.muted_until]
    for declaration in watch.declarations:
        times += [declaration.starts_at, declaration.ends_at]
    if watch.feed and watch.detected_kw:
        times += [watch.feed.heard_at + settings.hold_s, _clears_at(watch, settings)]
    elif watch.feed and watch.feed.shortage_kw > 0:
        times.append(_has_lasted_at(watch.feed, settings.open_after_s))
    if watch.event:
        times.append(watch.event.ends_at - settings.hold_s / 2)
    return min((time for time in times if time > now), default=math.inf)


def announce_again(watch: Watch, now: float) -> Step:
    """Repeat the open event under a new revision, for when the store has lost the last one."""
    if watch.event is None:
        return watch, None
    return _publish(watch, replace(watch.event, revision=watch.event.revision + 1), "updated", now)


def _has_lasted_at(feed: Feed, duration_s: float) -> float:
    """When, on our clock, the feed's present run reaches this length. A reading stands until the
    next one."""
    return feed.heard_at + (duration_s - (feed.read_at - feed.since))


def _clears_at(watch: Watch, settings: Settings) -> float:
    if watch.feed is None or watch.feed.shortage_kw > 0:
        return math.inf
    return _has_lasted_at(watch.feed, settings.close_after_s)


def _detected_kw(watch: Watch, now: float, settings: Settings) -> float:
    feed, held_kw = watch.feed, watch.detected_kw
    if feed is None or watch.muted_until or now >= feed.heard_at + settings.hold_s:
        return 0.0
    if feed.shortage_kw == 0:
        return 0.0 if now >= _clears_at(watch, settings) else held_kw
    if not held_kw:
        lasted = now >= _has_lasted_at(feed, settings.open_after_s)
        return feed.shortage_kw if lasted and now <= feed.stale_at else 0.0
    deadband_kw = max(settings.deadband_kw, held_kw * settings.deadband_percent / 100)
    return feed.shortage_kw if abs(feed.shortage_kw - held_kw) > deadband_kw else held_kw


def _in_force(watch: Watch, now: float) -> Declaration | None:
    """Where declarations overlap, the one that started last."""
    for declaration in reversed(watch.declarations):
        if declaration.starts_at <= now < declaration.ends_at:
            return declaration
    return None


def _declared_until(watch: Watch, now: float) -> float:
    """The end of the unbroken run of declarations that covers now."""
    until = now
    for declaration in watch.declarations:
        if declaration.starts_at <= until:
            until = max(until, declaration.ends_at)
    return until


def _announce(watch: Watch, now: float, settings: Settings) -> Step:
    last = watch.event
    shortage_kw = watch.detected_kw
    source: Source = "detected"
    ends_at = watch.feed.heard_at + settings.hold_s if watch.feed and shortage_kw else now
    if declared := _in_force(watch, now):
        ends_at = max(ends_at, _declared_until(watch, now))
        if declared.shortage_kw >= shortage_kw:
            shortage_kw, source = declared.shortage_kw, "declared"

    if last is None:
        if not shortage_kw:
            return watch, None
        watch = replace(watch, events_opened=watch.events_opened + 1)
        opened = Announced(_event_id(watch, now), 1, shortage_kw, source, now, ends_at)
        return _publish(watch, opened, "opened", now)
    if not shortage_kw:
        closed = replace(last, revision=last.revision + 1, shortage_kw=0.0, ends_at=now)
        return _publish(watch, closed, "closed", now)

    # Every reading moves a detected event's end. Announcing that only once half the hold is used
    # keeps a steady feed quiet, and still stops the engines if this service dies.
    can_wait = watch.detected_kw > 0 and now < last.ends_at - settings.hold_s / 2
    end_is_news = ends_at < last.ends_at or (ends_at > last.ends_at and not can_wait)
    if shortage_kw == last.shortage_kw and source == last.source and not end_is_news:
        return watch, None
    revision = last.revision + 1
    updated = Announced(last.event_id, revision, shortage_kw, source, last.starts_at, ends_at)
    return _publish(watch, updated, "updated", now)


def _publish(watch: Watch, announced: Announced, status: EventStatus, now: float) -> Step:
    event = Event(
        event_id=announced.event_id,
        area=watch.area,
        revision=announced.revision,
        status=status,
        shortage_kw=announced.shortage_kw,
        starts_at=to_time(announced.starts_at),
        ends_at=to_time(announced.ends_at),
        source=announced.source,
        caused_at=to_time(now),
    )
    still_open = None if status == "closed" else announced
    return replace(watch, event=still_open, announced_at=now), event


def _event_id(watch: Watch, now: float) -> str:
    unique = hashlib.sha256(f"{watch.area} {watch.events_opened} {now}".encode()).hexdigest()
    return f"sso-{to_time(now):%Y%m%dT%H%M%SZ}-{unique[:8]}"
