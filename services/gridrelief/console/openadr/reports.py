"""From an OpenADR report to our own. Only what we use is checked: stock clients send the rest in
ways that the specification does not allow."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from typing import Any

from pydantic import AwareDatetime, BaseModel, Field

from gridrelief.console.openadr.events import Offer
from gridrelief.equipment.registers import KW_PER
from gridrelief.errors import InputError
from gridrelief.messages.fields import Name
from gridrelief.messages.report import Report

FURTHEST_S = 300.0
"""An interval further from now is history or a forecast, and says nothing of the engine."""

_POWERS = ("READING", "DEMAND")
_KW_PER = {unit.upper(): kw for unit, kw in KW_PER.items()}
_REFUSALS = {"IDLE_OPTED_OUT", "RUNNING_OPTED_OUT", "ERROR"}


class _Payload(BaseModel):
    type: str
    values: list[Any]


class _Period(BaseModel):
    start: AwareDatetime | None = None
    duration: timedelta | None = None


class _Interval(BaseModel):
    period: _Period | None = Field(None, alias="intervalPeriod")
    payloads: list[_Payload]


class _Resource(BaseModel):
    period: _Period | None = Field(None, alias="intervalPeriod")
    intervals: list[_Interval]

    def newest(self, now: float) -> dict[str, Any]:
        """The latest value of each type. A power whose quality is bad is None."""
        found: dict[str, Any] = {}
        dated = zip(self._spans(now), self.intervals, strict=True)
        for (began_at, ended_at), interval in sorted(dated, key=lambda each: each[0][1]):
            values = {each.type: each.values[-1] for each in interval.payloads if each.values}
            if values.get("DATA_QUALITY") in ("BAD", "MISSING"):
                values |= dict.fromkeys(values.keys() & _POWERS)
            found |= values if began_at - FURTHEST_S <= now <= ended_at + FURTHEST_S else {}
        return found

    def _spans(self, now: float) -> Iterator[tuple[float, float]]:
        """An interval with no period of its own follows the last, and is as long as the default."""
        usual = self.period or _Period()
        at = usual.start.timestamp() if usual.start else None
        for interval in self.intervals:
            own = interval.period or _Period()
            at, length = own.start.timestamp() if own.start else at, own.duration or usual.duration
            if at is None:
                yield now, now
            else:
                yield at, (at := at + (length.total_seconds() if length else 0.0))


class _Descriptor(BaseModel):
    payload_type: str = Field(alias="payloadType")
    units: str | None = None


class PostedReport(BaseModel):
    event_id: Name = Field(alias="eventID")
    client_name: Name = Field(alias="clientName")
    descriptors: list[_Descriptor] | None = Field(None, alias="payloadDescriptors")
    resources: list[_Resource]

    def meter(self, pc_id: str, offer: Offer, fetched: int, now: float) -> list[Report]:
        """`fetched` is the revision that the client last saw."""
        powers_kw = list(self._powers_kw([resource.newest(now) for resource in self.resources]))
        if offer.notice_id or not powers_kw or None in powers_kw:
            return []
        power_kw = sum(filter(None, powers_kw))
        return [Report(pc_id=pc_id, sequence=fetched, status="metered", power_kw=power_kw)]

    def answers(self, pc_id: str, offer: Offer, fetched: int, now: float) -> list[Report]:
        states = {str(each.newest(now).get("OPERATING_STATE")) for each in self.resources}
        answer = partial(Report, pc_id=pc_id, sequence=fetched, notice_id=offer.notice_id)
        if refusals := states & _REFUSALS:  # It holds for the changes not yet fetched, too.
            return [answer(status="declined", reason=min(refusals), sequence=offer.sequence)]
        if "RUNNING_NORMAL" in states:
            return [] if offer.is_stop else [answer(status="accepted")]
        if "IDLE_NORMAL" in states and offer.notice_id:
            return [answer(status="accepted")]
        if "IDLE_NORMAL" in states:  # To be idle is to obey a stop.
            return [*[answer(status="accepted")] * offer.is_stop, answer(status="available")]
        return []

    def _powers_kw(self, resources: list[dict[str, Any]]) -> Iterator[float | None]:
        units = {each.payload_type: each.units for each in self.descriptors or ()}
        for values in resources:
            if kind := next((each for each in _POWERS if each in values), None):
                value, unit = values[kind], (units.get(kind) or "KW").upper()
                if unit not in _KW_PER:
                    raise InputError(f"a {kind} must be in KW, W or MW, not {unit!r}")
                if value is not None and (type(value) not in (int, float) or abs(value) > 1e15):
                    raise InputError(f"a {kind} must be a number")
                yield value and value * _KW_PER[unit]
