"""Dispatch with any convex, increasing cost, given as a cvxpy expression."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gridrelief.errors import InputError
from gridrelief.model.certificate import Certified, Rejected, check_constraints, check_gap
from gridrelief.model.explanation import explain
from gridrelief.model.fleet import Fleet
from gridrelief.model.pc import PC, InvalidPC
from gridrelief.model.plan import Infeasible, Plan, PlanError
from gridrelief.model.request import checked_request
from gridrelief.model.roster import Solution

_GOLDEN = (math.sqrt(5) - 1) / 2


def solve_convex(
    fleet: Fleet,
    shortage_kw: float,
    costs: Mapping[str, Callable[[Any], Any]],
    *,
    hours: float = 1.0,
    weight: float | None = None,
    price_ceiling: float | None = None,
) -> Plan:
    """Problem (6) with every PC running, and `costs` in place of the named PCs' own.

    Each cost is a function from the PC's power in kW, a cvxpy scalar, to its cost for an hour.
    """
    from gridrelief.model.fallback import solve_roster  # Importing cvxpy takes most of a second.

    request = checked_request(shortage_kw, hours, weight, price_ceiling)
    shortage_kw, ceiling = request.shortage_kw, request.ceiling
    places = {pc.pc_id: place for place, pc in enumerate(fleet.pcs)}
    if not costs:
        raise InputError("costs is empty; use solve for a fleet's own costs")
    if unknown := costs.keys() - places.keys():
        raise InputError(f"costs names {min(unknown)!r}, which is not a PC of this fleet")
    evaluate = [
        _evaluator(pc, costs[pc.pc_id]) if pc.pc_id in costs else pc.cost_per_hour
        for pc in fleet.pcs
    ]
    _check_everyone_fits(fleet, shortage_kw)
    chooser = fleet._chooser(None)
    choice = chooser.choose(shortage_kw, ceiling, as_needed=False, running=None, must_run=None)
    roster = choice.roster

    def check(solution: Solution) -> Certified:
        total_kw, _, gap = check_constraints(roster, solution, shortage_kw, ceiling)
        price, power_kw = min(solution.price, ceiling), solution.power_kw
        local = np.minimum(solution.feeder_price, price)[roster.units.feeder].tolist()
        rows = list(zip(fleet.pcs, evaluate, power_kw.tolist(), local, strict=True))
        cost_per_hour = np.array([cost(kw) for _, cost, kw, _ in rows])
        gap += sum(_regret(*row) for row in rows)
        relative_gap = check_gap(gap, cost_per_hour, price * roster.reach_kw)
        slopes = [_slope_below(pc, cost, kw) for pc, cost, kw, _ in rows if kw > pc.p_min_kw]
        marginal_price = min(max(slopes), price) if slopes else None
        return Certified(power_kw, cost_per_hour, total_kw, marginal_price, relative_gap)

    curves = {places[pc_id]: curve for pc_id, curve in costs.items()}
    try:
        certified = solve_roster(roster, shortage_kw, ceiling, check, curves)
    except Rejected as rejection:
        raise PlanError(f"cvxpy's plan did not pass its check: {rejection}") from None
    return explain(fleet, request, chooser, choice, certified, "cvxpy")


def _check_everyone_fits(fleet: Fleet, shortage_kw: float) -> None:
    units = fleet._units
    for limit, low_kw, most_kw in (
        ("the shortage", units.p_min_kw.sum(keepdims=True), shortage_kw),
        ("a feeder's limit", units.by_feeder(units.p_min_kw), units.limit_kw),
    ):
        if (low_kw > most_kw * (1 + 1e-12)).any():
            by_kw = float((low_kw - most_kw).max())
            raise Infeasible(
                f"with costs of your own every PC runs, and their minimums exceed {limit} by "
                f"{by_kw:,.10g} kW; leave some PCs out of the fleet",
                by_kw,
            )


def _evaluator(pc: PC, curve: Callable[[Any], Any]) -> Callable[[float], float]:
    """The cost as a function of a number, once it is known to be convex and increasing."""
    import cvxpy as cp

    power = cp.Variable(nonneg=True)
    expression = curve(power)
    if not isinstance(expression, cp.Expression) or expression.size != 1:
        raise InvalidPC(pc.pc_id, "cost", "must be a scalar cvxpy expression of the power")
    if not expression.is_convex():
        raise InvalidPC(pc.pc_id, "cost", "must be convex by cvxpy's composition rules")

    def evaluate(power_kw: float) -> float:
        power.value = power_kw
        with np.errstate(all="ignore"):
            return float(np.asarray(expression.value).item())

    lowest, highest = evaluate(pc.p_min_kw), evaluate(pc.p_max_kw)
    if not (math.isfinite(lowest) and math.isfinite(highest)):
        raise InvalidPC(pc.pc_id, "cost", "must be finite from p_min_kw to p_max_kw")
    if evaluate(pc.p_min_kw + 1e-6 * (pc.p_max_kw - pc.p_min_kw)) < lowest - 1e-14 * abs(lowest):
        raise InvalidPC(pc.pc_id, "cost", "must not fall as power rises")
    return evaluate


def _regret(pc: PC, cost: Callable[[float], float], power_kw: float, price: float) -> float:
    """What a PC paid this price would gain by choosing its own power (golden-section search)."""

    def loss(at_kw: float) -> float:
        return cost(at_kw) - price * at_kw

    low_kw, high_kw = pc.p_min_kw, pc.p_max_kw
    for _ in range(60):
        step_kw = _GOLDEN * (high_kw - low_kw)
        if loss(max(high_kw - step_kw, low_kw)) < loss(low_kw + step_kw):
            high_kw = low_kw + step_kw
        else:
            low_kw = max(high_kw - step_kw, low_kw)
    return max(loss(power_kw) - min(loss(low_kw), loss(high_kw)), 0.0)


def _slope_below(pc: PC, cost: Callable[[float], float], power_kw: float) -> float:
    step_kw = min(1e-7 * power_kw, power_kw - pc.p_min_kw)
    return (cost(power_kw) - cost(power_kw - step_kw)) / step_kw
