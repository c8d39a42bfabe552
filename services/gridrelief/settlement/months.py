"""A month's statements, with adjustments to the months issued before it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from gridrelief.settlement import payment
from gridrelief.settlement.baselines import INCOMPLETE
from gridrelief.settlement.lines import Inputs, Participant
from gridrelief.settlement.records import ZERO, Adjustment, Call, Line, Settlement, Statement

Standing = dict[str, dict[str, Line]]
"""One PC's lines as last settled, by month and event."""


def settle(
    month: str,
    inputs: Inputs,
    issued: Sequence[Settlement] = (),
    advance: Callable[[float], None] = lambda share: None,
) -> Settlement:
    """An event belongs to the month in which it starts."""
    earlier = sorted((each for each in issued if each.month < month), key=lambda x: x.month)
    standing = _standing(earlier)
    calls: dict[str, dict[str, Call]] = defaultdict(dict)
    for pc_id, months in standing.items():
        calls[pc_id] = {k: line for lines in months.values() for k, line in lines.items()}
    for call in inputs.calls:
        calls[call.pc_id][call.event_id] = call
    statements, lines = [], []
    for pc_id in sorted(calls):
        participant = Participant(pc_id, list(calls[pc_id].values()), inputs)
        # An event that has been issued stays in its month, though its times be corrected.
        homes = {k: name for name, each in standing[pc_id].items() for k in each}
        by_month = defaultdict(list)
        for call in participant.calls:
            begins_in = f"{inputs.calendar.day(call.starts_at.timestamp()):%Y-%m}"
            by_month[homes.get(call.event_id, begins_in)].append(call)
        own = [participant.line(call) for call in by_month[month]]
        adjustments = tuple(
            adjustment
            for name in (each.month for each in earlier)
            for adjustment in _adjusted(name, participant, by_month[name], standing[pc_id][name])
        )
        if own or adjustments:
            statements.append(_statement(pc_id, own, adjustments))
        lines += own
        advance(1 / len(calls))
    total = sum((each.amount for each in statements), ZERO)
    return Settlement(month, str(inputs.calendar.zone), total, tuple(statements), tuple(lines))


def _standing(issued: Sequence[Settlement]) -> dict[str, Standing]:
    standing: dict[str, Standing] = defaultdict(lambda: defaultdict(dict))
    for each in issued:
        adjustments = (x for statement in each.statements for x in statement.adjustments)
        for month, lines in [(each.month, each.lines), *((x.month, x.lines) for x in adjustments)]:
            for line in lines:
                standing[line.pc_id][month][line.event_id] = line
    return standing


def _adjusted(
    month: str, participant: Participant, calls: Sequence[Call], before: dict[str, Line]
) -> Iterator[Adjustment]:
    """Readings that are merely absent from today's files take nothing back."""
    changed = {}
    for call in calls:
        old = before.get(call.event_id)
        paid = old if old and old.status == "payable" else None
        new = participant.line(call, paid)
        if new.status == "payable" and (paid is None or _is_correction(new, paid)):
            changed[call.event_id] = new
    if changed:
        was, due = (payment.month_amount([*x.values()]) for x in (before, before | changed))
        yield Adjustment(month, tuple(changed.values()), was, due, due - was)


def _is_correction(new: Line, paid: Line) -> bool:
    lacking = (day for day, why in new.workings.days_skipped.items() if why == INCOMPLETE)
    return new.relief_kwh != paid.relief_kwh and paid.workings.days_used.keys().isdisjoint(lacking)


def _statement(pc_id: str, lines: Sequence[Line], adjustments: tuple[Adjustment, ...]) -> Statement:
    named = [*(line for each in adjustments for line in each.lines), *lines]
    asked = [line for line in lines if line.status == "payable" and line.asked_kwh]
    asked_kwh = round(sum(line.asked_kwh or 0.0 for line in asked), 3) or None
    return Statement(
        pc_id=pc_id,
        name=next((line.contract.name for line in reversed(named) if line.contract), ""),
        relief_kwh=float(payment.relief_of(lines)),
        asked_kwh=asked_kwh,
        delivered_share=asked_kwh and round(float(payment.relief_of(asked)) / asked_kwh, 4),
        held=sum(line.status == "held" for line in lines),
        energy_amount=sum((line.amount for line in lines), ZERO),
        maintenance=payment.maintenance(lines),
        adjustments=adjustments,
        amount=sum((each.amount for each in adjustments), payment.month_amount(lines)),
    )
