import itertools

import numpy as np
import pytest
from hypothesis import given

from gridrelief import PC, Conditions, Fleet, InputError, solve, sweep_shortage, sweep_weight
from gridrelief.model import frontier
from tests.benchmarks.model_fleets import synthetic_fleet
from tests.unit.model.fleets import LIKE_SIZES_KW, TABLE_I, examples, pc_lists, shares


def test_the_knees_of_table_i_are_the_marginal_costs_at_the_limits():
    ends = [2 * pc.a2 * kw + pc.a1 for pc in TABLE_I for kw in (pc.p_min_kw, pc.p_max_kw)]
    knees = sweep_weight(Fleet(TABLE_I), 700, points=3).knees
    assert [knee.price_ceiling for knee in knees] == pytest.approx(sorted(ends, reverse=True))
    assert (round(knees[0].weight, 5), round(knees[-1].weight, 5)) == (0.04856, 0.09032)


def test_the_default_range_runs_from_0_to_just_past_the_last_knee():
    sweep = sweep_weight(Fleet(TABLE_I), 700)
    assert sweep.plans[0].weight == 0
    assert 0.0904 < sweep.plans[-1].weight < 0.12
    assert all(knee in sweep.plans for knee in sweep.knees)


def test_within_capacity_the_first_knee_is_the_marginal_price():
    knees = sweep_weight(Fleet(TABLE_I), 300).knees
    assert knees[0].price_ceiling == pytest.approx(solve(Fleet(TABLE_I), 300).marginal_price)


def test_the_last_engine_stops_at_its_best_average_cost():
    best = min(pc.a1 + 2 * (pc.a2 * pc.a0) ** 0.5 for pc in TABLE_I)
    sweep = sweep_weight(Fleet(TABLE_I), 149)
    assert sweep.knees[-1].price_ceiling == pytest.approx(best, rel=1e-7)
    assert sweep.plans[-1].dispatched_kw == 0


def test_a_linear_cost_shows_both_sides_of_its_jump():
    plans = sweep_weight(Fleet([PC("a", 10, 50, a1=3)]), 50).plans
    near = [plan.dispatched_kw for plan in plans if plan.weight == pytest.approx(0.25)]
    assert near == [50, 10]


@examples(30)
@given(pc_lists(most=4, sizes_kw=LIKE_SIZES_KW), shares)
def test_relief_falls_along_the_frontier_and_only_between_the_outer_knees(pcs, share):
    fleet = Fleet(pcs)
    shortage_kw = share * fleet.p_max_kw.sum()
    sweep = sweep_weight(fleet, shortage_kw, points=6)
    relief_kw = [plan.dispatched_kw for plan in sweep.plans]
    assert max(np.diff(relief_kw)) <= 1e-6
    assert relief_kw[-1] == pytest.approx(solve(fleet, shortage_kw, weight=1).dispatched_kw)
    first = sweep.knees[0] if sweep.knees else sweep.plans[-1]
    assert first.dispatched_kw == pytest.approx(relief_kw[0])


def test_a_large_fleet_gets_a_few_of_its_knees_and_the_outer_two():
    fleet = synthetic_fleet(1000)
    knees = sweep_weight(fleet, 1e9, points=30).knees
    assert len(knees) == 30
    assert knees[0].dispatched_kw == pytest.approx(fleet.p_max_kw.sum())
    assert knees[-1].dispatched_kw == pytest.approx(fleet.p_min_kw.sum())


def test_the_frontier_heeds_the_conditions():
    plans = frontier(Fleet(TABLE_I), 700, conditions=Conditions(np.array([60, 0, 0, 0, 100])))
    assert (plans[0].dispatched_kw, plans[-1].dispatched_kw) == (160, 60)


def test_between_the_knees_of_a_shortage_sweep_every_setpoint_is_a_straight_line():
    fleet = Fleet(TABLE_I)
    knees = sweep_shortage(fleet).knees
    assert (len(knees), knees[0].shortage_kw, knees[-1].shortage_kw) == (10, 150, 500)
    for left, right in itertools.pairwise(knees):
        middle = solve(fleet, (left.shortage_kw + right.shortage_kw) / 2)
        assert middle.power_kw == pytest.approx((left.power_kw + right.power_kw) / 2)


def test_both_ends_of_a_linear_pc_are_knees_of_a_shortage_sweep():
    fleet = Fleet([PC("a", 0, 10, 1, 0), PC("b", 0, 30, a1=10)])
    assert [knee.shortage_kw for knee in sweep_shortage(fleet).knees] == [0, 5, 35, 40]


def test_a_given_range_is_kept():
    plans = sweep_shortage(Fleet(TABLE_I), start_kw=0, stop_kw=100, points=3).plans
    assert [plan.dispatched_kw for plan in plans] == [0, 50, 100]


@pytest.mark.parametrize("options", [{"points": 1}, {"start": 0.5, "stop": 0.2}, {"stop": 2}])
def test_a_bad_range_is_refused(options):
    with pytest.raises(InputError, match="must"):
        sweep_weight(Fleet(TABLE_I), 700, **options)
