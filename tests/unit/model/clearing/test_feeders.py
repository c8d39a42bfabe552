import pytest
from hypothesis import given

from gridrelief import PC, Fleet, solve
from tests.benchmarks.model_fleets import synthetic_fleet
from tests.unit.model import oracle
from tests.unit.model.fleets import ANY_SIZE_KW, ceilings, examples, fed_fleets, shares


def test_a_full_feeder_passes_the_load_to_dearer_pcs():
    pcs = [PC("a", 0, 90, 0.01, 1, feeder="n"), PC("b", 0, 90, 0.02, 1, feeder="n")]
    plan = solve(Fleet([*pcs, PC("c", 0, 50, a1=9)], {"n": 90}), 120)
    assert plan.power_kw == pytest.approx([60, 30, 30])
    assert (plan.limits, plan.marginal_price) == (("feeder", "feeder", "between"), 9)


def test_tied_pcs_share_evenly_until_a_feeder_is_full():
    fleet = Fleet([PC("a", 0, 100, a1=2, feeder="n"), PC("b", 0, 100, a1=2)], {"n": 60})
    assert solve(fleet, 100).power_kw == pytest.approx([50, 50])
    assert solve(fleet, 140).power_kw == pytest.approx([60, 80])


def test_a_feeder_too_small_for_all_its_minimums_runs_its_cheapest_pcs():
    pcs = [PC(name, 40, 50, a1=price, feeder="n") for name, price in (("a", 3), ("b", 1), ("c", 2))]
    plan = solve(Fleet([*pcs, PC("d", 10, 20, a1=9)], {"n": 95}), 200)
    assert plan.power_kw.tolist() == [0, 50, 45, 20]
    assert plan.unserved_by == {"capacity": 30, "feeder": 55}


def test_a_pc_whose_minimum_exceeds_its_feeder_stays_off():
    plan = solve(Fleet([PC("a", 40, 50, feeder="n"), PC("b", 0, 10)], {"n": 30}), 60)
    assert (plan.power_kw.tolist(), plan.unserved_by) == ([0, 10], {"feeder": 50})


@examples(120)
@given(fed_fleets(sizes_kw=ANY_SIZE_KW, minimums_fit=False), shares, ceilings)
def test_no_feeder_is_ever_overloaded(fleet, share, ceiling):
    oracle.assert_sound(fleet, solve(fleet, share * fleet.p_max_kw.sum(), price_ceiling=ceiling))


@examples(40)
@given(fed_fleets(most=4, minimums_fit=False), shares)
def test_the_choice_under_feeder_limits_is_the_best_of_all_sets(fleet, share):
    shortage_kw = max(share, 0.01) * fleet.p_max_kw.sum()
    outcomes = []
    for pcs in oracle.subsets(fleet.pcs):
        limits_kw = {pc.feeder: fleet.feeder_limits_kw[pc.feeder] for pc in pcs if pc.feeder}
        outcomes.append(solve(Fleet(pcs, limits_kw), shortage_kw))
    most_kw = max(outcome.dispatched_kw for outcome in outcomes)
    cheapest = min(o.cost for o in outcomes if o.dispatched_kw >= most_kw * (1 - 1e-11))
    plan = solve(fleet, shortage_kw, commit="as-needed")
    assert (plan.dispatched_kw, plan.cost) == pytest.approx((most_kw, cheapest), abs=1e-7)


def test_many_feeders_bind_at_once():
    fleet = synthetic_fleet(1000, feeders=20)
    plan = solve(fleet, 0.7 * fleet.p_max_kw.sum())
    oracle.assert_sound(fleet, plan)
    full = {pc.feeder for pc, why in zip(fleet.pcs, plan.limits, strict=True) if why == "feeder"}
    assert full == {f"f{i}" for i in range(0, 20, 2)}
