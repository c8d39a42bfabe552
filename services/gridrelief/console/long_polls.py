"""Gateways waiting over HTTP for their next setpoint. However many wait, one task watches Redis."""

import asyncio
import time
from contextlib import suppress

import msgspec
from redis.exceptions import RedisError

from gridrelief.bus.store import Store
from gridrelief.errors import OperationError
from gridrelief.state.pc import PCState

POLL_S = 0.1


class LongPolls:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._waiting: dict[asyncio.Future[None], tuple[str, int]] = {}
        self._newcomers: list[asyncio.Future[None]] = []
        self._polled_at: dict[str, str] = {}
        self._closed = False
        self._watcher: asyncio.Task[None] | None = None

    def note_poll(self, pc_id: str) -> None:
        self._polled_at[pc_id] = str(round(time.time(), 3))

    async def store_polls(self) -> None:
        """Keep when each gateway last asked, as a sign of life. One write serves many polls."""
        polled_at, self._polled_at = self._polled_at, {}
        if polled_at:
            await self._store.redis.hset(self._store.keys.polls, mapping=polled_at)

    async def wait(self, pc_id: str, after: int, timeout_s: float) -> None:
        """Until the PC has a sequence above `after`, or the time is up."""
        if self._closed:
            raise OperationError("the console is shutting down")
        news = asyncio.get_running_loop().create_future()
        self._waiting[news] = pc_id, after
        self._newcomers.append(news)
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        try:
            await asyncio.wait([news], timeout=timeout_s)
        finally:
            self._waiting.pop(news, None)

    def close(self) -> None:
        self._closed = True
        for news in list(self._waiting):
            self._release(news)
        if self._watcher:
            self._watcher.cancel()

    async def _watch(self) -> None:
        redis, keys = self._store.redis, self._store.keys
        seen = None
        while self._waiting:
            newcomers, self._newcomers = self._newcomers, []
            last, seen = seen, None
            with suppress(RedisError):
                newest = await redis.hget(keys.dispatch, "sequence")
                await self._check(newcomers if newest == last else list(self._waiting))
                seen = newest
            await asyncio.sleep(POLL_S)

    async def _check(self, which: list[asyncio.Future[None]]) -> None:
        asked = {news: self._waiting[news] for news in which if news in self._waiting}
        if not asked:
            return
        pc_ids = [pc_id for pc_id, _ in asked.values()]
        stored = await self._store.redis.hmget(self._store.keys.pc_states, pc_ids)
        for (news, (_, after)), state in zip(asked.items(), stored, strict=True):
            if state and msgspec.json.decode(state, type=PCState).sequence > after:
                self._release(news)

    def _release(self, news: asyncio.Future[None]) -> None:
        if self._waiting.pop(news, None):
            news.set_result(None)
