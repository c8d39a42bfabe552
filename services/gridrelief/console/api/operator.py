"""For operators. Each action is recorded under the token's name."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from gridrelief.console.api.context import SignedInOperator
from gridrelief.errors import InputError
from gridrelief.messages.fields import DEFAULT_AREA, Kilowatts, Name, Note, PositiveKilowatts, Time
from gridrelief.messages.forecast import Forecast
from gridrelief.operations.views import FleetOutcome, Outcome
from gridrelief.state.commands import MAX_DECLARED_HOURS, Hours, SetUsage

router = APIRouter(tags=["operator"])


class Order(BaseModel):
    """A misspelt field is refused: ignored, it could start engines at the wrong time or place."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Change(Order):
    shortage_kw: PositiveKilowatts
    hours: Hours | None = None
    """From its start, or from now. Without it: a declaration in force keeps its end, else 4."""


class Declaration(Change):
    area: Name = DEFAULT_AREA
    starts_at: Time | None = None
    """Without it, now."""


class Availability(Order):
    pc_id: Name
    available: bool
    reason: Note = ""


class Profile(Order, Forecast):
    pass


class UsageCorrection(Order):
    """With no figure, the PC has been refuelled to the fleet file's."""

    pc_id: Name
    fuel_kwh: Kilowatts | None = None
    fuel_l: Kilowatts | None = None
    hours_today: float | None = Field(None, ge=0, le=25)
    hours_this_year: float | None = Field(None, ge=0, le=8784)


class Hold(Order):
    area: Name = DEFAULT_AREA
    held: bool


class Policy(Order):
    area: Name = DEFAULT_AREA
    weight: float | None = Field(None, ge=0, le=1)
    price_ceiling: float | None = Field(None, ge=0)


class FuelPrice(Order):
    fuel_price: float = Field(gt=0)


@router.post("/events", status_code=202)
async def declare_event(order: Declaration, operator: SignedInOperator) -> Outcome:
    """Declare a shortage now, or schedule one."""
    return await operator.declare(order.area, order.shortage_kw, order.starts_at, order.hours)


@router.post("/profiles", status_code=202)
async def declare_profile(order: Profile, operator: SignedInOperator) -> Outcome:
    """Declare a shortage that changes from slot to slot."""
    hours = (order.ends_at - order.slots[0].starts_at).total_seconds() / 3600
    if hours > MAX_DECLARED_HOURS:
        raise InputError(f"a profile may last at most {MAX_DECLARED_HOURS} hours")
    return await operator.declare_profile(order)


@router.delete("/forecasts", status_code=202)
async def clear_forecast(operator: SignedInOperator, area: str = DEFAULT_AREA) -> Outcome:
    """Withdraw an area's forecast."""
    await operator.clear_forecast(area)
    return Outcome(applied=True)


@router.patch("/events/{event_id}", status_code=202)
async def change_event(event_id: str, order: Change, operator: SignedInOperator) -> Outcome:
    """Declare a new shortage for an open event. If the feed shows a larger one, that stands."""
    area = await operator.area_of_open_event(event_id)
    return await operator.declare(area, order.shortage_kw, None, order.hours)


@router.post("/events/{event_id}/end", status_code=202)
async def end_event(event_id: str, operator: SignedInOperator) -> Outcome:
    """End an open event and stop its PCs."""
    return await operator.end(await operator.area_of_open_event(event_id), event_id)


@router.post("/events/{event_id}/approve", status_code=202)
async def approve_event(event_id: str, operator: SignedInOperator) -> Outcome:
    """In approval mode, let a detected event be dispatched until it closes."""
    return await operator.approve(event_id)


@router.put("/hold", status_code=202)
async def set_hold(order: Hold, operator: SignedInOperator) -> Outcome:
    """Keep an area's setpoints as they are, whatever its feed says; or release them."""
    return await operator.set_hold(order.area, order.held)


@router.delete("/declarations/{declaration_id}", status_code=202)
async def cancel_declaration(declaration_id: str, operator: SignedInOperator) -> Outcome:
    """Withdraw a declaration, scheduled or in force. Detection is not affected."""
    return await operator.cancel(declaration_id)


@router.put("/fleet/availability", status_code=202)
async def set_availability(order: Availability, operator: SignedInOperator) -> Outcome:
    """Take a PC out until further notice, or put it back whatever took it out."""
    return await operator.set_availability(order.pc_id, order.available, order.reason)


@router.put("/fleet/usage", status_code=202)
async def set_usage(order: UsageCorrection, operator: SignedInOperator) -> Outcome:
    """Correct the count of a PC's fuel or hours."""
    return await operator.set_usage(SetUsage(**order.model_dump()), order.fuel_l)


@router.put("/fleet/fuel-price", status_code=202)
async def set_fuel_price(order: FuelPrice, operator: SignedInOperator) -> FleetOutcome:
    """Set the price of a litre for every PC whose cost comes from a datasheet."""
    await operator.set_fuel_price(order.fuel_price)
    return FleetOutcome(applied=True, unreplicated=operator.is_unreplicated)


@router.put("/policy", status_code=202)
async def set_policy(order: Policy, operator: SignedInOperator) -> Outcome:
    """Choose an area's weight or price ceiling. With neither, go back to the configured one."""
    return await operator.set_policy(order.area, order.weight, order.price_ceiling)
