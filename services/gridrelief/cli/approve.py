from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import Area, Shell, is_applied, operate
from gridrelief.errors import InputError
from gridrelief.settings import Settings


@with_settings(*STORE)
def approve(area: Area = None, *, settings: Settings) -> None:
    """In approval mode, let the detected event be dispatched until it closes."""

    async def act(shell: Shell) -> None:
        detection = await shell.detection(area)
        if detection.event is None:
            raise InputError(f"no event is open in {detection.area}")
        if is_applied(await shell.operator.approve(detection.event.event_id), "detector"):
            print(f"Approved {detection.event.event_id}: {detection.detected_kw:,.10g} kW short.")

    operate(settings, act, may_start=False)
