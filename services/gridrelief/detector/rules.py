"""When an area is short, and by how much.

Each rule takes an area's `Detection` and the time, and returns the next one with the event to
announce, if any. The shortage announced is the larger of the feed's and the declared one.
"""

import hashlib
import math
from typing import Literal

from msgspec.structs import replace

from gridrelief.epoch import to_time
from gridrelief.messages.event import Event, EventStatus, Source
from gridrelief.messages.fields import MAX_POWER_KW
from gridrelief.messages.reading import Reading
from gridrelief.settings import Settings
from gridrelief.state.commands import Declare, End
from gridrelief.state.detection import Announced, Declaration, Detection, Feed

Step = tuple[Detection, Event | None]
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
    reading: Reading, settings: Settings, relief_range_kw: tuple[float, float], detection: Detection
) -> float:
    """Of the shortages that the reading allows, the one nearest to the shortage detected: engines
    on their way to a setpoint are then never mistaken for a change in the grid. While
    muted, the largest: engines running down must not look like the shortage clearing."""
    least_kw, most_kw = (shortage_of(reading, settings, each) for each in relief_range_kw)
    return most_kw if detection.muted_until else min(max(detection.detected_kw, least_kw), most_kw)


def why_ignored(
    detection: Detection, read_at: float, heard_at: float, now: float, settings: Settings
) -> Ignored | None:
    if read_at > heard_at + settings.clock_skew_s:
        return "future"
    if read_at < now - settings.stale_after_s:
        return "stale"
    if detection.feed and read_at <= detection.feed.read_at:
        return "duplicate" if read_at == detection.feed.read_at else "out_of_order"
    return None


def on_reading(
    detection: Detection, shortage_kw: float, read_at: float, heard_at: float, settings: Settings
) -> Step:
    """Take a reading that `why_ignored` lets through."""
    last = detection.feed
    since = read_at
    if last and heard_at < last.heard_at + settings.hold_s:
        since = last.since if (last.shortage_kw > 0) == (shortage_kw > 0) else read_at
    stale_at = heard_at + min(settings.stale_after_s, settings.hold_s)
    feed = Feed(shortage_kw, read_at, heard_at, since, stale_at)
    return on_time(replace(detection, feed=feed), heard_at, settings)


def on_declare(detection: Detection, command: Declare, sent_at: float, settings: Settings) -> Step:
    changed = None if command.starts_at else _in_force(detection, sent_at)
    starts_at = command.starts_at.timestamp() if command.starts_at else sent_at
    ends_at = starts_at + command.duration_s
    if changed and command.hours is None:
        ends_at = changed.ends_at
    new = Declaration(command.declaration_id, command.shortage_kw, starts_at, ends_at, command.by)
    kept = [
        old
        for old in detection.declarations
        if old is not changed
        and old.starts_at != starts_at
        and old.declaration_id != new.declaration_id
    ]
    declarations = tuple(sorted([*kept, new], key=lambda each: each.starts_at))
    return on_time(replace(detection, declarations=declarations), sent_at, settings)


def on_end(detection: Detection, command: End, now: float, settings: Settings) -> Step:
    """End the open event, whatever caused it. With none open, cancel the next one scheduled."""
    now = max(now, detection.announced_at)
    if command.declaration_id:
        kept = tuple(
            d for d in detection.declarations if d.declaration_id != command.declaration_id
        )
        return on_time(replace(detection, declarations=kept), now, settings)
    if command.event_id and not (detection.event and detection.event.event_id == command.event_id):
        return detection, None
    if detection.event is None:
        return replace(detection, declarations=detection.declarations[1:]), None
    scheduled = tuple(each for each in detection.declarations if each.starts_at > now)
    ended = replace(detection, declarations=scheduled, detected_kw=0.0)
    if detection.feed and detection.feed.shortage_kw > 0:
        ended = replace(ended, muted_until=now + settings.mute_s)
    return _announce(ended, now, settings)


def on_time(detection: Detection, now: float, settings: Settings) -> Step:
    """Fire whatever timers have come due."""
    now = max(
        now, detection.announced_at
    )  # A reading that waited in the stream cannot turn time back.
    if detection.muted_until and (
        now >= detection.muted_until or now >= _clears_at(detection, settings)
    ):
        detection = replace(detection, muted_until=0.0)
    detected_kw = _detected_kw(detection, now, settings)
    if detected_kw != detection.detected_kw:
        detection = replace(detection, detected_kw=detected_kw)
    if detection.declarations and any(each.ends_at <= now for each in detection.declarations):
        remaining = tuple(each for each in detection.declarations if each.ends_at > now)
        detection = replace(detection, declarations=remaining)
    return _announce(detection, now, settings)


def next_timer(detection: Detection, now: float, settings: Settings) -> float:
    """The first time after `now` at which `on_time` may have something to do; else infinity."""
    times = [detection.muted_until]
    for declaration in detection.declarations:
        times += [declaration.starts_at, declaration.ends_at]
    if detection.feed and detection.detected_kw:
        times += [detection.feed.heard_at + settings.hold_s, _clears_at(detection, settings)]
    elif detection.feed and detection.feed.shortage_kw > 0:
        times.append(_has_lasted_at(detection.feed, settings.open_after_s))
    if detection.event:
        times.append(detection.event.ends_at - settings.hold_s / 2)
    return min((time for time in times if time > now), default=math.inf)


def announce_again(detection: Detection, now: float) -> Step:
    """Repeat the open event under a new revision, for when the store has lost the last one."""
    if detection.event is None:
        return detection, None
    return _publish(
        detection, replace(detection.event, revision=detection.event.revision + 1), "updated", now
    )


def _has_lasted_at(feed: Feed, duration_s: float) -> float:
    """When, on our clock, the feed's present run reaches this length. A reading stands until the
    next one."""
    return feed.heard_at + (duration_s - (feed.read_at - feed.since))


def _clears_at(detection: Detection, settings: Settings) -> float:
    if detection.feed is None or detection.feed.shortage_kw > 0:
        return math.inf
    return _has_lasted_at(detection.feed, settings.close_after_s)


def _detected_kw(detection: Detection, now: float, settings: Settings) -> float:
    feed, held_kw = detection.feed, detection.detected_kw
    if feed is None or detection.muted_until or now >= feed.heard_at + settings.hold_s:
        return 0.0
    if feed.shortage_kw == 0:
        return 0.0 if now >= _clears_at(detection, settings) else held_kw
    if not held_kw:
        lasted = now >= _has_lasted_at(feed, settings.open_after_s)
        return feed.shortage_kw if lasted and now <= feed.stale_at else 0.0
    deadband_kw = max(settings.deadband_kw, held_kw * settings.deadband_percent / 100)
    return feed.shortage_kw if abs(feed.shortage_kw - held_kw) > deadband_kw else held_kw


def _in_force(detection: Detection, now: float) -> Declaration | None:
    """Where declarations overlap, the one that started last."""
    for declaration in reversed(detection.declarations):
        if declaration.starts_at <= now < declaration.ends_at:
            return declaration
    return None


def _declared_until(detection: Detection, now: float) -> float:
    """The end of the unbroken run of declarations that covers now."""
    until = now
    for declaration in detection.declarations:
        if declaration.starts_at <= until:
            until = max(until, declaration.ends_at)
    return until


def _announce(detection: Detection, now: float, settings: Settings) -> Step:
    last = detection.event
    shortage_kw = detection.detected_kw
    source: Source = "detected"
    ends_at = detection.feed.heard_at + settings.hold_s if detection.feed and shortage_kw else now
    if declared := _in_force(detection, now):
        ends_at = max(ends_at, _declared_until(detection, now))
        if declared.shortage_kw >= shortage_kw:
            shortage_kw, source = declared.shortage_kw, "declared"

    if last is None:
        if not shortage_kw:
            return detection, None
        detection = replace(detection, events_opened=detection.events_opened + 1)
        opened = Announced(_event_id(detection, now), 1, shortage_kw, source, now, ends_at)
        return _publish(detection, opened, "opened", now)
    if not shortage_kw:
        closed = replace(last, revision=last.revision + 1, shortage_kw=0.0, ends_at=now)
        return _publish(detection, closed, "closed", now)

    # Every reading moves a detected event's end. Announcing that only once half the hold is used
    # keeps a steady feed quiet, and still stops the engines if this service dies.
    can_wait = detection.detected_kw > 0 and now < last.ends_at - settings.hold_s / 2
    end_is_news = ends_at < last.ends_at or (ends_at > last.ends_at and not can_wait)
    if shortage_kw == last.shortage_kw and source == last.source and not end_is_news:
        return detection, None
    revision = last.revision + 1
    updated = Announced(last.event_id, revision, shortage_kw, source, last.starts_at, ends_at)
    return _publish(detection, updated, "updated", now)


def _publish(detection: Detection, announced: Announced, status: EventStatus, now: float) -> Step:
    event = Event(
        event_id=announced.event_id,
        area=detection.area,
        revision=announced.revision,
        status=status,
        shortage_kw=announced.shortage_kw,
        starts_at=to_time(announced.starts_at),
        ends_at=to_time(announced.ends_at),
        source=announced.source,
        caused_at=to_time(now),
    )
    still_open = None if status == "closed" else announced
    return replace(detection, event=still_open, announced_at=now), event


def _event_id(detection: Detection, now: float) -> str:
    unique = hashlib.sha256(
        f"{detection.area} {detection.events_opened} {now}".encode()
    ).hexdigest()
    return f"sso-{to_time(now):%Y%m%dT%H%M%SZ}-{unique[:8]}"
