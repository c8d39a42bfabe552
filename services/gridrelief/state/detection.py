"""The detector's stored state. Times are seconds since 1970."""

from msgspec import Struct

from gridrelief.messages.event import Source


class Feed(Struct, frozen=True):
    """The last accepted reading."""

    shortage_kw: float
    read_at: float
    """On the feed's clock, which may run minutes behind."""
    heard_at: float
    """On our clock."""
    since: float
    """When, on the feed's clock, the present run of short or not-short readings began."""
    stale_at: float = 0.0
    """When silence since then becomes worth an alarm."""


class Declaration(Struct, frozen=True):
    declaration_id: str
    shortage_kw: float
    starts_at: float
    ends_at: float
    by: str = ""


class Announced(Struct, frozen=True):
    """The newest revision of the open event."""

    event_id: str
    revision: int
    shortage_kw: float
    source: Source
    starts_at: float
    ends_at: float


class Detection(Struct, frozen=True):
    """All that the detector knows of one area."""

    area: str
    feed: Feed | None = None
    detected_kw: float = 0.0
    """The feed's shortage after the delays and the deadband; 0 while none is detected."""
    muted_until: float = 0.0
    declarations: tuple[Declaration, ...] = ()
    """In force or scheduled, by start."""
    event: Announced | None = None
    announced_at: float = 0.0
    events_opened: int = 0
