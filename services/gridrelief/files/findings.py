"""What is wrong or doubtful in a file, gathered so that it can be told all at once."""

import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from gridrelief.errors import InputError

# A URL can land in any column of a shifted row, and its path can be a secret too.
_CREDENTIALS = re.compile(r"(?<=://).*|\S+:\S+@.*|(?<=\?)\S+=.*", re.DOTALL)
_MAX_SHOWN = 60


def shown(value: str) -> str:
    """A user's text, quoted for a message: short, on one line, and without a URL's secrets."""
    text = _CREDENTIALS.sub("...", value[: 10 * _MAX_SHOWN]) if _may_be_url(value) else value
    return repr(text if len(text) <= _MAX_SHOWN else text[:_MAX_SHOWN] + "...")


def _may_be_url(value: str) -> bool:
    return any(mark in value for mark in ("://", "@", "?"))


def listed(values: Iterable[str | int], limit: int = 12) -> str:
    first = [shown(v) if isinstance(v, str) else str(v) for v in islice(values, limit + 1)]
    return ", ".join(first[:limit] + ["..."] * (len(first) > limit))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Findings:
    """Problems refuse the file; warnings go back with the result."""

    def __init__(self, path: Path, max_problems: int) -> None:
        self._path = path
        self._max_problems = max_problems
        self._problems: list[tuple[int, str]] = []
        self._warnings: dict[str, None] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(f"{self._path}: {warning}" for warning in self._warnings)

    def warn(self, text: str, row: int = 0, column: str = "") -> None:
        self._warnings[_place(row, column) + text] = None

    def problem(self, text: str, row: int = 0, column: str = "") -> None:
        if len(self._problems) == self._max_problems:
            raise self._refusal("more than ")
        self._problems.append((row, _place(row, column) + text))

    def fatal(self, text: str, row: int = 0, column: str = "") -> InputError:
        """The error to raise for a problem that nothing can be read past."""
        self.problem(text, row, column)
        return self._refusal()

    def raise_problems(self) -> None:
        if self._problems:
            raise self._refusal()

    def _refusal(self, bound: str = "") -> InputError:
        lines = [text for _, text in sorted(self._problems, key=lambda problem: problem[0])]
        opening = f"{self._path}: "
        if len(lines) > 1:
            opening = f"{self._path} has {bound}{len(lines):,} problems:\n  "
        notes = [f"warning: {warning}" for warning in self._warnings]
        return InputError(opening + "\n  ".join(lines + notes))


def _place(row: int, column: str) -> str:
    parts = [f"row {row}"] * bool(row) + [f"column {shown(column)}"] * bool(column)
    return ", ".join(parts) + ": " if parts else ""
