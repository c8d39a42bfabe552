"""From the fleet as it is stored to the fleet as the dispatch model sees it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypedDict

import numpy as np

from gridrelief.model import PC, Conditions, Fleet, Limits, has_ties
from gridrelief.model.pc import NO_LIMITS
from gridrelief.model.vectors import Floats
from gridrelief.settings import Settings
from gridrelief.state.feeders import caps_beside
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState, are_all_in_order
from gridrelief.state.records import AreaRecord, EventRecord
from gridrelief.state.troubles import may_give_kw, rested_at

MOST_MARGIN = 0.08
"""Of the shortage."""
NEAR_PEAK = 0.05
SWING_S = 900.0
"""How long a new peak counts as a climb, and the half-life of a rebound."""


class Policy(TypedDict):
    weight: float | None
    price_ceiling: float | None
    commit: Literal["all", "as-needed"]
    allow_surplus: bool


def model_pc(pc: RegisteredPC) -> PC:
    """Raises InputError if the model cannot dispatch this PC."""
    return PC(
        pc_id=pc.pc_id,
        p_min_kw=pc.p_min_kw,
        p_max_kw=pc.p_max_kw,
        a2=pc.a2,
        a1=pc.a1,
        a0=pc.a0,
        theta=pc.theta if pc.fuel_price is None else pc.theta * pc.fuel_price,
        offer=pc.offer,
        feeder=pc.feeder,
        start_cost=pc.start_cost,
        limits=model_limits(pc),
    )


def model_limits(pc: RegisteredPC) -> Limits:
    if not (pc.is_limited or pc.min_run_s or pc.min_off_s):
        return NO_LIMITS
    energy_kwh, day_h, year_h = (
        math.inf if limit is None else limit
        for limit in (pc.tank_kwh, pc.max_run_h_per_day, pc.max_run_h_per_year)
    )
    return Limits(
        energy_kwh=energy_kwh,
        idle_share=_idle_share(pc),
        max_run_h_per_day=day_h,
        max_run_h_per_year=year_h,
        available_hours=pc.available_hours,
        notice_s=pc.notice_s,
        min_run_s=pc.min_run_s,
        min_off_s=pc.min_off_s,
    )


def _idle_share(pc: RegisteredPC) -> float:
    """From the straight line through its fuel rates at its limits. The curve lies below that."""
    if pc.fuel_l is None or pc.p_min_kw >= pc.p_max_kw:
        return 0.0
    low, high = pc.litres_per_hour(pc.p_min_kw), pc.litres_per_hour(pc.p_max_kw)
    per_kw = (high - low) / (pc.p_max_kw - pc.p_min_kw)
    return min(max(1 - per_kw * pc.p_max_kw / high, 0.0), 0.99)


def model_fleet(pcs: Sequence[RegisteredPC]) -> Fleet:
    limits_kw = {
        pc.feeder: pc.feeder_limit_kw
        for pc in pcs
        if pc.feeder is not None and pc.feeder_limit_kw is not None
    }
    return Fleet([model_pc(pc) for pc in pcs], feeder_limits_kw=limits_kw)


class AreaModel:
    """An area's PCs for the model: prepared when the fleet is loaded, and asked at every plan."""

    def __init__(self, pcs: Sequence[RegisteredPC]) -> None:
        self.fleet = model_fleet(pcs)
        self._takes_turns = has_ties(self.fleet)
        self._resting = [(i, pc) for i, pc in enumerate(pcs) if pc.min_off_s]
        self._min_run_s = np.array([pc.min_run_s for pc in pcs])
        self._any_min_run = bool(self._min_run_s.any())

    def conditions(
        self,
        states: Sequence[PCState],
        now: float,
        keep_kw: float = 0.0,
        closes_at: float = math.inf,
    ) -> Conditions:
        """Who is out, derated, resting, running, or bound to keep running.

        A minimum run that `closes_at` will cut short binds nobody, or all would stop together then.
        """
        count = len(states)
        is_on = [s.power_kw > 0.0 and now < s.lease_ends_at for s in states]
        running = np.fromiter(is_on, bool, count)
        cap_kw, locked = None, np.zeros(count, bool)
        if self._resting or not are_all_in_order(states):
            cap_kw = np.fromiter([state.ceiling_kw(now) for state in states], float, count)
            for place, pc in self._resting:
                if now < rested_at(pc, states[place], now):
                    cap_kw[place] = 0.0
            cap_kw[[i for i, s in enumerate(states) if s.usage and s.usage.barred]] = 0.0
            running[[i for i, s in enumerate(states) if s.notices and s.awaits_its_start(now)]] = (
                True
            )
            locked = np.fromiter([state.unheard_since for state in states], bool, count)
            if self.fleet.feeder_limits_kw and locked.any():
                cap_kw = self._beside_the_unheard(cap_kw, states, now)
            running &= cap_kw > 0
        if self._any_min_run:
            free_at = np.array([state.started_at for state in states]) + self._min_run_s
            locked |= (now < free_at) & (free_at <= closes_at)
        run_hours = None
        if self._takes_turns:
            run_hours = np.fromiter([state.run_s for state in states], float, count) / 3600
        return Conditions(cap_kw, running, running & locked, run_hours, keep_kw)

    def _beside_the_unheard(self, cap_kw: Floats, states: Sequence[PCState], now: float) -> Floats:
        """An unheard PC may be on an old order whatever is planned, so its feeder keeps room."""
        present_kw = np.array([may_give_kw(state, now) for state in states])
        is_unheard = np.array([state.unheard_since for state in states], bool)
        return caps_beside(self.fleet, cap_kw, present_kw, is_unheard)

    def next_change(self, states: Sequence[PCState], now: float) -> float:
        """When an engine next becomes free to stop, or to start."""
        if not (self._resting or self._any_min_run):
            return math.inf
        times = [rested_at(pc, states[place], now) for place, pc in self._resting]
        if self._any_min_run:
            runs = zip(states, self._min_run_s.tolist(), strict=True)
            times += [state.started_at + run_s for state, run_s in runs if state.power_kw]
        return min((time for time in times if time > now), default=math.inf)


def as_answered(conditions: Conditions, states: Sequence[PCState], at: float) -> Conditions:
    """For a later time: without those that have opted out of it, and from those that are in."""
    told = [(place, state) for place, state in enumerate(states) if state.notices]
    if not told:
        return conditions
    assert conditions.cap_kw is not None
    cap_kw, running = np.array(conditions.cap_kw), np.array(conditions.running)
    cap_kw[[place for place, state in told if state.has_opted_out(at)]] = 0.0
    running[[place for place, state in told if state.awaits_its_start(at)]] = True
    running &= cap_kw > 0
    must_run = running & np.array(conditions.must_run)
    return replace(conditions, cap_kw=cap_kw, running=running, must_run=must_run)


def keep_kw(event: EventRecord, now: float) -> float:
    """No engine stops unless the rest could give this. None does while the shortage climbs."""
    near_peak = event.shortage_kw >= (1 - NEAR_PEAK) * event.peak_shortage_kw
    if near_peak and now < event.peaked_at + SWING_S:
        return math.inf
    return event.shortage_kw + margin_kw(event, now)


def margin_kw(event: EventRecord, now: float) -> float:
    """How far the shortage has lately bounced back. Within it, noise would restart an engine."""
    rebound_kw = event.rebound_kw * 0.5 ** (max(now - event.rebound_at, 0.0) / SWING_S)
    return min(rebound_kw, MOST_MARGIN * event.shortage_kw)


def plan_hours(event: EventRecord, now: float) -> float:
    """The time over which a start's cost is spread: what is left of a declaration, or an hour."""
    left_s = event.ends_at - max(now, event.opened_at) if event.source == "declared" else 3600
    return min(max(left_s / 3600, 0.25), 24.0)


def model_policy(area: AreaRecord, settings: Settings) -> Policy:
    """An operator's choice for the area, or else the configured one."""
    chooser = settings if area.weight is None and area.price_ceiling is None else area
    return Policy(
        weight=chooser.weight,
        price_ceiling=chooser.price_ceiling,
        commit=settings.commit,
        allow_surplus=True,
    )
