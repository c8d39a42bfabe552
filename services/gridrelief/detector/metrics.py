"""What the detector shows Prometheus."""

from collections.abc import Iterable
from typing import get_args

from prometheus_client import Counter, Gauge

from gridrelief.detector.sources import Outcome
from gridrelief.state.detection import Detection
from gridrelief.state.guards import FeedGuard

READINGS = Counter("gridrelief_readings", "Readings, by what became of them.", ["outcome"])
EVENTS = Counter("gridrelief_events", "Event revisions announced.", ["status"])
FEED_AGE = Gauge("gridrelief_feed_age_seconds", "Time since the last accepted reading.", ["area"])
FEED_STALE = Gauge("gridrelief_feed_stale", "1 while the feed is silent or frozen.", ["area"])
GUARD = Gauge("gridrelief_feed_guard", "1 while a guard acts on the feed.", ["area", "guard"])

_shown: dict[str, frozenset[str]] = {}

for _outcome in get_args(Outcome):
    READINGS.labels(_outcome)
for _status in ("opened", "updated", "closed"):
    EVENTS.labels(_status)


def show(detections: Iterable[Detection], now: float) -> None:
    for detection in detections:
        if detection.feed:
            FEED_AGE.labels(detection.area).set(max(now - detection.feed.heard_at, 0.0))
            FEED_STALE.labels(detection.area).set(detection.feed_is_stale(now))
        acting = frozenset(alarm.guard for alarm in detection.alarms)
        if _shown.get(detection.area) != acting:
            _shown[detection.area] = acting
            for guard in get_args(FeedGuard):
                GUARD.labels(detection.area, guard).set(guard in acting)


def withdraw() -> None:
    FEED_AGE.clear()
    FEED_STALE.clear()
    GUARD.clear()
    _shown.clear()
