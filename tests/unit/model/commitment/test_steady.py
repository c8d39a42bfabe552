"""`allow_surplus` and `start_cost`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridrelief import PC, Conditions, Fleet, InvalidPC, solve
from tests.unit.model import oracle
from tests.unit.model.fleets import KNOWN_ANSWERS, TABLE_I, examples, fed_fleets, pc_lists, shares


def on_or_off(*sizes_and_prices, **fields):
    return Fleet(
        PC(f"pc{n}", kw, kw, a1=a1, **fields) for n, (kw, a1) in enumerate(sizes_and_prices)
    )


def steady(fleet, shortage_kw, running=None, **options):
    conditions = Conditions(running=running, keep_kw=options.pop("keep_kw", 0))
    options = {"commit": "as-needed", **options}
    return solve(fleet, shortage_kw, conditions=conditions, allow_surplus=True, **options)


def test_solve_keeps_the_papers_constraint_unless_asked():
    fleet = on_or_off((100, 10), (100, 11))
    assert (solve(fleet, 150).unserved_kw, steady(fleet, 150).surplus_kw) == (50, 50)
    assert steady(fleet, 150).warnings == ()


@pytest.mark.parametrize("answer", KNOWN_ANSWERS)
def test_with_nothing_running_a_flexible_fleet_gets_the_papers_answers(answer):
    shortage_kw, weight, power_kw, _ = answer
    plan = steady(Fleet(TABLE_I), shortage_kw, commit="all", weight=weight)
    assert plan.power_kw == pytest.approx(power_kw, abs=1e-3)


def test_a_small_shortage_starts_a_small_engine_though_a_vast_one_is_cheaper_by_the_kwh():
    assert steady(on_or_off((16_000, 10), (200, 20)), 100).power_kw.tolist() == [0, 200]


def test_a_running_engine_is_not_swapped_for_a_cheaper_or_a_better_fit():
    fleet = on_or_off((100, 20), (60, 10))
    assert steady(fleet, 50, running=[True, False]).power_kw.tolist() == [100, 0]


def test_the_dearest_stops_once_the_rest_could_give_keep_kw():
    fleet, running = on_or_off((100, 10), (100, 12), (100, 11)), [True] * 3
    assert steady(fleet, 195, running).power_kw.tolist() == [100, 0, 100]
    assert steady(fleet, 195, running, keep_kw=205).power_kw.tolist() == [100] * 3


def test_cheaper_engines_stay_on_while_a_dearer_one_must():
    plan = steady(on_or_off((1000, 20), *[(100, 10)] * 9), 950, [True] * 10)
    assert plan.surplus_kw == 950


@pytest.mark.parametrize("a0", [0, -1])
@pytest.mark.parametrize(
    "cost", [{"a1": 20}, {"a1": 20, "a2": 0.1}, {"offer": ((50, 20), (100, 30))}]
)
def test_a_pc_that_is_free_at_0_kw_takes_its_turn_by_its_price(cost, a0):
    fleet = Fleet([PC("dear", 0, 100, a0=a0, **cost), PC("cheap", 100, 100, a1=10)])
    assert steady(fleet, 100).power_kw.tolist() == [0, 100]
    assert steady(fleet, 100, [True, True]).power_kw.tolist() == [0, 100]


def test_under_a_ceiling_a_surplus_must_pay_for_itself():
    fleet = on_or_off((100, 10))
    assert steady(fleet, 60, price_ceiling=15).unserved_by == {"price_ceiling": 60}
    assert steady(fleet, 70, price_ceiling=15).dispatched_kw == 100


def test_a_feeder_is_filled_as_well_as_its_engines_allow():
    pcs = [PC(str(kw), kw, kw, a1=a1, feeder="f") for kw, a1 in ((70, 1), (60, 2), (60.5, 3))]
    assert steady(Fleet(pcs, {"f": 121}), 120).dispatched_kw == 120.5


@pytest.mark.parametrize("allow_surplus", [False, True])
def test_a_start_cost_counts_for_less_the_longer_the_shortage(allow_surplus):
    fleet = Fleet([PC("cheap", 100, 100, a1=10, start_cost=300), PC("easy", 100, 100, a1=12)])
    short, long = (solve(fleet, 100, hours=hours, allow_surplus=allow_surplus) for hours in (1, 4))
    assert (short.power_kw.tolist(), short.cost) == ([0, 100], 1200)
    assert (long.power_kw.tolist(), long.cost) == ([100, 0], 4300)
    running = Conditions(running=np.array([True, False]))
    assert solve(fleet, 100, conditions=running, allow_surplus=allow_surplus).cost == 1000


def test_a_negative_start_cost_is_refused():
    with pytest.raises(InvalidPC, match="start_cost must not be negative"):
        PC("a", 1, 1, start_cost=-1)


_flags = st.lists(st.booleans(), min_size=30, max_size=30)


@examples(150)
@given(pc_lists(most=8), shares, _flags, st.sampled_from(["all", "as-needed"]))
def test_all_that_can_be_covered_is_and_no_plan_both_starts_and_stops(pcs, share, flags, commit):
    fleet, running = Fleet(pcs), np.array(flags[: len(pcs)])
    plan = steady(fleet, share * fleet.p_max_kw.sum(), running, commit=commit)
    oracle.assert_sound(fleet, plan)
    assert plan.unserved_kw == pytest.approx(max(share - 1, 0) * fleet.p_max_kw.sum(), abs=1e-6)
    on = np.array([limit not in ("off", "out") for limit in plan.limits])
    assert not ((on & ~running).any() and (running & ~on).any())


@examples(100)
@given(fed_fleets(), shares, _flags, st.none() | st.floats(0, 30))
def test_feeders_hold_whatever_was_running(fleet, share, flags, ceiling):
    running = np.array(flags[: len(fleet)])
    plan = steady(fleet, share * fleet.p_max_kw.sum(), running, price_ceiling=ceiling)
    oracle.assert_sound(fleet, plan)
