"""Keeping each PC within its fuel, its hours and its notice, with or without a forecast.

A PC leaves the plan early enough for another to take over, and its lease ends at its limit. So the
limit holds even if no replacement comes, or its stop never arrives.
"""

import math
from collections.abc import Container, Iterable, Sequence
from datetime import tzinfo

from gridrelief.dispatcher import timeline
from gridrelief.dispatcher.changes import Changes, Order
from gridrelief.errors import InputError
from gridrelief.messages.report import Report
from gridrelief.model.limits import day_end, year_end
from gridrelief.settings import Settings
from gridrelief.state.commands import SetUsage
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import EventRecord
from gridrelief.state.to_model import model_limits
from gridrelief.state.troubles import Member
from gridrelief.state.usage import Period, Usage

RESERVE_S = 10.0
"""Of fuel, left in the tank."""
SHORTEST_RUN_S = 60.0
SUDDEN_CHANGE = 0.25
"""Of a tank. A gauge must say twice that the count is out by so much."""
_NEAR_S = 1.0


class Allowances:
    def __init__(self, members: Sequence[Member], zone: tzinfo, settings: Settings) -> None:
        self.members = [(pc, state) for pc, state in members if state.usage]
        self.due_at = 0.0 if self.members else math.inf
        self.zone = zone
        self._hours = {pc.pc_id: model_limits(pc) for pc, _ in self.members if pc.available_hours}
        self._settings = settings
        self._lead_s = max(
            (pc.start_s + settings.late_s * pc.confirms for pc, _ in members), default=0
        )

    def review(
        self,
        event: EventRecord | None,
        told_at: float,
        scheduled: Container[str],
        now: float,
        changes: Changes,
    ) -> tuple[bool, list[Member]]:
        """Returns whether the plan must change, and whose leases now end at the wrong time."""
        has_changed, misleased, times = False, [], [day_end(now, self.zone)]
        times += [now + self._settings.lease_s / 10] if event else []  # Meters move the count.
        for pc, state in self.members:
            usage = state.usage
            assert usage
            state.count_to(now)
            for period, end_of in ((usage.day, day_end), (usage.year, year_end)):
                if now >= period.ends_at or period is usage.day:
                    period.run_s, period.ends_at = 3600 * period.hours(now), end_of(now, self.zone)
            until, limit = self.runs_until(pc, state, now)
            if state.is_running(now):
                barred = limit if until - self._lead_s <= now + _NEAR_S / 2 else ""
                times += [until - self._lead_s, until]
                if until < state.lease_ends_at - _NEAR_S or (
                    state.ends_at_limit() and until > state.lease_ends_at + 5
                ):
                    misleased.append((pc, state))
            else:
                run_s = max(
                    self._lead_s + pc.start_s + SHORTEST_RUN_S,
                    pc.min_run_s * (pc.pc_id not in scheduled),
                )
                barred = limit if until < now + run_s - _NEAR_S else ""
                if event and not barred and now < told_at + pc.notice_s:
                    barred, until = "notice", told_at + pc.notice_s + run_s
                times.append(until - run_s + 2 * _NEAR_S * (not barred))
            if pc.available_hours:
                times.append(self._hours[pc.pc_id].next_opening(now, self.zone))
            if barred != usage.barred:
                usage.barred, has_changed = barred, True
                changes.touched[pc.pc_id] = state
                timeline.note_limit(state, event, now, changes)
        self.due_at = min(at for at in times if at > now)
        return has_changed, misleased

    def look_soon(self, now: float) -> None:
        if self.members:
            self.due_at = min(self.due_at, now + _NEAR_S)

    def cut_leases(self, runs: Iterable[Order], now: float) -> None:
        for pc, state, _ in runs:
            if usage := state.usage:
                until = max(self.runs_until(pc, state, now)[0], now)
                usage.runs_until = until = round(until, 3) if until < math.inf else 0.0
                state.lease_ends_at = min(state.lease_ends_at, until or math.inf)
                self.due_at = min(
                    self.due_at, max(until - self._lead_s, now + _NEAR_S) if until else math.inf
                )

    def runs_until(self, pc: RegisteredPC, state: PCState, now: float) -> tuple[float, str]:
        """At its setpoint or its meter's power, whichever is more; from rest, at full load."""
        usage = state.usage
        assert usage
        found = [(math.inf, "")]
        if usage.tank_kwh is not None:
            power_kw = pc.p_max_kw
            if state.is_running(now):
                power_kw = max(state.power_kw, state.metered_kw * state.is_metered(now))
            lasts_s = 3600 * usage.fuel_kwh / max(usage.burn_kw(power_kw), 1e-9)
            found.append((now + min(lasts_s, 1e9) - RESERVE_S, "fuel"))
        for period, most_h, name in (
            (usage.day, pc.max_run_h_per_day, "max_run_h_per_day"),
            (usage.year, pc.max_run_h_per_year, "max_run_h_per_year"),
        ):
            if most_h is not None:
                until = now + 3600 * (most_h - period.hours(now))
                found.append(
                    (
                        period.ends_at + 3600 * most_h if until >= period.ends_at > now else until,
                        name,
                    )
                )
        if pc.available_hours:
            found.append((self._hours[pc.pc_id].open_until(now, self.zone), "available_hours"))
        return min(found)


def follow_fleet(state: PCState, pc: RegisteredPC, now: float) -> None:
    """The counts outlast a file with no limits. Fuel stands until its figure changes."""
    state.count_to(now)
    usage = state.usage or state.past_usage or Usage(Period(), Period())
    state.usage, state.past_usage = (usage, None) if pc.is_limited else (None, usage)
    if not pc.is_limited:
        return
    if pc.tank_kwh != usage.tank_kwh:
        is_same_fuel = pc.fuel_l is not None and pc.fuel_l == usage.tank_l
        share = usage.fuel_kwh / usage.tank_kwh if is_same_fuel and usage.tank_kwh else 1.0
        usage.tank_kwh, usage.fuel_kwh = pc.tank_kwh, share * (pc.tank_kwh or 0.0)
    idle_share = model_limits(pc).idle_share
    usage.tank_l, usage.idle_kw, usage.per_kw = pc.fuel_l, idle_share * pc.p_max_kw, 1 - idle_share


def corrected_by_gauge(pc: RegisteredPC, state: PCState, report: Report, now: float) -> float:
    """Returns by what share of a tank the count has changed."""
    if (usage := state.usage) is None or usage.tank_kwh is None:
        return 0.0
    in_litres = report.fuel_l is not None and pc.fuel_price is not None
    fuel_kwh = pc.kwh_in(report.fuel_l or 0.0) if in_litres else report.fuel_kwh
    if fuel_kwh is None or fuel_kwh > 100 * max(usage.tank_kwh, pc.p_max_kw):  # In the wrong unit.
        return 0.0
    state.count_to(now)
    tank_kwh = usage.tank_kwh or pc.p_max_kw or 1.0
    known = (kwh for kwh in (usage.fuel_kwh, usage.doubted_kwh) if kwh is not None)
    if all(abs(fuel_kwh - kwh) > SUDDEN_CHANGE * tank_kwh for kwh in known):
        usage.doubted_kwh = fuel_kwh
        return 0.0
    share = abs(fuel_kwh - usage.fuel_kwh) / tank_kwh
    usage.fuel_kwh, usage.doubted_kwh = fuel_kwh, None
    return share


def on_correction(state: PCState, command: SetUsage, now: float) -> None:
    if (usage := state.usage) is None:
        raise InputError(f"PC {state.pc_id!r} has no limit on its fuel or hours")
    state.count_to(now)
    if command.fuel_kwh is not None:
        usage.fuel_kwh, usage.doubted_kwh = command.fuel_kwh, None
    for period, hours in ((usage.day, command.hours_today), (usage.year, command.hours_this_year)):
        period.run_s = period.run_s if hours is None else 3600 * hours
