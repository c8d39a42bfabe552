from collections.abc import Mapping
from typing import Annotated

import typer

from gridrelief.bus.store import Store
from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import at_desk, is_applied, local_time, with_zone
from gridrelief.console.desk import Desk
from gridrelief.errors import InputError
from gridrelief.messages.fields import DEFAULT_AREA
from gridrelief.messages.watch import Watch
from gridrelief.settings import Settings


@with_settings(*STORE, "timezone")
def end(
    area: Annotated[str | None, typer.Option(help="Needed if several areas are short.")] = None,
    declaration: Annotated[
        str | None, typer.Option(metavar="ID", help="Cancel only this declaration.")
    ] = None,
    *,
    settings: Settings,
) -> None:
    """End the open event and stop its PCs. With none open, cancel the next one scheduled."""

    async def act(desk: Desk, store: Store) -> None:
        local = await with_zone(settings, store)
        if declaration:
            if is_applied(await desk.cancel(declaration), "detector"):
                print(f"Cancelled declaration {declaration}.")
            return
        watches = await store.records(store.keys.watches, Watch)
        name = _choose(area, watches)
        before = watches.get(name) or Watch(name)
        if before.declarations and not before.event:
            outcome = await desk.cancel(before.declarations[0].declaration_id)
        else:  # Even with none known: a declaration may be queued.
            outcome = await desk.end(name, before.event.event_id if before.event else None)
        if is_applied(outcome, "detector"):
            _tell(before, await store.record(store.keys.watches, name, Watch) or before, local)

    at_desk(settings, act, may_start=False)


def _choose(area: str | None, watches: Mapping[str, Watch]) -> str:
    busy = [name for name, watch in watches.items() if watch.event]
    busy = busy or [name for name, watch in watches.items() if watch.declarations]
    if area and area not in watches and busy:
        raise InputError(f"nothing is known of area {area!r}; did you mean {' or '.join(busy)}?")
    if not area and len(busy) > 1:
        raise InputError(f"give --area: there are events in {', '.join(sorted(busy))}")
    return area or (busy[0] if busy else DEFAULT_AREA)


def _tell(before: Watch, after: Watch, settings: Settings) -> None:
    if before.event:
        print(f"Ended event {before.event.event_id} in {before.area}; its PCs are told to stop.")
    elif before.declarations:
        start = local_time(before.declarations[0].starts_at, settings)
        print(f"Cancelled the event scheduled in {before.area} for {start}.")
    else:
        print(f"No event is open or scheduled in {before.area}.")
    if after.muted_until:
        until = local_time(after.muted_until, settings)
        print(f"The feed still shows a shortage. It is ignored until it clears, or until {until}.")
    for each in after.declarations:
        start = local_time(each.starts_at, settings)
        print(f"Still scheduled: {each.shortage_kw:,.10g} kW from {start} ({each.declaration_id}).")
