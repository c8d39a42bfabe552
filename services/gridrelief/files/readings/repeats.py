"""Readings that share a series and a time: a harmless copy, or several series in one table."""

import re

import numpy as np
from numpy.typing import NDArray

from gridrelief.files.findings import Findings, counted, shown
from gridrelief.files.readings.rows import Cells

# A correction now and then is normal in a recording. More than this is a second series.
_TOLERATED_SHARE = 0.02
_TOLERATED_COUNT = 2
_AGREEING_SHARE = 0.1
"""Files that overlap by a row repeat this much at most, with the same readings."""


class Repeats:
    def __init__(self, cells: Cells, zone_is_assumed: bool, findings: Findings) -> None:
        used = {column.index for column in cells.columns.values()}
        self._unused = {i: h for i, h in enumerate(cells.table.headers) if h and i not in used}
        self._cells = cells
        self._digests = np.array(cells.digests)
        self._zone_is_assumed = zone_is_assumed
        self._findings = findings
        self.dropped = 0
        self._conflicts: list[tuple[int, int]] = []
        self._unlike: list[tuple[int, int]] = []
        """Pairs that are not copies, though their readings may agree."""

    def drop(
        self, ordered: NDArray[np.intp], at_s: NDArray[np.float64], values: NDArray[np.float64]
    ) -> NDArray[np.intp]:
        """Keep the first row of each time, as the live detector does."""
        before, after = ordered[:-1], ordered[1:]
        repeated = at_s[before] == at_s[after]
        differs = (np.abs(values[:, before] - values[:, after]) > 0).any(axis=0)
        rows = self._cells.rows
        for pairs, apart in (
            (self._conflicts, differs),
            (self._unlike, self._digests[before] != self._digests[after]),
        ):
            which = repeated & apart
            pairs += [(rows[a], rows[b]) for a, b in zip(before[which], after[which], strict=True)]
        self.dropped += int(repeated.sum())
        return np.append(ordered[:1], after[~repeated])

    @property
    def conflict(self) -> tuple[int, int] | None:
        return min(self._conflicts, key=max, default=None)

    def report(self) -> None:
        total, findings = len(self._cells.rows), self._findings
        zone_hint = "; pass --timezone if the clocks went back" * self._zone_is_assumed
        doubtful = self.dropped if self._conflicts else len(self._unlike)
        are_many = len(self._conflicts) > max(_TOLERATED_COUNT, _TOLERATED_SHARE * total) or (
            doubtful > max(_TOLERATED_COUNT, _AGREEING_SHARE * total)
        )
        if not (self._conflicts or are_many):
            if self.dropped:
                findings.warn(f"skipped {counted(self.dropped, 'repeated reading')}{zone_hint}")
            return
        first, second = min(self._conflicts or self._unlike, key=max)
        readings = "different readings" if self._conflicts else "readings"
        clash = f"{findings.pair(first, second)} give {readings} for one time"
        header, value = self._difference()
        if value[:1].isalpha():
            raise findings.fatal(
                f"{clash}, and differ in {shown(header)}; keep one series with "
                f"--where {shown(f'{header}={value}')}, or if these are areas pass "
                f"--column {shown('area=' + header)}"
            )
        if re.search("interval|period|block", header.lower()):
            raise findings.fatal(
                f"{clash}, and differ in {shown(header)}; if that numbers the periods, give their "
                "length with --period-minutes"
            )
        if are_many:
            raise findings.fatal(
                f"{clash}, as do many others ({self.dropped:,} of {total:,} rows)"
                + f", which differ in {shown(header)}" * bool(header)
                + "; keep one series with --where HEADER=VALUE, or pass --column area=HEADER, or "
                f"--column time=HEADER for a time of day or a period's number{zone_hint}"
            )
        if self._zone_is_assumed:
            raise findings.fatal(
                f"{clash}; pass --timezone, to tell whether the clocks went back then"
            )
        findings.warn(
            f"{clash}; the earlier one is used. {counted(self.dropped, 'repeat')} skipped"
        )

    def _difference(self) -> tuple[str, str]:
        """The header and value of a column that tells two such rows apart; words before numbers."""
        sample = self._cells.sample
        for first, second in self._conflicts[:100] + self._unlike[:100]:
            if (one := sample.get(first)) and (other := sample.get(second)):
                found = [(h, one[i]) for i, h in self._unused.items() if one[i] != other[i]]
                return max(found, key=lambda each: each[1][:1].isalpha(), default=("", ""))
        return "", ""
