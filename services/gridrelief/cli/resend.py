import time

from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import Shell, operate
from gridrelief.settings import Settings


@with_settings(*STORE)
def resend(*, settings: Settings) -> None:
    """Send every PC its setpoint again, stops included, as after restoring a backup."""

    async def act(shell: Shell) -> None:
        await shell.store.ask_for_resend(time.time())
        await shell.operator.record("Asked for every setpoint to be sent again")

    operate(settings, act)
    print("Every PC will be sent its setpoint again as soon as a dispatcher is running.")
