"""Field types shared by the messages, and the limits they enforce."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field

from gridrelief.errors import InputError

DEFAULT_AREA = "default"
MAX_AREAS = 200
MAX_FLEET_SIZE = 100_000
MAX_MESSAGE_BYTES = 16_384
MAX_NAME_LENGTH = 128
MAX_POWER_KW = 1e10

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


class Message(BaseModel):
    """Immutable and finite. Unknown fields are ignored, so that senders can be newer than us."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


def _printable(text: str) -> str:
    if not text.isprintable() and _UNPRINTABLE.search(text):
        raise ValueError("must not hold control characters or line breaks")
    return text


def _not_boolean(value: Any) -> Any:
    if value is True or value is False:
        raise ValueError("must be a number, not true or false")
    return value


def _in_utc(moment: datetime) -> datetime:
    if not 1970 <= moment.year < 9999:
        raise ValueError("must be between the years 1970 and 9998")
    return moment if moment.tzinfo is UTC else moment.astimezone(UTC)


Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_printable)]
Note = Annotated[str, Field(max_length=500), AfterValidator(_printable)]
Kilowatts = Annotated[float, Field(ge=0, le=MAX_POWER_KW), BeforeValidator(_not_boolean)]
Seconds = Annotated[float, Field(ge=0, le=366 * 86_400)]
Sequence = Annotated[int, Field(ge=0, lt=2**53), BeforeValidator(_not_boolean)]
Time = Annotated[AwareDatetime, AfterValidator(_in_utc)]


def refuse_both(weight: float | None, price_ceiling: float | None) -> None:
    if weight is not None and price_ceiling is not None:
        raise InputError("give weight or price_ceiling, not both: each determines the other")


def to_time(epoch_s: float) -> datetime:
    """Rules count in seconds since 1970; messages carry times, to the millisecond."""
    return _from_milliseconds(round(epoch_s * 1000))


@lru_cache(maxsize=64)
def _from_milliseconds(epoch_ms: int) -> datetime:
    return datetime.fromtimestamp(epoch_ms / 1000, UTC)
