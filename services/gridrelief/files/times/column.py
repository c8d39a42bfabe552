"""A column of times, to instants. Date order and repeated hours are settled from all of it."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from gridrelief.files.findings import Findings, shown
from gridrelief.files.options import DateOrder, ReadingsOptions
from gridrelief.files.table.headers import Column, squash
from gridrelief.files.table.reader import Table
from gridrelief.files.times.cell import (
    DAY_S,
    EPOCH,
    OpenDate,
    calendar_day,
    full_clocks,
    parse_stamp,
)
from gridrelief.files.times.zones import (
    ALSO_ELSEWHERE,
    WINTER_NAMES,
    Zone,
    written_offset_s,
    zone_named_in,
)

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class TimeColumn:
    def __init__(
        self,
        table: Table,
        columns: Mapping[str, Column],
        rows: Sequence[int],
        cells: Mapping[str, Sequence[str]],
        options: ReadingsOptions,
        findings: Findings,
    ) -> None:
        self.zone_is_assumed = False
        """Whether the times were taken as UTC for want of anything better."""
        self.first_offset_s = 0.0
        self._table, self._header = table, columns["at"].header
        self._rows, self._cells = rows, cells["at"]
        self._clocks: Iterable[str] = itertools.repeat("")
        self._headers = self._header
        # Beside full timestamps, an hour column is a label, and must not move their midnights.
        stamps = map(parse_stamp, dict.fromkeys(self._cells) if "time" in columns else ())
        if "time" in columns and not any(stamp and stamp.clock_s for stamp in stamps):
            self._clocks = full_clocks(cells["time"])
            self._headers += " " + columns["time"].header
        self._options, self._findings = options, findings
        self._zone = Zone(options.timezone)

    def instants(self, areas: Sequence[str]) -> NDArray[np.float64]:
        """Seconds since 1970 for each row."""
        walls_s, zones = self._walls()
        self._findings.raise_problems()
        if _are_spans(walls_s, zones):
            zones = [""] * len(zones)
        stated = self._zone_of_bare_times(walls_s, zones)
        offsets_s = np.zeros(len(walls_s))
        repeated: dict[tuple[str, float], list[int]] = defaultdict(list)
        for index, (wall_s, zone) in enumerate(zip(walls_s, zones, strict=True)):
            if zone or stated:
                offsets_s[index] = self._written_offset_s(index, zone or stated, wall_s)
                continue
            before_s, after_s = self._zone.offsets_s(wall_s)
            offsets_s[index] = before_s
            if before_s > after_s:
                repeated[areas[index], (wall_s + DAY_S / 2) // DAY_S].append(index)
            elif before_s < after_s:
                self._refuse(
                    index,
                    f"never happened in {self._options.timezone}, whose clocks went forward; if "
                    "the file keeps standard time all year, pass a fixed zone: --timezone "
                    f"Etc/GMT{-round(before_s / 3600):+}",
                )
        self._findings.raise_problems()
        newest_first = is_newest_first(np.array(walls_s))
        for indexes in repeated.values():
            for index in self._second_pass(indexes[::-1] if newest_first else indexes, walls_s):
                offsets_s[index] = self._zone.offsets_s(walls_s[index])[1]
        self.first_offset_s = float(offsets_s[np.argmin(walls_s)])
        if re.search(r"(?<![a-z])(he|end)(?![a-z])|ending", self._headers.lower()):
            self._findings.warn(
                "its times end their intervals; a reading counts from its time, as on a live "
                "feed, so events show one step late"
            )
        return np.asarray(walls_s - offsets_s, dtype=np.float64)

    def _refuse(self, index: int, reason: str) -> None:
        subject = shown(self._cells[index]) if self._cells[index] else "a blank cell"
        self._findings.problem(f"{subject} {reason}", self._rows[index], self._header)

    def _walls(self) -> tuple[list[float], list[str]]:
        days: dict[date | OpenDate, int] = {}  # Each distinct date, and the index of its first row.
        firsts, clocks_s, zones = [], [], []
        for index, (cell, clock) in enumerate(zip(self._cells, self._clocks, strict=False)):
            if stamp := parse_stamp(cell, clock):
                firsts.append(days.setdefault(stamp.day, index))
                clocks_s.append(stamp.clock_s)
                zones.append(stamp.zone)
            else:
                beside = f"with {shown(clock)} " if clock else ""
                self._refuse(index, f"{beside}is not a time; write one like 2026-06-25 14:05")
        order = self._date_order({day: i for day, i in days.items() if isinstance(day, OpenDate)})
        midnights_s = {}
        for day, index in days.items():
            settled = _in_order(day, order) if isinstance(day, OpenDate) else day
            if settled is None:
                self._refuse(index, f"is not a date when read {_ORDER_NAMES[order]} like the rest")
            midnights_s[index] = (settled - EPOCH).days * DAY_S if settled else math.nan
        if len({isinstance(day, OpenDate) for day in days}) > 1:
            self._findings.warn(
                "its dates are in two forms; a spreadsheet may have converted some of them, and "
                "swapped their day and month",
                column=self._header,
            )
        return [midnights_s[i] + s for i, s in zip(firsts, clocks_s, strict=True)], zones

    def _date_order(self, days: dict[OpenDate, int]) -> DateOrder:
        if self._options.date_order:
            return self._options.date_order
        day_first = sum(_in_order(day, "dmy") is not None for day in days)
        month_first = sum(_in_order(day, "mdy") is not None for day in days)
        order: DateOrder = "mdy" if month_first > day_first else "dmy"
        doubtful = [
            index
            for day, index in days.items()
            if day.first != day.second and max(day.first, day.second) <= 12 and not day.dotted
        ]
        if day_first == month_first and doubtful:
            self._refuse(
                doubtful[0],
                "could be day first or month first, and the other dates do not tell which; "
                "pass --date-order dmy or --date-order mdy",
            )
        elif short := [day for day in days if day.third < 100 and _in_order(day, "ymd")]:
            self._findings.warn(
                f"{shown(self._cells[days[short[0]]])} is read as {_in_order(short[0], order)}; "
                "if the year comes first, pass --date-order ymd"
            )
        return order

    def _zone_of_bare_times(self, walls_s: Sequence[float], zones: Sequence[str]) -> str:
        """What the header says, as in `Time (UTC)`; nothing if it is up to the time zone."""
        if "" not in zones:
            return ""
        if stated := zone_named_in(self._headers):
            if stated in WINTER_NAMES:
                self._findings.warn(
                    f"the times are read as {stated.upper()} all year; if they follow daylight "
                    f"saving, take {stated.upper()} out of the header and pass --timezone"
                )
            return stated
        if self._options.timezone:
            if hint := _zone_hint(self._table):
                self._findings.warn(
                    f"the times are read in {self._options.timezone}; if {hint} says otherwise, "
                    "pass that --timezone"
                )
        elif any(zones):
            self._refuse(zones.index(""), "has no offset, though others do; pass --timezone")
        elif (index := _after_spring_forward(walls_s)) is not None:
            self._refuse(
                index,
                "follows a missing hour, as if the clocks went forward; pass the --timezone, "
                "which may be UTC",
            )
        else:
            self.zone_is_assumed = True
            self._findings.warn(
                "the times have no offset and are read as UTC; pass --timezone if they differ"
            )
        return ""

    def _written_offset_s(self, index: int, zone: str, wall_s: float) -> float:
        zone = zone.strip("()") if zone[0] == "(" else zone
        offset_s = None
        if zone.isalpha() and self._options.timezone and zone not in ("z", "utc"):
            offset_s = self._zone.abbreviation_s(zone, wall_s)
        if offset_s is None:
            offset_s = written_offset_s(zone)
            if zone in ALSO_ELSEWHERE:
                self._findings.warn(
                    f"{zone.upper()} is read as North America's; for another, pass its zone, "
                    f"such as --timezone {ALSO_ELSEWHERE[zone]}"
                )
        if offset_s is None:
            self._refuse(index, "has no zone that is known here; pass the --timezone that uses it")
        return offset_s or 0.0

    def _second_pass(self, indexes: Sequence[int], walls_s: Sequence[float]) -> list[int]:
        """Of one area's rows in the hour that the clocks repeat, those from its second pass."""
        pairs = itertools.pairwise(indexes)
        turn = next((n for n, (a, b) in enumerate(pairs, 1) if walls_s[b] < walls_s[a]), None)
        if turn is not None:
            return list(indexes[turn:])
        # Hourly, or sorted by the wall clock: each time stands twice in a row.
        again = [b for a, b in itertools.pairwise(indexes) if walls_s[a] == walls_s[b]]
        if not again:
            self._findings.warn(
                f"{shown(self._cells[indexes[0]])} happened twice, as the clocks went back; "
                "it is read as the first time",
                self._rows[indexes[0]],
            )
        return again


def is_newest_first(times_s: NDArray[np.float64]) -> bool:
    return bool(np.sign(np.diff(times_s)).sum() < 0)


def _zone_hint(table: Table) -> str:
    """Where else the file speaks of its zone."""
    for header in table.headers:
        if re.fullmatch("timezone|tz|(?:utc|gmt|tz)offset", squash(header)):
            return f"the column {shown(header)}"
    return next((f"the title {shown(t)}" for t in table.titles if re.search("UTC|GMT", t)), "")


def _after_spring_forward(walls_s: Sequence[float]) -> int | None:
    """The row after an hour missing from a Sunday night in spring, north or south."""
    times_s, firsts = np.unique(walls_s, return_index=True)
    steps_s = np.diff(times_s)
    if len(steps_s) < 2 or (step_s := np.quantile(steps_s, 0.5, method="lower")) > 3600:
        return None
    for after in np.flatnonzero(steps_s == step_s + 3600) + 1:
        days, clock_s = divmod(times_s[after], DAY_S)
        day = EPOCH + timedelta(days=days)
        if day.isoweekday() == 7 and day.month in (3, 9, 10) and 3600 <= clock_s <= 4 * 3600:
            return int(firsts[after])
    return None


def _are_spans(walls_s: Sequence[float], zones: Sequence[str]) -> bool:
    """Whether the -14:00 of 13:00-14:00 ends an interval: unlike an offset, it moves along."""
    lengths_s = set()
    for wall_s, zone in zip(walls_s, zones, strict=True):
        end = re.fullmatch(r"- ?(\d\d?):(\d\d)", zone)
        lengths_s.add(end and (int(end[1]) * 3600 + int(end[2]) * 60 - wall_s) % DAY_S)
        if not end or len(lengths_s) > 1:
            return False
    return len(set(zones)) > 1


def _in_order(day: OpenDate, order: DateOrder) -> date | None:
    parts = dict(zip(order, day, strict=False))
    return calendar_day(parts["y"], parts["m"], parts["d"])
