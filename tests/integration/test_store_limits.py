"""Keys of the wrong type, a fleet's memory, replicas that lag, and a Sentinel that is silent."""

import signal
from contextlib import closing

import pytest

from gridrelief.bus.capacity import BYTES_BESIDES, bytes_per_pc
from gridrelief.bus.connection import connect
from gridrelief.bus.lock import Lock
from gridrelief.bus.store import open_store
from gridrelief.bus.transaction import Transaction
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from tests.support.compose import DEPLOY
from tests.support.faults import own_system
from tests.support.sentinel import until_replicated
from tests.support.servers import RedisServer
from tests.support.system import System, table_one
from tests.support.waiting import eventually


def is_up(system, name):
    services = system.api("GET", "/status").json["services"]
    return next(each["active"] for each in services if each["name"] == name)


def test_a_report_key_of_the_wrong_type_is_set_aside_and_the_others_are_still_read(system):
    system.enrol("1", "2")
    system.redis.set(system.key("reports:1"), "by mistake")
    system.start(table_one(confirms=True))
    system.read(300)
    eventually(lambda: system.setpoint("2"))
    aside = system.key(f"term:notifier:set-aside:{system.key('reports:1')}")
    eventually(lambda: system.redis.get(aside) == b"by mistake")
    for pc_id in "12":
        sequence = system.setpoint(pc_id)["sequence"]
        system.add(f"reports:{pc_id}", pc_id=pc_id, sequence=sequence, status="accepted")
        eventually(lambda pc_id=pc_id: system.pc(pc_id)["delivery"] == "confirmed")
    assert is_up(system, "notifier")


def test_a_service_that_keeps_starting_over_is_not_shown_as_up(system):
    system.start()
    system.redis.set(system.key("webhook-secrets"), "by mistake")
    system.redis.set(system.key("webhook-secrets-version"), "new")
    eventually(lambda: not is_up(system, "notifier"))
    assert "notifier DOWN" in system.cli("status").stdout
    system.redis.delete(system.key("webhook-secrets"))
    eventually(lambda: is_up(system, "notifier"))


def test_the_stated_memory_is_enough_and_a_server_that_fills_still_sends_the_stops(tmp_path):
    size, history = 200, Settings().setpoint_history
    fields = {"p_min_kw": 10, "p_max_kw": 100, "a2": 0.01, "a1": 8}
    with own_system(tmp_path, "--appendonly", "no") as system:
        system.start([RegisteredPC(pc_id=f"customer-{n}", **fields) for n in range(size)])
        for revision in range(history + 30):
            system.read(size * (shortage_kw := 30 + revision % 7 * 9.87654321))
            eventually(
                lambda kw=shortage_kw: (
                    (system.setpoint("customer-0") or {}).get("power_kw") == pytest.approx(kw)
                ),
                every_s=0.002,
            )
        system.token("operator")
        keys = system.redis.keys(system.key("setpoints:*"))
        used = sum(system.redis.memory_usage(key, samples=0) for key in keys) / size
        assert 0.6 < used / bytes_per_pc(history) < 1

        full = system.redis.info("memory")["used_memory"] - size * used / 3
        system.redis.config_set("maxmemory", int(full))
        eventually(lambda: system.api("POST", "/readings", {"shortage_kw": 0}).status == 202)
        eventually(lambda: not any(system.powers()))

        (tmp_path / "fleet.csv").write_text("pc_id,p_min_kw,p_max_kw,a2,a1,a0\na,1,2,0,1,0\n")
        assert (
            "can come to need 256 MB of Redis" in system.cli("fleet", "import", "fleet.csv").stderr
        )


async def test_the_lua_garbage_of_a_large_transaction_is_gone_after_the_next_renewal(tmp_path):
    with RedisServer(tmp_path, "--appendonly", "no") as server:
        async with open_store(server.url, "gridrelief") as store:
            lock, transaction = Lock(store, "dispatcher", 60), Transaction(store.keys)
            await lock.take()
            transaction.put(store.keys.pc_states, {str(n): str(n) * 100 for n in range(10_000)})
            await lock.apply(transaction)
            await lock.renew()
            assert (await store.redis.info("memory"))["used_memory_vm_eval"] < 1e6


def test_the_shipped_server_has_room_for_the_largest_fleet():
    assert "maxmemory 4gb" in (DEPLOY / "redis/redis.conf").read_text()
    assert BYTES_BESIDES + 100_000 * bytes_per_pc(Settings().setpoint_history) < 4 * 2**30


@pytest.mark.long
def test_a_revocation_or_a_fleet_change_waits_for_a_replica_or_says_that_none_came(tmp_path):
    with (
        RedisServer(tmp_path / "a", "--repl-diskless-sync-delay", "0") as master,
        RedisServer(tmp_path / "b", "--replicaof", "127.0.0.1", master.port) as replica,
        closing(System(master.url, "gridrelief", tmp_path)) as system,
        closing(System(replica.url, "gridrelief", tmp_path)) as copy,
    ):
        system.start(table_one(fuel_price=50.0), ["console"])
        viewer, feed, _ = map(system.token, ("viewer", "feed", "operator"))
        until_replicated(system)
        assert system.cli("token", "revoke", viewer).stderr == ""
        assert copy.redis.hlen(system.key("tokens")) == 2
        assert not system.api("PUT", "/fleet/fuel-price", {"fuel_price": 60}).json["unreplicated"]

        replica.process.send_signal(signal.SIGSTOP)
        assert "NO REPLICA HAS CONFIRMED THIS" in system.cli("token", "revoke", feed).stderr
        assert system.api("PUT", "/fleet/fuel-price", {"fuel_price": 70}).json["unreplicated"]


async def test_a_silent_sentinel_is_asked_once():
    client = connect("redis+sentinel://127.0.0.1:1/name")  # Never connects.
    (sentinel,) = client.connection_pool.sentinel_manager.sentinels
    assert sentinel.get_retry().get_retries() == 0
