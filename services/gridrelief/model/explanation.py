"""From certified setpoints to a plan that says why anything is unserved."""

import math

from gridrelief.model.clearing.certificate import POWER_TOLERANCE, Certified
from gridrelief.model.commitment.chooser import Choice, Chooser
from gridrelief.model.fleet import Fleet
from gridrelief.model.plan import Plan
from gridrelief.model.request import Request
from gridrelief.model.vectors import total


def explain(
    fleet: Fleet,
    request: Request,
    chooser: Chooser,
    choice: Choice,
    certified: Certified,
    solver: str,
    rejection: str | None,
    surplus_is_usual: bool,
) -> Plan:
    """`rejection` says why OSQP's answer was not used."""
    shortage_kw, dispatched_kw = request.shortage_kw, certified.total_kw
    unserved_by: dict[str, float] = {}
    warnings = []
    if abs(dispatched_kw - shortage_kw) <= POWER_TOLERANCE * shortage_kw:
        dispatched_kw = shortage_kw
    elif dispatched_kw < shortage_kw:
        unserved_by = _reasons(shortage_kw, dispatched_kw, chooser, choice)
        if "price_ceiling" in unserved_by:
            warnings.append(_idle_capacity(unserved_by["price_ceiling"], request))
        if "minimums" in unserved_by:
            warnings.append(_no_fit(unserved_by["minimums"], shortage_kw, chooser, choice))
    elif not surplus_is_usual:
        warnings.append(
            f"Generation is {_kw(dispatched_kw - shortage_kw)} above the shortage, "
            "because some engines have not yet run for their minimum time."
        )
    if rejection:
        warnings.append(f"OSQP's plan was set aside ({rejection}); this one is from cvxpy.")
    return Plan(
        power_kw=certified.power_kw,
        cost_per_hour=certified.cost_per_hour,
        shortage_kw=shortage_kw,
        hours=request.hours,
        dispatched_kw=dispatched_kw,
        unserved_kw=max(shortage_kw - dispatched_kw, 0.0),
        surplus_kw=max(dispatched_kw - shortage_kw, 0.0),
        cost=request.hours * total(certified.cost_per_hour),
        marginal_price=certified.marginal_price,
        weight=request.weight,
        price_ceiling=request.ceiling if request.ceiling < math.inf else None,
        unserved_by=unserved_by,
        warnings=tuple(warnings),
        solver=solver,
        fell_back=rejection is not None,
        duality_gap=certified.duality_gap,
        commitment_gap=choice.gap,
        _roster=choice.roster,
        _rated_kw=fleet.p_max_kw,
    )


def _reasons(
    shortage_kw: float, dispatched_kw: float, chooser: Chooser, choice: Choice
) -> dict[str, float]:
    """Apply the constraints one after another, and charge each with what it takes away."""
    reasons = {}
    left_kw = shortage_kw
    for reason, allowed_kw in (
        ("capacity", chooser.arrays.capacity_kw),
        ("feeder", chooser.reach_kw),
        ("minimums", choice.coverable_kw),
        ("price_ceiling", dispatched_kw),
    ):
        if left_kw - allowed_kw > POWER_TOLERANCE * left_kw + 1e-12:
            reasons[reason] = left_kw - allowed_kw
            left_kw = allowed_kw
    return reasons


def _idle_capacity(unserved_kw: float, request: Request) -> str:
    return (
        f"{_kw(unserved_kw)} is unserved while capacity is idle: a weight of {request.weight:.6g} "
        f"pays at most {request.ceiling:.6g} per kWh. Lower the weight, or raise the price "
        "ceiling, to serve it."
    )


def _no_fit(unserved_kw: float, shortage_kw: float, chooser: Chooser, choice: Choice) -> str:
    arrays = chooser.arrays
    smallest_kw = float(arrays.p_min_kw[arrays.available & (arrays.p_max_kw > 0)].min())
    if shortage_kw < smallest_kw and choice.cover_proven:
        return (
            f"Nobody runs: the shortage of {_kw(shortage_kw)} is below the smallest minimum, "
            f"{_kw(smallest_kw)}."
        )
    found = "fits" if choice.cover_proven else "was found that fits"
    return f"{_kw(unserved_kw)} is unserved: no set of PCs {found} it, given their minimums."


def _kw(power_kw: float) -> str:
    text = f"{power_kw:,.3f}".rstrip("0").rstrip(".") if power_kw >= 0.01 else f"{power_kw:.2g}"
    return f"{text} kW"
