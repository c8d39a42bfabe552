from typing import Annotated

import typer

from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import is_applied, operate
from gridrelief.messages.fields import DEFAULT_AREA
from gridrelief.settings import Settings


@with_settings(*STORE)
def drill(
    area: Annotated[str, typer.Option(help="The area to test.")] = DEFAULT_AREA,
    *,
    settings: Settings,
) -> None:
    """Send every contact a real message, marked as a test. This starts no engine."""
    outcome = operate(settings, lambda shell: shell.operator.drill(area), may_start=False)
    if is_applied(outcome, "dispatcher"):
        print(f"The drill in {area} has begun. `gridrelief calls` shows who answers, and how fast.")
