"""Word ahead of a shortage. It shares no channel with setpoints, and has none of their fields."""

from typing import Literal

from gridrelief.messages.fields import Kilowatts, Message, Name, Note, Sequence, Time


class Notice(Message):
    """It starts nothing. Only a setpoint does."""

    notice_id: Name
    revision: Sequence
    """Rises with each change."""
    kind: Literal["standby", "shortage", "drill"]
    expected_from: Time
    expected_until: Time
    up_to_kw: Kilowatts
    """What the PC may be asked for; 0 if it is only in reserve."""
    cancelled: bool
    opted_in: bool | None
    """Null until answered."""


class Notices(Message):
    """All that stand for one PC. Each such message replaces the last."""

    pc_id: Name
    notices: tuple[Notice, ...]


class NoticeAnswer(Message):
    revision: Sequence
    opt_in: bool
    reason: Note = ""
