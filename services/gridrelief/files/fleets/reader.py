"""The fleet file: read whole or refused whole."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from gridrelief.errors import InputError
from gridrelief.files.findings import Findings, counted, listed, shown
from gridrelief.files.fleets.columns import (
    EVERY_SPELLING,
    NUMBERS,
    check_present,
    needed_fields,
    scales,
    without_bare_limits,
)
from gridrelief.files.fleets.doubts import refuse_equations, warn_of_doubts
from gridrelief.files.fleets.row import FleetLayout, FleetRow, offer_numbers
from gridrelief.files.fleets.service import service_columns
from gridrelief.files.fleets.totals import check_for_totals, drop_closing_lines
from gridrelief.files.options import FleetOptions
from gridrelief.files.table.delimited import Row
from gridrelief.files.table.headers import Column, assign_columns, unused_headers
from gridrelief.files.table.numbers import decimal_mark
from gridrelief.files.table.reader import MAX_CLOSING_LINES, read_table
from gridrelief.files.table.text import MEGABYTE
from gridrelief.messages.fields import DEFAULT_AREA, MAX_POWER_KW
from gridrelief.state.fleet import MAX_AREAS, MAX_FLEET_SIZE, RegisteredPC

__all__ = ["FleetFile", "FleetOptions", "read_fleet"]

MAX_FLEET_BYTES = 50 * MEGABYTE
MAX_PROBLEMS = 1_000
_NO_OPTIONS = FleetOptions()


@dataclass(frozen=True)
class FleetFile:
    pcs: tuple[RegisteredPC, ...]
    warnings: tuple[str, ...] = ()
    misfit_percent: Mapping[str, float] = field(default_factory=dict)
    """By PC: how far the fitted fuel curve strays from its datasheet."""
    ignored_columns: tuple[str, ...] = ()


def read_fleet(path: Path, options: FleetOptions = _NO_OPTIONS) -> FleetFile:
    """Raises one InputError that lists every problem by row and column."""
    if options.fuel_price is not None and not 0 < options.fuel_price < math.inf:
        raise InputError(f"--fuel-price must be above 0, not {options.fuel_price:g}")
    findings = Findings(path, MAX_PROBLEMS)
    table = read_table(path, EVERY_SPELLING, options, findings, MAX_FLEET_BYTES)
    columns = assign_columns(
        table.headers, needed_fields(table.headers, options), options, findings
    )
    columns = without_bare_limits(columns, findings)
    columns |= service_columns(table.headers, columns)
    lines = list(islice(table.rows, MAX_FLEET_SIZE + MAX_CLOSING_LINES + 1))
    refuse_equations(table.headers, lines, columns, findings)
    complete = check_present(table.headers, columns, options, findings)
    if len(columns) < 2:
        findings.raise_problems()
    units = scales(columns, options, findings)
    mark = decimal_mark(_number_cells(lines, columns), table.delimiter, options, findings)
    drop_closing_lines(lines, columns, mark, findings)
    if len(lines) > MAX_FLEET_SIZE:
        raise findings.fatal(f"it is over the limit of {MAX_FLEET_SIZE:,} PCs")
    if not lines:
        findings.raise_problems()
        raise findings.fatal("there are no PCs under the header")

    layout = FleetLayout(columns, units, mark, options.fuel_price, complete)
    rows = [FleetRow(number, cells, layout, findings) for number, cells in lines]
    _check_ids(rows, findings)
    check_for_totals(rows, findings)
    _check_areas([row for row in rows if row.in_service], findings)
    _check_datasheets(rows, layout, findings)
    limits_kw = _feeder_limits(rows)
    findings.raise_problems()
    unused = unused_headers(table.headers, columns)
    warn_of_doubts(unused, rows, layout, findings)
    if not (pcs := [row.pc for row in rows if row.pc]):
        raise findings.fatal("no PC is in service")
    return FleetFile(
        pcs=tuple(
            pc.model_copy(update={"feeder_limit_kw": limits_kw[pc.feeder]})
            if pc.feeder in limits_kw
            else pc
            for pc in pcs
        ),
        warnings=findings.warnings,
        misfit_percent=_misfits(rows),
        ignored_columns=tuple(unused),
    )


def _number_cells(lines: Sequence[Row], columns: Mapping[str, Column]) -> Iterator[str]:
    numeric = [column.index for name, column in columns.items() if name in NUMBERS]
    for _, cells in lines:
        yield from (cells[index] for index in numeric)
        if "offer" in columns:
            yield from offer_numbers(cells[columns["offer"].index])


def _check_ids(rows: Sequence[FleetRow], findings: Findings) -> None:
    named = [(row.values["pc_id"], row) for row in rows if "pc_id" in row.values]
    all_hashed = all(pc_id.startswith("#") for pc_id, _ in named)
    first_rows: dict[str, int] = {}
    for pc_id, row in named:
        if (first := first_rows.setdefault(pc_id, row.number)) != row.number:
            row.refuse("pc_id", f"is also the id in row {first}; each PC needs its own")
        elif pc_id.startswith("#") and not all_hashed:
            row.refuse("pc_id", "looks commented out; delete the row, or the #")
    _warn_of_lookalikes("ids", list(first_rows), findings)


def _check_areas(rows: Sequence[FleetRow], findings: Findings) -> None:
    areas = list(dict.fromkeys(row.values["area"] for row in rows if "area" in row.values))
    blank = [row.number for row in rows if "area" not in row.values]
    if len({*areas, *([DEFAULT_AREA] if blank else [])}) > MAX_AREAS:
        findings.problem(f"its {len(areas):,} areas are over the limit of {MAX_AREAS}")
    if blank and set(areas) - {DEFAULT_AREA}:  # Merged cells, saved as CSV.
        findings.warn(f"no area in row {listed(blank)}: taken as the area {DEFAULT_AREA!r}")
    _warn_of_lookalikes("areas", areas, findings)
    feeders = dict.fromkeys(row.values["feeder"] for row in rows if "feeder" in row.values)
    _warn_of_lookalikes("feeders", list(feeders), findings)


def _warn_of_lookalikes(kind: str, names: Sequence[str], findings: Findings) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault("".join(name.casefold().split()), name)) != name:
            findings.warn(f"{listed([other, name])} are taken as two different {kind}")
            return


def _check_datasheets(rows: Sequence[FleetRow], layout: FleetLayout, findings: Findings) -> None:
    if unpriced := [row.number for row in rows if row.lacks_fuel_price]:
        findings.problem(
            f"the fuel rates in row {listed(unpriced)} have no price; fill in a fuel_price "
            "column, or pass --fuel-price with the price of a litre"
        )
    idle = [
        row.number for row in rows if "fuel_price" in row.values and "fuel_25" not in row.values
    ]
    if idle:
        findings.warn(f"the fuel price is not used in row {listed(idle)}, which has no fuel rates")
    misfits = _misfits(rows)
    if not misfits:
        if layout.fuel_price is not None and not any("fuel_25" in row.values for row in rows):
            findings.warn("--fuel-price is not used: no row has fuel rates")
        return
    worst = max(misfits, key=misfits.__getitem__)
    findings.warn(
        f"fitted {counted(len(misfits), 'fuel curve')}; the largest misfit is "
        f"{misfits[worst]:.1f}%, for PC {shown(worst)}"
    )
    if "pc_id" not in layout.columns:
        findings.warn("there is no pc_id column, so each PC is named after its rating")
    if "p_min" not in layout.columns:
        findings.warn("there is no p_min_kw column, so each minimum is a quarter of the rating")


def _misfits(rows: Sequence[FleetRow]) -> dict[str, float]:
    return {
        row.pc.pc_id: row.misfit_percent
        for row in rows
        if row.pc and row.misfit_percent is not None
    }


def _feeder_limits(rows: Sequence[FleetRow]) -> dict[str | None, float]:
    """A limit may stand on any row of its feeder. The rows must agree, and share an area."""
    first_rows: dict[str, FleetRow] = {}
    limit_rows: dict[str, FleetRow] = {}
    for row in rows:
        feeder, limit_kw = row.values.get("feeder"), row.values.get("feeder_limit")
        if feeder is None:
            if limit_kw is not None:
                row.refuse("feeder_limit", "limits no feeder; name one in the feeder column")
            continue
        first = first_rows.setdefault(feeder, row)
        area = first.values.get("area", DEFAULT_AREA)
        if row.values.get("area", DEFAULT_AREA) != area:
            where = f"the area {shown(area)} in row {first.number}"
            row.refuse("feeder", f"is in {where}; a feeder lies in one area")
        if limit_kw is not None:
            if not (row.in_service or 0 <= limit_kw <= MAX_POWER_KW):  # No PC is made of that row.
                row.refuse("feeder_limit", f"must be from 0 to {MAX_POWER_KW:g} kW")
            stated = limit_rows.setdefault(feeder, row)
            if limit_kw != (stated_kw := stated.values["feeder_limit"]):
                where = f"the {stated_kw:g} kW in row {stated.number}"
                row.refuse("feeder_limit", f"differs from {where}; a feeder has one limit")
    return {feeder: row.values["feeder_limit"] for feeder, row in limit_rows.items()}
