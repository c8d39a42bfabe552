from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridrelief import PC, Conditions, Fleet, solve
from tests.benchmarks.model_fleets import synthetic_fleet
from tests.unit.model import oracle
from tests.unit.model.fleets import TABLE_I, examples, pc_lists, shares

INF = np.inf


def flags(text):
    return np.array([digit == "1" for digit in text])


@examples(80)
@given(pc_lists(most=6), st.lists(shares, min_size=6, max_size=6), shares)
def test_caps_act_like_a_fleet_of_smaller_pcs(pcs, cap_shares, share):
    caps_kw = [pc.p_max_kw * part for pc, part in zip(pcs, cap_shares, strict=False)]
    smaller = [
        replace(pc, p_max_kw=cap_kw)
        for pc, cap_kw in zip(pcs, caps_kw, strict=True)
        if cap_kw > 0 and cap_kw >= pc.p_min_kw
    ]
    shortage_kw = share * sum(caps_kw)
    plan = solve(Fleet(pcs), shortage_kw, conditions=Conditions(cap_kw=np.array(caps_kw)))
    expected = solve(Fleet(smaller), shortage_kw)
    assert (plan.power_kw <= caps_kw).all()
    assert (plan.dispatched_kw, plan.cost) == pytest.approx((expected.dispatched_kw, expected.cost))


def test_a_pc_capped_below_its_minimum_is_out_and_costs_nothing():
    plan = solve(Fleet(TABLE_I), 400, conditions=Conditions(np.array([0, 29, 50, INF, INF])))
    assert plan.power_kw.tolist() == [0, 0, 50, 85, 130]
    assert plan.cost_per_hour[:2].tolist() == [0, 0]
    assert plan.limits == ("out", "out", "cap", "maximum", "maximum")


def test_with_every_pc_out_all_is_unserved():
    conditions = Conditions(np.zeros(5), flags("11111"), flags("11111"))
    plan = solve(Fleet(TABLE_I), 300, conditions=conditions)
    assert (plan.cost, plan.marginal_price, plan.unserved_by) == (0, None, {"capacity": 300})


def test_caps_changed_in_place_are_noticed():
    fleet, conditions = Fleet(TABLE_I), Conditions(np.full(5, INF))
    assert solve(fleet, 700, conditions=conditions).dispatched_kw == 500
    conditions.cap_kw[4] = 100
    assert solve(fleet, 700, conditions=conditions).dispatched_kw == 470


def test_running_engines_are_not_swapped_for_a_trivial_saving():
    plan = solve(Fleet(TABLE_I), 100, conditions=Conditions(running=flags("00011")))
    assert (plan.power_kw > 0).tolist() == flags("00011").tolist()
    assert plan.commitment_gap >= 1 - 1158.975 / plan.cost


def test_a_rising_shortage_adds_an_engine_and_stops_none():
    plan = solve(Fleet(TABLE_I), 149, conditions=Conditions(running=flags("00010")))
    assert plan.power_kw[3] > 0
    assert plan.unserved_kw == 0


def test_an_engine_is_swapped_for_a_real_saving():
    fleet = Fleet([PC("dear", 60, 100, a1=10), PC("cheap", 60, 100, a1=7)])
    assert solve(fleet, 80, conditions=Conditions(running=flags("10"))).power_kw.tolist() == [0, 80]


def test_a_free_engine_is_not_swapped_for_its_twin_when_another_must_start():
    fleet = Fleet(PC(name, 40, 50) for name in "abcd")
    plan = solve(fleet, 90, conditions=Conditions(running=flags("0001")))
    assert plan.power_kw.tolist() == [45, 0, 0, 45]


def test_a_wandering_shortage_starts_and_stops_far_fewer_engines_at_little_cost():
    fleet = synthetic_fleet(100)
    walk = 0.5 + np.random.default_rng(0).normal(0, 0.01, 80).cumsum()
    kept, fresh = [solve(fleet, 0)], [solve(fleet, 0)]
    for shortage_kw in walk * fleet.p_min_kw.sum():
        kept.append(solve(fleet, shortage_kw, conditions=Conditions(running=kept[-1].power_kw > 0)))
        fresh.append(solve(fleet, shortage_kw))
        oracle.assert_sound(fleet, kept[-1])
        assert kept[-1].unserved_kw == 0
        assert kept[-1].cost <= 1.02 * fresh[-1].cost

    def switches(plans):
        return np.diff([plan.power_kw > 0 for plan in plans[1:]], axis=0).sum()

    assert switches(kept) < switches(fresh) / 3


def test_engines_within_their_minimum_run_stay_on_above_the_shortage():
    plan = solve(Fleet(TABLE_I), 40, conditions=Conditions(None, flags("01110"), flags("01010")))
    assert plan.power_kw.tolist() == [0, 30, 0, 30, 0]
    assert (plan.surplus_kw, plan.unserved_kw) == (20, 0)
    assert "20 kW above the shortage" in plan.warnings[0]


def test_the_rest_are_chosen_around_an_engine_that_must_run():
    fleet = Fleet([PC("dear", 10, 100, a1=10), PC("cheap", 60, 100, a1=1), PC("c", 50, 60, a1=5)])
    plan = solve(fleet, 80, conditions=Conditions(must_run=flags("100")))
    assert plan.power_kw.tolist() == [10, 70, 0]


def test_a_feeders_limit_outranks_the_minimum_run():
    fleet = Fleet([PC(name, 40, 50, a1=1, feeder="n") for name in "ab"], {"n": 60})
    assert solve(fleet, 100, conditions=Conditions(must_run=flags("11"))).dispatched_kw == 50


@pytest.mark.parametrize("shortage_kw", [0, 20, 50])
def test_a_pc_that_is_paid_to_stand_by_does_so_beside_a_surplus(shortage_kw):
    fleet = Fleet(
        [PC("held", 50, 60, a1=1), PC("paid", 0, 10, a1=1, a0=-5), PC("idle", 0, 9, a0=3)]
    )
    plan = solve(
        fleet, shortage_kw, commit="as-needed", conditions=Conditions(must_run=flags("100"))
    )
    assert (plan.cost, plan.commitment_gap) == (45, 0)


@examples(300)
@given(pc_lists(most=5), st.lists(st.booleans(), min_size=5, max_size=5), shares)
def test_the_choice_around_engines_that_must_run_is_the_brute_force_optimum(pcs, held, share):
    bound = [pc for pc, is_held in zip(pcs, held, strict=False) if is_held]
    shortage_kw = share * sum(pc.p_max_kw for pc in pcs) / 2
    allowed_kw = max(shortage_kw, sum(pc.p_min_kw for pc in bound))
    outcomes = []
    for rest in oracle.subsets([pc for pc in pcs if pc not in bound]):
        chosen = [*bound, *rest]
        if sum(pc.p_min_kw for pc in chosen) <= allowed_kw * (1 + 1e-12) and (
            bound or shortage_kw or not rest
        ):
            total_kw = min(allowed_kw, sum(pc.p_max_kw for pc in chosen))
            outcomes.append((-round(total_kw, 6), oracle.least_cost(chosen, total_kw)))
    conditions = Conditions(must_run=np.array(held[: len(pcs)]))
    plan = solve(Fleet(pcs), shortage_kw, commit="as-needed", conditions=conditions)
    assert (-plan.dispatched_kw, plan.cost) == pytest.approx(min(outcomes), rel=1e-6, abs=1e-5)
