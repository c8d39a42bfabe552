import logging
import secrets
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from gridrelief.bus.embedded import EmbeddedServer
from gridrelief.bus.fleet import StoredFleet
from gridrelief.cli.account import print_account
from gridrelief.demo import story
from gridrelief.demo.stage import Stage, staged
from gridrelief.errors import OperationError
from gridrelief.logs import start_logging
from gridrelief.operations import history
from gridrelief.operations.access import issue_token
from gridrelief.operations.account import account_entries, account_lines
from gridrelief.settings import Settings
from gridrelief.tasks import run_until_signalled


def demo(
    keep: Annotated[
        bool, typer.Option("--keep", help="Leave the console up, and print a link that signs in.")
    ] = False,
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 takes a free one.")] = 0,
    redis_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Only for platforms with no embedded server."),
    ] = None,
) -> None:
    """Play a synthetic shortage through the real services to simulated customers.

    It reads no settings and uses keys of its own, so it cannot touch a running system.
    """
    namespace = f"demo-{secrets.token_hex(4)}"
    settings = Settings.model_validate({**story.SETTINGS, "port": port, "namespace": namespace})
    start_logging(settings, logging.ERROR)
    with ExitStack() as stack:
        if redis_url is None:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gridrelief-"))
            server = EmbeddedServer(Path(folder))
            stack.enter_context(server.running())
            redis_url = server.url
        if not run_until_signalled(_show(redis_url, settings, keep)) and not keep:
            raise OperationError("the demo was interrupted")


async def _show(redis_url: str, settings: Settings, keep: bool) -> None:
    async with staged(redis_url, settings) as stage:
        link = ""
        if keep:
            token = await issue_token(stage.store, "operator", "demo", time.time())
            link = f"Console: {stage.url}/#token={token}"
            print(link, end="\n\n", flush=True)
        await _tell_story(stage)
        await _give_account(stage, settings)
        if keep:
            print(f"\n{link}\nDeclare a shortage there. Ctrl-C ends the demo.", flush=True)
            await story.idle(stage)


async def _tell_story(stage: Stage) -> None:
    print("A synthetic customer has no gateway, and is called for a small shortage.")
    async for line in story.call_a_customer(stage):
        print(f"  {line}", flush=True)
    capacity_kw = sum(site.pc.p_max_kw for site in stage.sites)
    print(
        f"\nA larger one. {len(stage.sites)} other customers (PCs) can generate {capacity_kw:g} kW;"
        "\nsetpoints reach their gateways as signed webhooks. PC 6 is on or off, slow to start,"
        "\nand not free at first. Each engine's kW:\n"
    )
    names = "".join(f"{'PC ' + site.pc.pc_id:>7}" for site in stage.sites)
    print(f"{'':22}{'Short':>7}{names}{'Unserved':>10}", flush=True)
    async for caption, shortage_kw, engines_kw in story.play(stage):
        engines = "".join(f"{kw:7.1f}" if kw else f"{'off':>7}" for kw in engines_kw)
        unserved_kw = max(shortage_kw - sum(engines_kw), 0.0)
        print(f"{caption:22}{shortage_kw:7.1f}{engines}{unserved_kw:10.1f}", flush=True)
    print()


async def _give_account(stage: Stage, settings: Settings) -> None:
    event = (await history.events(stage.store, None, 1)).items[0]
    record = await history.event(stage.store, event.event_id)
    entries = await account_entries(stage.store, StoredFleet(stage.store), record, time.time())
    print_account(event, account_lines(entries), settings)
