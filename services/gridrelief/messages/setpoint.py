"""What a gateway is told."""

from functools import lru_cache
from typing import Literal

import msgspec

from gridrelief.messages.fields import Kilowatts, Message, Name, Sequence, Time, to_time
from gridrelief.messages.unit import Unit


class Setpoint(Message):
    """The whole state of one PC's generator. Obey the highest sequence seen; ignore the rest."""

    schema_version: Literal[1] = 1
    pc_id: Name
    event_id: str
    """Empty on a stop that belongs to no event."""
    sequence: Sequence
    """Rises strictly for a PC, across events and restarts. Needs more than 32 bits."""
    action: Literal["run", "stop"]
    power_kw: Kilowatts
    """0 on a stop."""
    starts_at: Time
    ends_at: Time
    """A lease: stop here unless a newer setpoint has arrived."""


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


def setpoint_of(unit: Unit) -> WireSetpoint:
    """The last setpoint given to this PC."""
    return WireSetpoint(
        1,
        unit.pc_id,
        unit.event_id,
        unit.sequence,
        "run" if unit.power_kw else "stop",
        unit.power_kw,
        _rfc3339(unit.ordered_at),
        _rfc3339(unit.lease_ends_at),
    )


@lru_cache(maxsize=256)
def _rfc3339(epoch_s: float) -> str:
    return to_time(epoch_s).isoformat(timespec="milliseconds").replace("+00:00", "Z")
