"""The Redis transport: the PC's own two streams, which is all that its ACL allows."""

import logging

from redis.exceptions import RedisError

from gridrelief.backoff import reconnecting
from gridrelief.bus.store import DATA, Store
from gridrelief.errors import InputError
from gridrelief.gateway.controller import Controller
from gridrelief.messages.report import Report

log = logging.getLogger(__name__)


class StreamLink:
    def __init__(self, store: Store) -> None:
        self._store = store

    async def follow(self, controller: Controller) -> None:
        redis, stream = self._store.redis, self._store.keys.setpoints(controller.pc_id)

        async def listen() -> None:
            while True:
                # Only the last entry counts: acting on a backlog would replay old orders.
                newest = await redis.xrevrange(stream, count=1)
                try:
                    if newest:
                        controller.receive(newest[0][1].get(DATA.encode(), b""))
                except InputError as error:
                    log.warning("Ignored an entry: %s", error)
                await redis.xread({stream: newest[0][0] if newest else "0"}, count=1, block=2000)

        await reconnecting(listen, f"Redis at {self._store.address}", (RedisError,))

    async def report(self, report: Report) -> None:
        stream = self._store.keys.own_reports(report.pc_id)
        body = report.model_dump_json(exclude_defaults=True)
        try:
            await self._store.redis.xadd(stream, {DATA: body}, maxlen=1000)
        except RedisError as error:
            raise ConnectionError(str(error)) from None
