"""From an OpenADR report to our own. Only what we use is checked: stock clients send the rest in
ways that the specification does not allow."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from pydantic import AwareDatetime, BaseModel, Field

from gridrelief.console.openadr.events import Offer
from gridrelief.errors import InputError
from gridrelief.messages.fields import Name
from gridrelief.messages.report import Report

OLDEST_S = 300.0
"""An interval that ended longer ago is history, and says nothing of the engine now."""

_POWERS = ("READING", "DEMAND")
_KW_PER = {"KW": 1.0, "W": 0.001, "MW": 1000.0}
_STATUSES = {
    "RUNNING_NORMAL": "accepted",
    "IDLE_NORMAL": "available",
    "IDLE_OPTED_OUT": "declined",
    "RUNNING_OPTED_OUT": "declined",
    "ERROR": "declined",
}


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
    intervals: list[_Interval]

    def newest(self, now: float) -> dict[str, Any]:
        """The last value of each type. A power whose quality is bad is None."""
        found: dict[str, Any] = {}
        for interval in self.intervals:
            period = interval.period
            if period and period.start and period.duration is not None:
                ended_at = period.start.timestamp() + period.duration.total_seconds()
                if ended_at < now - OLDEST_S:
                    continue
            values = {each.type: each.values[-1] for each in interval.payloads if each.values}
            if values.get("DATA_QUALITY") in ("BAD", "MISSING"):
                values |= dict.fromkeys(values.keys() & _POWERS)
            found |= values
        return found


class _Descriptor(BaseModel):
    payload_type: str = Field(alias="payloadType")
    units: str | None = None


class PostedReport(BaseModel):
    event_id: Name = Field(alias="eventID")
    client_name: Name = Field(alias="clientName")
    descriptors: list[_Descriptor] | None = Field(None, alias="payloadDescriptors")
    resources: list[_Resource]

    def as_ours(self, pc_id: str, offer: Offer, now: float) -> list[Report]:
        """The meter first, since it counts as accepting and an opt-out must have the last word."""
        resources = [resource.newest(now) for resource in self.resources]
        answer = {"pc_id": pc_id, "sequence": offer.sequence, "notice_id": offer.notice_id}
        reports: list[dict[str, Any]] = []
        powers_kw = list(self._powers_kw(resources))
        if powers_kw and None not in powers_kw and not offer.notice_id:
            reports.append({"status": "metered", "power_kw": sum(filter(None, powers_kw))})
        states = {str(each.get("OPERATING_STATE")) for each in resources} & _STATUSES.keys()
        if states:
            state = min(states, key=lambda each: (_STATUSES[each] != "declined", _STATUSES[each]))
            status = _STATUSES[state]
            if status == "available" and offer.notice_id:
                status = "accepted"
            elif status == "available" and offer.is_stop:  # To be idle is to obey it.
                reports.append({"status": "accepted"})
            reports.append({"status": status, "reason": state if status == "declined" else ""})
        return [Report.model_validate(answer | each) for each in reports]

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
