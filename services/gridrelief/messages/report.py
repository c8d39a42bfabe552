"""What a gateway sends back."""

from typing import Literal, Self

from pydantic import model_validator

from gridrelief.messages.fields import Kilowatts, Message, Name, Note, Sequence


class Report(Message):
    """A gateway's answer to the setpoint with this sequence."""

    pc_id: Name
    sequence: Sequence
    status: Literal["accepted", "declined", "metered", "available"]
    """available asks to be dispatched again after being taken out or derated."""
    power_kw: Kilowatts | None = None
    """What the generator is producing; required when metered."""
    reason: Note = ""
    """Shown to the operator when declined."""

    @model_validator(mode="after")
    def _meter_has_a_value(self) -> Self:
        if self.status == "metered" and self.power_kw is None:
            raise ValueError("a metered report needs power_kw")
        return self
