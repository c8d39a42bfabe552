"""One PC's statement: a page that needs no other file, with every step of its sums."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime, tzinfo
from functools import cache
from html import escape
from pathlib import Path

from gridrelief.settlement import baselines, payment
from gridrelief.settlement.records import Contract, Line, Statement
from gridrelief.statements.chart import chart


def page(
    statement: Statement, lines: Sequence[Line], month: str, zone: tzinfo, is_issued: bool
) -> str:
    title = f"{'Statement' if is_issued else 'DRAFT statement'} for {month}"
    who = f"{statement.name} (PC {statement.pc_id})" if statement.name else f"PC {statement.pc_id}"
    parts = [
        f"<h1>{title}</h1>",
        _paragraph(f"{who}. Interruptible load. Times are in {zone}."),
        _table(["", "Relief, kWh", "Amount"], _totals(statement, lines, zone)),
        *map(_paragraph, _maintenance(statement, lines)),
    ]
    for line in lines:
        parts += _event(line, zone)
    for each in statement.adjustments:
        sums = f"With maintenance, {each.due:,} is due for that month, and {each.paid:,} was paid"
        parts.append(f"<h2>Adjustment to {each.month}: {each.amount:+,}</h2>")
        parts.append(_paragraph(f"The events below have been settled again. {sums}."))
        parts += (part for line in each.lines for part in _event(line, zone))
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(f'{title}: {who}')}</title><style>{_style()}</style>\n" + "\n".join(parts)
    )


def _totals(statement: Statement, lines: Sequence[Line], zone: tzinfo) -> Iterator[list[str]]:
    for line in lines:
        is_held = line.status == "held"
        figures = ["", "held"] if is_held else [_kwh(line.relief_kwh), f"{line.amount:,}"]
        yield [f"Event {line.event_id}, {_time(line.starts_at, zone)}", *figures]
    if statement.maintenance:
        yield ["Maintenance", "", f"{statement.maintenance:,}"]
    for each in statement.adjustments:
        yield [f"Adjustment to {each.month}", "", f"{each.amount:+,}"]
    yield ["Total", _kwh(statement.relief_kwh), f"{statement.amount:,}"]


def _maintenance(statement: Statement, lines: Sequence[Line]) -> Iterator[str]:
    if not (terms := payment.maintenance_terms(lines)) or not statement.maintenance:
        return
    if terms.maintenance_per_kwh is None:
        yield "Maintenance is a flat sum, paid once in a month with any relief."
    else:
        ceiling = "" if terms.maintenance is None else f", up to {terms.maintenance:,} a month"
        relief = _kwh(statement.relief_kwh)
        yield f"Maintenance = {relief} kWh \u00d7 {terms.maintenance_per_kwh:,}{ceiling}."


def _event(line: Line, zone: tzinfo) -> Iterator[str]:
    def clock(at: float) -> str:
        return f"{datetime.fromtimestamp(at, zone):%H:%M}"

    span = f"{_time(line.starts_at, zone)} to {_time(line.ends_at, zone)}"
    yield f"<h2>{escape(f'Event {line.event_id}: {span}')}</h2>"
    if line.status == "held":
        why = f"Held: {line.reason}. Once that is mended, it is paid on a later statement."
        yield f'<p class="held">{escape(why)}</p>'
    if not (contract := line.contract) or not line.intervals:
        return
    has_baseline = contract.baseline != "generator"
    if line.status == "payable":
        yield "<p>" + "<br>".join(map(escape, _sums(line, contract))) + "</p>"
    yield chart(line.intervals, has_baseline, clock)
    shown = slice(0 if has_baseline else 1, None)
    rows = [
        [
            f"{clock(x.starts_at)} to {clock(x.ends_at)}",
            *map(_kwh, [x.baseline_kwh, x.metered_kwh][shown]),
        ]
        for x in line.intervals
    ]
    rows.append(["Whole event", *map(_kwh, [line.baseline_kwh, line.metered_kwh][shown])])
    yield _table(["Interval", *("Baseline, kWh", "Meter, kWh")[shown]], rows)
    lengths_s = {round(each.ends_at - each.starts_at) for each in line.intervals}
    if len(lengths_s) > 1:
        yield _paragraph("An interval that is partly in the event counts by its share of the time.")
    if contract.baseline == "profile":
        yield _paragraph("The baseline is the agreed profile for those hours and that type of day.")
    elif has_baseline:
        yield from _ten_in_ten(line, clock)


def _sums(line: Line, contract: Contract) -> Iterator[str]:
    relief, rate = _kwh(line.relief_kwh), payment.rate_per_kwh(contract)
    if contract.baseline == "generator":
        yield f"Relief = the generator's own meter = {relief} kWh"
    else:
        difference = f"baseline {_kwh(line.baseline_kwh)} \u2212 meter {_kwh(line.metered_kwh)}"
        yield f"Relief = {difference}, and at least 0 = {relief} kWh"
    if contract.rate_per_kwh is None:
        fuel = f"fuel price {contract.fuel_price:,} \u00d7 {contract.litres_per_kwh} litres per kWh"
        usual = f"average rate {contract.average_rate:,}"
        yield f"Rate = {fuel} \u2212 {usual}, and at least 0 = {rate:,}"
    yield f"Amount = {relief} kWh \u00d7 rate {rate:,} = {line.amount:,}"
    if line.asked_kwh:
        share = line.relief_kwh / line.asked_kwh
        yield f"That is {share:.0%} of the {_kwh(line.asked_kwh)} kWh that was asked for."
    if line.estimated_readings:
        yield f"Estimated readings: {line.estimated_readings}. Actual ones may adjust this."


def _ten_in_ten(line: Line, clock: Callable[[float], str]) -> Iterator[str]:
    workings = line.workings
    if used := workings.days_used:
        rows = [[f"{day:%a} {day}", *map(_kwh, kwh)] for day, kwh in used.items()]
        mean_kwh, usual_kwh = (sum(each) / len(used) for each in zip(*used.values(), strict=True))
        rows.append(["Mean", _kwh(mean_kwh), _kwh(usual_kwh)])
        yield _table(["Day used", "Event's hours, kWh", "Adjustment's hours, kWh"], rows)
        if workings.adjusted_between and workings.factor:
            hours = " to ".join(map(clock, workings.adjusted_between))
            yield _paragraph(
                f"The adjustment's hours are {hours}. Factor = the event day's "
                f"{_kwh(workings.adjustment_kwh)} kWh \u00f7 {_kwh(usual_kwh)}, kept within "
                f"{baselines.LEAST_FACTOR} to {baselines.MOST_FACTOR} = {workings.factor:.6f}. "
                f"Baseline = {_kwh(mean_kwh)} \u00d7 factor = {_kwh(line.baseline_kwh)} kWh."
            )
    by_reason = defaultdict(list)
    for day, why in workings.days_skipped.items():
        by_reason[why].append(str(day))
    for why, days in by_reason.items():
        yield _paragraph(f"Skipped ({why}): {', '.join(days)}.")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The last row is its total."""

    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table><thead>{row('th', header)}</thead><tbody>{body}</tbody></table>"


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _kwh(kwh: float | None) -> str:
    return "none" if kwh is None else f"{kwh:,.3f}"


def _time(moment: datetime, zone: tzinfo) -> str:
    local = moment.astimezone(zone)
    return f"{local:%Y-%m-%d %H:%M}" + (f":{local:%S}" if local.second else "")


@cache
def _style() -> str:
    return Path(__file__).with_name("page.css").read_text(encoding="utf-8")
