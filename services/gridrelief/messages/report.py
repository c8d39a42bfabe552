"""What a gateway sends back."""

from typing import Annotated, Any, Literal, Self

from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from gridrelief.messages.fields import Kilowatts, Message, Name, Note, Sequence, Time


def _or_nothing(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """An answer must not be lost for the sake of a figure that came with it."""
    try:
        return validate(value)
    except ValidationError:
        return None


class Report(Message):
    """A gateway's answer to the setpoint with this sequence."""

    pc_id: Name
    sequence: Sequence
    status: Literal["accepted", "declined", "metered", "available", "alive"]
    """available asks to be dispatched again after being taken out or derated. alive says only
    that the gateway is there, and answers no setpoint."""
    power_kw: Kilowatts | None = None
    """What the generator is producing; required when metered."""
    reason: Note = ""
    """Shown to the operator when declined."""
    at: Annotated[Time | None, WrapValidator(_or_nothing)] = None
    """The gateway's clock as it sends this, so that a wrong one is noticed."""
    fuel_kwh: Annotated[Kilowatts | None, WrapValidator(_or_nothing)] = None
    """What the fuel on hand could generate at full load. It corrects the dispatcher's count."""
    fuel_l: Annotated[Kilowatts | None, WrapValidator(_or_nothing)] = None
    """The same in litres, for a PC whose cost comes from a datasheet."""
    notice_id: Name | None = None
    """Makes this the answer to a notice, with its revision as the sequence: accepted opts in, and
    declined opts out."""

    @model_validator(mode="after")
    def _meter_has_a_value(self) -> Self:
        if self.status == "metered" and self.power_kw is None:
            raise ValueError("a metered report needs power_kw")
        return self

    @model_validator(mode="after")
    def _notice_is_in_or_out(self) -> Self:
        if self.notice_id and self.status not in ("accepted", "declined"):
            raise ValueError("a notice can only be accepted or declined")
        return self
