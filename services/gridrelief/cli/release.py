from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import Area, Shell, is_applied, operate
from gridrelief.settings import Settings


@with_settings(*STORE)
def release(area: Area = None, *, settings: Settings) -> None:
    """Let a held area be dispatched again, for the shortage as it now stands."""

    async def act(shell: Shell) -> None:
        before = await shell.detection(area, prefers=lambda each: each.held_by is not None)
        if is_applied(await shell.operator.set_hold(before.area, held=False), "detector"):
            was_held = before.held_by is not None
            print(f"The plan of {before.area} {'is released' if was_held else 'was not held'}.")

    operate(settings, act, may_start=False)
