"""Which of a meter file's cells are readings, and what they measure. Nothing here is guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gridrelief.files.findings import Findings, listed, shown
from gridrelief.files.options import MeterOptions
from gridrelief.files.table.headers import (
    BRACKETED,
    Column,
    Field,
    all_of,
    assign_columns,
    bare_name,
    find_header,
    squash,
)
from gridrelief.files.table.units import KW_PER_UNIT, OTHER_POWER_UNITS, power_unit
from gridrelief.files.times.cell import DAY_S, lone_clock
from gridrelief.files.times.walls import says_ending

UNITS = (*KW_PER_UNIT, *(unit + "h" for unit in KW_PER_UNIT))

_READING = Field(
    "reading",
    r"(active|import|net|interval|metered)?(energy|usage|consumption|value|demand|load|power)"
    r"|(?=[kmg]?wh?$)",
    (*UNITS, *OTHER_POWER_UNITS),
)
FIELDS = (
    Field("pc_id", r"meter(id|no|number|name|serial)?|mpan|mpr|nmi|pc"),
    Field("site", r"(site|account|customer)?(id|no|number)|site|account|customer"),
    Field(
        "at",
        r"(interval|period|read|reading|local)?(start|begin|end|date|day|timestamp)[a-z]*"
        r"|read(ing)?(at|time)[a-z]*|hour(ending|beginning|starting)|from",
    ),
    Field(
        "time", r"(start|end)?time(ofday|utc|local|ending|starting)?|hour|he|(settlement)?period"
    ),
    _READING,
    Field("register", r"(register|cumulative|index|totaliser|totalizer)(reading|read)?", UNITS),
    Field("quality", r"read(ing)?type|status|flag|validity|(data)?quality(flag|code)?"),
    Field("unit", r"units|uom"),
    Field("multiplier", r"(meter)?(multiplier|mult|constant|factor)|ctratio"),
)
_STARTING = re.compile(r"start|begin|(?<![a-z])from(?![a-z])")
_TIME_OF_DAY = re.compile(r"time|(start|begin|end)(?!.*(date|day))|^at$")
_OPPOSITES = {"start": "end", "begin": "end", "from": "to"}
_PERIOD = re.compile(r"(?:s?p|h[her]?|hour|period|interval|kwh?)?[_ ]?(\d{1,3})", re.IGNORECASE)
_BESIDE_A_DATE = {
    "at": Field("at", r"(read|reading|local)?(date|day)"),
    "time": Field("time", f"{FIELDS[2].spellings}|{FIELDS[3].spellings}"),
}
_CUMULATIVE = re.compile("cumul|register|index|totali[sz]er", re.IGNORECASE)
_UNIT_SUFFIX = re.compile(r"[ _-]+[kmg]?wh?$", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    columns: dict[str, Column]
    values: Sequence[int]
    """The columns of readings: one, one for each meter, or one for each interval of a day."""
    units: Sequence[str | None]
    """For each of those; None where each row states its own."""
    meters: Sequence[str]
    """For each of those; empty where each row names its meter."""
    day_step_s: int
    """0 unless each row is a day."""
    are_ends: bool


def layout_of(headers: list[str], path: Path, options: MeterOptions, findings: Findings) -> Layout:
    columns = _columns(headers, options, findings)
    day = _intervals_of_a_day(headers, columns, findings)
    if "register" in columns and "reading" in columns:
        del columns["reading" if "register" in options.columns else "register"]
    single = columns.get("register") or columns.get("reading")
    if day:
        columns = {k: v for k, v in columns.items() if k not in ("time", "reading", "register")}
        values = [Column(index, headers[index].strip("[]()"), None) for index in day]
    elif single:
        values = [single]
    else:
        used = {column.index for column in columns.values()}
        values = [
            Column(index, header, _READING.unit(header))
            for index, header in enumerate(headers)
            if header and index not in used
        ]
        if "pc_id" in columns or not values:
            raise findings.fatal(f"no column of readings is known; {_choose('reading', headers)}")
    if "pc_id" in columns:
        meters = []
    elif day or single:
        meters = [path.stem] * len(values)
    else:
        meters = [_UNIT_SUFFIX.sub("", BRACKETED.sub("", x.header)).strip() for x in values]
        if len(set(meters)) < len(meters):
            raise findings.fatal("two columns are for the same meter; remove one")

    stated = [Column(0, "", None)] if day else values
    units = [
        None if "unit" in columns and not each.unit else power_unit(each, options, findings)
        for each in stated
    ] * (len(values) // len(stated))
    if "register" in columns and "multiplier" not in columns and options.multiplier is None:
        findings.problem(
            "a register's multiplier must be stated; pass --multiplier, which may be 1"
        )
    if "multiplier" in columns and options.multiplier is not None:
        findings.problem("the file has a multiplier of its own; remove it, or --multiplier")
    are_ends = not day and _are_ends(columns, options, findings)
    findings.raise_problems()
    indexes = [each.index for each in values]
    used = {*indexes, *(each.index for each in columns.values())}
    if unread := [header for index, header in enumerate(headers) if header and index not in used]:
        findings.warn(f"not read: {listed(unread)}")
    return Layout(columns, indexes, units, meters, DAY_S // len(day) if day else 0, are_ends)


def _columns(headers: list[str], options: MeterOptions, findings: Findings) -> dict[str, Column]:
    """Beside a start, an end is not needed. The meter's own name outranks its site's."""
    ends = _ends_beside_a_start(headers, options)
    sought = ["" if index in ends else header for index, header in enumerate(headers)]
    if any(_READING.match(each) and (_READING.unit(each) or "").endswith("h") for each in sought):
        is_power = (_READING.match(x) and _READING.unit(x) in KW_PER_UNIT for x in headers)
        unasked = "reading" not in options.columns  # Beside an energy, a power is its peak.
        sought = ["" if drop and unasked else x for x, drop in zip(sought, is_power, strict=True)]
    has_date = any(_BESIDE_A_DATE["at"].match(each) for each in sought)
    fields = [_BESIDE_A_DATE.get(each.name, each) if has_date else each for each in FIELDS]
    columns = assign_columns(sought, fields, options, findings)
    if ends:
        columns["end"] = Column(ends[0], headers[ends[0]], None)
    if (reading := columns.get("reading")) and _CUMULATIVE.search(reading.header):
        columns.setdefault("register", columns.pop("reading"))
    for header in headers if not options.zone_is_stated else ():
        if squash(header) in ("timezone", "tz", "zone", "utcoffset"):
            findings.problem("this is not read; pass --meter-timezone", column=header)
    if "at" not in columns and "time" in columns:
        columns["at"] = columns.pop("time")
    if "at" not in columns:
        raise findings.fatal(f"no column of times is known; {_choose('at', headers)}")
    if "site" in columns:
        columns.setdefault("pc_id", columns["site"])
    return columns


def _ends_beside_a_start(headers: list[str], options: MeterOptions) -> list[int]:
    """Only the headers of times count: "West End" may be a meter, and "kWh from grid" a reading."""

    def is_a_time(header: str) -> bool:
        is_named = any(find_header(options.columns.get(x, ""), [header]) for x in ("at", "time"))
        return is_named or bool(_BESIDE_A_DATE["time"].match(header))

    starts = [bare_name(x) for x in headers if is_a_time(x) and _STARTING.search(x.lower())]
    twins = {x.replace(start, end) for x in starts for start, end in _OPPOSITES.items()}
    return [
        index
        for index, header in enumerate(headers if starts else ())
        if says_ending(header)
        and (is_a_time(header) or bare_name(header) in {*twins, "to", "until"})
    ]


def _intervals_of_a_day(
    headers: list[str], columns: dict[str, Column], findings: Findings
) -> list[int]:
    """Headers that run through a day. They say by themselves whether they start or end: 00:00 to
    23:30, or 00:30 to 24:00. Beside times of day, and no column of meters, numbers are meters."""
    labels = [header.strip("[]() ").partition("-")[0].strip() for header in headers]
    clocks = {i: lone_clock(x) for i, x in enumerate(labels) if ":" in x}
    counts = {i: clock[0] for i, clock in clocks.items() if clock}
    numbered = {i: int(found[1]) for i, x in enumerate(labels) if (found := _PERIOD.fullmatch(x))}
    is_timed = "time" in columns or _TIME_OF_DAY.search(columns["at"].header.lower())
    numbered = {} if is_timed and "pc_id" not in columns else numbered
    for marks, unit in ((counts, DAY_S / max(len(counts), 1)), (numbered, 1)):
        if len(marks) in (24, 48, 96):
            places = [mark / unit % len(marks) for mark in marks.values()]
            if places[0] in (0, 1) and all(
                place == (places[0] + n) % len(marks) for n, place in enumerate(places)
            ):
                return list(marks)
    if len(counts) > 2:
        raise findings.fatal(
            f"{len(counts)} columns are headed by times; a day needs 24, 48 or 96, in order"
        )
    return []


def _are_ends(columns: dict[str, Column], options: MeterOptions, findings: Findings) -> bool:
    if "register" in columns:
        return False
    header = " ".join(columns[name].header for name in ("at", "time") if name in columns)
    written = (
        "end" if says_ending(header) else "start" if _STARTING.search(header.lower()) else None
    )
    if not (written or options.times):
        findings.problem(
            f"{shown(header)} does not say whether a time starts or ends its interval; "
            "pass --times start or --times end"
        )
    elif written and options.times not in (None, written):
        findings.problem(f"{shown(header)} contradicts --times {options.times}")
    return (written or options.times) == "end"


def _choose(field: str, headers: list[str]) -> str:
    return f"pass --column {field}=HEADER, with one of {all_of(headers)}"
