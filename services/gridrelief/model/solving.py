"""One solve: choose who runs, dispatch them, check the answer, explain it."""

import numpy as np

from gridrelief.model.clearing.certificate import Certified, Rejected, certify
from gridrelief.model.clearing.roster import Roster
from gridrelief.model.explanation import explain
from gridrelief.model.fleet import Fleet
from gridrelief.model.plan import CommitRule, Conditions, Infeasible, Plan, PlanError
from gridrelief.model.preparation import prepared
from gridrelief.model.request import checked_commit, checked_conditions, checked_request

_REASONS = {
    "capacity": "the fleet's capacity",
    "feeder": "the feeders' limits",
    "minimums": "the PCs' minimums",
}


def solve(
    fleet: Fleet,
    shortage_kw: float,
    *,
    hours: float = 1.0,
    weight: float | None = None,
    price_ceiling: float | None = None,
    commit: CommitRule = "all",
    conditions: Conditions | None = None,
) -> Plan:
    """Problem (6): minimise `weight*cost - (1-weight)*energy`, giving at most the shortage.

    `price_ceiling` is `(1-weight)/weight`, the highest price per kWh worth paying. With neither,
    the plan covers all it can, at least cost. Every PC runs once the shortage reaches their summed
    minimums; below that, or with `commit="as-needed"`, the plan chooses who runs.
    """
    request = checked_request(shortage_kw, hours, weight, price_ceiling)
    cap_kw, running, must_run = checked_conditions(conditions, len(fleet))
    shortage_kw, ceiling = request.shortage_kw, request.ceiling
    kept = prepared(fleet)
    chooser = kept.chooser(cap_kw)
    choice = chooser.choose(shortage_kw, ceiling, checked_commit(commit), running, must_run)
    roster = choice.roster
    if kept.workspace is None:
        nothing = Certified(np.zeros(0), np.zeros(0), 0.0, None, 0.0)
        return explain(fleet, request, chooser, choice, nothing, "none")
    try:
        solution = kept.workspace.solve(roster, shortage_kw, ceiling)
        certified = certify(roster, solution, shortage_kw, ceiling)
    except Rejected as rejection:
        certified = _fall_back(roster, shortage_kw, ceiling, rejection)
        return explain(fleet, request, chooser, choice, certified, "cvxpy", str(rejection))
    return explain(fleet, request, chooser, choice, certified, "osqp")


def solve_least_cost(
    fleet: Fleet, shortage_kw: float, *, hours: float = 1.0, commit: CommitRule = "all"
) -> Plan:
    """Problem (3): give exactly the shortage at least cost, or raise `Infeasible`."""
    plan = solve(fleet, shortage_kw, hours=hours, commit=commit)
    if plan.unserved_by:
        causes = " and ".join(_REASONS[reason] for reason in plan.unserved_by)
        raise Infeasible(
            f"least cost is infeasible by {plan.unserved_kw:,.10g} kW: given {causes}, at most "
            f"{plan.dispatched_kw:,.10g} kW of the {plan.shortage_kw:,.10g} kW can be covered",
            by_kw=plan.unserved_kw,
        )
    return plan


def _fall_back(roster: Roster, shortage_kw: float, ceiling: float, first: Rejected) -> Certified:
    from gridrelief.model.clearing.fallback import (
        solve_roster,  # Importing cvxpy takes most of a second.
    )

    try:
        return solve_roster(roster, shortage_kw, ceiling)
    except Rejected as second:
        raise PlanError(f"no plan passed its check. OSQP: {first}. cvxpy: {second}.") from None
