import time

from gridrelief.bus.store import Store
from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import at_desk
from gridrelief.console.desk import Desk
from gridrelief.settings import Settings


@with_settings(*STORE)
def resend(*, settings: Settings) -> None:
    """Send every PC its setpoint again, stops included, as after restoring a backup."""

    async def act(desk: Desk, store: Store) -> None:
        await store.ask_for_resend(time.time())
        await desk.record("Asked for every setpoint to be sent again")

    at_desk(settings, act)
    print("Every PC will be sent its setpoint again as soon as a dispatcher is running.")
