"""What the bus relies on in FastStream. A failure here means that FastStream has changed."""

import asyncio
from contextlib import asynccontextmanager

from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import ResponseError

from gridrelief.bus.group import Group
from gridrelief.bus.store import Store
from gridrelief.bus.subscription import BATCH, subscribed
from tests.support.servers import RedisServer
from tests.support.waiting import eventually


class Listener:
    def __init__(self):
        self.batches, self.failures = [], []

    async def on_batch(self, entries):
        self.batches.append([int(entry.fields[b"number"]) for entry in entries])

    @asynccontextmanager
    async def on(self, url, stream, create_group=True):
        store = Store(url)
        try:
            if create_group:
                await Group(store, "g", [stream]).create()
            subscription = subscribed(store, "g", [stream], self.on_batch, self.failures.append)
            async with subscription as self.is_reading:
                yield store.redis
        finally:
            await store.close()


async def until(check):
    await asyncio.to_thread(eventually, check)


async def test_a_backlog_arrives_once_in_order_in_bounded_batches_and_unacknowledged(system):
    with system.redis.pipeline() as transaction:
        for number in range(BATCH + 1):
            transaction.xadd(system.key("work"), {"number": number})
        transaction.execute()
    listener = Listener()
    async with listener.on(system.redis_url, system.key("work")):
        await until(lambda: len(listener.batches) >= 2)
        system.add("work", number=-1)
        await until(lambda: len(listener.batches) >= 3)
    assert listener.batches == [list(range(BATCH)), [BATCH], [-1]]
    assert system.redis.xpending(system.key("work"), "g")["pending"] == BATCH + 2


async def test_a_group_lost_just_before_the_start_is_made_again_and_skips_nothing(system):
    system.add("work", number=1)
    listener = Listener()
    async with listener.on(system.redis_url, system.key("work"), create_group=False):
        await until(lambda: listener.batches == [[1]])


async def test_a_group_lost_later_is_reported_and_stops_the_subscriber(system):
    listener = Listener()
    async with listener.on(system.redis_url, system.key("work")):
        system.redis.xgroup_destroy(system.key("work"), "g")
        await until(lambda: not listener.is_reading())
    assert "no longer exists" in str(listener.failures[-1])


async def test_a_refused_read_and_a_lost_connection_are_both_reported(tmp_path):
    with RedisServer(tmp_path) as server:
        refused, cut_off = Listener(), Listener()
        async with refused.on(server.url, "work") as redis:
            await redis.execute_command("ACL SETUSER default -xreadgroup")
            await until(lambda: refused.failures)
            await redis.execute_command("ACL SETUSER default +xreadgroup")
        async with cut_off.on(server.url, "work"):
            server.kill()
            await until(lambda: cut_off.failures)
    assert isinstance(refused.failures[0], ResponseError)
    assert isinstance(cut_off.failures[0], RedisConnectionError)


async def test_no_handler_outlives_its_subscription(system):
    listener, steps = Listener(), []

    async def slow_to_stop(_):
        steps.append("began")
        try:
            await asyncio.Event().wait()
        finally:
            await asyncio.sleep(0.2)
            steps.append("ended")

    listener.on_batch = slow_to_stop
    system.add("work", number=1)
    async with listener.on(system.redis_url, system.key("work")):
        await until(lambda: steps)
    assert steps == ["began", "ended"]
