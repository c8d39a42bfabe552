"""Solving the reference problems with Clarabel, closely enough to pass the certificate."""

import contextlib
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from gridrelief.model.arrays import Floats
from gridrelief.model.certificate import Certified, Rejected
from gridrelief.model.reference import Dispatch, dispatch_of, least_cost, weighted
from gridrelief.model.roster import Roster, Solution

CostCurve = Callable[[Any], Any]
"""From a cvxpy scalar, the power in kW, to a convex expression for the cost of an hour."""

_TOLERANCES = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}


def solve_roster(
    roster: Roster,
    shortage_kw: float,
    ceiling: float,
    check: Callable[[Solution], Certified],
    curves: Mapping[int, CostCurve] | None = None,
) -> Certified:
    """The first answer that passes `check`. `curves` replace the costs of the PCs they name."""
    most_kw = roster.most_kw(shortage_kw)
    if most_kw <= roster.min_kw * (1 + 1e-12):  # Only one plan exists, and no price is too low.
        return check(Solution(roster.low_kw.copy(), 0.0, np.zeros(len(roster.units.limit_kw))))
    priced = roster.on.copy()
    priced[list(curves or ())] = False
    dispatch = dispatch_of(roster, 2 * (most_kw - roster.min_kw), priced)
    if curves:
        dispatch = _with_curves(dispatch, curves)
    elif ceiling >= roster.units.segments.end_price.max():
        ceiling = np.inf  # It cannot bind, and problem (3) is the better scaled.

    # Tolerances suit numbers near 1, and the size of the cost is known only after a first try.
    unit_kw, unit_price, rejection = most_kw or 1.0, 1.0, Rejected()
    for _ in range(3):
        try:
            solution = _solve(roster, dispatch, most_kw, ceiling, unit_kw, unit_price)
            with contextlib.suppress(Rejected):
                return check(solution)
            # Any prices may prove a plan, and the clearing prices are sharper than Clarabel's.
            price, _ = roster.clear(shortage_kw, ceiling)
            return check(Solution(solution.power_kw, price, roster.market.feeder_price))
        except Rejected as failure:
            rejection = failure
            cost = dispatch.cost.value
            unit_price = 1e3 * unit_price if cost is None else max(1e-6, abs(cost) / unit_kw)
    raise rejection


def _with_curves(dispatch: Dispatch, curves: Mapping[int, CostCurve]) -> Dispatch:
    """Each curve sees a variable known not to be negative, which cvxpy's rules may need."""
    own = cp.Variable(len(curves), nonneg=True)
    cost = dispatch.cost + sum(curve(own[i]) for i, curve in enumerate(curves.values()))
    return Dispatch(dispatch.power, cost, [own == dispatch.power[list(curves)], *dispatch.limits])


def _solve(
    roster: Roster,
    dispatch: Dispatch,
    most_kw: float,
    ceiling: float,
    unit_kw: float,
    unit_price: float,
) -> Solution:
    unit_cost = unit_kw * unit_price
    scaled = Dispatch(dispatch.power / unit_kw, dispatch.cost / unit_cost, dispatch.limits)
    if ceiling == np.inf:
        weight, problem = 1.0, least_cost(scaled, most_kw / unit_kw)
    else:
        weight = 1 / (1 + ceiling / unit_price)
        problem = weighted(scaled, most_kw / unit_kw, weight)
    try:
        with warnings.catch_warnings(action="ignore"):  # Accuracy is the certificate's to judge.
            problem.solve(solver=cp.CLARABEL, **_TOLERANCES)
    except (cp.SolverError, ValueError):
        raise Rejected("Clarabel could not solve the problem") from None
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise Rejected(f"Clarabel ended with the status {problem.status!r}")

    balance, *_, feeders = problem.constraints
    price = (0.0 if ceiling == np.inf else ceiling) - float(
        balance.dual_value
    ) * unit_price / weight
    feeder_price = np.full(len(roster.units.limit_kw), np.inf)
    if roster.units.has_feeders:
        feeder_price[:-1] = price - feeders.dual_value * unit_cost / weight
    return Solution(_tidied(roster, dispatch.power.value, most_kw), price, feeder_price)


def _tidied(roster: Roster, power_kw: Floats, most_kw: float) -> Floats:
    """An interior-point answer stops just short of its limits, or just past them."""
    units, low_kw, high_kw = roster.units, roster.low_kw, roster.high_kw
    near_kw = 1e-10 * np.minimum(high_kw, most_kw)
    power_kw = np.where(power_kw > high_kw - near_kw, high_kw, power_kw)
    above_kw = np.where(power_kw < low_kw + near_kw, 0.0, power_kw - low_kw)
    carried_kw = units.by_feeder(above_kw)
    over = carried_kw > roster.room_kw
    above_kw *= np.divide(roster.room_kw, carried_kw, where=over, out=np.ones(len(over)))[
        units.feeder
    ]
    if above_kw.sum() > most_kw - roster.min_kw + 1e-10 * most_kw:
        above_kw *= (most_kw - roster.min_kw) / above_kw.sum()
    return np.where(above_kw >= high_kw - low_kw, high_kw, np.minimum(low_kw + above_kw, high_kw))
