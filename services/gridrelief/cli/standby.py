from typing import Annotated

import typer

from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import is_applied, operate
from gridrelief.messages.fields import DEFAULT_AREA
from gridrelief.settings import Settings


@with_settings(*STORE)
def standby(
    hours: Annotated[float, typer.Option(help="How long, from now.")] = 24,
    end: Annotated[bool, typer.Option("--end", help="Call it off.")] = False,
    area: Annotated[str, typer.Option(help="The area to warn.")] = DEFAULT_AREA,
    *,
    settings: Settings,
) -> None:
    """Warn an area's PCs that they may be called: a yellow alert. This starts no engine."""
    lasts_h = None if end else hours
    outcome = operate(
        settings, lambda shell: shell.operator.set_standby(area, lasts_h), may_start=False
    )
    if is_applied(outcome, "dispatcher"):
        print(f"Area {area} is " + ("off standby." if end else f"on standby for {hours:g} h."))
