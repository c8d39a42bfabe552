"""Columns that say whether a reading can be believed."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gridrelief.files.findings import Findings, counted, listed
from gridrelief.files.options import ReadingsOptions
from gridrelief.files.table.headers import Column, bare_name, squash

_HEADER = re.compile(
    r"(.*?)(?:data|opc)?(quality|qual|validity|(?:is)?valid|(?:is)?good|status|flags?|state)"
    r"(?:flag|code|detail|text)?"
)
_GOOD = re.compile(r"good.*|ok|valid.*|normal|actual|a|g|measured|final|online|verified|192|")
_ESTIMATED = re.compile(r"e|s|(estimat|substitut|interpolat|imput|manual|provisional|prelim).*")
_BAD = re.compile(
    r"b|(bad|invalid|uncertain|questionable|suspect|doubtful|fail|err|fault|stale|missing|offline"
    r"|nodata|notconnected|comm|timeout|iotimeout|frozen|overflow|outofrange|notgood|notvalid).*"
)


def quality_columns(headers: Sequence[str], columns: Mapping[str, Column]) -> dict[str, Column]:
    """Those that speak of the whole row, or of a column that is read."""
    used = {column.index for column in columns.values()}
    subjects = {"", "value", "reading", "meter", "signal", "tag", "point", *columns}
    subjects |= {form(c.header) for c in columns.values() for form in (squash, bare_name)}
    return {
        f"quality of {found[1] or 'row'} ({found[2]})": Column(index, header, None)
        for index, header in enumerate(headers)
        if index not in used and (found := _HEADER.fullmatch(squash(header)))
        if found[1] in subjects or any(found[1] and s.startswith(found[1]) for s in subjects)
    }


def bad_rows(
    columns: Mapping[str, Column],
    cells: Mapping[str, Sequence[str]],
    options: ReadingsOptions,
    findings: Findings,
) -> NDArray[np.bool_]:
    bad = np.zeros(len(cells["at"]), bool)
    names = [name for name in columns if name.startswith("quality")]
    if options.good and not names:
        raise findings.fatal("--good needs a quality column; name it with --column quality=HEADER")
    for name in names:
        refused = _bad_values(Counter(cells[name]), columns[name], name, options, findings)
        bad |= np.fromiter((cell in refused for cell in cells[name]), bool, len(bad))
    return bad


def _bad_values(
    counts: Counter[str], column: Column, name: str, options: ReadingsOptions, findings: Findings
) -> set[str]:
    if options.good:
        return {
            value for value in counts if value.casefold() not in map(str.casefold, options.good)
        }
    # A "status" may as well be the grid's own, in which a fault is the very thing to replay.
    is_loose = bool(re.search(r"\((status|flag|state)", name))
    asks_if_good = bool(re.search(r"valid|good", name))
    bad, unknown, estimated = set(), [], 0
    for value, count in counts.items():
        word = squash(value)
        if asks_if_good and word in ("true", "yes", "y", "1"):
            continue
        if (
            _BAD.fullmatch(word)
            or (asks_if_good and word in ("false", "no", "n", "0"))
            or ("192" in counts and word.isdigit() and int(word[:4]) < 192)  # OPC's codes.
        ):
            bad.add(value)
        elif _ESTIMATED.fullmatch(word):
            estimated += count
        elif not _GOOD.fullmatch(word):
            unknown.append(value)
    if estimated:
        findings.warn(f"{counted(estimated, 'estimated reading')} used", column=column.header)
    if unknown:
        advice = f"name each good value with --good; there are {listed(counts)}"
        if is_loose or len(counts) == 1:
            text = f"rows marked {listed(unknown, 5)} are used; if some are bad, {advice}"
            findings.warn(text, column=column.header)
        else:
            text = f"it is not known whether {listed(unknown, 5)} is good; {advice}"
            findings.problem(text, column=column.header)
    return bad
