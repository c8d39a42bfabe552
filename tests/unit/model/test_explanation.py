import pytest

from gridrelief import PC, Fleet, solve
from tests.unit.model.fleets import TABLE_I


def test_the_marginal_price_is_what_one_more_kwh_costs():
    fleet = Fleet(TABLE_I)
    slope = (solve(fleet, 300.001).cost - solve(fleet, 299.999).cost) / 0.002
    assert solve(fleet, 300).marginal_price == pytest.approx(slope)


@pytest.mark.parametrize(
    ("shortage_kw", "ceiling", "price"), [(700, None, 19.594), (700, 12, 12), (150, None, None)]
)
def test_at_a_limit_the_marginal_price_is_that_of_the_dearest_kwh(shortage_kw, ceiling, price):
    plan = solve(Fleet(TABLE_I), shortage_kw, price_ceiling=ceiling)
    assert plan.marginal_price == pytest.approx(price)


def test_each_pc_says_which_limit_holds_it():
    pcs = [PC("a", 1, 10, a1=1), PC("b", 1, 10, a1=2), PC("c", 1, 10, a1=3), PC("d", 5, 5)]
    assert solve(Fleet(pcs), 20).limits == ("maximum", "between", "minimum", "fixed")
    assert solve(Fleet(pcs), 4).limits == ("between", "off", "off", "off")


def test_a_weight_that_leaves_capacity_idle_is_warned_of():
    plan = solve(Fleet(TABLE_I), 700, weight=0.5)
    assert plan.unserved_by == {"capacity": 200, "price_ceiling": 350}
    assert plan.warnings[0].startswith("350 kW is unserved while capacity is idle")
    assert "at most 1 per kWh" in plan.warnings[0]


def test_a_fleet_at_full_power_needs_no_warning():
    plan = solve(Fleet(TABLE_I), 700, weight=0.04)
    assert (plan.unserved_by, plan.warnings) == ({"capacity": 200}, ())


def test_below_the_smallest_minimum_nobody_runs_and_the_plan_says_why():
    plan = solve(Fleet(TABLE_I), 20)
    assert (plan.dispatched_kw, plan.cost, plan.unserved_by) == (0, 0, {"minimums": 20})
    assert "below the smallest minimum, 30 kW" in plan.warnings[0]


def test_minimums_and_the_ceiling_are_each_charged_with_their_part():
    fleet = Fleet([PC("a", 40, 40, a1=1), PC("b", 70, 70, a1=9), PC("c", 100, 100, a1=9)])
    assert solve(fleet, 135, price_ceiling=5).unserved_by == {"minimums": 25, "price_ceiling": 70}


def test_a_plan_gives_both_the_weight_and_its_price_ceiling():
    fleet = Fleet(TABLE_I)
    assert solve(fleet, 300, weight=0.08).price_ceiling == 11.5
    assert solve(fleet, 300, price_ceiling=11.5).weight == 0.08
    assert (solve(fleet, 300).weight, solve(fleet, 300).price_ceiling) == (0, None)
