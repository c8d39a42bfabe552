"""The shortage that is expected, slot by slot."""

from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from gridrelief.messages.fields import DEFAULT_AREA, Kilowatts, Message, Name, Time

MAX_SLOTS = 288


class Slot(Message):
    starts_at: Time
    shortage_kw: Kilowatts


class Forecast(Message):
    """It replaces the area's last one. It starts no engine, and only tells fuel where to go."""

    area: Name = DEFAULT_AREA
    slots: tuple[Slot, ...] = Field(min_length=1, max_length=MAX_SLOTS)
    """In order of time. Each lasts until the next."""
    ends_at: Time

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        times = [*(slot.starts_at for slot in self.slots), self.ends_at]
        for number, (start, end) in enumerate(pairwise(times)):
            if end <= start:
                raise ValueError(f"slots.{number} must start before the next slot, or ends_at")
        return self
