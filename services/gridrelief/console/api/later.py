"""Replies that are waited for outside the framework, whose state is most of a request's memory."""

from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

T = TypeVar("T")


class Later(Response, Generic[T]):
    def __init__(self, answer: Awaitable[T], reply: Callable[[T], Response]) -> None:
        self.answer, self.reply, self.background = answer, reply, None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["later"].append(self)


class SendLater:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        waiting: list[Later[object]] = []
        await self._app({**scope, "later": waiting}, receive, send)
        for later in waiting:
            await later.reply(await later.answer)(scope, receive, send)
