"""The paper's two studies: the dispatch against the weight, and against the shortage."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gridrelief.errors import InputError
from gridrelief.model.fleet import Fleet
from gridrelief.model.plan import CommitRule, Conditions, Plan
from gridrelief.model.preparation import prepared
from gridrelief.model.request import checked_request
from gridrelief.model.solving import solve
from gridrelief.model.sweeps.knees import knee_prices, knee_shortages_kw, spaced

_MOST_POINTS = 10_000
_KNEES_ALWAYS_KEPT = 24
_JUST_PAST = 1e-7


@dataclass(frozen=True)
class Sweep:
    plans: tuple[Plan, ...]
    """By rising weight or shortage."""
    knees: tuple[Plan, ...]
    """The plans at which the dispatch changes shape. Those within the range are in `plans` too."""


def sweep_weight(
    fleet: Fleet,
    shortage_kw: float,
    *,
    start: float | None = None,
    stop: float | None = None,
    points: int = 40,
    hours: float = 1.0,
    commit: CommitRule = "all",
    conditions: Conditions | None = None,
) -> Sweep:
    """Plans at even weights and at the knees; by default from 0 to just past the last knee.

    Of more than 24 knees, `points` or 24 are given, the first and last among them.
    """

    def plan_at(ceiling: float | None = None, weight: float | None = None) -> Plan:
        return solve(
            fleet,
            shortage_kw,
            hours=hours,
            weight=weight,
            price_ceiling=ceiling,
            commit=commit,
            conditions=conditions,
        )

    _check_points(points)
    knees, after_jumps = [], []
    for price in spaced(knee_prices(plan_at), max(points, _KNEES_ALWAYS_KEPT)):
        knee, below = plan_at(price), plan_at(price * (1 - _JUST_PAST))
        above = plan_at(price * (1 + 1e-8))  # At a switch two plans tie; show the fuller one.
        if _jumps(above, knee):
            knee = above
        knees.append(knee)
        if _jumps(knee, below):
            after_jumps.append(below)

    first, last = (knees[0].weight, knees[-1].weight) if knees else (0.0, 1.0)
    margin = max(last - first, min(first, 1 - first) / 2) / 4 or 1.0
    low = 0.0 if start is None else start
    high = stop if stop is not None else min(max(last, low) + margin, 1.0)
    _check_range("weight", low, high, most=1.0)
    # Nothing changes before the first knee, so by default no points are spent there.
    busy = first - margin if start is None and 0 < first - margin < high else low
    weights = [low, *_evenly(busy, high, points - (busy > low))]
    taken = np.array([knee.weight for knee in knees])
    apart = (w for w in weights if w in (low, high) or not np.isclose(w, taken, 1e-6, 0).any())
    grid = [plan_at(weight=weight) for weight in apart]
    plans = {plan.weight: plan for plan in (*grid, *after_jumps, *knees)}
    return Sweep(tuple(plans[w] for w in sorted(plans) if low <= w <= high), tuple(knees))


def frontier(
    fleet: Fleet,
    shortage_kw: float,
    *,
    hours: float = 1.0,
    commit: CommitRule = "all",
    conditions: Conditions | None = None,
    points: int = 40,
) -> tuple[Plan, ...]:
    """Cost against unserved power: plans from weight 0 to past the last knee, knees included."""
    return sweep_weight(
        fleet, shortage_kw, points=points, hours=hours, commit=commit, conditions=conditions
    ).plans


def sweep_shortage(
    fleet: Fleet,
    *,
    start_kw: float | None = None,
    stop_kw: float | None = None,
    points: int = 40,
    hours: float = 1.0,
    weight: float | None = None,
    price_ceiling: float | None = None,
    commit: CommitRule = "all",
) -> Sweep:
    """Plans at even shortages; by default from the summed minimums to the summed maximums.

    Knees are given for the shortages at which every PC runs.
    """

    def plan_at(shortage_kw: float) -> Plan:
        return solve(
            fleet,
            shortage_kw,
            hours=hours,
            weight=weight,
            price_ceiling=price_ceiling,
            commit=commit,
        )

    _check_points(points)
    ceiling = checked_request(0.0, hours, weight, price_ceiling).ceiling
    chooser = prepared(fleet).chooser()
    everyone, capacity_kw = chooser.everyone, chooser.arrays.capacity_kw
    most_knees = max(points, _KNEES_ALWAYS_KEPT)
    all_run = commit == "all" and bool(everyone.on.all())
    knees = (
        [plan_at(kw) for kw in knee_shortages_kw(everyone, ceiling, most_knees)] if all_run else []
    )

    if stop_kw is None:
        stop_kw = capacity_kw if (start_kw or 0.0) < capacity_kw else 2 * (start_kw or 0.5)
    if start_kw is None:
        start_kw = everyone.min_kw if all_run and everyone.min_kw < stop_kw else 0.0
    _check_range("shortage", start_kw, stop_kw, most=math.inf)
    plans = {kw: plan_at(kw) for kw in _evenly(start_kw, stop_kw, points)}
    plans |= {knee.shortage_kw: knee for knee in knees}
    within = (kw for kw in sorted(plans) if start_kw <= kw <= stop_kw)
    return Sweep(tuple(plans[kw] for kw in within), tuple(knees))


def _jumps(before: Plan, after: Plan) -> bool:
    return before.dispatched_kw - after.dispatched_kw > 1e-4 * before.dispatched_kw


def _evenly(low: float, high: float, points: int) -> Iterable[float]:
    inner = np.linspace(low, high, max(points, 2))[1:-1]
    return [low, *(float(f"{value:.12g}") for value in inner), high]


def _check_points(points: int) -> None:
    if not 2 <= points <= _MOST_POINTS:
        raise InputError(f"points must be from 2 to {_MOST_POINTS:,}, not {points}")


def _check_range(name: str, low: float, high: float, most: float) -> None:
    if not (0 <= low < high <= most and math.isfinite(high)):
        bounds = f"between 0 and {most:g}" if math.isfinite(most) else "finite and not negative"
        raise InputError(
            f"a sweep's {name} must rise and stay {bounds}, not go from {low:g} to {high:g}"
        )
