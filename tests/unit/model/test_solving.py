import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridrelief import PC, Fleet, solve
from tests.benchmarks.model_fleets import synthetic_fleet
from tests.benchmarks.model_rivals import exact_kw
from tests.unit.model import oracle
from tests.unit.model.fleets import (
    KNOWN_ANSWERS,
    TABLE_I,
    between_limits_kw,
    ceilings,
    examples,
    pc_lists,
    shares,
)


@pytest.mark.parametrize(("shortage_kw", "weight", "power_kw", "cost"), KNOWN_ANSWERS)
def test_table_i_gives_the_known_answers(shortage_kw, weight, power_kw, cost):
    plan = solve(Fleet(TABLE_I), shortage_kw, weight=weight)
    assert plan.power_kw == pytest.approx(power_kw, abs=5e-4)
    assert plan.cost == pytest.approx(cost, abs=5e-4)


@examples(250)
@given(pc_lists(), shares)
def test_any_fleet_meets_the_shortage_at_the_optimal_cost(pcs, share):
    fleet, shortage_kw = Fleet(pcs), between_limits_kw(pcs, share)
    plan = solve(fleet, shortage_kw)
    oracle.assert_sound(fleet, plan)
    assert plan.unserved_kw == 0
    assert plan.cost == pytest.approx(oracle.least_cost(pcs, shortage_kw), rel=1e-8, abs=1e-6)


@examples(100)
@given(pc_lists(), shares, ceilings)
def test_a_ceiling_buys_exactly_what_is_offered_within_it(pcs, share, ceiling):
    fleet, shortage_kw = Fleet(pcs), between_limits_kw(pcs, 1.5 * share)
    plan = solve(fleet, shortage_kw, price_ceiling=ceiling)
    offered_kw = sum(oracle.offered_kw(pc, 1e9 if ceiling is None else ceiling) for pc in pcs)
    oracle.assert_sound(fleet, plan)
    assert plan.dispatched_kw == pytest.approx(min(shortage_kw, offered_kw), rel=1e-9)


@examples(80)
@given(pc_lists(), shares, st.randoms(), st.sampled_from(["all", "as-needed"]))
def test_the_order_of_the_rows_changes_no_setpoint(pcs, share, random, commit):
    shortage_kw = share * sum(pc.p_max_kw for pc in pcs)
    order = random.sample(range(len(pcs)), len(pcs))
    plan = solve(Fleet(pcs), shortage_kw, commit=commit)
    shuffled = solve(Fleet(pcs[i] for i in order), shortage_kw, commit=commit)
    assert shuffled.power_kw == pytest.approx(plan.power_kw[order], rel=1e-9, abs=1e-6)


@examples(60)
@given(pc_lists(most=6), ceilings)
def test_a_larger_shortage_never_gets_less_relief(pcs, ceiling):
    fleet = Fleet(pcs)
    sums_kw = np.outer([fleet.p_min_kw.sum(), fleet.p_max_kw.sum()], [0.3, 0.7, 0.999, 1, 1.001])
    relief_kw = [
        solve(fleet, kw, price_ceiling=ceiling).dispatched_kw for kw in np.sort(sums_kw, None)
    ]
    assert min(np.diff(relief_kw)) >= -1e-9 * relief_kw[-1]


@pytest.mark.parametrize("price", [0, 0.3, 7])
def test_tied_pcs_share_in_proportion_to_their_range(price):
    fleet = Fleet([PC("small", 10, 20, a1=price), PC("large", 10, 100, a1=price)])
    assert solve(fleet, 70).power_kw == pytest.approx([15, 55])


def test_a_pc_at_a_limit_is_exactly_there():
    fleet = Fleet([PC("a", 0.1, 0.3, 1, 1), PC("b", 0.7, 9.1, 1, 5), PC("c", 0, 5, 1, 99)])
    assert solve(fleet, 3).power_kw[[0, 2]].tolist() == [0.3, 0]


def test_a_rounding_error_starts_no_engine():
    fleet = Fleet([PC("free", 0, 100), PC("dear", 0, 100, a2=1)])
    assert solve(fleet, 50).power_kw.tolist() == [50, 0]
    assert solve(fleet, 150, weight=1).power_kw.tolist() == [100, 0]


def test_nearly_linear_costs_do_not_disturb_the_balance():
    pcs = [PC("vast", 0, 1e6, a2=1e-18), PC("flat", 0, 1e6, 3e-15, 1), PC("small", 0, 1, 5, 2)]
    assert solve(Fleet(pcs), 2e6 + 0.5).power_kw == pytest.approx([1e6, 1e6, 0.5], abs=1e-8)


def test_an_offer_is_taken_block_by_block():
    fleet = Fleet(
        [PC("a", 10, 100, offer=((40, 2), (70, 5), (120, 9)), a0=3), PC("b", 0, 50, a1=6)]
    )
    plan = solve(fleet, 100)
    assert plan.power_kw.tolist() == [70, 30]
    assert plan.cost == pytest.approx(3 + 40 * 2 + 30 * 5 + 30 * 6)
    assert plan.marginal_price == 6


def test_hours_scale_the_cost_and_leave_the_setpoints():
    plan = solve(Fleet(TABLE_I), 700, weight=0.08, hours=2.5)
    assert plan.cost == pytest.approx(2.5 * 2638.013, abs=2e-3)
    assert plan.power_kw[0] == pytest.approx(47.246, abs=5e-4)


def test_theta_multiplies_the_whole_cost():
    plan = solve(Fleet(replace(pc, theta=2) for pc in TABLE_I), 700, price_ceiling=23)
    assert plan.cost == pytest.approx(2 * 2638.013, abs=2e-3)


@pytest.mark.parametrize("price", [0.1, 0.3, 0.07, 13.7])
def test_the_weight_for_a_price_still_buys_at_that_price(price):
    plan = solve(Fleet([PC("a", 0, 10, a1=price)]), 10, weight=1 / (1 + price))
    assert (plan.dispatched_kw, plan.price_ceiling) == (10, price)


@pytest.mark.parametrize("linear", [False, True])
def test_a_large_fleet_is_as_exact_as_a_small_one(linear):
    fleet = synthetic_fleet(3000, linear=linear)
    shortage_kw = 0.7 * fleet.p_max_kw.sum()
    plan = solve(fleet, shortage_kw)
    oracle.assert_sound(fleet, plan)
    assert plan.power_kw == pytest.approx(exact_kw(fleet, shortage_kw), abs=1e-6)


def test_a_fleet_with_no_pcs_serves_nothing():
    assert solve(Fleet([]), 10).unserved_by == {"capacity": 10}


def test_threads_can_share_a_fleet():
    fleet, shortages_kw = Fleet(TABLE_I), [100, 300, 149, 450] * 25
    with ThreadPoolExecutor(4) as pool:
        plans = list(pool.map(lambda kw: solve(fleet, kw), shortages_kw))
    assert [round(plan.cost) for plan in plans] == [1159, 3521, 1728, 5708] * 25
    assert not any(plan.fell_back for plan in plans)


def test_a_used_fleet_and_its_plan_can_be_sent_to_another_process():
    fleet = Fleet(TABLE_I)
    fleet, plan = pickle.loads(pickle.dumps((fleet, solve(fleet, 300))))
    assert solve(fleet, 300).power_kw.tolist() == plan.power_kw.tolist()
