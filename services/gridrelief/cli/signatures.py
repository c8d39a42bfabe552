"""Giving several commands the same flags, which Typer can only read from a signature."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

Command = Callable[..., None]


def with_flags(
    command: Command, name: str, flags: Sequence[inspect.Parameter], build: Callable[..., Any]
) -> Command:
    """Show `flags` in place of the parameter `name`, which gets what `build` makes of them."""

    @functools.wraps(command)
    def flagged(**arguments: Any) -> None:
        built = build(**{flag.name: arguments.pop(flag.name) for flag in flags})
        command(**arguments, **{name: built})

    own = [each for each in inspect.signature(command).parameters.values() if each.name != name]
    parameters = [*own, *flags]
    flagged.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flagged.__annotations__ = {each.name: each.annotation for each in parameters}
    return flagged
