"""The rules count in seconds since 1970; messages carry times, to the millisecond."""

from datetime import UTC, datetime
from functools import lru_cache


def to_time(epoch_s: float) -> datetime:
    return _from_milliseconds(round(epoch_s * 1000))


@lru_cache(maxsize=64)
def _from_milliseconds(epoch_ms: int) -> datetime:
    return datetime.fromtimestamp(epoch_ms / 1000, UTC)
