"""For gateways. The token says which PC is asking, so none can name another."""

import time
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from gridrelief.console.api.context import Console, allow
from gridrelief.errors import describe
from gridrelief.messages.report import Report
from gridrelief.messages.setpoint import Setpoint
from gridrelief.operations.access import Grant, grant_of
from gridrelief.state.commands import ReportRefused
from gridrelief.state.pc import PCState
from gridrelief.state.setpoint import setpoint_of


class _CountingRefusals(APIRoute):
    """Tells the dispatcher of a report that was refused here, so that its PC can be flagged."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_and_count(request: Request) -> Response:
            try:
                return await handle(request)
            except RequestValidationError as error:
                await _count_refusal(request, describe(error.errors()[:3]))
                raise
            except HTTPException as error:
                if error.status_code == 403:
                    await _count_refusal(request, error.detail)
                raise

        return handle_and_count if "POST" in (self.methods or ()) else handle


async def _count_refusal(request: Request, reason: str) -> None:
    store = request.app.state.parts.store
    grant = await grant_of(store, request.headers.get("Authorization", "").partition(" ")[2])
    if grant and grant.role == "gateway":
        await store.append(store.keys.controls, ReportRefused.of(grant.name, reason))


router = APIRouter(prefix="/gateway", tags=["gateway"], route_class=_CountingRefusals)

Gateway = Annotated[Grant, Depends(allow("gateway"))]


@router.get(
    "/setpoint",
    response_model=Setpoint,
    responses={204: {"description": "There is no newer setpoint, or only an expired run order."}},
)
async def get_setpoint(
    grant: Gateway,
    console: Console,
    after: Annotated[int, Query(ge=0, description="The highest sequence already seen.")] = 0,
    wait_s: Annotated[float, Query(ge=0, le=60, description="How long to wait for one.")] = 0,
) -> Response:
    """This PC's current setpoint."""
    store = console.store
    console.long_polls.note_poll(grant.name)
    state = await store.record(store.keys.pc_states, grant.name, PCState)
    if wait_s and not _is_news(state, after):
        await console.long_polls.wait(
            grant.name, max(after, state.sequence if state else 0), wait_s
        )
        if not await store.redis.hexists(store.keys.tokens, grant.token_id):
            raise HTTPException(401, "the token was revoked", {"WWW-Authenticate": "Bearer"})
        state = await store.record(store.keys.pc_states, grant.name, PCState)
    if state and _is_news(state, after):
        return Response(msgspec.json.encode(setpoint_of(state)), media_type="application/json")
    return Response(status_code=204)


@router.post("/reports", status_code=202, response_class=Response)
async def post_report(report: Report, grant: Gateway, console: Console) -> None:
    """Accept or decline a setpoint, report the meter, or offer to run again."""
    if report.pc_id != grant.name:
        raise HTTPException(403, f"this token is for PC {grant.name!r}, not {report.pc_id!r}")
    await console.store.append(console.store.keys.reports, report)


def _is_news(state: PCState | None, after: int) -> bool:
    if state is None or state.sequence <= after:
        return False
    return not state.power_kw or state.is_running(time.time())
