"""What `settle` and `baseline` both read."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from rich.console import Console
from rich.progress import Progress

from gridrelief.cli.fleet_options import named_columns, print_warnings
from gridrelief.cli.signatures import Command, with_flags
from gridrelief.errors import InputError
from gridrelief.files.meters.reader import read_meters
from gridrelief.files.options import (
    DateOrder,
    DecimalMark,
    MeterOptions,
    ReadingsOptions,
    ReadingUnit,
)
from gridrelief.files.programme.tables import read_holidays, read_profiles
from gridrelief.settings import Settings
from gridrelief.settlement.meter import Meter
from gridrelief.settlement.records import Profile

MeterPaths = Annotated[list[Path], typer.Argument(metavar="METERS...", help="Files, or folders.")]
Holidays = Annotated[Path | None, typer.Option(metavar="FILE", help="Dates that count as Sundays.")]
Profiles = Annotated[Path | None, typer.Option(metavar="FILE", help="The agreed profiles.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_MOST_WARNINGS = 20


def _flag(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel="What the files do not say"
    )


def _options(
    times: Annotated[
        Literal["start", "end"] | None, _flag("start|end", "Which end of its interval a time is.")
    ] = None,
    unit: Annotated[ReadingUnit | None, _flag("UNIT", "kWh, kW, MWh or MW.")] = None,
    meter_timezone: Annotated[
        str | None, _flag("TZ", "Of meter times with no offset. Default: --timezone.")
    ] = None,
    multiplier: Annotated[float | None, _flag("N", "Multiplies every reading.")] = None,
    rollover: Annotated[float | None, _flag("N", "Where a register wraps; 0 for never.")] = None,
    interval_minutes: Annotated[
        float | None,
        _flag("N", "If the times do not show it.", "--interval-minutes", "--period-minutes"),
    ] = None,
    missing: Annotated[list[float] | None, _flag("N", "A number that means no reading.")] = None,
    good: Annotated[
        list[str] | None, _flag("WORD", "A quality that means an actual reading.")
    ] = None,
    column: Annotated[
        list[str] | None, _flag("FIELD=HEADER", "Name a meter file's column.")
    ] = None,
    date_order: Annotated[DateOrder | None, _flag("dmy|mdy|ymd", "For dates such as 6/7.")] = None,
    decimal: Annotated[DecimalMark | None, _flag("point|comma", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _flag("NAME", "The text encoding.")] = None,
    sheet: Annotated[str | None, _flag("NAME", "The sheet of a meter workbook.")] = None,
) -> MeterOptions:
    for flag, number, least, most in (
        ("--multiplier", multiplier, 1e-9, 1e9),
        ("--rollover", rollover, 0, 1e15),
        ("--interval-minutes", interval_minutes, 1, 60),
    ):
        if number is not None and not least <= number <= most:
            raise InputError(f"{flag} must be from {least:g} to {most:g}, not {number:g}")
    try:
        Settings(timezone=meter_timezone)
    except ValueError:
        raise InputError("--meter-timezone must be a time zone, such as Asia/Manila") from None
    return MeterOptions(
        columns=named_columns(column, "--column"),
        unit=unit,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        timezone=meter_timezone,
        date_order=date_order,
        interval_minutes=interval_minutes,
        zone_is_stated=bool(meter_timezone),
        good=tuple(good or ()),
        times=times,
        multiplier=multiplier,
        rollover=rollover,
        missing=tuple(missing or ()),
    )


def with_meter_options(command: Command) -> Command:
    own = inspect.signature(_options).parameters.values()
    flags = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in own]
    return with_flags(command, "options", flags, _options)


@dataclass(frozen=True)
class Files:
    options: MeterOptions
    timezone: str | None

    @property
    def table_options(self) -> ReadingsOptions:
        shared = {
            name: getattr(self.options, name) for name in ("date_order", "decimal", "encoding")
        }
        return ReadingsOptions(timezone=self.timezone, **shared)

    def meters(self, paths: list[Path]) -> dict[str, Meter]:
        options = replace(self.options, timezone=self.options.timezone or self.timezone)
        with progress_bar("Reading meters") as advance:
            meters, warnings = read_meters(paths, options, advance)
        more = len(warnings) - _MOST_WARNINGS
        print_warnings([*warnings[:_MOST_WARNINGS], *[f"and {more:,} more"] * (more > 0)])
        return meters

    def holidays(self, path: Path | None) -> set[date]:
        days, warnings = read_holidays(path, self.table_options) if path else (set(), ())
        print_warnings(warnings)
        return days

    def profiles(self, path: Path | None) -> dict[str, Profile]:
        profiles, warnings = read_profiles(path, self.table_options) if path else ({}, ())
        print_warnings(warnings)
        return profiles


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """On a terminal. Yields a function that takes each further share of the work."""
    errors = Console(stderr=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as progress:
        task = progress.add_task(title, total=1)
        yield lambda share: progress.advance(task, share)
