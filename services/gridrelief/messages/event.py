"""What the detector announces."""

from typing import Literal

from pydantic import Field

from gridrelief.messages.fields import DEFAULT_AREA, Kilowatts, Message, Name, Time

EventStatus = Literal["opened", "updated", "closed"]
Source = Literal["detected", "declared"]
Control = Literal["automatic", "held", "awaiting_approval", "shadow"]


class ScheduledRise(Message):
    at: Time
    shortage_kw: Kilowatts


class Event(Message):
    """The whole state of a supply shortage outage (SSO). The highest revision is the true one."""

    schema_version: Literal[1] = 1
    event_id: Name
    area: Name = DEFAULT_AREA
    revision: int = Field(ge=0, lt=2**53)
    status: EventStatus
    shortage_kw: Kilowatts
    """0 once closed."""
    starts_at: Time
    """A scheduled event is opened ahead of this by as long as its slowest engine takes to start."""
    ends_at: Time
    """Nothing runs past this unless a later revision moves it. Once closed, when it closed."""
    source: Source = "detected"
    """Whether the feed or an operator set shortage_kw."""
    caused_at: Time | None = None
    """When the reading, command or timer behind this revision arrived."""
    control: Control = "automatic"
    """Unless automatic, the dispatcher plans but changes no setpoint."""
    rises: tuple[ScheduledRise, ...] = ()
    """Scheduled rises that are near enough for engines to be started for them."""
    releasing: bool = False
    """The shortage is over, and no engine starts for shortage_kw. It steps down so that the load
    returns gradually, or keeps engines on through a short break before a scheduled shortage."""
