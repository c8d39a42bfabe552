import math

import cvxpy as cp
import pytest

from gridrelief import PC, Fleet, Infeasible, InputError, InvalidPC, solve_convex
from tests.unit.model.fleets import TABLE_I

PAIR = (PC("own", 10, 100), PC("linear", 0, 200, a1=6))


def test_table_i_as_expressions_gives_the_known_answer():
    costs = {pc.pc_id: lambda p, pc=pc: pc.a2 * p**2 + pc.a1 * p + pc.a0 for pc in TABLE_I}
    plan = solve_convex(Fleet(TABLE_I), 700, costs, weight=0.08, hours=2)
    assert plan.power_kw == pytest.approx([47.246, 47.254, 46.524, 42.438, 43.894], abs=1e-3)
    assert plan.cost == pytest.approx(2 * 2638.013, abs=0.05)


@pytest.mark.parametrize(
    ("cost", "power_kw"),
    [
        (lambda p: 0.5 * p**1.5, 64),
        (lambda p: cp.power(p, 3) / 1250, 50),
        (lambda p: 20 * cp.exp(p / 20), 20 * math.log(6)),
        (lambda p: cp.maximum(2 * p, 9 * p - 280), 40),
        (lambda p: -240 * cp.log(110 - p), 70),
    ],
)
def test_a_pc_runs_up_to_where_its_own_curve_meets_the_price(cost, power_kw):
    plan = solve_convex(Fleet(PAIR), 150, {"own": cost})
    assert plan.power_kw == pytest.approx([power_kw, 150 - power_kw], abs=1e-3)
    assert plan.marginal_price == pytest.approx(6, rel=1e-4)
    assert (plan.unserved_kw, plan.duality_gap <= 1e-7) == (0, True)


def test_cubic_costs_at_megawatt_scale_share_by_equal_marginal_cost():
    fleet = Fleet([PC("a", 0, 2e4), PC("b", 0, 2e4)])
    plan = solve_convex(fleet, 15_000, {"a": lambda p: p**3 / 1e8, "b": lambda p: 4 * p**3 / 1e8})
    assert plan.power_kw == pytest.approx([10_000, 5000], rel=1e-5)
    assert plan.cost == pytest.approx(15_000, rel=1e-9)


def test_feeder_limits_and_capacity_apply():
    fleet = Fleet([PC("own", 10, 100, feeder="n"), PAIR[1]], {"n": 30})
    plan = solve_convex(fleet, 400, {"own": lambda p: p**1.5})
    assert plan.unserved_by == pytest.approx({"capacity": 100, "feeder": 70})


def test_a_shortage_at_the_summed_minimums_leaves_everyone_there():
    plan = solve_convex(Fleet(PAIR), 10, {"own": lambda p: p**2})
    assert (plan.power_kw.tolist(), plan.cost) == ([10, 0], 100)


@pytest.mark.parametrize(
    ("cost", "reason"),
    [
        (cp.sqrt, "convex"),
        (lambda p: (p - 50) ** 2, "fall"),
        (lambda p: -cp.log(50 - p), "finite"),
        (lambda p: 5, "cvxpy expression"),
    ],
)
def test_a_cost_outside_the_model_is_refused_by_name(cost, reason):
    with pytest.raises(InvalidPC, match=f"PC 'own': cost .*{reason}"):
        solve_convex(Fleet(PAIR), 150, {"own": cost})


def test_a_cost_for_an_unknown_pc_is_refused():
    with pytest.raises(InputError, match="'Own', which is not a PC"):
        solve_convex(Fleet(PAIR), 150, {"Own": cp.square})


def test_a_shortage_below_the_summed_minimums_is_infeasible_by_the_difference():
    with pytest.raises(Infeasible, match="by 6 kW"):
        solve_convex(Fleet(PAIR), 4, {"own": cp.square})
