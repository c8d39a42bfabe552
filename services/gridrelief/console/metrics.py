"""What the console shows Prometheus."""

from prometheus_client import Counter

_TURNED_AWAY = Counter("gridrelief_requests_turned_away", "Requests told to wait.", ["reason"])
OVER_RATE = _TURNED_AWAY.labels("rate")
NO_ROOM = _TURNED_AWAY.labels("no_room")
