"""For gateways. The token says which PC is asking, so none can name another."""

import random
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from gridrelief.console import long_polls, metrics
from gridrelief.console.api.context import Console, allow
from gridrelief.console.api.later import Later
from gridrelief.console.api.problems import problem
from gridrelief.errors import describe
from gridrelief.messages.fields import Name
from gridrelief.messages.notice import Notice, NoticeAnswer
from gridrelief.messages.report import Report
from gridrelief.messages.setpoint import Setpoint
from gridrelief.operations.access import Grant
from gridrelief.operations.operator import Operator
from gridrelief.operations.views import Outcome
from gridrelief.state.commands import Answer, ReportRefused
from gridrelief.state.pc import PCState
from gridrelief.state.setpoint import notices_of

NO_ROOM_RETRY_S = 1, 2, 3, 4
"""Each refusal draws one, so that gateways refused together do not come back together."""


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
    store, tokens = request.app.state.parts.store, request.app.state.parts.tokens
    grant = await tokens.grant_of(request.headers.get("Authorization", "").partition(" ")[2])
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
    request: Request,
    after: Annotated[int, Query(ge=0, description="The highest sequence already seen.")] = 0,
    wait_s: Annotated[float, Query(ge=0, le=60, description="How long to wait for one.")] = 0,
) -> Response:
    """This PC's current setpoint."""
    polls = console.long_polls
    if (setpoint := await polls.news(grant.name, after)) or not wait_s:
        return _reply(setpoint)
    # A reverse proxy that is short of connections says so with this header.
    if polls.has_room(grant.name) and request.headers.get("Prefer") != "wait=0":
        return Later(polls.wait(grant, after, wait_s), _reply)
    metrics.NO_ROOM.inc()
    headers = {"Retry-After": str(random.choice(NO_ROOM_RETRY_S)), "Connection": "close"}
    return problem(503, "there is no newer setpoint, and no room to wait for one", headers)


@router.post("/reports", status_code=202, response_class=Response)
async def post_report(report: Report, grant: Gateway, console: Console) -> None:
    """Accept or decline a setpoint, report the meter, or offer to run again."""
    if report.pc_id != grant.name:
        raise HTTPException(403, f"this token is for PC {grant.name!r}, not {report.pc_id!r}")
    await console.append_report(report.model_dump_json())


@router.get("/notices")
async def get_notices(grant: Gateway, console: Console) -> list[Notice]:
    """What this PC may be asked for later. A notice is never an order to run."""
    state = await console.store.record(console.store.keys.pc_states, grant.name, PCState)
    return list(notices_of(state).notices) if state else []


@router.put("/notices/{notice_id}", status_code=202)
async def answer_notice(
    notice_id: Name, given: NoticeAnswer, grant: Gateway, console: Console
) -> Outcome:
    """Opt in or out."""
    answer = Answer(
        pc_id=grant.name,
        answer="accepted" if given.opt_in else "declined",
        notice_id=notice_id,
        sequence=given.revision,
        reason=given.reason,
    )
    return await Operator(console.store, console.fleet, "the PC's gateway").answer(answer)


def _reply(answer: long_polls.Polled) -> Response:
    if answer is None:
        return problem(401, "the token was revoked", {"WWW-Authenticate": "Bearer"})
    return Response(answer, media_type="application/json") if answer else Response(status_code=204)
