import math

import numpy as np
import pytest
from hypothesis import given

from gridrelief import PC, Fleet, PlanError, solve
from gridrelief.model.clearing.certificate import Rejected, certify
from gridrelief.model.clearing.fallback import solve_roster
from gridrelief.model.clearing.market import Market
from gridrelief.model.clearing.roster import Solution
from gridrelief.model.preparation import prepared
from tests.unit.model.fleets import (
    KNOWN_ANSWERS,
    TABLE_I,
    between_limits_kw,
    ceilings,
    examples,
    fed_fleets,
    shares,
)


def check(fleet, power_kw, price, shortage_kw, ceiling=math.inf):
    solution = Solution(
        np.array(power_kw, float), price, np.full(len(prepared(fleet).arrays.limit_kw), 1e9)
    )
    return certify(prepared(fleet).chooser().everyone, solution, shortage_kw, ceiling)


@pytest.mark.parametrize(
    ("change_kw", "reason"),
    [
        ([1e-9, -1e-9, 0, 0, 0], "outside its PC's limits"),
        ([0, math.nan, 0, 0, 0], "outside its PC's limits"),
        ([0, 1e-4, 0, 0, 0], "the total is"),
        ([0, -1e-4, 0, 0, 0], "the total is"),
        ([0, 0.1, -0.1, 0, 0], "above the optimum"),
        ([-0.01, 0.01, 0, 0, 0], "above the optimum"),
    ],
)
def test_a_plan_that_is_slightly_wrong_is_rejected(change_kw, reason):
    fleet = Fleet(TABLE_I)
    plan = solve(fleet, 300)
    assert check(fleet, plan.power_kw, plan.marginal_price, 300).duality_gap < 1e-15
    with pytest.raises(Rejected, match=reason):
        check(fleet, plan.power_kw + change_kw, plan.marginal_price, 300)


@pytest.mark.parametrize("price", [-5, 0, 10, 12.86, 13, 1e6, math.nan])
def test_no_price_lets_a_dear_plan_pass(price):
    with pytest.raises(Rejected, match="above the optimum"):
        check(Fleet(TABLE_I), [60] * 5, price, 300)


def test_leaving_unserved_what_is_worth_buying_is_rejected():
    fleet = Fleet(TABLE_I)
    with pytest.raises(Rejected, match="above the optimum"):
        check(fleet, solve(fleet, 700, price_ceiling=12).power_kw, 12, 700, ceiling=13)


def test_an_overloaded_feeder_is_rejected():
    fleet = Fleet([PC("a", 0, 90, feeder="n"), PC("b", 0, 90)], {"n": 50})
    with pytest.raises(Rejected, match="feeder"):
        check(fleet, [51, 49], 0, 100)


def test_osqp_finds_the_optimum_from_a_wrong_start():
    fleet = Fleet(TABLE_I)
    roster = prepared(fleet).chooser().everyone
    tied = np.ones(5)
    roster.market = Market(tied, tied, roster.width_kw, np.zeros(5, int), roster.room_kw)
    plan = solve(fleet, 300)
    assert plan.solver == "osqp"
    assert plan.power_kw == pytest.approx([60, 63.692, 62.728, 55.207, 58.374], abs=5e-4)


@pytest.mark.parametrize(
    ("shortage_kw", "weight", "power_kw", "cost"), KNOWN_ANSWERS[2:4] + KNOWN_ANSWERS[6:]
)
def test_when_osqp_goes_wrong_cvxpy_gives_the_plan(shortage_kw, weight, power_kw, cost):
    fleet = Fleet(TABLE_I)
    solve(fleet, shortage_kw, weight=weight)  # So that the weight is not set again.
    prepared(fleet).workspace._solver.update(q=np.array([9.0, 5, 3, 2, 1]))
    plan = solve(fleet, shortage_kw, weight=weight)
    assert (plan.solver, plan.fell_back) == ("cvxpy", True)
    assert plan.power_kw == pytest.approx(power_kw, abs=1e-3)
    assert plan.cost == pytest.approx(cost, abs=1e-3)
    assert "set aside" in plan.warnings[-1]


@examples(40)
@given(fed_fleets(), shares, ceilings)
def test_the_fallback_passes_the_certificate_on_awkward_fleets(fleet, share, price_ceiling):
    shortage_kw = between_limits_kw(fleet.pcs, 1.2 * share)
    plan = solve(fleet, shortage_kw, price_ceiling=price_ceiling)
    ceiling = math.inf if price_ceiling is None else price_ceiling
    found = solve_roster(plan._roster, shortage_kw, ceiling)
    objective = found.cost_per_hour.sum() + (price_ceiling or 0) * (
        plan.dispatched_kw - found.total_kw
    )
    assert objective == pytest.approx(plan.cost, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("limit_kw", [0, 7, 3e6])
@pytest.mark.parametrize("ceiling", [0, 3, math.inf])
def test_the_fallback_copes_with_a_vast_pc_behind_a_feeder_or_a_ceiling(limit_kw, ceiling):
    pcs = [
        PC("vast", 0, 9e6, a2=1e-7, feeder="f"),
        PC("dear", 0, 7e6, a1=8),
        PC("small", 0, 4, a2=0.1, a1=1),
    ]
    plan = solve(Fleet(pcs, {"f": limit_kw}), 5e6, price_ceiling=ceiling)
    found = solve_roster(plan._roster, 5e6, ceiling)
    assert found.total_kw == pytest.approx(plan.dispatched_kw)
    assert found.cost_per_hour.sum() == pytest.approx(plan.cost)


def test_when_neither_solver_passes_there_is_no_plan():
    fleet = Fleet(TABLE_I)
    prepared(fleet).chooser().everyone.min_cost[0] = math.nan
    with pytest.raises(PlanError, match=r"OSQP: .* cvxpy: "):
        solve(fleet, 300)


@pytest.mark.parametrize("ceiling", [None, 11])
def test_osqp_has_the_whole_problem_and_finds_the_plan_from_a_wrong_start(monkeypatch, ceiling):
    fleet = Fleet(PC(str(n), 10, 100 + n % 7, 0.02 + n / 1e5, 7 + n % 5 / 10) for n in range(400))
    expected = solve(fleet, 30_000, price_ceiling=ceiling)
    workspace = prepared(fleet).workspace
    assert workspace._solver.n == len(fleet)
    roster, clear = prepared(fleet).chooser().everyone, Market.clear
    monkeypatch.setattr(Market, "clear", lambda self, kw, most: clear(self, 0.99 * kw, most - 0.01))
    found = workspace.solve(roster, 30_000, ceiling or math.inf)
    assert found.power_kw == pytest.approx(expected.power_kw, abs=1e-3)
