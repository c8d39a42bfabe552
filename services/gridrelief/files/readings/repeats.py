"""Readings that share an area and a time: a harmless copy, or several series in one table."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from gridrelief.files.findings import Findings, counted, shown
from gridrelief.files.readings.rows import Cells
from gridrelief.files.table.headers import Column
from gridrelief.files.table.reader import Table

# A correction now and then is normal in a recording. More than this is a second series.
_TOLERATED_SHARE = 0.02
_TOLERATED_COUNT = 2


class Repeats:
    def __init__(
        self,
        table: Table,
        columns: Mapping[str, Column],
        cells: Cells,
        zone_is_assumed: bool,
        findings: Findings,
    ) -> None:
        used = {column.index for column in columns.values()}
        self._unused = {i: h for i, h in enumerate(table.headers) if h and i not in used}
        self._cells = cells
        self._zone_is_assumed = zone_is_assumed
        self._findings = findings
        self._dropped = 0
        self._conflicts: list[tuple[int, int]] = []

    def drop(
        self, ordered: NDArray[np.intp], at_s: NDArray[np.float64], values: NDArray[np.float64]
    ) -> NDArray[np.intp]:
        """Keep the first row of each time, as the live detector does."""
        before, after = ordered[:-1], ordered[1:]
        repeated = at_s[before] == at_s[after]
        differs = (np.abs(values[:, before] - values[:, after]) > 0).any(axis=0) & repeated
        rows = self._cells.rows
        pairs = zip(before[differs], after[differs], strict=True)
        self._conflicts += [(rows[a], rows[b]) for a, b in pairs]
        self._dropped += int(repeated.sum())
        return np.append(ordered[:1], after[~repeated])

    def report(self) -> None:
        if not self._conflicts:
            if self._dropped:
                hint = "; pass --timezone if the clocks went back" * self._zone_is_assumed
                self._findings.warn(f"skipped {counted(self._dropped, 'repeated reading')}{hint}")
            return
        first, second = min(self._conflicts, key=max)
        clash = f"rows {first} and {second} give different readings for one time"
        if label := self._label(first, second):
            raise self._findings.fatal(
                f"{clash}, and differ in {shown(label[0])}; keep one series with "
                f"--where {shown('='.join(label))}, or if these are areas pass "
                f"--column {shown('area=' + label[0])}"
            )
        if len(self._conflicts) > max(_TOLERATED_COUNT, _TOLERATED_SHARE * len(self._cells.rows)):
            raise self._findings.fatal(
                f"{clash}, as do many others; keep one series with --where HEADER=VALUE, or pass "
                "--column area=HEADER, or --column time=HEADER for a separate time of day"
                + ", or --timezone if the clocks went back"
                * self._zone_is_assumed
            )
        if self._zone_is_assumed:
            raise self._findings.fatal(
                f"{clash}; pass --timezone, to tell whether the clocks went back then"
            )
        self._findings.warn(
            f"{clash}; the earlier one is used. {counted(self._dropped, 'repeat')} skipped"
        )

    def _label(self, first: int, second: int) -> tuple[str, str] | None:
        """The header and value of a column of words in which two rows differ."""
        one, other = self._cells.sample.get(first), self._cells.sample.get(second)
        for index, header in self._unused.items():
            if one and other and one[index] != other[index] and one[index][:1].isalpha():
                return header, one[index]
        return None
