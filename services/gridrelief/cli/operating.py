"""What the commands that act on a running system have in common."""

import asyncio
import getpass
import sys
from collections.abc import Awaitable, Callable
from datetime import datetime
from typing import TypeVar

from pydantic import ValidationError

from gridrelief.bus.fleet import StoredFleet
from gridrelief.bus.store import Store
from gridrelief.console.desk import Desk
from gridrelief.console.shapes import Outcome
from gridrelief.errors import InputError, explain
from gridrelief.messages.fields import to_time
from gridrelief.runtime.locating import connected
from gridrelief.settings import Settings

T = TypeVar("T")

_FLAGS = {
    "shortage_kw": "--shortage-kw",
    "hours": "--hours",
    "starts_at": "--starts",
    "area": "--area",
    "reason": "--reason",
}


def at_desk(
    settings: Settings, action: Callable[[Desk, Store], Awaitable[T]], may_start: bool = True
) -> T:
    """`may_start` lets the embedded server be started for the length of the action."""

    async def act() -> T:
        async with connected(settings, may_start=may_start) as store:
            return await action(Desk(store, StoredFleet(store), f"{user_name()} (shell)"), store)

    try:
        return asyncio.run(act())
    except ValidationError as error:
        raise InputError(explain(error, _FLAGS)) from None


async def with_zone(settings: Settings, store: Store) -> Settings:
    """A command given no time zone uses the running system's, and failing that this machine's."""
    return settings.model_copy(update={"timezone": settings.timezone or await store.timezone()})


def user_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown user"


def is_applied(outcome: Outcome, service: str) -> bool:
    """Warns if not."""
    if not outcome.applied:
        print(
            f"warning: NOT YET IN EFFECT. No {service} has taken the order; "
            "it stays queued until one runs.",
            file=sys.stderr,
        )
    return outcome.applied


def local_time(moment: datetime | float, settings: Settings) -> str:
    moment = moment if isinstance(moment, datetime) else to_time(moment)
    return f"{moment.astimezone(settings.zone):%Y-%m-%d %H:%M:%S %Z}"
