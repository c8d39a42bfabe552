"""`gridrelief solve`: one plan from a fleet file."""

import json
from pathlib import Path
from typing import Annotated

import typer

from gridrelief import model
from gridrelief.cli.configuration import POLICY, with_settings
from gridrelief.cli.fleet_options import (
    FleetOptions,
    load_fleet,
    print_warnings,
    with_fleet_options,
)
from gridrelief.cli.output_flags import check_output_flags
from gridrelief.errors import InputError
from gridrelief.planning.export import plan_csv, plan_json
from gridrelief.planning.fleets import area_fleet
from gridrelief.planning.tables import plan_text
from gridrelief.settings import Settings


@with_settings(*POLICY)
@with_fleet_options
def solve(
    fleet: Annotated[Path, typer.Argument(help="Fleet file: CSV, TSV or xlsx.", metavar="FLEET")],
    *,
    shortage_kw: Annotated[float, typer.Option(help="The shortage to cover.", metavar="KW")],
    hours: Annotated[float, typer.Option(help="How long it lasts.", metavar="T")] = 1.0,
    area: Annotated[
        str | None, typer.Option(help="The area, if the fleet has several.", metavar="NAME")
    ] = None,
    least_cost: Annotated[
        bool, typer.Option("--least-cost", help="Cover the shortage exactly, or fail.")
    ] = False,
    allow_surplus: Annotated[
        bool,
        typer.Option("--allow-surplus", help="Exceed the shortage rather than leave any unserved."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the setpoints as CSV.")] = False,
    settings: Settings,
    fleet_options: FleetOptions,
) -> None:
    """Plan who generates how much for one shortage. Sends nothing to any gateway."""
    check_output_flags(as_json, as_csv)
    if least_cost and (settings.weight or settings.price_ceiling is not None):
        raise InputError(
            "--least-cost covers the shortage at any price, so it takes no weight or price "
            "ceiling; --weight 0 overrides one that is configured"
        )
    if least_cost and allow_surplus:
        raise InputError("--least-cost covers the shortage exactly; leave out --allow-surplus")
    fleet_file = load_fleet(fleet, fleet_options)
    pcs = area_fleet(fleet_file.pcs, area, fleet)
    if least_cost:
        plan = model.solve_least_cost(pcs, shortage_kw, hours=hours, commit=settings.commit)
    else:
        plan = model.solve(
            pcs,
            shortage_kw,
            hours=hours,
            weight=settings.weight,
            price_ceiling=settings.price_ceiling,
            commit=settings.commit,
            allow_surplus=allow_surplus,
        )

    if as_json:
        warnings = [*fleet_file.warnings, *plan.warnings]
        print(json.dumps(plan_json(pcs, plan) | {"warnings": warnings}, indent=2))
    elif as_csv:
        print(plan_csv(pcs, plan), end="")
    else:
        print(plan_text(pcs, plan), flush=True)
    print_warnings(plan.warnings)
