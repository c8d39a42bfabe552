"""The unit of a power or an energy. It is never guessed, and no flag outranks a written one."""

import re

from gridrelief.files.findings import Findings, shown
from gridrelief.files.options import TableOptions
from gridrelief.files.table.headers import BRACKETED, Column, words_of

KW_PER_UNIT = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
# Recognised so that they can be refused by name.
OTHER_POWER_UNITS = ("kva", "mva", "kvar", "mvar", "hp", "pu")

_SCALED = re.compile(
    r"000|10\^|10[³⁴⁶]|(?<![\d ]) ?(?:%|percent)|(?<![\w.])[x\u00d7*]? ?10+ ?[x\u00d7*]? ?[kmg]?w"
    r"|wh?\s*[x\u00d7*]\s*\d",
    re.IGNORECASE,
)
_MULTIPLES = re.compile(r"thousand|million|billion|lakh|crore|\bmio\b|[万萬千亿億]", re.IGNORECASE)
_PER = re.compile(
    r"[kmg]wh?\s*(?:/|per\b)\s*(?!h(?:r|our)?\b|interval|period|[kmg]w)", re.IGNORECASE
)
_FOREIGN = re.compile(r"mus?|twh?|[kmgt]j|(mm)?btu|therms?|amps?|ka|kv|[km]vah|pct|percent|share")
_QUALIFIERS = re.compile(
    r"actual|forecast|net|gross|total|avg|average|mean|max|min|peak|estimated|adjusted|metered"
    r"|system|sum|summer|winter|rated|nominal|prime|standby|instantaneous"
)


def power_unit(column: Column, options: TableOptions, findings: Findings) -> str | None:
    flag, flagged = options.flag("unit"), options.unit and options.unit.lower()
    bracketed, words = " ".join(BRACKETED.findall(column.header)), words_of(column.header)
    written = None if column.unit_is_typed else column.unit
    strange = [word for word in words_of(bracketed) if not _QUALIFIERS.fullmatch(word)]
    strange = [bracketed] if strange else list(filter(_FOREIGN.fullmatch, words))
    # The _kw of `p_max_kw=HEADER` may be no more than the field's usual name.
    unit = flagged if flagged and column.unit_is_typed and column.unit == "kw" else column.unit
    unit = unit or flagged
    if column.unit in OTHER_POWER_UNITS:
        problem = "this is not real power; give it in kW or MW"
    elif (
        _SCALED.search(bracketed) or _MULTIPLES.search(column.header) or _PER.search(column.header)
    ):
        problem = "this is a multiple or a share; give it in plain kW or MW"
    elif strange and not written:
        problem = (
            f"{shown(strange[0])} is not a unit that is understood, and no flag stands in for it; "
            f"convert the numbers to {options.units}, and write that in the header"
        )
    elif {"kw", "mw"} <= set(words):
        problem = "the header says both kW and MW; remove the wrong one"
    elif unit is None:
        problem = f"no unit is given; add it to the header, or pass {flag} {options.units}"
    elif flagged and unit.removesuffix("h") != flagged.removesuffix("h"):
        said = "the unit in the field's name" if column.unit_is_typed else "the header's unit"
        problem = f"{said} contradicts {flag} {options.unit}; remove the one that is wrong"
    elif flagged and flagged.endswith("h") and not unit.endswith("h"):
        problem = f"this is power, which contradicts {flag} {options.unit}"
    elif not written and "energy" in words and not unit.endswith("h"):
        problem = "this is an energy, so its unit is not kW or MW; write kWh or MWh"
    else:
        if column.unit_is_typed and not flagged and unit == "kw":
            text = f"read in kW, as its field's name says; if it is in MW, pass {flag} MW"
            findings.warn(text, column=column.header)
        return unit
    findings.problem(problem, column=column.header)
    return None
