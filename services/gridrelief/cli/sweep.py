"""`gridrelief sweep`: how the plan changes with the weight, or with the shortage."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from gridrelief.cli.configuration import POLICY, with_settings
from gridrelief.cli.fleet_options import FleetOptions, load_fleet, with_fleet_options
from gridrelief.cli.output_flags import check_output_flags
from gridrelief.errors import InputError
from gridrelief.model import sweep_shortage, sweep_weight
from gridrelief.planning.export import sweep_csv, sweep_json
from gridrelief.planning.fleets import area_fleet
from gridrelief.planning.tables import sweep_text
from gridrelief.settings import Settings


@with_settings(*POLICY)
@with_fleet_options
def sweep(
    fleet: Annotated[Path, typer.Argument(help="Fleet file: CSV, TSV or xlsx.", metavar="FLEET")],
    *,
    over: Annotated[Literal["weight", "shortage"], typer.Option(help="What to vary.")],
    shortage_kw: Annotated[
        float | None,
        typer.Option(help="For --over weight. Default: the fleet's capacity.", metavar="KW"),
    ] = None,
    start: Annotated[
        float | None, typer.Option("--from", help="First weight, or shortage in kW.", metavar="X")
    ] = None,
    stop: Annotated[
        float | None, typer.Option("--to", help="Last weight, or shortage in kW.", metavar="X")
    ] = None,
    points: Annotated[int, typer.Option(help="Even points, besides the knees.", metavar="N")] = 21,
    hours: Annotated[float, typer.Option(help="How long the shortage lasts.", metavar="T")] = 1.0,
    area: Annotated[
        str | None, typer.Option(help="The area, if the fleet has several.", metavar="NAME")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the sweep to a PNG, SVG or PDF.", metavar="FILE")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the points as CSV.")] = False,
    settings: Settings,
    fleet_options: FleetOptions,
) -> None:
    """Show how the plan and its cost change with the weight, or with the shortage."""
    check_output_flags(as_json, as_csv, plot)
    if over == "shortage" and shortage_kw is not None:
        raise InputError("--over shortage takes a range, --from and --to, not --shortage-kw")
    pcs = area_fleet(load_fleet(fleet, fleet_options).pcs, area, fleet)
    if over == "weight":
        result = sweep_weight(
            pcs,
            float(pcs.p_max_kw.sum()) if shortage_kw is None else shortage_kw,
            start=start,
            stop=stop,
            points=points,
            hours=hours,
            commit=settings.commit,
        )
    else:
        result = sweep_shortage(
            pcs,
            start_kw=start,
            stop_kw=stop,
            points=points,
            hours=hours,
            weight=settings.weight,
            price_ceiling=settings.price_ceiling,
            commit=settings.commit,
        )

    if plot:
        from gridrelief.planning.plots import draw  # Only a plot pays for matplotlib.

        draw(pcs, result, over, plot)
    if as_json:
        print(json.dumps(sweep_json(pcs, result, over), indent=2))
    elif as_csv:
        print(sweep_csv(pcs, result), end="")
    else:
        print(sweep_text(pcs, result, over))
