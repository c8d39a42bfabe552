"""The one table reader: finds the header in a CSV, TSV or xlsx file, and the rows under it."""

import csv
import functools
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from gridrelief.files.findings import Findings, listed, shown
from gridrelief.files.headers import Field, find_header, squash
from gridrelief.files.options import TableOptions
from gridrelief.files.text import decode, guessed_text, read_bytes

MAX_TITLE_ROWS = 100

_DELIMITERS = ",;\t|"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PADDING = " \t\n\u00a0\u202f\u2007\u2009\u3000\u200b\u200e\u200f\u2060\ufeff"
_END_MARK = re.compile(r"\W*(eof|end|end of \w+)\W*|#.*|[-=_*+ ]{3,}", re.IGNORECASE | re.DOTALL)
_TOTALS = re.compile(r"((grand|sub)[ -]?)?totals?\b.*|(sum|average|mean):?", re.IGNORECASE)

Row = tuple[int, list[str]]
"""The number that a spreadsheet shows beside a row, and its cells."""


@dataclass(frozen=True)
class Table:
    headers: list[str]
    rows: Iterator[Row]
    """Trimmed, at least as wide as the header, and never blank."""
    delimiter: str | None
    """None in a workbook."""


def read_table(
    path: Path, fields: Sequence[Field], options: TableOptions, findings: Findings, max_bytes: int
) -> Table:
    """The header is the row, near the top, that names the most fields."""

    @functools.cache
    def names_a_field(cell: str) -> bool:
        typed = any(find_header(header, [cell]) for header in options.columns.values())
        return typed or any(field.match(cell) for field in fields)

    data = read_bytes(path, max_bytes)
    if data.startswith(_OLD_EXCEL):
        raise findings.fatal(
            "this is an old or password-protected workbook; save it as xlsx or CSV"
        )
    if data.startswith(_ZIP):
        layout = _best_sheet(data, names_a_field, options, findings)
    else:
        text = decode(data, path, options.encoding)
        if not options.encoding and (sample := guessed_text(data, text)):
            findings.warn(
                f"not UTF-8, so read as Windows-1252; if {shown(sample)} is wrong, "
                f"pass {options.flag('encoding')}"
            )
        lines = text.encode(errors="replace")
        layouts = [_Layout(_split(lines, d, findings), d, names_a_field) for d in _DELIMITERS]
        layout = max(layouts, key=lambda layout: layout.score)
    if not layout.top:
        raise findings.fatal("the file is empty")
    headers, below = layout.split_at_header({unit for field in fields for unit in field.units})
    return Table(headers, _body(below, headers, layout.delimiter, findings), layout.delimiter)


def is_totals_line(cells: Sequence[str]) -> bool:
    return bool(_TOTALS.fullmatch(next(filter(None, cells), "")))


class _Layout:
    """One way to see the file as a table: a sheet, or a delimiter."""

    def __init__(
        self, rows: Iterator[list[str]], delimiter: str | None, known: Callable[[str], bool]
    ) -> None:
        self.delimiter = delimiter
        self._rest = _filled(rows)
        self.top = list(islice(self._rest, MAX_TITLE_ROWS + 1))
        scores = [
            (sum(map(known, filled := set(filter(None, cells[:200])))), len(filled))
            for _, cells in self.top
        ]
        # One known word is as likely a label in the title block, such as "Date:", as a header.
        scores = [(named if named > 1 else 0, width) for named, width in scores]
        self.score = max(scores, default=(0, 0))
        self._header_at = scores.index(self.score) if scores else 0

    def split_at_header(self, units: set[str]) -> tuple[list[str], Iterator[Row]]:
        (_, headers), *below = self.top[self._header_at :]
        if below and _is_units_row(below[0][1], units):
            under = below.pop(0)[1] + [""] * len(headers)
            headers = [f"{h} ({u})" if h and u else h for h, u in zip(headers, under, strict=False)]
        return headers, chain(below, self._rest)


def _is_units_row(cells: list[str], units: set[str]) -> bool:
    words = [squash(cell) for cell in cells]
    has_values = any(cell[:1].isdigit() for cell in cells)
    return not has_values and any(word in units and len(word) > 1 for word in words)


def _best_sheet(
    data: bytes, known: Callable[[str], bool], options: TableOptions, findings: Findings
) -> _Layout:
    from gridrelief.files.workbook import Workbook  # A CSV does not pay for openpyxl.

    book, flag = Workbook(data, findings), options.flag("sheet")
    if options.sheet is None:
        names = [name for name in book.sheets if name not in book.hidden]
    else:
        names = [name for name in book.sheets if name.casefold() == options.sheet.casefold()]
    if not names:
        raise findings.fatal(f"pass {flag} with one of its sheets: {listed(book.sheets)}")
    layouts = {name: _Layout(book.rows(name), None, known) for name in names}
    best = max(layouts.values(), key=lambda layout: layout.score)
    rivals = [name for name, layout in layouts.items() if layout.score[0] > best.score[0] / 2]
    if len(rivals) > 1:
        raise findings.fatal(f"the sheets {listed(rivals)} each hold a table; choose with {flag}")
    return best


def _split(text: bytes, delimiter: str, findings: Findings) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error:
        raise findings.fatal(
            f"a cell that reaches line {reader.line_num} is too long; is a quotation mark missing?"
        ) from None


def _filled(rows: Iterator[list[str]]) -> Iterator[Row]:
    for number, cells in enumerate(rows, start=1):
        # A workbook's numbers keep their type, and need no trimming.
        trimmed = [cell.strip(_PADDING) if type(cell) is str else cell for cell in cells]
        if any(trimmed):
            yield number, trimmed


def _body(
    rows: Iterator[Row], headers: list[str], delimiter: str | None, findings: Findings
) -> Iterator[Row]:
    width = len(headers)
    named_width = max(index for index, header in enumerate(headers) if header) + 1
    for number, cells in rows:
        if cells == headers:  # Exports joined end to end.
            continue
        if cells.count("") == len(cells) - 1 and _END_MARK.fullmatch("".join(cells)):
            continue
        if delimiter and _swallows_rows(cells, delimiter, named_width):
            raise findings.fatal("a quotation mark opens here and takes in later rows", number)
        if delimiter and len(cells) > width and any(cells[named_width:]):
            findings.problem(
                f"{len(cells)} cells under {width} headers, so they cannot be matched up; put "
                f"quotation marks around a cell that holds {delimiter!r}, or add the header",
                number,
            )
            continue
        yield number, cells + [""] * (width - len(cells)) if len(cells) < width else cells


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """An unclosed quote in a last column would otherwise drop the rows after it unnoticed."""
    return "\n" in "".join(cells) and any(
        line.count(delimiter) >= max(width - 1, 1) and re.search(rf"\d\s*[{delimiter}]", line)
        for cell in cells
        for line in cell.split("\n")[1:]
    )
