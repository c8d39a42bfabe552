from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import Area, Shell, is_applied, operate
from gridrelief.settings import Settings


@with_settings(*STORE)
def hold(area: Area = None, *, settings: Settings) -> None:
    """Keep an area's setpoints as they are, whatever its feed says, until `release`."""

    async def act(shell: Shell) -> None:
        name = (await shell.detection(area)).area
        if is_applied(await shell.operator.set_hold(name, held=True), "detector"):
            print(f"The plan of {name} is held. Nothing starts until `gridrelief release`.")
            print("A PC that drops out is stopped, and not replaced.")

    operate(settings, act, may_start=False)
