"""What a grid monitoring system sends."""

from typing import Any, Self

from pydantic import ConfigDict, model_validator

from gridrelief.messages.fields import DEFAULT_AREA, Kilowatts, Label, Message, Name, Time

_FORMS = (["shortage_kw"], ["demand_kw", "supply_kw"], ["metered_kw", "supply_kw"])


def _add_forms(schema: dict[str, Any]) -> None:
    powers = sorted({name for form in _FORMS for name in form})
    forms = [
        {
            "required": form,
            "properties": {name: {"type": "number" if name in form else "null"} for name in powers},
        }
        for form in _FORMS
    ]
    not_good = {"type": "string", "not": {"pattern": "^[Gg][Oo][Oo][Dd]$"}}
    schema["anyOf"] = [*forms, {"required": ["quality"], "properties": {"quality": not_good}}]


class Reading(Message):
    """One look at an area: shortage_kw alone, or supply_kw with demand_kw or metered_kw."""

    model_config = ConfigDict(json_schema_extra=_add_forms)

    area: Name = DEFAULT_AREA
    at: Time | None = None
    """When it was measured. Without it, the time of its stream entry."""
    shortage_kw: Kilowatts | None = None
    """How far supply falls short, before any relief."""
    demand_kw: Kilowatts | None = None
    """What customers would draw with no relief."""
    metered_kw: Kilowatts | None = None
    """What customers do draw. It falls as generators start, so the relief is added back."""
    supply_kw: Kilowatts | None = None
    """What the grid can deliver."""
    source: Label | None = None
    """Which feed sent it, where an area has a primary and a backup."""
    quality: Label | None = None
    """Anything but `good` is not acted on, and needs no figures. Without it, good."""

    @property
    def is_good(self) -> bool:
        return self.quality is None or self.quality.lower() == "good"

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        absent = (self.shortage_kw, self.demand_kw, self.metered_kw).count(None)
        in_form = absent == 2 and (self.supply_kw is None) != (self.shortage_kw is None)
        if not in_form and self.is_good:
            raise ValueError(
                "give shortage_kw alone, demand_kw with supply_kw, or metered_kw with supply_kw"
            )
        return self
