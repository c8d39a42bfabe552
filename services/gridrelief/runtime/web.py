"""A process's port: health, readiness and metrics, and the console where there is one."""

import asyncio
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import uvicorn
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, disable_created_metrics, generate_latest
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from gridrelief.network import BACKLOG

Roles = Callable[[], Mapping[str, str]]


def add_probes(app: Starlette, roles: Roles) -> None:
    """`roles` gives each service's state. The process is ready unless one is `waiting`."""
    disable_created_metrics()  # type: ignore[no-untyped-call]

    async def healthz(_: Request) -> Response:
        return JSONResponse({"alive": True})

    async def readyz(_: Request) -> Response:
        services = roles()
        ready = "waiting" not in services.values()
        return JSONResponse({"ready": ready, "services": services}, 200 if ready else 503)

    async def metrics(_: Request) -> Response:
        return Response(generate_latest(), media_type=CONTENT_TYPE_PLAIN_0_0_4)

    for probe in (healthz, readyz, metrics):
        app.add_route(f"/{probe.__name__}", probe, include_in_schema=False)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # The process handles signals, and cancels us.


async def serve_http(app: Starlette, listener: socket.socket, on_stop: Callable[[], None]) -> None:
    """Until cancelled."""
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        lifespan="off",
        ws="none",
        backlog=BACKLOG,
        timeout_graceful_shutdown=2,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        await asyncio.shield(serving)
    finally:
        on_stop()
        server.should_exit = True
        await serving
