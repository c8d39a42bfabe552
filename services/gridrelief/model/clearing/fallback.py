"""Solving the reference problems with Clarabel, closely enough to pass the certificate."""

import contextlib
import warnings

import cvxpy as cp
import numpy as np

from gridrelief.model.clearing.certificate import Certified, Rejected, certify
from gridrelief.model.clearing.reference import Variables, least_cost, variables_of, weighted
from gridrelief.model.clearing.roster import Roster, Solution
from gridrelief.model.vectors import Floats

_TOLERANCES = (1e-12, 1e-12, 1e-10, 1e-9)
"""One for each try. Clarabel may give up on a tolerance that it need not reach."""


def solve_roster(roster: Roster, shortage_kw: float, ceiling: float) -> Certified:
    """The first answer that passes the certificate."""

    def check(solution: Solution) -> Certified:
        return certify(roster, solution, shortage_kw, ceiling)

    most_kw = roster.most_kw(shortage_kw)
    if most_kw <= roster.min_kw * (1 + 1e-12):  # Only one plan exists, and no price is too low.
        return check(Solution(roster.low_kw.copy(), 0.0, np.zeros(len(roster.arrays.limit_kw))))
    variables = variables_of(
        roster, 2 * np.minimum(most_kw - roster.min_kw, _worth_kw(roster, ceiling))
    )
    # Where the ceiling cannot bind, problem (3) is the better scaled.
    binding = ceiling if ceiling < roster.arrays.segments.end_price.max() else np.inf

    # Tolerances suit numbers near 1, and the size of the cost is known only after a first try.
    unit_price, rejection = 1.0, Rejected()
    for tolerance in _TOLERANCES:
        try:
            solution = _solve(roster, variables, most_kw, binding, unit_price, tolerance)
            with contextlib.suppress(Rejected):
                return check(solution)
            # Any prices may prove a plan, and the clearing prices are sharper than Clarabel's.
            price, _ = roster.clear(shortage_kw, ceiling)
            return check(Solution(solution.power_kw, price, roster.market.feeder_price))
        except Rejected as failure:
            rejection = failure
            if (cost := variables.cost.value) is not None:
                unit_price = max(1e-6, abs(cost) / most_kw)
    raise rejection


def _worth_kw(roster: Roster, ceiling: float) -> Floats:
    """How far along each segment the marginal cost stays within the ceiling."""
    segments = roster.arrays.segments
    level_kw = np.where(segments.price <= ceiling, np.inf, 0.0)
    margin = np.maximum(ceiling - segments.price, 0.0)
    return np.where(segments.slope > 0, margin * segments.kw_per_price, level_kw)


def _solve(
    roster: Roster,
    variables: Variables,
    most_kw: float,
    ceiling: float,
    unit_price: float,
    tolerance: float,
) -> Solution:
    unit_cost = most_kw * unit_price
    scaled = Variables(variables.power / most_kw, variables.cost / unit_cost, variables.limits)
    if ceiling == np.inf:
        weight, problem = 1.0, least_cost(scaled, 1.0)
    else:
        weight = 1 / (1 + ceiling / unit_price)
        problem = weighted(scaled, 1.0, weight)
    try:
        with warnings.catch_warnings(action="ignore"):  # Accuracy is the certificate's to judge.
            problem.solve(
                solver=cp.CLARABEL, tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance
            )
    except (cp.SolverError, ValueError):
        raise Rejected("Clarabel could not solve the problem") from None
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise Rejected(f"Clarabel ended with the status {problem.status!r}")

    balance, *_, feeders = problem.constraints
    price = 0.0 if ceiling == np.inf else ceiling
    price -= float(balance.dual_value) * unit_price / weight
    feeder_price = np.full(len(roster.arrays.limit_kw), np.inf)
    if roster.arrays.has_feeders:
        room_kw = np.maximum(roster.room_kw[:-1], 1e-30)
        feeder_price[:-1] = price - feeders.dual_value * unit_cost / weight / room_kw
    return Solution(_tidied(roster, variables.power.value, most_kw), price, feeder_price)


def _tidied(roster: Roster, power_kw: Floats, most_kw: float) -> Floats:
    """An interior-point answer stops just short of its limits, or just past them."""
    arrays, low_kw, high_kw = roster.arrays, roster.low_kw, roster.high_kw
    near_kw = 1e-10 * np.minimum(high_kw, most_kw)
    power_kw = np.where(power_kw > high_kw - near_kw, high_kw, power_kw)
    above_kw = np.where(power_kw < low_kw + near_kw, 0.0, power_kw - low_kw)
    carried_kw = arrays.by_feeder(above_kw)
    over = carried_kw > roster.room_kw
    kept = np.divide(roster.room_kw, carried_kw, where=over, out=np.ones(len(over)))
    above_kw *= kept[arrays.feeder]
    if above_kw.sum() > most_kw - roster.min_kw + 1e-10 * most_kw:
        above_kw *= (most_kw - roster.min_kw) / above_kw.sum()
    return np.where(above_kw >= high_kw - low_kw, high_kw, np.minimum(low_kw + above_kw, high_kw))
