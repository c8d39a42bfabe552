"""FastStream subscribers that hand over raw batches and report every failure."""

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any

from faststream import AckPolicy
from faststream.message import StreamMessage
from faststream.redis import RedisBroker, StreamSub
from faststream.redis.configs import ConnectionState
from faststream.redis.exceptions import StreamGroupNotFoundError

from gridrelief.bus.entries import Entry
from gridrelief.bus.store import Store
from gridrelief.tasks import cancel_all, to_the_end

CONSUMER = "active"
BATCH = 1000
_BLOCK_MS = 1000


@asynccontextmanager
async def subscribed(
    store: Store,
    group: str,
    streams: Sequence[str],
    on_batch: Callable[[list[Entry]], Awaitable[None]],
    on_failure: Callable[[BaseException], None],
) -> AsyncIterator[Callable[[], bool]]:
    """Yields a check that all the subscribers are still reading.

    The groups must exist. Nothing is acknowledged here: that is part of the handler's commit.
    """
    broker = _Broker(Store(store.url), on_failure)
    for stream in streams:

        async def handle(batch: Mapping[str, Any]) -> None:
            pairs = zip(batch["message_ids"], batch["data"], strict=True)
            await on_batch([Entry(batch["channel"], id_.decode(), data) for id_, data in pairs])

        source = StreamSub(
            stream,
            group=group,
            consumer=CONSUMER,
            batch=True,
            max_records=BATCH,
            polling_interval=_BLOCK_MS,
        )
        broker.subscriber(
            stream=source, ack_policy=AckPolicy.MANUAL, parser=_wrap, decoder=_unwrap, no_reply=True
        )(handle)
    try:
        await broker.start()
        yield lambda: broker.running and all(each.running for each in broker.subscribers)
    finally:
        await to_the_end(_stop(broker))


async def _stop(broker: RedisBroker) -> None:
    """FastStream cancels its handlers without waiting. One left running could change the state
    that the next term has just loaded."""
    subscribers: Sequence[Any] = broker.subscribers
    tasks = [task for subscriber in subscribers for task in subscriber.tasks]
    for subscriber in subscribers:
        await subscriber.stop()
    await cancel_all(tasks)
    await broker.stop()


async def _wrap(batch: Any) -> StreamMessage[Any]:
    """Entries are validated one by one in the handler, so that a bad one cannot hold the rest."""
    return StreamMessage(raw_message=batch, body=b"")


async def _unwrap(message: StreamMessage[Any]) -> Any:
    return message.raw_message


async def _create_no_group(**_: Any) -> None:
    """FastStream would make a group that has just been lost at `$`, skipping what is waiting."""


class _Connection(ConnectionState[Any]):
    def __init__(self, store: Store) -> None:
        super().__init__()
        self._store = store

    async def connect(self) -> Any:
        self._client, self._connected = self._store.redis, True
        self._store.redis.xgroup_create = _create_no_group
        return self._client

    async def disconnect(self) -> None:
        self._client, self._connected = None, False
        await self._store.close()


class _Failures:
    """FastStream only logs a failed read, then sleeps, spins or stops for good. As its logger, we
    hear of each one."""

    def __init__(self, on_failure: Callable[[BaseException], None]) -> None:
        self._on_failure = on_failure

    def log(self, level: int, msg: Any, /, *, exc_info: Any = None, extra: Any = None) -> None:
        if isinstance(exc_info, StreamGroupNotFoundError):  # Its own words ask for a restart.
            self._on_failure(ConnectionError("a stream or its consumer group no longer exists"))
        elif isinstance(exc_info, Exception):
            self._on_failure(exc_info)


class _Broker(RedisBroker):
    """Connects as the rest of the bus does, Sentinel and TLS included."""

    def __init__(self, store: Store, on_failure: Callable[[BaseException], None]) -> None:
        self._own_store = store
        super().__init__(logger=_Failures(on_failure), apply_types=False, graceful_timeout=None)

    def _make_connection_state(
        self, connection_options: dict[str, Any], kwargs: dict[str, Any]
    ) -> ConnectionState[Any]:
        return _Connection(self._own_store)
