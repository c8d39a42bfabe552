"""A month's statements, with adjustments to the months issued before it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence, Set

from gridrelief.errors import InputError
from gridrelief.settlement import payment
from gridrelief.settlement.baselines import INCOMPLETE
from gridrelief.settlement.days import Calendar
from gridrelief.settlement.lines import Inputs, PCLines, overlap
from gridrelief.settlement.records import ZERO, Adjustment, Call, Line, Settlement, Statement

Key = tuple[str, str]
"""A month and an event's id: a utility may number each month's events from 1."""


def settle(
    month: str,
    inputs: Inputs,
    issued: Sequence[Settlement] = (),
    advance: Callable[[float], None] = lambda share: None,
) -> Settlement:
    """An event belongs to the month in which it starts. Every month from the first one issued is
    settled again, those that were skipped included."""
    earlier = sorted((each for each in issued if each.month < month), key=lambda x: x.month)
    first_month = earlier[0].month if earlier else month
    standing: dict[str, dict[Key, Line]] = defaultdict(dict)
    for name, line in _lines_in(earlier):
        standing[line.pc_id][name, line.event_id] = line
    listed, drills = (_by_pc(x, standing, inputs.calendar) for x in (inputs.calls, inputs.drills))

    statements, lines, notes = [], [], list[str]()
    for pc_id in (pc_ids := sorted(listed.keys() | standing.keys())):
        before = standing[pc_id]
        in_order = _in_order(pc_id, before, listed[pc_id], drills[pc_id].keys(), notes)
        pc_lines = PCLines(pc_id, [call for _, call in in_order], inputs)
        by_month: dict[str, dict[Key, Call]] = defaultdict(dict)
        for key, call in in_order:
            by_month[key[0]][key] = call
        own = [pc_lines.line(call) for call in by_month[month].values()]
        adjustments = tuple(
            adjustment
            for name, each in sorted(by_month.items())
            if first_month <= name < month
            for adjustment in _adjusted(name, pc_lines, each, before, notes)
        )
        if own or adjustments:
            statements.append(_statement(pc_id, own, adjustments))
        lines += own
        advance(1 / len(pc_ids))
    total, zone = sum((each.amount for each in statements), ZERO), str(inputs.calendar.zone)
    return Settlement(month, zone, total, tuple(statements), tuple(lines), tuple(notes))


def _by_pc(
    calls: Sequence[Call], standing: Mapping[str, Mapping[Key, Line]], calendar: Calendar
) -> dict[str, dict[Key, Call]]:
    """An event that has been issued stays in that month, though the zone has since changed."""
    found: dict[str, dict[Key, Call]] = defaultdict(dict)
    for call in calls:
        issued = standing.get(call.pc_id, {}).items()
        same = (key for key, line in issued if key[1] == call.event_id and overlap(line, call))
        key = next(same, (f"{calendar.day(call.starts_at.timestamp()):%Y-%m}", call.event_id))
        if found[call.pc_id].setdefault(key, call) is not call:
            raise InputError(f"PC {call.pc_id!r} has two events {key[1]!r} in {key[0]}; rename one")
    return found


def _in_order(
    pc_id: str,
    issued: Mapping[Key, Line],
    listed: Mapping[Key, Call],
    drills: Set[Key],
    notes: list[str],
) -> list[tuple[Key, Call]]:
    """One PC's events, from the ledger and from today's list. Those that were paid come first."""
    paid = {key: line for key, line in issued.items() if line.status == "payable"}
    calls: dict[Key, Call] = {k: x for k, x in issued.items() if k in paid or k not in drills}
    calls |= listed
    for key in sorted(paid.keys() & listed.keys()):
        # To take a renumbering for a correction would pay the same hours twice, or take them back.
        if any(overlap(listed[key], line) for other, line in paid.items() if other != key):
            why = "now has the times of another event that was paid; both stand as they were issued"
        elif not overlap(listed[key], paid[key]) and any(
            overlap(call, paid[key]) for call in listed.values()
        ):
            why = (
                "was paid for times that now have another id, and stands as it was issued; "
                "to settle its new times, give them an unused id"
            )
        else:
            continue
        calls[key] = paid[key]
        notes.append(f"PC {pc_id}, event {key[1]} of {key[0]}, {why}")
    for name, event_id in sorted(paid.keys() & drills):
        notes.append(f"PC {pc_id}, event {event_id} of {name}, is now a drill, but was paid")
    return sorted(calls.items(), key=lambda x: (x[0] not in paid, x[1].starts_at, x[0]))


def _lines_in(issued: Sequence[Settlement]) -> Iterator[tuple[str, Line]]:
    """With their months, the latest version last."""
    for each in issued:
        yield from ((each.month, line) for line in each.lines)
        for adjustment in (x for statement in each.statements for x in statement.adjustments):
            yield from ((adjustment.month, line) for line in adjustment.lines)


def _adjusted(
    month: str,
    pc_lines: PCLines,
    calls: dict[Key, Call],
    standing: dict[Key, Line],
    notes: list[str],
) -> Iterator[Adjustment]:
    """Readings that are merely absent from today's files take nothing back."""
    before, changed = {key: line for key, line in standing.items() if key[0] == month}, {}
    for key, call in calls.items():
        paid = old if (old := before.get(key)) and old.status == "payable" else None
        new = pc_lines.line(call, paid)
        subject = f"PC {call.pc_id}, event {call.event_id} of {month}"
        if new.status == "payable" and not (paid and _lacks_history(new, paid)):
            if paid is None or new.relief_kwh != paid.relief_kwh:
                changed[key] = new
        elif paid is None:
            notes.append(f"{subject}, is still held: {new.reason}")
        elif new.metered_kwh not in (None, paid.metered_kwh) or not overlap(new, paid):
            why = new.reason or "pass the readings of its baseline's days too"
            notes.append(f"{subject}, has changed and cannot be settled again: {why}")
    if changed:
        was, due = (payment.month_amount([*x.values()]) for x in (before, before | changed))
        yield Adjustment(month, tuple(changed.values()), was, due, due - was)


def _lacks_history(new: Line, paid: Line) -> bool:
    return any(new.workings.days_skipped.get(day) == INCOMPLETE for day in paid.workings.days_used)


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
