"""For grid monitoring systems."""

from typing import Annotated

from fastapi import APIRouter, Depends
from pydantic import BaseModel, Field

from gridrelief.bus.store import DATA
from gridrelief.console.api.context import Console, allow
from gridrelief.messages.forecast import Forecast
from gridrelief.messages.reading import Reading
from gridrelief.operations.operator import Operator

router = APIRouter(tags=["feed"], dependencies=[Depends(allow("feed", "operator"))])


class Queued(BaseModel):
    queued: int


@router.post("/readings", status_code=202)
async def post_reading(reading: Reading, console: Console) -> Queued:
    """Queue a reading. A stale, duplicate or far-future one is queued too, and then ignored."""
    return await post_readings([reading], console)


@router.post("/readings/batch", status_code=202)
async def post_readings(
    readings: Annotated[list[Reading], Field(max_length=1000)], console: Console
) -> Queued:
    """Queue readings in order: all of them, or none if one is malformed."""
    async with console.store.redis.pipeline() as transaction:
        for reading in readings:
            body = reading.model_dump_json(exclude_none=True)
            transaction.xadd(console.store.keys.readings, {DATA: body})
        await transaction.execute()
    return Queued(queued=len(readings))


@router.post("/forecasts", status_code=202)
async def post_forecast(forecast: Forecast, console: Console) -> Queued:
    """Replace an area's forecast. It starts no engine."""
    await Operator(console.store, console.fleet, "a feed").post_forecast(
        forecast, is_recorded=False
    )
    return Queued(queued=1)
