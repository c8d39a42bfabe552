import json
import sys
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from gridrelief.bus.store import Store
from gridrelief.cli.configuration import STORE, with_settings
from gridrelief.errors import InputError
from gridrelief.gateway.controller import Controller
from gridrelief.gateway.engine import SimulatedEngine
from gridrelief.gateway.http import open_api, receive_webhooks
from gridrelief.gateway.mqtt import MqttLink
from gridrelief.gateway.stream import StreamLink
from gridrelief.logs import start_logging
from gridrelief.messages.setpoint import Setpoint
from gridrelief.network import listen, url_of
from gridrelief.runtime.locating import locate
from gridrelief.settings import Settings
from gridrelief.tasks import run_together, run_until_signalled

DEFAULT_PORT = 8760

Transport = Literal["webhook", "http", "mqtt", "stream"]


@with_settings(*STORE, "host", "port", "log_format", "webhook_secret", "mqtt_url", "ca_file")
def gateway(
    transport: Annotated[Transport, typer.Argument(help="How setpoints arrive.")],
    pc: Annotated[str, typer.Option(metavar="PC_ID", help="The PC that it serves.")],
    api_url: Annotated[
        str, typer.Option(metavar="URL", help="The console, for webhook and http.")
    ] = "http://127.0.0.1:8750",
    token: Annotated[
        str | None, typer.Option(envvar="GRIDRELIEF_TOKEN", help="The PC's API token.")
    ] = None,
    memory: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keeps the last setpoint over a restart.")
    ] = None,
    meter_every_s: Annotated[float, typer.Option(min=0, help="0 sends no meter reports.")] = 10,
    start_s: Annotated[float, typer.Option(min=0, help="The engine's time to start.")] = 0,
    max_kw: Annotated[float | None, typer.Option(min=0, help="All the engine can give.")] = None,
    decline: Annotated[
        str | None, typer.Option(metavar="REASON", help="Decline every run order.")
    ] = None,
    *,
    settings: Settings,
) -> None:
    """Be one PC's gateway, with a simulated engine. Prints a JSON line for each order to it.

    A webhook gateway listens on port 8760 unless told otherwise.
    """
    start_logging(settings)
    engine = SimulatedEngine(start_s, float("inf") if max_kw is None else max_kw, decline)
    controller = Controller(pc, engine, meter_every_s or None, memory, _print_change)
    controller.recall()
    run_until_signalled(_serve(transport, controller, api_url, token, settings))


async def _serve(
    transport: Transport,
    controller: Controller,
    api_url: str,
    token: str | None,
    settings: Settings,
) -> None:
    async with AsyncExitStack() as stack:
        link: Any
        if transport == "mqtt":
            url = _needed(settings.mqtt_url and settings.mqtt_url.get_secret_value(), "--mqtt-url")
            link = MqttLink(url, settings.namespace, settings.ca_file)
        elif transport == "stream":
            location = stack.enter_context(locate(settings, may_start=False, look_elsewhere=True))
            store = Store(location.url, settings.namespace)
            stack.push_async_callback(store.close)
            link = StreamLink(store)
        else:
            if not api_url.startswith(("http://", "https://")):
                raise InputError("--api-url must begin with http:// or https://")
            api = open_api(api_url, _needed(token, "--token"), settings.ca_file)
            link = await stack.enter_async_context(api)
        if transport != "webhook":
            await run_together(controller.run(link.report), link.follow(controller))
            return
        secret = settings.webhook_secret and settings.webhook_secret.get_secret_value()
        secret = _needed(secret, "--webhook-secret")
        port = DEFAULT_PORT if settings.port is None else settings.port
        listener = stack.enter_context(listen(settings.host, port))
        print(f"Listening on {url_of(listener)}", file=sys.stderr, flush=True)
        await run_together(
            controller.run(link.report),
            receive_webhooks(controller, listener, secret),
            link.follow(controller, once=True),
        )


def _needed(value: object, flag: str) -> str:
    if not value:
        raise InputError(
            f"this transport needs {flag}; `gridrelief token issue --pc` gives the credentials"
        )
    return str(value)


def _print_change(setpoint: Setpoint, power_kw: float, cause: str) -> None:
    line = {"sequence": setpoint.sequence, "power_kw": power_kw, "cause": cause}
    print(json.dumps(line), flush=True)
