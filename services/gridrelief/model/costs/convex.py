"""Dispatch with any convex, increasing cost, given as a cvxpy expression.

Conic solvers lose their accuracy on terms like P^3 at megawatt scale. So each cost becomes an
offer whose blocks are split around the setpoint until the curve is straight there, and the final
plan is certified against the expressions themselves.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from gridrelief.errors import InputError
from gridrelief.model.clearing.certificate import Rejected, check_constraints, check_gap
from gridrelief.model.clearing.roster import Solution
from gridrelief.model.fleet import Fleet
from gridrelief.model.pc import PC, InvalidPC
from gridrelief.model.plan import Infeasible, Plan, PlanError, roster_of
from gridrelief.model.preparation import prepared
from gridrelief.model.request import checked_request
from gridrelief.model.solving import solve

_GOLDEN = (math.sqrt(5) - 1) / 2
_PARTS = 8
_MOST_ROUNDS = 40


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
    checked_request(shortage_kw, hours, weight, price_ceiling)
    if unknown := costs.keys() - {pc.pc_id for pc in fleet.pcs}:
        raise InputError(f"costs names {min(unknown)!r}, which is not a PC of this fleet")
    curves = {
        place: _Chords(pc, _evaluator(pc, costs[pc.pc_id]))
        for place, pc in enumerate(fleet.pcs)
        if pc.pc_id in costs
    }
    _check_everyone_fits(fleet, shortage_kw)

    for _ in range(_MOST_ROUNDS):
        pcs = (curves[i].as_offer() if i in curves else pc for i, pc in enumerate(fleet.pcs))
        offers = Fleet(pcs, fleet.feeder_limits_kw)
        plan = solve(offers, shortage_kw, hours=hours, weight=weight, price_ceiling=price_ceiling)
        if not sum(curve.refine(plan.power_kw[i]) for i, curve in curves.items()):
            break
    exact = [curves[i].cost if i in curves else pc.cost_per_hour for i, pc in enumerate(fleet.pcs)]
    try:
        return _recertified(plan, fleet, exact)
    except Rejected as rejection:
        raise PlanError(f"the plan did not pass its check: {rejection}") from None


class _Chords:
    """Points on one PC's cost curve, joined by straight lines."""

    def __init__(self, pc: PC, cost: Callable[[float], float]) -> None:
        self._pc, self.cost = pc, cost
        self._points = {kw: cost(kw) for kw in (pc.p_min_kw, pc.p_max_kw)}

    def refine(self, power_kw: float) -> bool:
        """Split the bent chords beside this power. Returns whether there were any."""
        before = len(self._points)
        for (left_kw, left), (right_kw, right) in pairwise(sorted(self._points.items())):
            width_kw = right_kw - left_kw
            if left_kw - width_kw / 2 <= power_kw <= right_kw + width_kw / 2:
                sag = (left + right) / 2 - self.cost(left_kw + width_kw / 2)
                if sag > 1e-13 * (abs(left) + abs(right)) and width_kw > 1e-11 * self._pc.p_max_kw:
                    inner_kw = np.linspace(left_kw, right_kw, _PARTS + 1)[1:-1].tolist()
                    self._points |= {kw: self.cost(kw) for kw in inner_kw}
        return len(self._points) > before

    def as_offer(self) -> PC:
        low_kw = self._pc.p_min_kw
        hull = [(low_kw, self._points[low_kw], 0.0)]
        for kw, cost in sorted(self._points.items())[1:]:
            # Rounding can put a point above its neighbours' chord, and prices may not fall.
            while (price := (cost - hull[-1][1]) / (kw - hull[-1][0])) < hull[-1][2] and hull[1:]:
                hull.pop()
            hull.append((kw, cost, max(price, 0.0)))
        offer = tuple((kw, price) for kw, _, price in hull if kw > 0)
        return replace(self._pc, a2=0.0, a1=0.0, a0=hull[0][1], theta=1.0, offer=offer)


def _recertified(plan: Plan, fleet: Fleet, costs: list[Callable[[float], float]]) -> Plan:
    roster = roster_of(plan)
    ceiling = math.inf if plan.price_ceiling is None else plan.price_ceiling
    price, _ = roster.clear(plan.shortage_kw, ceiling)
    solution = Solution(plan.power_kw, price, roster.market.feeder_price)
    _, _, gap = check_constraints(roster, solution, plan.shortage_kw, ceiling)
    local_prices = np.minimum(solution.feeder_price, price)[roster.arrays.feeder].tolist()
    rows = list(zip(fleet.pcs, costs, plan.power_kw.tolist(), local_prices, strict=True))
    gap += sum(_regret(*row) for row in rows)
    cost_per_hour = np.array([cost(kw) for _, cost, kw, _ in rows])
    return replace(
        plan,
        cost_per_hour=cost_per_hour,
        cost=plan.cost + plan.hours * float((cost_per_hour - plan.cost_per_hour).sum()),
        duality_gap=check_gap(gap, cost_per_hour, price * roster.reach_kw),
    )


def _check_everyone_fits(fleet: Fleet, shortage_kw: float) -> None:
    arrays = prepared(fleet).arrays
    for limit, low_kw, most_kw in (
        ("the shortage", arrays.p_min_kw.sum(keepdims=True), shortage_kw),
        ("a feeder's limit", arrays.by_feeder(arrays.p_min_kw), arrays.limit_kw),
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
    import cvxpy as cp  # It takes most of a second, and only this needs it.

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
