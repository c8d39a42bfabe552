"""The utility's summary of a month, as rows, CSV, xlsx and JSON."""

import io
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, tzinfo
from typing import Any, cast

import msgspec

from gridrelief.files.export import csv_text
from gridrelief.logs import printable
from gridrelief.settlement.records import ZERO, Settlement

STATEMENT_COLUMNS = (
    *("pc_id", "name", "asked_kwh", "relief_kwh", "delivered_share", "held"),
    *("energy_amount", "maintenance", "adjustments", "amount"),
)
LINE_COLUMNS = (
    *("event_id", "pc_id", "starts_at", "ends_at", "asked_kwh", "baseline_kwh", "metered_kwh"),
    *("relief_kwh", "estimated_readings", "amount", "status", "reason"),
)
_FORMATS = {"delivered_share": "0.0%"} | dict.fromkeys(STATEMENT_COLUMNS[-4:], "#,##0.00")


def statement_rows(settlement: Settlement) -> Iterator[list[object]]:
    """The last has no PC, and is the total."""
    for statement in settlement.statements:
        row = msgspec.structs.asdict(statement)
        row["adjustments"] = sum((each.amount for each in statement.adjustments), ZERO)
        yield [row[name] for name in STATEMENT_COLUMNS]
    yield [None, "Total to recover", *[None] * (len(STATEMENT_COLUMNS) - 3), settlement.total]


def line_rows(settlement: Settlement, zone: tzinfo) -> Iterator[list[object]]:
    for line in settlement.lines:
        cells = (getattr(line, name) for name in LINE_COLUMNS)
        yield [
            each.astimezone(zone).isoformat(timespec="seconds")
            if isinstance(each, datetime)
            else each
            for each in cells
        ]


def as_json(settlement: Settlement) -> bytes:
    return msgspec.json.encode(settlement) + b"\n"


def summaries(settlement: Settlement, zone: tzinfo) -> dict[str, bytes]:
    """By file name."""
    tables = {
        "summary": (STATEMENT_COLUMNS, list(statement_rows(settlement))),
        "lines": (LINE_COLUMNS, list(line_rows(settlement, zone))),
    }
    files = {f"{name}.csv": csv_text(*table).encode("utf-8-sig") for name, table in tables.items()}
    return files | {"summary.xlsx": _workbook(tables), "summary.json": as_json(settlement)}


def _workbook(tables: Mapping[str, tuple[Sequence[str], Sequence[Sequence[object]]]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book, saved = Workbook(write_only=True), io.BytesIO()
    for title, (columns, rows) in tables.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for place in range(len(columns)):
            sheet.column_dimensions[get_column_letter(place + 1)].width = 20
        for row in (columns, *rows):
            cells: list[Any] = []
            for name, value in zip(columns, row, strict=True):
                cells.append(cell := WriteOnlyCell(sheet))
                if isinstance(value, str):
                    cell.value, cell.data_type = printable(value), "s"  # Never a formula.
                else:
                    cell.value, cell.number_format = cast(Any, value), _FORMATS.get(name, "General")
            sheet.append(cells)
    book.save(saved)
    return saved.getvalue()
