"""`gridrelief collector`: the service, and a check of its points."""

import asyncio

import typer

from gridrelief.cli.configuration import SERVING, STORE, with_settings
from gridrelief.cli.serving import serve
from gridrelief.cli.tables import print_table
from gridrelief.collector.poller import Poller
from gridrelief.collector.rules import Judged
from gridrelief.collector.service import pollers_of
from gridrelief.errors import InputError, OperationError
from gridrelief.logs import printable
from gridrelief.messages.reading import Reading
from gridrelief.settings import Settings

Polled = tuple[dict[str, Judged], list[Reading]]

app = typer.Typer()


@app.callback(invoke_without_command=True)
@with_settings(*STORE, *SERVING, "sources", "ca_file")
def collector(context: typer.Context, *, settings: Settings) -> None:
    """Poll SCADA and other sources, and publish their readings."""
    if context.invoked_subcommand is None:
        serve(["collector"], settings)
    elif any(value is not None for value in context.params.values()):
        raise InputError(f"put the flags after `collector {context.invoked_subcommand}`")


@app.command()
@with_settings("sources", "ca_file")
def check(*, settings: Settings) -> None:
    """Read every point once, and show it raw and scaled. Publishes nothing."""
    pollers = pollers_of(settings)
    polled = asyncio.run(_poll_once(pollers))
    rows = [
        [
            poller.name,
            name,
            poller.source.points[name].quantity,
            "" if each.raw is None else _shown(each.raw),
            "" if each.power_kw is None else f"{each.power_kw:,.10g}",
            each.fault or "good",
        ]
        for poller, (judged, _) in zip(pollers, polled, strict=True)
        for name, each in judged.items()
    ]
    print_table(["Source", "Point", "Quantity", "Raw>", "kW>", "Quality"], rows)
    readings = [reading for _, each in polled for reading in each]
    print()
    for reading in readings:
        print(printable(f"{reading.source} gives area {reading.area}: {_summary(reading)}"))
    if bad := sum(not reading.is_good for reading in readings):
        raise OperationError(f"{bad} of {len(readings)} readings would not be acted on")


async def _poll_once(pollers: list[Poller]) -> list[Polled]:
    try:
        return await asyncio.gather(*(poller.poll() for poller in pollers))
    finally:
        await asyncio.gather(*(poller.close() for poller in pollers))


def _shown(raw: object) -> str:
    return f"{raw:.10g}" if isinstance(raw, float) else str(raw)[:40]


def _summary(reading: Reading) -> str:
    figures = reading.model_dump(exclude_none=True).items()
    powers = [f"{name[:-3]} {kw:,.10g} kW" for name, kw in figures if name.endswith("_kw")]
    return ", ".join(powers) or str(reading.quality)
