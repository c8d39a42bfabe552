import time
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, timedelta
from typing import Annotated

import typer

from gridrelief.bus.fleet import StoredFleet
from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import Shell, operate
from gridrelief.cli.tables import print_table
from gridrelief.errors import InputError
from gridrelief.files.findings import listed
from gridrelief.logs import printable
from gridrelief.messages.fields import DEFAULT_AREA
from gridrelief.operations.calls import CallView, ContactView, PromiseView, call_list, promises_of
from gridrelief.operations.overview import Overview
from gridrelief.operations.pcs import Row
from gridrelief.settings import Settings


@with_settings(*STORE, "timezone")
def calls(
    area: Annotated[str | None, typer.Option(help="The area to list. Default: all.")] = None,
    *,
    settings: Settings,
) -> None:
    """Who has yet to answer, with their contacts; and the power confirmed for each slot."""

    async def act(shell: Shell) -> None:
        by_area = defaultdict(list)
        for row in await Overview(shell.store, StoredFleet(shell.store)).rows():
            by_area[row.pc.area].append(row)
        if area and area not in by_area:
            raise InputError(f"the fleet has no PC in area {area!r}; it has {listed(by_area)}")
        for name in [area] if area else sorted(by_area) or [DEFAULT_AREA]:
            if len(by_area) > 1:
                print(printable(f"Area {name}"))
            await _print_area(shell, name, by_area.get(name, []))

    operate(settings, act, may_start=False)


async def _print_area(shell: Shell, area: str, rows: Sequence[Row]) -> None:
    now, declarations = time.time(), (await shell.operator.detection(area)).declarations
    found = await call_list(shell.store, rows, shell.settings.zone or UTC, now)
    ahead = await promises_of(shell.store, rows, declarations, now)
    if found:
        print_table(
            ["PC", "Name", "About", "Answer", "Contacts"],
            (
                [x.pc_id, x.name, x.about, _answer(x, now), ", ".join(map(_tried, x.contacts))]
                for x in found
            ),
        )
    if ahead.slots:
        print_table(
            ["From", "Short kW>", "Confirmed kW>", "Unanswered kW>", "Out kW>"],
            ([shell.time(x.starts_at), *_figures(x)] for x in ahead.slots),
        )
    if not (found or ahead.slots):
        print(printable(f"Nobody in {area} has been asked anything."))


def _figures(slot: PromiseView) -> list[str]:
    powers_kw = slot.shortage_kw, slot.confirmed_kw, slot.unanswered_kw, slot.declined_kw
    return [f"{kw:,.1f}" for kw in powers_kw]


def _answer(call: CallView, now: float) -> str:
    until = call.answered_at.timestamp() if call.answered_at else now
    waited = timedelta(seconds=round(max(until - call.asked_at.timestamp(), 0)))
    if call.opted_in is None:
        return f"none for {waited}"
    return f"{'yes' if call.opted_in else 'no'} after {waited}" + (
        call.reason and f": {call.reason}"
    )


def _tried(each: ContactView) -> str:
    return each.contact + (" (sent)" if each.sent_at else " (failing)" if each.error else "")
