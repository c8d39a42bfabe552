"""A readings file's columns, and the cells of the rows that the user wants."""

import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from gridrelief.files.findings import Findings, counted, listed, shown
from gridrelief.files.options import ReadingsOptions
from gridrelief.files.table.delimited import Row
from gridrelief.files.table.headers import (
    KW_PER_UNIT,
    OTHER_POWER_UNITS,
    Column,
    Field,
    all_of,
    assign_columns,
    named_column,
    near_miss,
    squash,
    unused_headers,
)
from gridrelief.files.table.reader import MAX_CLOSING_LINES, MAX_TITLE_ROWS, Table, is_totals_line
from gridrelief.files.times.cell import parse_stamp

MAX_READINGS = 2_000_000
QUANTITIES = ("shortage", "demand", "supply")

_SAMPLE_ROWS = 5_000
_UNITS = (*KW_PER_UNIT, "kwh", "mwh", "gwh", *OTHER_POWER_UNITS)
_CLOCK = "(?:utc|gmt|local)?"

FIELDS = (
    Field(
        "at",
        f"{_CLOCK}(?:timestamp|date(?:and)?time|timeinterval|interval(?:start|end|ending)"
        f"|settlementdate|period){_CLOCK}",
    ),
    Field("date", f"{_CLOCK}(?:(?:trading|delivery|operating)?(?:date|day)){_CLOCK}"),
    Field("time", f"{_CLOCK}(?:time|timeofday|hour|hourending|hourbeginning|he){_CLOCK}"),
    Field("area"),
    Field("shortage", "shortfall|deficit|loadshed", _UNITS),
    # A recording was metered with none of this fleet's relief in it, so it is the demand.
    Field("demand", "load|metered", _UNITS),
    Field("supply", "available(?:supply|capacity)|(?:net)?generation", _UNITS),
)


@dataclass
class Cells:
    """The kept rows, column by column."""

    rows: list[int] = field(default_factory=list)
    by_field: dict[str, list[str]] = field(default_factory=dict)
    sample: dict[int, list[str]] = field(default_factory=dict)
    """The first rows in full, to show what tells two readings of one time apart."""


def choose_columns(
    headers: Sequence[str], options: ReadingsOptions, findings: Findings
) -> dict[str, Column]:
    """`at`, perhaps `time` and `area`, and either `shortage` or `demand` with `supply`."""
    typed = {f.name for f in FIELDS for name in options.columns if f.match(name)}
    unwanted = {"area"} if options.area else set()
    if "shortage" in typed:
        unwanted |= {"demand", "supply"}
    elif typed & {"demand", "supply"}:
        unwanted.add("shortage")
    if typed & {"at", "date"}:
        unwanted |= {"at", "date"} - typed
    if clash := unwanted & typed:
        rival = "--area" if "area" in clash else "--column shortage"
        raise findings.fatal(f"give {rival} or --column {min(clash)}, not both")
    fields = [field for field in FIELDS if field.name not in unwanted]
    columns = assign_columns(headers, fields, options, findings)

    date = columns.pop("date", None)
    if at := columns.get("at") or date or columns.pop("time", None):
        columns["at"] = at
    else:
        findings.problem(_absent("the time", "--column at=HEADER", headers))
    if "shortage" in columns:
        columns.pop("supply", None)
        if columns.pop("demand", None):
            findings.warn(f"the shortage is read from {shown(columns['shortage'].header)} alone")
    elif missing := [name for name in ("demand", "supply") if name not in columns]:
        flags = " with ".join(f"--column {name}=HEADER" for name in missing)
        what = f"the shortage, or for {' and '.join(missing)}"
        findings.problem(_absent(what, f"--column shortage=HEADER, or {flags}", headers))
    if "area" not in columns and not options.area and not options.where:
        for header in unused_headers(headers, columns):
            if near_miss(header, ["area", "region", "region name", "zone"]):
                findings.warn(
                    f"the column {shown(header)} is ignored; if it holds the area, pass "
                    "--column area=HEADER"
                )
    return columns


def _absent(what: str, flags: str, headers: Sequence[str]) -> str:
    return f"there is no column for {what}; pass {flags}. The headers are {all_of(headers)}"


def gather(
    table: Table, columns: Mapping[str, Column], options: ReadingsOptions, findings: Findings
) -> Cells:
    too_many = f"it is over the limit of {MAX_READINGS:,} readings; split it, or use --where"
    if not options.where and table.line_count > MAX_READINGS + MAX_TITLE_ROWS + MAX_CLOSING_LINES:
        raise findings.fatal(too_many)
    kept = Cells(by_field={name: [] for name in columns})
    targets = [(kept.by_field[name].append, column.index) for name, column in columns.items()]
    at, totals = columns["at"].index, []
    for row, cells in _filtered(table, options, findings):
        if not cells[at][:1].isdigit() and (is_totals_line(cells) or is_totals_line([cells[at]])):
            totals.append(row)
            continue
        if len(kept.rows) == MAX_READINGS:
            raise findings.fatal(too_many)
        if len(kept.rows) < _SAMPLE_ROWS:
            kept.sample[row] = cells
        kept.rows.append(row)
        for append, index in targets:
            append(cells[index])
    if totals:
        findings.warn(f"skipped {counted(len(totals), 'totals line')}: row {listed(totals, 3)}")
    _drop_closing_lines(kept, findings)
    if "area" in columns:
        kept.by_field["area"] = [sys.intern(str(area)) for area in kept.by_field["area"]]
    return kept


def check_unit_column(
    headers: Sequence[str], cells: Cells, units: set[str], findings: Findings
) -> None:
    """A long table may give a unit on each row. It is not read, but it must not go unnoticed."""
    for index, header in enumerate(headers):
        if squash(header) in ("unit", "units", "uom", "valueunits"):
            for row, values in cells.sample.items():
                if squash(values[index]) in _UNITS and squash(values[index]) not in units:
                    findings.problem(
                        f"{shown(values[index])} is not the unit that the readings are read in; "
                        "correct their header or --unit, or keep one unit with --where",
                        row,
                        header,
                    )
                    break


def _drop_closing_lines(kept: Cells, findings: Findings) -> None:
    """Notes under the table have neither a time nor a number."""
    quantities = [cells for name, cells in kept.by_field.items() if name in QUANTITIES]
    times = kept.by_field["at"]
    for _ in range(min(MAX_CLOSING_LINES, len(times))):
        has_number = any(re.fullmatch(r"[-+\d.,\s]+", cells[-1]) for cells in quantities)
        if has_number or parse_stamp(times[-1]):
            return
        for cells in kept.by_field.values():
            cells.pop()
        findings.warn("skipped as a closing line", kept.rows.pop())


def _filtered(table: Table, options: ReadingsOptions, findings: Findings) -> Iterator[Row]:
    wanted: dict[int, dict[str, str]] = {}
    for header, value in options.where:
        index = named_column(header, table.headers, "--where", findings)
        wanted.setdefault(index, {})[value.casefold()] = value
    if not wanted:
        yield from table.rows
        return
    seen: dict[int, dict[str, str]] = {index: {} for index in wanted}
    for row, cells in table.rows:
        keep = True
        for index, values in wanted.items():
            value = cells[index].casefold()
            keep &= value in values
            if value not in seen[index] and (value in values or len(seen[index]) < 20):
                seen[index][value] = cells[index]
        if keep:
            yield row, cells
    for index, values in wanted.items():
        for value in values.keys() - seen[index].keys():
            findings.problem(
                f"--where: no row has {shown(values[value])}; "
                f"the values are {listed(seen[index].values())}",
                column=table.headers[index],
            )
