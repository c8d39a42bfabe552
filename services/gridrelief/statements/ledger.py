"""Writing a month's files, and the folder of issued months, which is only ever added to."""

import hashlib
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

import msgspec

from gridrelief.errors import InputError
from gridrelief.files.durable import sync, write_durably
from gridrelief.settlement.records import Settlement
from gridrelief.statements.page import page
from gridrelief.statements.summary import summaries

MONTH = re.compile(r"[12][0-9]{3}-(0[1-9]|1[0-2])")
FORMAT = 1
_RECORD, _SEAL = "summary.json", "summary.json.sha256"


def issued_months(ledger: Path) -> list[Settlement]:
    if not ledger.exists():
        return []
    try:
        return [_read(path) for path in sorted(ledger.iterdir()) if MONTH.fullmatch(path.name)]
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def issue(settlement: Settlement, zone: tzinfo, ledger: Path) -> Path:
    """The month's folder appears whole, or not at all."""
    try:
        ledger.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=ledger) as scratch:
            draft = Path(scratch, settlement.month)
            write_files(settlement, zone, draft, is_issued=True)
            write_durably(draft / _SEAL, _digest((draft / _RECORD).read_bytes()))
            for path in draft.rglob("*"):
                sync(path)
            issued = draft.rename(ledger / settlement.month)
            sync(ledger)
            return issued
    except OSError as error:
        raise InputError(f"cannot issue {settlement.month} in {ledger}: {error.strerror}") from None


def write_files(settlement: Settlement, zone: tzinfo, folder: Path, is_issued: bool) -> None:
    if (folder / _SEAL).exists():
        raise InputError(
            f"{folder} holds issued statements, which never change; name another folder"
        )
    try:
        pages = folder / "statements"
        pages.mkdir(parents=True, exist_ok=True)
        for stale in pages.glob("pc-*.html"):
            stale.unlink()
        for name, content in summaries(settlement, zone).items():
            write_durably(folder / name, content)
        for name, text in _pages(settlement, zone, is_issued):
            (pages / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from None


def _pages(settlement: Settlement, zone: tzinfo, is_issued: bool) -> Iterator[tuple[str, str]]:
    """An id that is no safe file name, or differs from another only in case, gets a digest."""
    lines = defaultdict(list)
    for line in settlement.lines:
        lines[line.pc_id].append(line)
    alike = Counter(each.pc_id.lower() for each in settlement.statements)
    for each in settlement.statements:
        name = re.sub(r"[^A-Za-z0-9_-]", "_", each.pc_id)[:60]
        if name != each.pc_id or alike[name.lower()] > 1:
            name += "." + _digest(each.pc_id.encode())[:12].decode()
        yield f"pc-{name}.html", page(each, lines[each.pc_id], settlement.month, zone, is_issued)


def _read(folder: Path) -> Settlement:
    content = (folder / _RECORD).read_bytes()
    if _digest(content) != (folder / _SEAL).read_bytes().strip():
        raise InputError(f"{folder / _RECORD} has changed since it was issued; restore it")
    try:
        settlement = msgspec.json.decode(content, type=Settlement)
    except msgspec.DecodeError as error:
        raise InputError(f"{folder / _RECORD} is not a settlement: {error}") from None
    if settlement.format > FORMAT or settlement.month != folder.name:
        raise InputError(f"{folder} was issued by a later release, or for another month")
    return settlement


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
