"""Meter files of any layout, as one `Meter` for each name."""

import gc
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrelief.errors import InputError
from gridrelief.files.findings import Findings
from gridrelief.files.meters.cells import Codes, Distinct, Numbers, converted
from gridrelief.files.meters.grid import Readings, gridded
from gridrelief.files.meters.layout import FIELDS, UNITS, Layout, layout_of
from gridrelief.files.options import MeterOptions
from gridrelief.files.readings.quality import quality_of
from gridrelief.files.table.headers import Column, squash
from gridrelief.files.table.reader import Batch, read_table
from gridrelief.files.table.text import MEGABYTE
from gridrelief.files.table.units import KW_PER_UNIT
from gridrelief.files.times.stated import Instants, stated_instants
from gridrelief.files.times.walls import Walls
from gridrelief.settlement.meter import Floats, Mark, Marks, Meter

MAX_BYTES = 4000 * MEGABYTE
_READINGS_AT_ONCE = 1_000_000
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_TIMES: Sequence[str] = ("at", "time", "end")
_MARKS = {"good": Mark.ACTUAL, "estimated": Mark.ESTIMATED, "bad": Mark.BAD}


class MeterFiles(NamedTuple):
    meters: dict[str, Meter]
    warnings: tuple[str, ...]


@dataclass(eq=False)
class _Times:
    """The distinct times of all the files that write them in one way."""

    columns: dict[str, Column]
    are_ends: bool
    step_s: int
    is_register: bool
    cells: Distinct[str | tuple[str, ...]] = field(default_factory=Distinct)


class _Part(NamedTuple):
    """Some of one meter's readings, from one file."""

    file: int
    """Told apart by the number of its first row."""
    times: _Times
    codes: Codes
    values: Floats
    factors: Floats
    """From a value to kWh, or if negative to kW. One for all, where they agree."""
    marks: Marks


def read_meters(
    paths: Sequence[Path], options: MeterOptions, advance: Callable[[float], None] = lambda _: None
) -> MeterFiles:
    """A folder stands for its files. `advance` is told of each further share that is done."""
    files = [file for path in paths for file in _files_in(path)]
    findings = Findings(files[0] if len(files) == 1 else "the meter files", 10)
    reader = _Reader(options, findings)
    with _no_garbage_collection():
        for path in files:
            with findings.in_file(path if len(files) > 1 else None) as first_row:
                for share in reader.read(path, first_row):
                    advance(share / len(files))
        meters = reader.meters()
    findings.raise_problems()
    return MeterFiles(meters, findings.warnings)


class _Reader:
    def __init__(self, options: MeterOptions, findings: Findings) -> None:
        self._options, self._findings = options, findings
        self._names: Distinct[str] = Distinct()
        self._times: dict[object, _Times] = {}
        self._parts: dict[int, list[_Part]] = defaultdict(list)

    def read(self, path: Path, first_row: int) -> Iterator[float]:
        table = read_table(path, FIELDS, self._options, self._findings, MAX_BYTES)
        layout = layout_of(table.headers, path, self._options, self._findings)
        numbers = Numbers(table.delimiter, self._options, self._findings)
        columns = dict([(x, layout.columns[x]) for x in _TIMES if x in layout.columns][:2])
        kind = layout.are_ends, layout.day_step_s, "register" in layout.columns
        key = *(each.header for each in columns.values()), *kind
        times = self._times.setdefault(key, _Times(columns, *kind))
        waiting, count, done = [], 0, 0.0
        for batch in table.batches:
            waiting.append(self._arrays(batch, table.headers, layout, times, numbers, first_row))
            count += len(waiting[-1][0])
            if count > _READINGS_AT_ONCE:
                self._share_out(waiting, times, first_row)
                waiting, count = [], 0
            share = len(batch.rows) / (table.line_count + 1) if table.line_count else 0.0
            done += share
            yield share
        self._findings.raise_problems()
        if not (waiting or done):
            raise self._findings.fatal("there are no readings under the header")
        self._share_out(waiting, times, first_row)
        yield max(1 - done, 0.0)

    def meters(self) -> dict[str, Meter]:
        instants = {each: self._instants(each) for each in self._times.values()}
        meters = {}
        for name, code in sorted(self._names.codes.items()):
            by_source = defaultdict(list)
            for part in self._parts.pop(code):
                by_source[part.file, part.times].append(part)
            sources = [
                _readings(parts, times, instants[times]) for (_, times), parts in by_source.items()
            ]
            if meter := gridded(name, sources, self._options, self._findings):
                meters[name] = meter
        return meters

    def _arrays(
        self,
        batch: Batch,
        headers: list[str],
        layout: Layout,
        times: _Times,
        numbers: Numbers,
        first_row: int,
    ) -> Sequence[NDArray[Any]]:
        """For each reading, row by row: its meter, time, value, factor and mark."""
        cells = {name: batch.columns[column.index] for name, column in layout.columns.items()}
        rows, findings = batch.rows, self._findings

        def read(name: str, convert: Callable[[str], float]) -> Floats:
            return converted(cells[name], rows, layout.columns[name].header, convert, findings)

        if layout.meters:
            meters = self._names.of(layout.meters, [0] * len(layout.meters), first_row)[None]
        else:
            meters = self._names.of(cells["pc_id"], rows, first_row)[:, None]
            if "" in self._names.codes:
                raise findings.fatal(
                    "this row names no meter", self._names.rows[self._names.codes[""]]
                )
        written = [cells[name] for name in times.columns]
        keys = list(zip(*written, strict=True)) if len(written) > 1 else written[0]
        codes = times.cells.of(keys, rows, first_row)[:, None]
        if layout.day_step_s:
            codes = np.int32(len(layout.values)) * codes + np.arange(len(layout.values), dtype="i4")
        values = np.column_stack(
            [numbers.of(batch.columns[i], rows, headers[i]) for i in layout.values]
        )
        values[np.isin(values, self._options.missing)] = np.nan
        factors = np.array([[_factor(unit) if unit else 1.0 for unit in layout.units]])
        if "unit" in cells:
            own = read("unit", self._unit_in_cell)[:, None]
            for place in np.flatnonzero(own != factors[0, 0])[:1] if layout.units[0] else ():
                findings.problem("the unit contradicts that of the readings' header", rows[place])
            factors = np.where([unit is None for unit in layout.units], own, factors)
        factors = factors * (self._options.multiplier or 1.0)
        if "multiplier" in cells:
            multipliers = numbers.of(cells["multiplier"], rows, layout.columns["multiplier"].header)
            for place in np.flatnonzero(~(multipliers > 0))[:1]:
                findings.problem("a multiplier must be a number above 0", rows[place])
            factors = factors * multipliers[:, None]
        marks = read("quality", self._mark)[:, None] if "quality" in cells else np.zeros(1)
        marks = np.nan_to_num(marks).astype(np.uint8)
        return [each.ravel() for each in np.broadcast_arrays(meters, codes, values, factors, marks)]

    def _share_out(self, batches: list[Sequence[NDArray[Any]]], times: _Times, file: int) -> None:
        if not batches:
            return
        meters, *columns = map(np.concatenate, zip(*batches, strict=True))
        order = meters.argsort(kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(meters[order])) + 1):
            codes, values, factors, marks = (column[own] for column in columns)
            factors = factors[:1].copy() if (factors == factors[0]).all() else factors
            self._parts[int(meters[own[0]])].append(
                _Part(file, times, codes, values, factors, marks)
            )

    def _instants(self, times: _Times) -> Instants:
        keys, rows, columns = list(times.cells.codes), times.cells.rows, times.columns
        if step_s := times.step_s:
            clocks = [f"{at // 3600:02}:{at % 3600 // 60:02}" for at in range(0, 86_400, step_s)]
            keys = [(str(day), clock) for day in keys for clock in clocks]
            rows = [row for row in rows for _ in clocks]
            columns = columns | {"time": Column(0, "", None)}
        pairs = [key if isinstance(key, tuple) else (key,) for key in keys]
        cells = dict(zip(columns, zip(*pairs, strict=True), strict=True))
        is_numbered = all(map(str.isdigit, cells.get("time", ["-"])))
        minutes = self._options.interval_minutes if is_numbered else None
        options = replace(self._options, period_minutes=minutes)
        return stated_instants(columns, rows, cells, options, self._findings, times.are_ends)

    def _unit_in_cell(self, cell: str) -> float:
        unit, flagged = squash(cell), self._options.unit
        if unit not in UNITS:
            raise ValueError("is not a unit that is understood; write kWh or kW")
        if flagged and flagged.lower() != unit:
            raise ValueError(f"contradicts --unit {flagged}")
        return _factor(unit)

    def _mark(self, cell: str) -> float:
        if cell.casefold() in map(str.casefold, self._options.good):
            return Mark.ACTUAL
        if (quality := quality_of(cell)) is None and not self._options.good:
            raise ValueError("is not a known quality; name each good one with --good")
        return _MARKS[quality or "bad"]


def _readings(parts: Sequence[_Part], times: _Times, instants: Instants) -> Readings:
    codes, values, marks = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("codes", "values", "marks")
    )
    factors = np.concatenate([np.broadcast_to(p.factors, p.values.shape) for p in parts])
    at_s, second_s, walls = instants.first_s[codes], instants.second_s[codes], instants.walls
    is_skipped = np.isnan(at_s)
    for code in codes[is_skipped & (values > 0)][:1]:
        walls.refuse(
            int(code),
            "has a reading in the hour that the clocks skipped; if the file keeps one time all "
            "year, pass that as --meter-timezone, such as UTC or Etc/GMT-8",
        )
    # In the hour that the clocks repeat, a time that has been taken is its second showing.
    taken, places = set(), np.flatnonzero(second_s > at_s).tolist()
    for place in reversed(places) if at_s[0] > at_s[-1] else places:
        at_s[place] = second_s[place] if at_s[place] in taken else at_s[place]
        taken.add(at_s[place])
    kept, kind = ~is_skipped, (walls.are_ends, times.is_register)
    step_s = times.step_s or _stated_step_s(walls, codes)
    return Readings(at_s[kept], values[kept], factors[kept], marks[kept], step_s, *kind)


def _stated_step_s(walls: Walls, codes: Codes) -> int:
    """0 if the rows state no length. One that spans a change of the clocks is an hour out."""
    step_s = int(np.nan_to_num(np.median(walls.lengths_s[codes[:99]])))
    out_by_s = np.abs(walls.lengths_s[codes] - step_s) if step_s else np.zeros(0)
    for place in np.flatnonzero((out_by_s > 60) & (out_by_s != 3600))[:1]:
        walls.refuse(
            int(codes[place]),
            f"does not last {step_s / 60:g} min, as its meter's first intervals do; "
            "give each meter one length",
        )
    return step_s


def _factor(unit: str) -> float:
    return KW_PER_UNIT[unit.removesuffix("h")] * (1 if unit.endswith("h") else -1)


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = [x for x in path.iterdir() if x.suffix.lower() in _SUFFIXES and x.name[0] not in ".~"]
    if not found:
        raise InputError(f"the folder {path} has no file that ends in {', '.join(_SUFFIXES)}")
    return sorted(found)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """It would walk each batch of rows several times, and find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
