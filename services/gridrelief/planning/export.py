"""Plans and sweeps as JSON and CSV."""

from collections.abc import Iterator
from typing import Any

from gridrelief.files.export import csv_text
from gridrelief.model import Fleet, Plan, Sweep

_SETPOINT_FIELDS = ("pc_id", "power_kw", "limit", "cost")
_TOTALS = (
    "shortage_kw",
    "weight",
    "price_ceiling",
    "dispatched_kw",
    "unserved_kw",
    "cost",
    "marginal_price",
)
_PROOF = ("solver", "fell_back", "duality_gap", "commitment_gap")


def plan_json(fleet: Fleet, plan: Plan) -> dict[str, Any]:
    return {
        **_fields(plan, (*_TOTALS, "hours", "surplus_kw", "unserved_by", *_PROOF)),
        "warnings": list(plan.warnings),
        "setpoints": [
            dict(zip(_SETPOINT_FIELDS, row, strict=True)) for row in setpoint_rows(fleet, plan)
        ],
    }


def plan_csv(fleet: Fleet, plan: Plan) -> str:
    return csv_text(_SETPOINT_FIELDS, setpoint_rows(fleet, plan))


def sweep_json(fleet: Fleet, sweep: Sweep, over: str) -> dict[str, Any]:
    """Each point's `power_kw` is in the order of `pc_ids`."""
    return {
        "over": over,
        "hours": sweep.plans[0].hours,
        "pc_ids": [pc.pc_id for pc in fleet.pcs],
        "knees": [_fields(knee, _TOTALS) for knee in sweep.knees],
        "points": [
            _fields(plan, _TOTALS)
            | {"knee": plan in sweep.knees, "power_kw": plan.power_kw.tolist()}
            for plan in sweep.plans
        ],
    }


def sweep_csv(fleet: Fleet, sweep: Sweep) -> str:
    header = (*_TOTALS, "knee", *(f"power_kw:{pc.pc_id}" for pc in fleet.pcs))
    rows = (
        (*_fields(plan, _TOTALS).values(), int(plan in sweep.knees), *plan.power_kw.tolist())
        for plan in sweep.plans
    )
    return csv_text(header, rows)


def setpoint_rows(fleet: Fleet, plan: Plan) -> Iterator[tuple[str, float, str, float]]:
    ids, costs = (pc.pc_id for pc in fleet.pcs), (plan.cost_per_hour * plan.hours).tolist()
    return zip(ids, plan.power_kw.tolist(), plan.limits, costs, strict=True)


def _fields(plan: Plan, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(plan, name) for name in names}
