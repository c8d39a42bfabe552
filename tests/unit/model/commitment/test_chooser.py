from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import Bounds, LinearConstraint, milp

from gridrelief import PC, Fleet, solve
from tests.benchmarks.model_fleets import synthetic_fleet, synthetic_pcs
from tests.unit.model import oracle
from tests.unit.model.fleets import TABLE_I, examples, pc_lists, prices, shares


def fixed(*sizes_kw):
    return Fleet(PC(f"pc{i}", kw, kw, a1=1 + i / 100) for i, kw in enumerate(sizes_kw))


@examples(100)
@given(pc_lists(most=5), shares)
def test_the_choice_covers_the_most_that_any_set_can_and_is_the_cheapest_that_does(pcs, share):
    fleet, shortage_kw = Fleet(pcs), max(share, 0.001) * sum(pc.p_max_kw for pc in pcs)
    plan = solve(fleet, shortage_kw, commit="as-needed")
    outcomes = list(oracle.every_outcome(pcs, shortage_kw))
    most_kw = max(kw for kw, _ in outcomes)
    cheapest = min(cost for kw, cost in outcomes if kw >= most_kw * (1 - 1e-11))
    oracle.assert_sound(fleet, plan)
    assert plan.dispatched_kw == pytest.approx(most_kw, rel=1e-9)
    assert plan.cost == pytest.approx(cheapest, rel=1e-7, abs=1e-6)


@examples(60)
@given(pc_lists(most=5), shares, prices)
def test_under_a_ceiling_the_choice_is_the_optimum_of_the_weighted_problem(pcs, share, ceiling):
    shortage_kw = max(share, 0.001) * sum(pc.p_max_kw for pc in pcs)
    plan = solve(Fleet(pcs), shortage_kw, commit="as-needed", price_ceiling=ceiling)
    best = min(cost - ceiling * kw for kw, cost in oracle.every_outcome(pcs, shortage_kw, ceiling))
    assert plan.cost - ceiling * plan.dispatched_kw == pytest.approx(best, rel=1e-7, abs=1e-5)


def test_twelve_near_twins_get_the_very_best_choice():
    pcs = [replace(TABLE_I[i % 5], pc_id=f"pc{i}", a0=96 + i / 7) for i in range(12)]
    fitting = (s for s in oracle.subsets(pcs) if len(s) <= 4 and sum(p.p_max_kw for p in s) >= 125)
    plan = solve(Fleet(pcs), 125)
    assert plan.cost == pytest.approx(min(oracle.least_cost(s, 125) for s in fitting), rel=1e-9)
    assert plan.commitment_gap <= 1e-9


@pytest.mark.parametrize("share", [0.05, 0.3, 0.8])
def test_the_reported_gap_is_true_by_a_mixed_integer_solver(share):
    pcs = synthetic_pcs(40, linear=True)
    low_kw, high_kw, a1, a0 = np.array([(p.p_min_kw, p.p_max_kw, p.a1, p.a0) for p in pcs]).T
    shortage_kw, eye = share * low_kw.sum(), np.eye(40)
    optimum = milp(  # The variables are each PC's power, then whether it runs.
        np.concatenate((a1, a0)),
        integrality=np.repeat([0, 1], 40),
        bounds=Bounds(0, np.repeat([np.inf, 1], 40)),
        constraints=[
            LinearConstraint(np.repeat([1, 0], 40), shortage_kw, shortage_kw),
            LinearConstraint(np.hstack((eye, -np.diag(low_kw))), lb=0),
            LinearConstraint(np.hstack((eye, -np.diag(high_kw))), ub=0),
        ],
        options={"mip_rel_gap": 1e-9},
    ).fun
    plan = solve(Fleet(pcs), shortage_kw)
    assert -1e-7 <= 1 - optimum / plan.cost <= plan.commitment_gap + 1e-7
    assert plan.commitment_gap <= 0.005


def test_ten_thousand_pcs_are_chosen_within_half_a_percent():
    fleet = synthetic_fleet(10_000)
    plans = [solve(fleet, share * fleet.p_min_kw.sum()) for share in np.linspace(0.05, 0.95, 7)]
    assert max(plan.commitment_gap for plan in plans) <= 0.005
    assert all(plan.unserved_kw == 0 for plan in plans)


def test_everyone_runs_from_the_summed_minimums_unless_as_needed_is_set():
    fleet = Fleet(TABLE_I)
    everyone, needed = solve(fleet, 150), solve(fleet, 150, commit="as-needed")
    assert (everyone.power_kw.tolist(), everyone.commitment_gap) == ([30] * 5, None)
    assert np.count_nonzero(needed.power_kw) == 3
    assert needed.cost < everyone.cost


def test_a_sum_that_only_one_subset_of_fixed_units_makes_is_found():
    plan = solve(fixed(*(2**power for power in range(15))), 0b101001110010101)
    assert "".join(str(int(kw > 0)) for kw in plan.power_kw[::-1]) == "101001110010101"


def test_the_one_dear_unit_that_completes_the_cover_is_found_among_thousands():
    pcs = [PC(f"pc{i}", 100, 100, a1=1) for i in range(2000)] + [PC("odd", 37, 37, a1=500)]
    plan = solve(Fleet(pcs), 50_037)
    assert (plan.unserved_kw, plan.power_kw[-1]) == (0, 37)


def test_a_cheap_unit_is_dropped_when_it_stands_in_the_way_of_a_cover():
    pcs = [PC("odd", 37, 37)] + [PC(f"pc{i}", 100, 100, a1=1) for i in range(200)]
    plan = solve(Fleet(pcs), 5000)
    assert (plan.unserved_kw, plan.power_kw[0]) == (0, 0)


def test_where_no_set_fits_the_plan_comes_as_near_as_any_and_says_why():
    plan = solve(fixed(40, 70, 100), 135)
    assert (plan.power_kw.tolist(), plan.unserved_by) == ([40, 70, 0], {"minimums": 25})
    assert plan.warnings == ("25 kW is unserved: no set of PCs fits it, given their minimums.",)


def test_a_hard_subset_sum_ends_near_the_shortage_and_claims_no_proof():
    sizes_kw = np.random.default_rng(0).uniform(100, 1000, 60)
    plan = solve(fixed(*sizes_kw), 12_345.678)
    assert 0 < plan.unserved_kw <= 1e-6 * 12_345.678
    assert "was found" in plan.warnings[0]


def test_of_equal_pcs_the_first_by_name_run():
    fleet = Fleet(PC(name, 40, 50, a1=1, a0=10) for name in "dbca")
    assert solve(fleet, 90).power_kw.tolist() == [0, 45, 0, 45]


def test_equally_good_choices_among_unequal_pcs_do_not_follow_the_rows():
    pcs = [PC(f"{n:02}", kw, kw, a1=5) for n, kw in enumerate([30, 50, 70, 20, 40] * 5)]
    for shortage_kw in range(10, 1050, 30):
        forward, backward = (solve(Fleet(rows), shortage_kw) for rows in (pcs, pcs[::-1]))
        assert forward.power_kw.tolist() == backward.power_kw[::-1].tolist()
