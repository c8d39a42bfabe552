"""The paper's lemmas and theorems, on its own statement of the problems and on ours."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from gridrelief import PC, Fleet, Infeasible, solve, solve_least_cost
from gridrelief.model.clearing import reference
from gridrelief.model.clearing.roster import Roster
from gridrelief.model.preparation import prepared
from tests.unit.model.fleets import (
    LIKE_SIZES_KW,
    TABLE_I,
    between_limits_kw,
    examples,
    fed_fleets,
    pc_lists,
    shares,
    summed_limits_kw,
)

pcs_of_like_size = pc_lists(most=5, sizes_kw=LIKE_SIZES_KW)
inner_shares = st.floats(0.05, 0.95)


def stated(problem_of, fleet, *arguments):
    """One of the paper's problems with every PC running, solved by cvxpy."""
    dispatch = reference.variables_of(Roster(prepared(fleet).arrays, np.ones(len(fleet), bool)))
    problem = problem_of(dispatch, *arguments)
    problem.solve(solver=cp.CLARABEL)
    return problem


@examples(25)
@given(pcs_of_like_size, shares)
def test_lemma_1_least_cost_has_an_optimum_between_the_summed_limits(pcs, share):
    fleet, shortage_kw = Fleet(pcs), between_limits_kw(pcs, share)
    optimum = stated(reference.least_cost, fleet, shortage_kw).value
    assert solve_least_cost(fleet, shortage_kw).cost == pytest.approx(optimum, rel=1e-6, abs=1e-4)


@examples(20)
@given(pcs_of_like_size, st.floats(1, 1000))
def test_lemma_2_least_cost_is_infeasible_above_capacity(pcs, excess_kw):
    fleet, shortage_kw = Fleet(pcs), summed_limits_kw(pcs)[1] + excess_kw
    assert stated(reference.least_cost, fleet, shortage_kw).status == cp.INFEASIBLE
    with pytest.raises(Infeasible) as caught:
        solve_least_cost(fleet, shortage_kw)
    assert caught.value.by_kw == pytest.approx(excess_kw)


@examples(25)
@given(pcs_of_like_size, st.integers(0, 130))
def test_theorem_1_holds_once_the_summed_minimums_are_added_to_it(pcs, percent):
    low_kw, high_kw = summed_limits_kw(pcs)
    shortage_kw = percent / 100 * high_kw
    assume(min(abs(shortage_kw - low_kw), abs(shortage_kw - high_kw)) > 0.1)
    status = stated(reference.least_cost, Fleet(pcs), shortage_kw).status
    assert (status == cp.OPTIMAL) == (low_kw <= shortage_kw <= high_kw)


@examples(40)
@given(pc_lists(), shares)
def test_theorem_2_minding_cost_alone_leaves_everyone_at_minimum(pcs, share):
    pcs = [pc for pc in pcs if (pc.offer[0][1] if pc.offer else pc.a1 + pc.a2) > 0]
    plan = solve(Fleet(pcs), between_limits_kw(pcs, 2 * share), weight=1)
    assert plan.power_kw.tolist() == [pc.p_min_kw for pc in pcs]


@examples(25)
@given(pcs_of_like_size, inner_shares)
def test_lemma_3_resilience_has_many_optima_and_weight_0_takes_the_cheapest(pcs, share):
    fleet, shortage_kw = Fleet(pcs), between_limits_kw(pcs, share)
    ranges_kw = fleet.p_max_kw - fleet.p_min_kw
    assume(np.count_nonzero(ranges_kw > 1) >= 2)

    def filled_in_order(order):
        before_kw = np.zeros(len(pcs))
        before_kw[order] = ranges_kw[order].cumsum() - ranges_kw[order]
        return fleet.p_min_kw + (share * ranges_kw.sum() - before_kw).clip(0, ranges_kw)

    optima = [filled_in_order(np.arange(len(pcs))[::step]) for step in (1, -1)]
    most_kw = stated(reference.resilience, fleet, shortage_kw).value
    plan = solve(fleet, shortage_kw, weight=0)
    assert np.abs(optima[0] - optima[1]).max() > 0.01
    assert plan.dispatched_kw == pytest.approx(most_kw, rel=1e-6)
    for power_kw in optima:
        assert power_kw.sum() == pytest.approx(most_kw, rel=1e-6)
        assert plan.cost <= sum(map(PC.cost_per_hour, pcs, power_kw)) + 1e-7


@examples(60)
@given(fed_fleets(), shares, st.floats(0, 1) | st.floats(0.04, 0.2))
def test_theorem_3_the_weighted_problem_has_an_optimum_from_the_summed_minimums(
    fleet, share, weight
):
    shortage_kw = between_limits_kw(fleet.pcs, 1.5 * share)
    optimum = stated(reference.weighted, fleet, shortage_kw, weight).value
    plan = solve(fleet, shortage_kw, weight=weight)
    objective = weight * plan.cost - (1 - weight) * plan.dispatched_kw
    assert objective == pytest.approx(optimum, rel=1e-6, abs=1e-4)
    assert not plan.fell_back


def test_theorems_1_and_3_fail_below_the_summed_minimums_so_we_choose_who_runs():
    fleet = Fleet(TABLE_I)
    assert fleet.p_max_kw.sum() >= 100
    assert stated(reference.least_cost, fleet, 100).status == cp.INFEASIBLE
    assert stated(reference.weighted, fleet, 100, 0.05).status == cp.INFEASIBLE
    assert solve_least_cost(fleet, 100).power_kw == pytest.approx([50, 50, 0, 0, 0], abs=0.01)


def test_relief_does_not_drop_as_the_shortage_passes_capacity():
    relief_kw = [solve(Fleet(TABLE_I), kw, weight=0.07).dispatched_kw for kw in (500, 501)]
    assert relief_kw == pytest.approx([318.7, 318.7], abs=0.05)
