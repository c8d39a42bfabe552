"""What the detector shows Prometheus."""

from collections.abc import Iterable

from prometheus_client import Counter, Gauge

from gridrelief.state.detection import Detection

READINGS = Counter("gridrelief_readings", "Readings, by what became of them.", ["outcome"])
EVENTS = Counter("gridrelief_events", "Event revisions announced.", ["status"])
FEED_AGE = Gauge("gridrelief_feed_age_seconds", "Time since the last accepted reading.", ["area"])
FEED_STALE = Gauge("gridrelief_feed_stale", "1 while the feed has been silent too long.", ["area"])

for _outcome in ("accepted", "duplicate", "out_of_order", "future", "stale"):
    READINGS.labels(_outcome)
for _status in ("opened", "updated", "closed"):
    EVENTS.labels(_status)


def show(detections: Iterable[Detection], now: float) -> None:
    for detection in detections:
        if detection.feed:
            FEED_AGE.labels(detection.area).set(max(now - detection.feed.heard_at, 0.0))
            FEED_STALE.labels(detection.area).set(now > detection.feed.stale_at)


def withdraw() -> None:
    FEED_AGE.clear()
    FEED_STALE.clear()
