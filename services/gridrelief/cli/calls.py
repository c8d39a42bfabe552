import time
from datetime import UTC, timedelta
from typing import Annotated

import typer

from gridrelief.bus.fleet import StoredFleet
from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import Shell, operate
from gridrelief.cli.tables import print_table
from gridrelief.messages.fields import DEFAULT_AREA
from gridrelief.operations.calls import CallView, ContactView, call_list, notices_of
from gridrelief.operations.overview import Overview
from gridrelief.settings import Settings


@with_settings(*STORE, "timezone")
def calls(
    area: Annotated[str, typer.Option(help="The area to list.")] = DEFAULT_AREA,
    *,
    settings: Settings,
) -> None:
    """Who has yet to answer, with their contacts; and the power confirmed for each slot."""

    async def act(shell: Shell) -> None:
        store, now = shell.store, time.time()
        rows = [r for r in await Overview(store, StoredFleet(store)).rows() if r.pc.area == area]
        found = await call_list(store, rows, shell.settings.zone or UTC, now)
        ahead = await notices_of(
            store, rows, (await shell.operator.detection(area)).declarations, now
        )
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
                (
                    [
                        shell.time(x.starts_at),
                        *(
                            f"{kw:,.1f}"
                            for kw in (
                                x.shortage_kw,
                                x.confirmed_kw,
                                x.unanswered_kw,
                                x.declined_kw,
                            )
                        ),
                    ]
                    for x in ahead.slots
                ),
            )
        if not (found or ahead.slots):
            print(f"Nobody in {area} has been asked anything.")

    operate(settings, act, may_start=False)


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
