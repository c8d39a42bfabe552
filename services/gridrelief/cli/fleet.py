from pathlib import Path
from typing import Annotated

import typer

from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.fleet_check import check
from gridrelief.cli.fleet_options import FleetOptions, load_fleet, with_fleet_options
from gridrelief.cli.operating import is_applied, operate
from gridrelief.settings import Settings

app = typer.Typer(help="Check, load and adjust the fleet of PCs.", no_args_is_help=True)
app.command("check")(check)

PcId = Annotated[str, typer.Argument(metavar="PC_ID")]


@app.command("import")
@with_settings(*STORE)
@with_fleet_options
def import_(
    file: Annotated[Path, typer.Argument(help="The fleet file.")],
    *,
    settings: Settings,
    fleet_options: FleetOptions,
) -> None:
    """Replace the stored fleet. It takes effect at once, during an event too."""
    pcs = load_fleet(file, fleet_options).pcs
    operate(settings, lambda shell: shell.operator.import_fleet(pcs))
    capacity_kw = sum(pc.p_max_kw for pc in pcs)
    print(f"Imported {len(pcs):,} PCs with {capacity_kw:,.10g} kW of capacity.")


@app.command()
@with_settings(*STORE)
def unavailable(
    pc_id: PcId,
    reason: Annotated[str, typer.Option(help="Shown beside the PC in the console.")] = "",
    *,
    settings: Settings,
) -> None:
    """Stop a PC and leave it out of every plan until it is marked available."""
    outcome = operate(settings, lambda shell: shell.operator.set_availability(pc_id, False, reason))
    if is_applied(outcome, "dispatcher"):
        print(f"PC {pc_id} is out until marked available.")


@app.command()
@with_settings(*STORE)
def available(pc_id: PcId, *, settings: Settings) -> None:
    """Put a PC back, whatever took it out or derated it."""
    outcome = operate(settings, lambda shell: shell.operator.set_availability(pc_id, True))
    if is_applied(outcome, "dispatcher"):
        print(f"PC {pc_id} is available.")


@app.command()
@with_settings(*STORE)
def fuel_price(
    price: Annotated[float, typer.Argument(help="Price of a litre.")], *, settings: Settings
) -> None:
    """Set the fuel price of every PC whose cost comes from a datasheet."""
    count = operate(settings, lambda shell: shell.operator.set_fuel_price(price))
    print(f"Fuel is now {price:g} a litre for {count:,} PCs.")
