"""A PC's stored state as the setpoint and the notices that go on the wire."""

from functools import lru_cache

import msgspec

from gridrelief.epoch import to_time
from gridrelief.messages.notice import Notice, Notices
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
        rfc3339(state.ordered_at),
        rfc3339(state.lease_ends_at),
    )


def notices_of(state: PCState) -> Notices:
    notices = (
        Notice(
            notice_id=each.notice_id,
            revision=each.revision,
            kind=each.kind,
            expected_from=to_time(each.starts_at),
            expected_until=to_time(each.ends_at),
            up_to_kw=each.power_kw,
            cancelled=each.cancelled,
            opted_in=each.opted_in,
        )
        for each in state.notices
    )
    return Notices(pc_id=state.pc_id, notices=tuple(notices))


@lru_cache(maxsize=256)
def rfc3339(epoch_s: float) -> str:
    return to_time(epoch_s).isoformat(timespec="milliseconds").replace("+00:00", "Z")
