"""`gridrelief settle`: a month's statements."""

import sys
from datetime import datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.fleet_options import print_warnings
from gridrelief.cli.meter_options import (
    AsJson,
    Files,
    Holidays,
    MeterPaths,
    Profiles,
    progress_bar,
    with_meter_options,
)
from gridrelief.cli.tables import print_table
from gridrelief.errors import InputError
from gridrelief.files.findings import counted
from gridrelief.files.options import MeterOptions
from gridrelief.files.programme.contracts import read_contracts
from gridrelief.files.programme.tables import Events, read_events
from gridrelief.logs import printable
from gridrelief.settings import Settings
from gridrelief.settlement import months
from gridrelief.settlement.days import Calendar
from gridrelief.settlement.lines import Inputs
from gridrelief.settlement.records import ZERO, Call, Settlement
from gridrelief.statements import ledger as ledgers
from gridrelief.statements.summary import as_json as json_of

_HELD_LISTED = 20


@with_settings(*STORE, "timezone")
@with_meter_options
def settle(
    meters: MeterPaths,
    contracts: Annotated[Path, typer.Option(metavar="FILE", help="Each PC's baseline and terms.")],
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="The month to settle.")],
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Who was called when. Default: the store's.")
    ] = None,
    holidays: Holidays = None,
    profiles: Profiles = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the pages and summaries here.")
    ] = None,
    ledger: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="The issued months, to adjust.")
    ] = None,
    issue: Annotated[bool, typer.Option("--issue", help="Add this month to the ledger.")] = False,
    as_json: AsJson = False,
    *,
    options: MeterOptions,
    settings: Settings,
) -> None:
    """Work out each PC's relief and pay for a month, from revenue meters."""
    if not ledgers.MONTH.fullmatch(month):
        raise InputError(f"--month must be written like 2026-06, not {month!r}")
    if issue and not ledger:
        raise InputError("--issue needs --ledger, the folder in which issued months are kept")
    if ledger and not (issue or ledger.is_dir()):
        raise InputError(f"there is no ledger {ledger}; --issue begins one")
    if out and ledger and out.resolve().is_relative_to(ledger.resolve()):
        raise InputError("--out must lie outside the ledger")
    issued = ledgers.issued_months(ledger) if ledger else []
    if issue and issued and issued[-1].month >= month:
        raise InputError(
            f"{issued[-1].month} has been issued, and no month up to it can change. "
            "Corrections appear on the next month's statements"
        )
    listed, zone, zone_name = _events(events, options, settings)
    if issue and month > f"{datetime.now(zone):%Y-%m}":
        raise InputError(f"{month} has not begun, and issuing it would close every month before it")
    settlement = next((each for each in issued if each.month == month), None)
    if was_issued := settlement is not None:
        print_warnings([f"{month} is shown as it was issued; corrections go on a later month"])
    else:
        files = Files(options, zone_name)
        terms, warnings = read_contracts(contracts, files.table_options)
        print_warnings(warnings)
        calendar, agreed = Calendar(zone, files.holidays(holidays)), files.profiles(profiles)
        inputs = Inputs(files.meters(meters), terms, listed.calls, calendar, agreed, listed.drills)
        with progress_bar("Settling") as advance:
            settlement = months.settle(month, inputs, issued, advance)
    assert settlement
    print_warnings(settlement.notes)
    if issue and ledger:
        print(f"Issued {ledgers.issue(settlement, zone, ledger)}", file=sys.stderr)
    if out:
        ledgers.write_files(settlement, zone, out, is_issued=was_issued or issue)
        print(f"Wrote the pages and summaries in {out}", file=sys.stderr)
    if as_json:
        sys.stdout.buffer.write(json_of(settlement))
    else:
        _print(settlement)


def _events(
    path: Path | None, options: MeterOptions, settings: Settings
) -> tuple[Events, tzinfo, str | None]:
    """And the utility's zone, with its name if it has one."""
    if path:
        events = read_events(path, Files(options, settings.timezone).table_options)
    else:
        from gridrelief.cli.operating import Shell, operate  # A file needs no Redis client.
        from gridrelief.operations.participation import stored_calls

        async def fetch(shell: Shell) -> tuple[tuple[list[Call], list[str]], Settings]:
            return await stored_calls(shell.store), shell.settings

        (calls, still_open), settings = operate(settings, fetch)
        left_out = tuple(f"event {each} is still open, and is left out" for each in still_open)
        events = Events(calls, [], set(), left_out)
    print_warnings(events.warnings)
    if settings.zone:
        return events, settings.zone, settings.timezone
    if len(events.offsets_s) != 1:
        raise InputError("days and months go by the utility's clock; pass its --timezone")
    zone = timezone(timedelta(seconds=min(events.offsets_s)))
    print_warnings([f"days and months go by {zone}, as the events do; if not, pass --timezone"])
    return events, zone, None


def _print(settlement: Settlement) -> None:
    if not settlement.statements:
        print(f"No PC was called in {settlement.month}.")
        return
    header = ["PC", "Name", "Relief kWh>", "Delivered>", "Held>", "Adjusted>", "Amount>"]
    rows = (
        [
            each.pc_id,
            each.name,
            f"{each.relief_kwh:,.1f}",
            "" if each.delivered_share is None else f"{each.delivered_share:.0%}",
            str(each.held or ""),
            f"{sum((x.amount for x in each.adjustments), ZERO):+,}" if each.adjustments else "",
            f"{each.amount:,}",
        ]
        for each in settlement.statements
    )
    print_table(header, rows)
    print(f"\nTotal to recover for {settlement.month}: {settlement.total:,}")
    if held := [line for line in settlement.lines if line.status == "held"]:
        print(f"\n{counted(len(held), 'line')} held, and not in that total:")
        for line in held[:_HELD_LISTED]:
            print(printable(f"  PC {line.pc_id}, event {line.event_id}: {line.reason}"))
        if len(held) > _HELD_LISTED:
            print("  The rest are in the lines.csv that --out writes.")
