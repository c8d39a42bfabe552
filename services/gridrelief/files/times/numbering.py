"""A time of day written as a number: the hour, or a settlement period of some length."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from gridrelief.files.findings import Findings
from gridrelief.files.options import ReadingsOptions
from gridrelief.files.table.headers import Column, squash

_NUMBER = re.compile(r"(he|hb|h|sp|tp|p)? ?(\d{1,4})(?:\.0)? ?(?:dst|\*|[xab])?", re.I | re.ASCII)
_PERIODS = re.compile("period|block|interval|slot|half|quarter")
_HOURS = re.compile("hour|hr|time|^h[eb]?$|hor[ae]|heure|stunde|uur|^ora|godz|saat|jam|час|時|时")


class Numbering(NamedTuple):
    seconds: Mapping[str, float]
    """For each cell, how long after midnight its hour strikes, or its period starts."""
    length_s: float
    """Of a period. Hours have none: a file may give every third."""
    is_hours: bool
    runs_from_one: bool = False

    def are_ends(self, header_says: bool) -> bool:
        return self.is_hours and (header_says or self.runs_from_one)


def numbering_of(
    clocks: Sequence[str],
    columns: Mapping[str, Column],
    options: ReadingsOptions,
    findings: Findings,
) -> Numbering | None:
    found = {cell: match for cell in set(clocks) if (match := _NUMBER.fullmatch(cell))}
    numbers = {cell: int(match[2]) for cell, match in found.items()}
    is_numbered = bool(clocks) and len(numbers) == len(set(clocks))
    if minutes := options.period_minutes:
        if not is_numbered:
            raise findings.fatal(
                "--period-minutes needs a date beside a whole number in every row; name the "
                "numbers' column with --column period=HEADER"
            )
        first = min(*numbers.values(), 1)
        seconds = {cell: (number - first) * minutes * 60 for cell, number in numbers.items()}
        return Numbering(seconds, minutes * 60, is_hours=False)
    if not is_numbered:
        return None

    header, most = columns["time"].header, max(numbers.values())
    says_periods = bool(_PERIODS.search(squash(header)))
    prefixes = {(match[1] or "").lower() for match in found.values()}
    like_1405 = max(len(match[2]) for match in found.values()) > 2
    by_ones = any(number % 5 and number + 1 in numbers.values() for number in numbers.values())
    if like_1405 and all(n % 100 < 60 for n in numbers.values()) and not (says_periods and by_ones):
        return None
    says_hours = _HOURS.search(squash(header)) or prefixes <= {"he", "hb", "h"}
    whole_day = len(set(numbers.values())) >= 24
    if most > 25 or not (says_hours or whole_day) or says_periods:
        raise findings.fatal(
            "this numbers the periods of a day; give their length with --period-minutes",
            column=header,
        )
    from_one = "he" in prefixes or (most >= 24 and min(numbers.values()) > 0)
    hours_s = {cell: number * 3600.0 for cell, number in numbers.items()}
    for before, cell in pairwise(clocks):
        if numbers[cell] == 25 and numbers[before] <= 3:  # The repeated hour, in its own place.
            hours_s[cell] = hours_s[before]
    return Numbering(hours_s, float("nan"), is_hours=True, runs_from_one=from_one)
