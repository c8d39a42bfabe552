import json
from collections.abc import Awaitable, Callable
from typing import Annotated

import typer

from gridrelief.bus import dead_letters as letters
from gridrelief.bus.store import DATA, Store
from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.cli.operating import Shell, operate
from gridrelief.cli.tables import print_table
from gridrelief.errors import InputError
from gridrelief.messages.dead_letter import DeadLetter
from gridrelief.settings import Settings

app = typer.Typer(help="List, retry and drop messages that were set aside.", no_args_is_help=True)

Ids = Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="From `list`.")]
Every = Annotated[bool, typer.Option("--all", help="Every dead letter.")]


@app.command("list")
@with_settings(*STORE)
def list_(
    as_json: Annotated[bool, typer.Option("--json", help="Print them whole, as JSON.")] = False,
    *,
    settings: Settings,
) -> None:
    """Show each one with the reason it was set aside."""
    found = operate(settings, lambda shell: letters.dead_letters(shell.store))
    if as_json:
        print(json.dumps([{"id": i, **x.model_dump(mode="json")} for i, x in found.items()]))
    elif found:
        print_table(
            ["Id", "Stream", "Reason", "Message"],
            ([i, x.stream, x.reason, _beginning(x)] for i, x in found.items()),
        )
    else:
        print("There are no dead letters.")


@app.command()
@with_settings(*STORE)
def retry(ids: Ids = None, every: Every = False, *, settings: Settings) -> None:
    """Put them back on their streams. Each keeps its age, so a stale reading stays stale."""
    _for_each(ids, every, settings, letters.retry, "Retried")


@app.command()
@with_settings(*STORE)
def drop(ids: Ids = None, every: Every = False, *, settings: Settings) -> None:
    """Delete them."""
    _for_each(ids, every, settings, lambda store, i, _: letters.drop(store, i), "Dropped")


def _for_each(
    ids: list[str] | None,
    every: bool,
    settings: Settings,
    action: Callable[[Store, str, DeadLetter], Awaitable[None]],
    verb: str,
) -> None:
    if bool(ids) == every:
        raise InputError("give ids from `gridrelief dead-letters list`, or --all")

    async def act(shell: Shell) -> None:
        found = await letters.dead_letters(shell.store)
        if unknown := [each for each in ids or () if each not in found]:
            raise InputError(f"there is no dead letter {unknown[0]!r}")
        done, refusals = 0, []
        for letter_id in dict.fromkeys(ids or found):
            try:
                await action(shell.store, letter_id, found[letter_id])
                done += 1
            except InputError as refusal:
                refusals.append(str(refusal))
        await shell.operator.record(f"{verb} {done:,} dead letter(s)")
        print(f"{verb} {done:,} dead letter(s).")
        if refusals:
            raise InputError("\n".join(refusals))

    operate(settings, act)


def _beginning(letter: DeadLetter) -> str:
    text = letter.original.get(DATA) or " ".join(f"{k} {v}" for k, v in letter.original.items())
    return text if len(text) <= 80 else text[:77] + "..."
