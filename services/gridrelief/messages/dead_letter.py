"""What could not be handled."""

from typing import Literal

from gridrelief.messages.fields import Message, Time


class DeadLetter(Message):
    """A stream entry that was set aside so that the next one could be handled."""

    schema_version: Literal[1] = 1
    stream: str
    entry_id: str
    reason: str
    original: dict[str, str]
    """The entry's fields. Bytes that are not UTF-8 are written as escapes."""
    truncated: bool = False
    """The entry was past the size limit, and only its beginning is kept."""
    received_at: Time
    """When the original was first written."""
