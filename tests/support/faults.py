"""Things that go wrong with a store, and ways to see how the services take them."""

import time
from contextlib import closing, contextmanager

from tests.support.servers import RedisServer
from tests.support.system import System
from tests.support.waiting import eventually

QUICK_TAKEOVER_S = 0.5


@contextmanager
def own_system(folder, *server_options):
    """A system whose server, `system.server`, may be flushed, filled and killed."""
    with (
        RedisServer(folder / "redis", *server_options) as server,
        closing(System(server.url, "gridrelief", folder)) as system,
    ):
        system.server = server
        system.settings["takeover_s"] = QUICK_TAKEOVER_S
        yield system


def start_each(system, *names, **settings):
    """Each service by itself, so that one can be stopped without the others."""
    return [system.start(services=[name], **settings) for name in names]


def snapshot(system):
    """Every key at one moment, but for the leases, which would have lapsed."""
    keys = [key for key in system.redis.keys(system.key("*")) if b":lease:" not in key]
    with system.redis.pipeline() as transaction:
        for key in keys:
            transaction.dump(key)
        return {key: dump for key, dump in zip(keys, transaction.execute(), strict=True) if dump}


def roll_back(system, dumps):
    """As a failover to a replica that lagged does. With no dumps, as a flush does."""
    script = """
        for _, key in ipairs(redis.call('KEYS', ARGV[1])) do redis.call('DEL', key) end
        for i, key in ipairs(KEYS) do redis.call('RESTORE', key, 0, ARGV[i + 1]) end
    """
    system.redis.eval(script, len(dumps), *dumps, system.key("*"), *dumps.values())


def flush(system):
    roll_back(system, {})


def sequences(system):
    return [system.setpoint(pc.pc_id)["sequence"] for pc in system.fleet]


def rate_per_s(count, more):
    """How fast `count()` rises, over its next `more`. A slow machine can only lower it."""
    began_at, first = time.monotonic(), count()
    eventually(lambda: count() >= first + more)
    return (count() - first) / (time.monotonic() - began_at)


def until_waiting(served):
    eventually(lambda: set(served.roles().values()) == {"waiting"})
    assert not served.is_ready()
