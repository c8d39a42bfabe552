"""A recorded feed: for each area, its readings in order of time."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from gridrelief.files.findings import Findings, counted, listed, shown
from gridrelief.files.options import DecimalMark, ReadingsOptions
from gridrelief.files.readings.repeats import Repeats
from gridrelief.files.readings.rows import (
    FIELDS,
    QUANTITIES,
    Cells,
    check_unit_column,
    choose_columns,
    gather,
)
from gridrelief.files.table.headers import KW_PER_UNIT, Column, power_unit
from gridrelief.files.table.numbers import decimal_mark, is_blank, parse_number
from gridrelief.files.table.reader import read_table
from gridrelief.files.table.text import MEGABYTE
from gridrelief.files.times.column import TimeColumn, is_newest_first
from gridrelief.messages.fields import DEFAULT_AREA, MAX_POWER_KW, Name
from gridrelief.state.fleet import MAX_AREAS

__all__ = ["ReadingsFile", "ReadingsOptions", "Series", "read_readings"]

MAX_READINGS_BYTES = 200 * MEGABYTE
_MAX_PROBLEMS = 20
_NO_OPTIONS = ReadingsOptions()

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]


@dataclass(frozen=True)
class Series:
    area: str
    at_s: Floats
    """Seconds since 1970, strictly rising. Blank readings are left out."""
    values_kw: Mapping[str, Floats]
    """By a reading's field: shortage_kw, or demand_kw and supply_kw."""
    step_s: float
    """The usual time from one row to the next."""


@dataclass(frozen=True)
class ReadingsFile:
    series: tuple[Series, ...]
    headers: Mapping[str, str]
    """The header that each field was read from."""
    blanks: int
    has_areas: bool
    zone: tzinfo
    """For showing times: the one asked for, or else the offset of the earliest reading."""
    warnings: tuple[str, ...]

    @property
    def count(self) -> int:
        return sum(len(series.at_s) for series in self.series)


def read_readings(path: Path, options: ReadingsOptions = _NO_OPTIONS) -> ReadingsFile:
    findings = Findings(path, _MAX_PROBLEMS)
    table = read_table(path, FIELDS, options, findings, MAX_READINGS_BYTES)
    columns = choose_columns(table.headers, options, findings)
    units = {
        name: power_unit(columns[name], options, findings) or ""
        for name in QUANTITIES
        if name in columns
    }
    findings.raise_problems()
    cells = gather(table, columns, options, findings)
    if not cells.rows:
        findings.raise_problems()
        raise findings.fatal("no row passes every --where" if options.where else "it has no rows")

    check_unit_column(table.headers, cells, set(units.values()), findings)
    numbers = itertools.chain.from_iterable(cells.by_field[name] for name in units)
    mark = decimal_mark(numbers, table.delimiter, options, findings)
    values = np.array([_numbers(name, cells, columns[name], mark, findings) for name in units])
    areas = _areas(cells, columns, options, findings)
    times = TimeColumn(table, columns, cells.rows, cells.by_field, options, findings)
    at_s = times.instants(areas)
    blank = np.isnan(values).any(axis=0)

    by_area = _in_order_by_area(areas, at_s, blank, cells, findings)
    repeats = Repeats(table, columns, cells, times.zone_is_assumed, findings)
    by_area = {area: repeats.drop(rows, at_s, values) for area, rows in by_area.items()}
    repeats.report()
    steps_s = _steps_s({area: at_s[rows] for area, rows in by_area.items()}, findings)
    series = []
    for area, rows in by_area.items():
        filled, step_s = rows[~blank[rows]], steps_s[area]
        values_kw = {
            f"{name}_kw": row[filled] * _kw_per_unit(columns[name], unit, step_s, options, findings)
            for (name, unit), row in zip(units.items(), values, strict=True)
        }
        if len(filled):
            series.append(Series(area, at_s[filled], values_kw, step_s))
        for name, power_kw in zip(units, values_kw.values(), strict=True):
            for index in filled[power_kw > MAX_POWER_KW]:
                text = f"{shown(cells.by_field[name][index])} is over {MAX_POWER_KW:g} kW"
                findings.problem(f"{text}; check its unit", cells.rows[index], columns[name].header)
    if not series:
        findings.problem("every reading is blank")
    findings.raise_problems()
    gaps = sorted(cells.rows[i] for rows in by_area.values() for i in rows[blank[rows]])
    if gaps:
        findings.warn(
            f"{counted(len(gaps), 'blank reading')}, taken as gaps and not as zero: "
            f"row {listed(gaps, 5)}"
        )
    offset = timezone(timedelta(seconds=times.first_offset_s))
    return ReadingsFile(
        series=tuple(series),
        headers={name: column.header for name, column in sorted(columns.items())},
        blanks=len(gaps),
        has_areas="area" in columns or options.area is not None,
        zone=ZoneInfo(options.timezone) if options.timezone else offset,
        warnings=findings.warnings,
    )


def _numbers(
    name: str, cells: Cells, column: Column, mark: DecimalMark, findings: Findings
) -> Floats:
    """NaN for a blank."""
    texts = cells.by_field[name]
    numbers = np.full(len(texts), math.nan)
    for index, cell in enumerate(texts):
        if not is_blank(cell):
            try:
                numbers[index] = parse_number(cell, mark, column.unit)
            except ValueError as error:
                text = f"{shown(cell)} {error}, or leave it blank"
                findings.problem(text, cells.rows[index], column.header)
    negative = np.flatnonzero(numbers < 0).tolist()
    if name != "shortage":
        for index in negative:
            text = f"{shown(texts[index])} is negative; leave a missing reading blank"
            findings.problem(text, cells.rows[index], column.header)
    elif negative:
        findings.warn(
            f"{counted(len(negative), 'negative shortage')}, taken as a surplus: "
            f"row {listed((cells.rows[index] for index in negative), 5)}"
        )
    numbers[negative] = 0.0
    return numbers


def _areas(
    cells: Cells, columns: Mapping[str, Column], options: ReadingsOptions, findings: Findings
) -> Sequence[str]:
    written = cells.by_field.get("area") or [options.area or DEFAULT_AREA] * len(cells.rows)
    header = columns["area"].header if "area" in columns else ""
    names = dict.fromkeys(written)
    if len(names) > MAX_AREAS:
        text = f"{len(names):,} areas are over the limit of {MAX_AREAS}"
        raise findings.fatal(text, column=header)
    adapter: TypeAdapter[str] = TypeAdapter(Name)
    for name in filter(None, names):
        try:
            adapter.validate_python(name)
        except ValidationError:
            row = cells.rows[written.index(name)] if header else 0
            findings.problem(f"{shown(name)} must be a short name on one line", row, header)
    if "" in names and names.keys() - {"", DEFAULT_AREA}:
        row = cells.rows[written.index("")]
        findings.warn(f"blank areas are taken as the area {DEFAULT_AREA!r}", row, header)
    return [area or DEFAULT_AREA for area in written]


def _in_order_by_area(
    areas: Sequence[str], at_s: Floats, blank: NDArray[np.bool_], cells: Cells, findings: Findings
) -> dict[str, Indexes]:
    """Among rows of one time, the first recorded that is not blank leads."""
    members = defaultdict(list)
    for index, area in enumerate(areas):
        members[area].append(index)
    ordered = {}
    strays: list[int] = []
    for area in sorted(members):
        rows = np.array(members[area])
        rows = rows[::-1] if is_newest_first(at_s[rows]) else rows
        ordered[area] = rows[np.lexsort((blank[rows], at_s[rows]))]
        strays += rows[1:][np.diff(at_s[rows]) < 0].tolist()
    if strays:  # A 12-hour clock, or a midnight under the day before, shows only in this way.
        findings.warn(
            f"the times are out of order at row {listed(sorted(cells.rows[i] for i in strays), 5)}"
            "; they are sorted as written, so check their dates and AM or PM"
        )
    return ordered


def _steps_s(at_s: Mapping[str, Floats], findings: Findings) -> dict[str, float]:
    steps_s = {
        area: float(np.quantile(np.diff(times_s), 0.5, method="lower"))
        for area, times_s in at_s.items()
        if len(times_s) > 1
    }
    if not steps_s:
        raise findings.fatal("one time alone has no duration; give readings at two times or more")
    return {area: steps_s.get(area, min(steps_s.values())) for area in at_s}


def _kw_per_unit(
    column: Column, unit: str, step_s: float, options: ReadingsOptions, findings: Findings
) -> float:
    """An energy is spread over its step."""
    if not unit.endswith("h") or step_s == 3600:
        return KW_PER_UNIT[unit.removesuffix("h")]
    text = f"this is energy, so it is divided by the step of {timedelta(seconds=step_s)}"
    if options.unit:
        raise findings.fatal(f"{text}; drop --unit, or correct the header", column=column.header)
    findings.warn(text, column=column.header)
    return KW_PER_UNIT[unit.removesuffix("h")] * 3600 / step_s
