"""What a limit on a PC is made of. The limits themselves are in `limits.py`."""

import math
from datetime import tzinfo
from typing import NamedTuple

from msgspec import Struct

from gridrelief.state.records import EventRecord


class Moment(NamedTuple):
    """The time that a limit is asked about."""

    at: float
    now: float
    zone: tzinfo
    event: EventRecord | None = None
    told_at: float = -math.inf
    """Since when the PCs have known of the shortage."""
    is_afresh: bool = False
    """For a shortage that is still to open: every engine is off, and this event's faults are
    forgotten."""
    power_kw: float = 0.0
    """For fuel: the power to run at, in place of the present order."""
    spent_s: float = 0.0
    """For fuel and hours: how long a PC is planned to run before `at`, and has not yet run."""


class Limit(Struct, frozen=True, gc=False):
    """What one rule, or all of them together, leave a PC free to do. The defaults limit nothing."""

    reason: str = ""
    most_kw: float = math.inf
    """No order may be above this. At 0, the engine must stop."""
    may_start: bool = True
    may_stop: bool = True
    """If not, no plan stops it. An operator, a feeder and the event's close still do."""
    runs_until: float = math.inf
    """No order may run past this."""
    counted_kw: float = math.inf
    counted_until: float = math.inf
    """A plan counts on no more than this, and for no longer. Its order stands all the same."""
    changes_at: float = math.inf
    """When the limit changes with no news."""
    free_at: float = 0.0
    """If it may not start: when it next may."""

    def narrowed(self, other: "Limit") -> "Limit":
        """Both limits together, under the reason of the tighter."""
        return Limit(
            min(self, other, key=Limit._looseness).reason,
            min(self.most_kw, other.most_kw),
            self.may_start and other.may_start,
            self.may_stop and other.may_stop,
            min(self.runs_until, other.runs_until),
            min(self.counted_kw, other.counted_kw),
            min(self.counted_until, other.counted_until),
            min(self.changes_at, other.changes_at),
            max(self.free_at, other.free_at),
        )

    def _looseness(self) -> tuple[float, ...]:
        most_kw = min(self.most_kw, self.counted_kw)
        return self.most_kw > 0, self.may_start, most_kw, self.may_stop, self.runs_until


FREE = Limit()


def out(reason: str, until: float = math.inf) -> Limit:
    """A limit that stops a running engine, and starts no idle one."""
    return Limit(reason, most_kw=0.0, may_start=False, changes_at=until, free_at=until)


def no_start(reason: str, until: float = math.inf) -> Limit:
    return Limit(reason, may_start=False, changes_at=until, free_at=until)


def no_stop(reason: str, until: float = math.inf) -> Limit:
    return Limit(reason, may_stop=False, changes_at=until)
