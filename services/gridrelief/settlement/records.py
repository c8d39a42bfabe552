"""What goes into a settlement and what comes out. Issued statements are kept in this form, so a
field may be added, with a default, and none may change."""

from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from msgspec import Struct

Method = Literal["profile", "10-in-10", "generator"]
DayType = Literal["weekday", "saturday", "sunday"]
Profile = dict[tuple[DayType, int], float]
"""The agreed kWh, by type of day and hour."""

ZERO = Decimal("0.00")


class Contract(Struct, frozen=True, omit_defaults=True):
    """A PC's terms from a date on. Either `rate_per_kwh`, or the three of the fuel formula."""

    pc_id: str
    baseline: Method
    name: str = ""
    valid_from: date = date.min
    meters: tuple[str, ...] = ()
    """Summed. Without any, the meter that is named as the PC is."""
    needs_confirmation: bool = False
    max_kw: float | None = None
    rate_per_kwh: Decimal | None = None
    fuel_price: Decimal = ZERO
    litres_per_kwh: Decimal = ZERO
    average_rate: Decimal = ZERO
    maintenance: Decimal | None = None
    """A month's flat sum; or, with a rate, its ceiling."""
    maintenance_per_kwh: Decimal | None = None


class Call(Struct, frozen=True):
    """One PC's part in one event."""

    event_id: str
    pc_id: str
    starts_at: datetime
    ends_at: datetime
    told_at: datetime | None = None
    """When it was told to start, if that was earlier."""
    asked_kwh: float | None = None
    is_confirmed: bool | None = None


class Interval(Struct, frozen=True, array_like=True):
    """As much of a meter's interval as lies in the event."""

    starts_at: float
    ends_at: float
    baseline_kwh: float | None
    metered_kwh: float | None


class Workings(Struct, frozen=True, omit_defaults=True):
    """How a 10-in-10 baseline was reached."""

    days_used: dict[date, tuple[float, float]] = {}
    """Each day's kWh in the event's hours, and in the adjustment's."""
    days_skipped: dict[date, str] = {}
    adjusted_between: tuple[float, float] | None = None
    adjustment_kwh: float | None = None
    """The event day's load in those hours."""
    factor: float | None = None
    holidays: tuple[date, ...] = ()
    """Those that it went by."""


class Line(Call, frozen=True, kw_only=True):
    status: Literal["payable", "held"]
    reason: str = ""
    """Why it is held."""
    baseline_kwh: float | None = None
    metered_kwh: float | None = None
    relief_kwh: float = 0.0
    amount: Decimal = ZERO
    estimated_readings: int = 0
    contract: Contract | None = None
    workings: Workings = Workings()
    intervals: tuple[Interval, ...] = ()


class Adjustment(Struct, frozen=True):
    """What corrected readings change in a month that has been issued."""

    month: str
    lines: tuple[Line, ...]
    paid: Decimal
    due: Decimal
    amount: Decimal


class Statement(Struct, frozen=True):
    pc_id: str
    name: str
    relief_kwh: float
    asked_kwh: float | None
    delivered_share: float | None
    """Over its payable lines that say what was asked."""
    held: int
    energy_amount: Decimal
    maintenance: Decimal
    adjustments: tuple[Adjustment, ...]
    amount: Decimal


class Settlement(Struct, frozen=True):
    month: str
    timezone: str
    total: Decimal
    """For the utility to recover."""
    statements: tuple[Statement, ...]
    lines: tuple[Line, ...]
    notes: tuple[str, ...] = ()
    """What is still unsettled in earlier months."""
    format: int = 1
