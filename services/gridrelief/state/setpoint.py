"""A PC's stored state as the setpoint that goes on the wire."""

from functools import lru_cache

import msgspec

from gridrelief.epoch import to_time
from gridrelief.state.pc import PCState


class WireSetpoint(msgspec.Struct, gc=False):
    """`Setpoint` with no validation, for where whole fleets of our own making pass at once."""

    schema_version: int
    pc_id: str
    event_id: str
    sequence: int
    action: str
    power_kw: float
    starts_at: str
    ends_at: str


def setpoint_of(state: PCState) -> WireSetpoint:
    """The last setpoint given to this PC."""
    return WireSetpoint(
        1,
        state.pc_id,
        state.event_id,
        state.sequence,
        "run" if state.power_kw else "stop",
        state.power_kw,
        _rfc3339(state.ordered_at),
        _rfc3339(state.lease_ends_at),
    )


@lru_cache(maxsize=256)
def _rfc3339(epoch_s: float) -> str:
    return to_time(epoch_s).isoformat(timespec="milliseconds").replace("+00:00", "Z")
