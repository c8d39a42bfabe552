"""Times whose zone must be stated: by an offset, by their header or by a flag."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrelief.files.findings import Findings
from gridrelief.files.options import ReadingsOptions
from gridrelief.files.table.headers import Column
from gridrelief.files.times.walls import Walls
from gridrelief.files.times.zones import ALSO_ELSEWHERE, Zone, written_offset_s, zone_named_in


class Instants(NamedTuple):
    """Both are NaN for a time that the clocks skipped, and they differ for one shown twice."""

    first_s: NDArray[np.float64]
    second_s: NDArray[np.float64]
    walls: Walls


def stated_instants(
    columns: Mapping[str, Column],
    rows: Sequence[int],
    cells: Mapping[str, Sequence[str]],
    options: ReadingsOptions,
    findings: Findings,
    are_ends: bool = False,
) -> Instants:
    walls = Walls(columns, rows, cells, options, findings, are_ends)
    zone, in_header = Zone(options.timezone), zone_named_in(walls.headers)
    offsets_s = np.full((len(rows), 2), np.nan)
    for index, (wall_s, name) in enumerate(zip(walls.times_s.tolist(), walls.zones, strict=True)):
        if name := (name or in_header).strip("()"):
            is_local = name.isalpha() and options.timezone and name not in ("z", "utc")
            offset_s = zone.abbreviation_s(name, wall_s) if is_local else None
            if offset_s is None and name not in ALSO_ELSEWHERE:
                offset_s = written_offset_s(name)
            if offset_s is None:
                walls.refuse(
                    index, "has no zone that is known here; pass the --timezone that uses it"
                )
            offsets_s[index] = offset_s
        elif not options.timezone:
            walls.refuse(index, "has no offset; pass the --timezone that the file is in")
            break
        else:
            # An interval's end may be told by the clock that ran during it, or by the new one.
            pairs = (zone.offsets_s(wall_s - each) for each in range(1 + walls.are_ends))
            if possible := [
                x for before, after in pairs if before >= after for x in (before, after)
            ]:
                offsets_s[index] = max(possible), min(possible)
    findings.raise_problems()
    return Instants(walls.times_s - offsets_s[:, 0], walls.times_s - offsets_s[:, 1], walls)
