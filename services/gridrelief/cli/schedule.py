"""`gridrelief schedule`: who runs when, through a forecast shortage."""

import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gridrelief.cli.configuration import POLICY, with_settings
from gridrelief.cli.fleet_options import (
    FleetOptions,
    load_fleet,
    print_warnings,
    with_fleet_options,
)
from gridrelief.cli.output_flags import check_output_flags
from gridrelief.cli.readings_options import ReadingsOptions, with_readings_options
from gridrelief.cli.tables import print_table
from gridrelief.errors import InputError
from gridrelief.files.readings.forecast import read_forecast
from gridrelief.logs import printable
from gridrelief.model.scheduling import scheduler
from gridrelief.planning.fleets import area_fleet
from gridrelief.planning.schedule import report
from gridrelief.settings import Settings


@with_settings("timezone", *POLICY)
@with_fleet_options
@with_readings_options
def schedule(
    forecast: Annotated[
        Path, typer.Argument(help="A readings file with a row for each slot.", metavar="FORECAST")
    ],
    *,
    fleet: Annotated[Path, typer.Option(help="Fleet file.", metavar="FILE")],
    area: Annotated[
        str | None, typer.Option(help="The area, if there are several.", metavar="NAME")
    ] = None,
    ahead_h: Annotated[
        float,
        typer.Option(help="How long before the first slot the PCs are told.", metavar="HOURS"),
    ] = 0.0,
    plot: Annotated[
        Path | None, typer.Option(help="Draw it to a PNG, SVG or PDF.", metavar="FILE")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the setpoints as CSV.")] = False,
    settings: Settings,
    fleet_options: FleetOptions,
    readings_options: ReadingsOptions,
) -> None:
    """Spend limited fuel and hours where a forecast shortage needs them. Sends nothing."""
    check_output_flags(as_json, as_csv, plot)
    if not ahead_h >= 0:
        raise InputError(f"--ahead-h must be 0 or more, not {ahead_h:g}")
    fleet_file = load_fleet(fleet, fleet_options)
    day = read_forecast(forecast, replace(readings_options, timezone=settings.timezone), area)
    print_warnings(day.warnings)
    pcs = area_fleet(fleet_file.pcs, day.area, fleet)
    found = scheduler.schedule(
        pcs,
        day.shortage_kw,
        slot_s=np.diff(day.edges_s),
        starts_at=datetime.fromtimestamp(day.edges_s[0], day.zone),
        ahead_s=3600 * ahead_h,
        weight=settings.weight,
        price_ceiling=settings.price_ceiling,
        commit=settings.commit,
    )
    if plot:
        from gridrelief.planning.schedule.plot import draw  # Only a plot pays for matplotlib.

        draw(pcs, found, day.zone, plot)
    if as_json:
        warnings = [*fleet_file.warnings, *day.warnings]
        print(json.dumps(report.as_json(pcs, found, day.zone) | {"warnings": warnings}, indent=2))
    elif as_csv:
        print(report.as_csv(pcs, found, day.zone), end="")
    else:
        header = [
            f"Slot ({day.zone})",
            "Short kW>",
            "Given kW>",
            "Unserved kW>",
            "Running>",
            "Start",
            "Stop",
        ]
        print_table(header, report.slot_rows(pcs, found, day.zone))
        print("", *map(printable, report.summary(pcs, found)), sep="\n")
