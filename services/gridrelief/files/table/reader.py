"""The one table reader: finds the header in a CSV, TSV or xlsx file, and the rows under it."""

import functools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from gridrelief.files.findings import Findings, listed, shown
from gridrelief.files.options import TableOptions
from gridrelief.files.table.delimited import DELIMITERS, Row, aligned, split
from gridrelief.files.table.headers import Field, find_header, squash
from gridrelief.files.table.text import decode, guessed_text, read_bytes
from gridrelief.files.table.units import check_titles

MAX_TITLE_ROWS = 100
MAX_CLOSING_LINES = 20

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PADDING = " \t\n\u00a0\u202f\u2007\u2009\u3000\u200b\u200e\u200f\u2060\ufeff"
_RULING = "-=_*+ \u2013\u2014"
_END_MARK = re.compile(r"\W*(eof|end|end of \w+)\W*|#.*|```", re.IGNORECASE | re.DOTALL)
_TOTALS = re.compile(r"((grand|sub)[ -]?)?totals?\b.*|(sum|average|mean):?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    titles: list[str]
    """The rows above the header."""
    headers: list[str]
    rows: Iterator[Row]
    """Trimmed, at least as wide as the header, and never blank."""
    delimiter: str | None
    """None in a workbook."""
    line_count: int
    """Of the whole file, known before its rows are read; 0 in a workbook."""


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
    line_count = 0
    if data.startswith(_ZIP):
        layout = _best_sheet(data, names_a_field, options, findings)
    else:
        text = decode(data, path, options.encoding, options.flag("encoding"))
        if not options.encoding and (sample := guessed_text(data, text)):
            findings.warn(
                f"not UTF-8, so read as Windows-1252; if {shown(sample)} is wrong, "
                f"pass {options.flag('encoding')}"
            )
        lines, line_count = text.encode(errors="replace"), text.count("\n")
        layouts = [_Layout(split(lines, d), d, names_a_field) for d in DELIMITERS]
        layout = max(layouts, key=lambda layout: layout.score)
    if not layout.top:
        raise findings.fatal("the file is empty")
    headers, below = layout.split_at_header({unit for field in fields for unit in field.units})
    check_titles(layout.titles, options, findings)
    if layout.skips_a_table:
        findings.warn(f"the rows above the header, {listed(headers, 3)}, are skipped")
    rows = _body(below, headers, findings)
    if layout.delimiter:
        rows = aligned(rows, headers, layout.delimiter, findings)
    return Table(layout.titles, headers, _padded(rows, len(headers)), layout.delimiter, line_count)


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
        self.titles = [" ".join(filter(None, cells)) for _, cells in self.top[: self._header_at]]
        above = zip(self.top[: self._header_at], scores, strict=False)
        self.skips_a_table = any(named for _, (named, _) in above) or (
            sum(_has_figures(cells) for _, cells in self.top[: self._header_at]) > 2
        )

    def split_at_header(self, units: set[str]) -> tuple[list[str], Iterator[Row]]:
        (_, headers), *below = self.top[self._header_at :]
        if below and _is_units_row(below[0][1], units):
            under = below.pop(0)[1] + [""] * len(headers)
            headers = [
                f"{h} ({u})" if h and u and u != h else h
                for h, u in zip(headers, under, strict=False)
            ]
        return headers, chain(below, self._rest)


def _is_units_row(cells: list[str], units: set[str]) -> bool:
    if any(cell[:1].isdigit() for cell in cells):
        return False
    bracketed = all(cell[0] + cell[-1] in ("()", "[]") for cell in cells if cell)
    return bracketed or any(len(word) > 1 and word in units for word in map(squash, cells))


def _best_sheet(
    data: bytes, known: Callable[[str], bool], options: TableOptions, findings: Findings
) -> _Layout:
    from gridrelief.files.table.workbook import Workbook  # A CSV does not pay for openpyxl.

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


def _filled(rows: Iterator[list[str]]) -> Iterator[Row]:
    for number, cells in enumerate(rows, start=1):
        # A workbook's numbers keep their type, and need no trimming.
        trimmed = [cell.strip(_PADDING) if type(cell) is str else cell for cell in cells]
        if any(trimmed):
            yield number, trimmed


def _has_figures(cells: list[str]) -> bool:
    return len(cells) - cells.count("") > 1 and any(cell[:1].isdigit() for cell in cells)


def _body(rows: Iterator[Row], headers: list[str], findings: Findings) -> Iterator[Row]:
    """Words after a blank line, or under their own names, with figures below: another table."""
    last = heading = 0
    for number, cells in rows:
        is_apart, last = number > last + 1 > 1, number
        if cells == headers:  # Exports joined end to end.
            heading = 0
            continue
        if heading and _has_figures(cells):
            raise findings.fatal(
                "the file holds several tables, and another starts here; keep only one", heading
            )
        if (is_apart or cells[0] == headers[0] != "") and len(cells) - cells.count("") > 1:
            is_data = re.search(r"\d\d", cells[0]) or any(cell[:1].isdigit() for cell in cells)
            heading = 0 if is_data else number
        text = "".join(cells)
        is_mark = cells.count("") == len(cells) - 1 and _END_MARK.fullmatch(text)
        if text.strip(_RULING) and not is_mark:
            yield number, cells


def _padded(rows: Iterator[Row], width: int) -> Iterator[Row]:
    for number, cells in rows:
        yield number, cells + [""] * (width - len(cells)) if len(cells) < width else cells
