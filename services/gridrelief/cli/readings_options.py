"""The flags that settle an ambiguous readings file, the same for every command that reads one."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from gridrelief.cli.fleet_options import named_columns, split_pairs
from gridrelief.cli.signatures import with_flags
from gridrelief.errors import InputError
from gridrelief.files.options import DateOrder, DecimalMark, ReadingsOptions, ReadingUnit

__all__ = ["ReadingsOptions", "with_readings_options"]


def _reading(text: str, metavar: str | None = None) -> Any:
    return typer.Option(
        help=text, metavar=metavar, case_sensitive=False, rich_help_panel="Reading the readings"
    )


def _from_flags(
    *,
    column: Annotated[
        list[str] | None,
        _reading(
            "The header or tag of a field, such as at, area, shortage or supply. Repeatable.",
            "FIELD=HEADER",
        ),
    ] = None,
    where: Annotated[
        list[str] | None, _reading("Keep only rows with this value. Repeatable.", "HEADER=VALUE")
    ] = None,
    unit: Annotated[
        ReadingUnit | None, _reading("Unit of readings that state none.", "kW|MW|kWh|MWh")
    ] = None,
    period_minutes: Annotated[
        float | None, _reading("The length of a day's numbered periods.", "MINUTES")
    ] = None,
    good: Annotated[
        list[str] | None, _reading("A quality that marks a good reading. Repeatable.", "VALUE")
    ] = None,
    date_order: Annotated[
        DateOrder | None, _reading("Order of day, month and year, where the dates leave it open.")
    ] = None,
    decimal: Annotated[
        DecimalMark | None, _reading("Decimal mark, where the numbers leave it open.")
    ] = None,
    encoding: Annotated[
        str | None, _reading("Encoding, if not Unicode or Windows-1252.", "NAME")
    ] = None,
    sheet: Annotated[str | None, _reading("The workbook's sheet to read.", "NAME")] = None,
) -> ReadingsOptions:
    if period_minutes is not None and not 1 <= period_minutes <= 720:
        raise InputError(f"--period-minutes must be from 1 to 720, not {period_minutes:g}")
    return ReadingsOptions(
        columns=named_columns(column, "--column"),
        where=split_pairs(where, "--where", "HEADER=VALUE"),
        unit=unit,
        period_minutes=period_minutes,
        good=tuple(good or ()),
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )


def with_readings_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the readings' flags, and pass it `readings_options`, with no time zone."""
    flags = list(inspect.signature(_from_flags).parameters.values())
    return with_flags(command, "readings_options", flags, _from_flags)
