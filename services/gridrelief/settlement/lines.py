"""One PC's relief in each of its events, or why that cannot be told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gridrelief.settlement import baselines, payment
from gridrelief.settlement.baselines import Baseline, Site
from gridrelief.settlement.days import Calendar
from gridrelief.settlement.meter import Floats, Mark, Meter, summed
from gridrelief.settlement.records import Call, Contract, Interval, Line, Profile


@dataclass(frozen=True, eq=False)
class Inputs:
    meters: Mapping[str, Meter]
    contracts: Mapping[str, Sequence[Contract]]
    calls: Sequence[Call]
    calendar: Calendar
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    drills: Sequence[Call] = ()


def span_of(call: Call) -> tuple[float, float]:
    return min(call.told_at or call.starts_at, call.starts_at).timestamp(), call.ends_at.timestamp()


def overlap(first: Call, second: Call) -> bool:
    return first.starts_at < second.ends_at and second.starts_at < first.ends_at


class PCLines:
    def __init__(self, pc_id: str, calls: Sequence[Call], inputs: Inputs) -> None:
        """Of two calls that overlap, the one that comes first in `calls` is paid."""
        self._calls = calls
        self._pc_id, self._inputs = pc_id, inputs
        self._sites: dict[Contract, Site] = {}

    def line(self, call: Call, issued: Line | None = None) -> Line:
        """With a line that was paid, its terms, its holidays and its event days stand. So does its
        profile, unless the event's times have been corrected beyond it."""
        named = {name: getattr(call, name) for name in Call.__struct_fields__}
        contract = issued.contract if issued else self._contract(call)
        if contract is None:
            return Line(**named, status="held", reason="no contract was in force")
        named["contract"] = contract
        names = contract.meters or (self._pc_id,)
        for name in (each for each in names if each not in self._inputs.meters):
            return Line(**named, status="held", reason=f"no file has readings for meter {name!r}")
        site = self._site(contract, names)
        edges_s = site.meter.edges(call.starts_at.timestamp(), call.ends_at.timestamp())
        metered_kwh, marks = site.meter.during(*baselines.pieces(edges_s))
        baseline = self._baseline(contract, site, edges_s, span_of(call)[0], issued)
        named |= {
            "baseline_kwh": _total(baseline.kwh),
            "metered_kwh": _total(metered_kwh),
            "estimated_readings": int(np.count_nonzero(marks == Mark.ESTIMATED)),
            "workings": baseline.workings,
            "intervals": _intervals(edges_s, baseline.kwh, metered_kwh),
        }
        reason = self._why_not_owed(call, contract) or site.why_unusable(edges_s, marks)
        if reason := reason or baseline.reason:
            return Line(**named, status="held", reason=reason)
        # The whole event is netted: a floor on each interval would pay for noise.
        relief_kwh = named["metered_kwh"]
        if contract.baseline != "generator":
            relief_kwh = max(round(named["baseline_kwh"] - relief_kwh, 3), 0.0)
        amount = payment.energy_amount(relief_kwh, contract)
        return Line(**named, status="payable", relief_kwh=relief_kwh, amount=amount)

    def _contract(self, call: Call) -> Contract | None:
        day = self._inputs.calendar.day(call.starts_at.timestamp())
        begun = [x for x in self._inputs.contracts.get(self._pc_id, ()) if x.valid_from <= day]
        return max(begun, key=lambda each: each.valid_from, default=None)

    def _site(self, contract: Contract, names: Sequence[str]) -> Site:
        if contract not in self._sites:
            meter = summed([self._inputs.meters[name] for name in names])
            meter = meter.vetted(contract.max_kw, contract.baseline == "generator")
            self._sites[contract] = Site(meter, self._inputs.calendar, [*map(span_of, self._calls)])
        return self._sites[contract]

    def _baseline(
        self, contract: Contract, site: Site, edges_s: Floats, told_at: float, issued: Line | None
    ) -> Baseline:
        if contract.baseline == "generator":
            return Baseline(np.zeros(len(edges_s) - 1))
        if contract.baseline == "10-in-10":
            if issued:
                skipped = issued.workings.days_skipped.items()
                days = [day for day, why in skipped if why == baselines.EVENT_DAY]
                calendar = site.calendar.with_holidays(issued.workings.holidays)
                site = replace(site, calendar=calendar, more_event_days=days)
            return baselines.ten_in_ten(site, edges_s, told_at)
        agreed = issued.intervals if issued else ()
        if (
            issued
            and agreed
            and agreed[0].starts_at <= edges_s[0] <= edges_s[-1] <= agreed[-1].ends_at
        ):
            totals_kwh = np.cumsum([0.0, *(each.baseline_kwh or 0.0 for each in agreed)])
            totals_kwh[-1] = issued.baseline_kwh or 0.0
            times_s = [agreed[0].starts_at, *(each.ends_at for each in agreed)]
            return Baseline(np.diff(np.interp(edges_s, times_s, totals_kwh)))
        profile = self._inputs.profiles.get(self._pc_id, {})
        return baselines.from_profile(profile, site.calendar, edges_s)

    def _why_not_owed(self, call: Call, contract: Contract) -> str:
        if contract.needs_confirmation and not call.is_confirmed:
            return "its contract needs the order to be confirmed, and no confirmation is recorded"
        earlier = self._calls[: self._calls.index(call)]
        overlapped = (each.event_id for each in earlier if overlap(each, call))
        return next((f"it overlaps event {event_id}" for event_id in overlapped), "")


def _total(kwh: Floats | None) -> float | None:
    return None if kwh is None or np.isnan(total := kwh.sum()) else round(float(total), 3)


def _intervals(edges_s: Floats, baseline: Floats | None, metered: Floats) -> tuple[Interval, ...]:
    def listed(kwh: Floats) -> list[float | None]:
        return [each if each == each else None for each in kwh.round(3).tolist()]

    edges = edges_s.tolist()
    known = listed(metered * np.nan if baseline is None else baseline)
    return tuple(map(Interval, edges, edges[1:], known, listed(metered)))
