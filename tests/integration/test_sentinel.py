"""Real failovers, through TLS and passwords."""

import asyncio
import gc
from contextlib import closing, contextmanager, suppress

import pytest
import redis

from gridrelief.bus.store import open_store
from gridrelief.errors import OperationError
from tests.chaos.gateways import FlakyGateways
from tests.support.faults import sequences
from tests.support.sentinel import NAME, sentinel_group, until_replicated
from tests.support.system import AT_300_KW, AT_450_KW, STOPPED, System, table_one
from tests.support.waiting import eventually

FAILOVER_S = 60

# redis-py does not wait for a TLS connection that failed to finish closing.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(autouse=True)
def collect_failed_connections():
    yield
    gc.collect()


@contextmanager
def replicated_system(folder):
    """`system.redis` is the master, until the test points it at the replica."""
    with (
        sentinel_group(folder) as (url, master, replica),
        closing(System(master.url, "gridrelief", folder)) as system,
    ):
        system.redis_url = url
        system.settings["takeover_s"] = 1
        yield system, master, replica


def fail_over(system, master, replica):
    master.kill()
    system.redis.close()
    system.redis = replica.redis

    def is_promoted():
        with suppress(redis.ConnectionError):  # Sentinel drops its clients as it promotes it.
            return replica.redis.info("replication")["role"] == "master"
        return False

    eventually(is_promoted, FAILOVER_S)


def refusal_of(url):
    async def attempt():
        async with open_store(url, "gridrelief"):
            pass

    with pytest.raises(OperationError) as refusal:
        asyncio.run(attempt())
    return str(refusal.value)


@pytest.mark.long
def test_services_follow_a_failover_and_show_no_password(tmp_path, caplog):
    with replicated_system(tmp_path) as (system, master, replica):
        for right, wrong, reason in [
            ("hunter2", "hunter4", "invalid username-password pair"),
            ("hunter3", "hunter4", "invalid username-password pair"),
            (f"/{NAME}?", "/other?", "no Sentinel names a live master 'other'"),
            ("&ssl_ca_certs", "&client_name", "certificate verify failed"),
        ]:
            message = refusal_of(system.redis_url.replace(right, wrong))
            assert reason in message
            assert "hunter" not in message
            assert "<redis" not in message

        served = system.start()
        system.read(300)
        system.until_powers(AT_300_KW)
        until_replicated(master)

        fail_over(system, master, replica)
        system.read(450)
        system.until_powers(AT_450_KW, FAILOVER_S)
        eventually(served.is_ready)
        assert system.api("POST", "/readings", {"shortage_kw": 0}).status == 202
        system.until_powers(STOPPED)
    assert "waiting for Redis at rediss+sentinel://127.0.0.1" in caplog.text
    assert "hunter" not in caplog.text


@pytest.mark.long
def test_a_failover_that_loses_acknowledged_writes_leaves_gateways_on_the_newest_plan(
    tmp_path, caplog
):
    with replicated_system(tmp_path) as (system, master, replica):
        gateways = system.keep(FlakyGateways(moods={"fine": 1}))
        system.start(table_one(endpoint={"2": f"{gateways.url}/2"}))
        system.read(300)
        system.until_powers(AT_300_KW)
        until_replicated(master)

        replica.redis.config_set("masterauth", "wrong")
        master.redis.client_kill_filter(_type="replica")
        lost_id = system.read(450)
        system.until_powers(AT_450_KW)
        eventually(lambda: gateways.pushed and gateways.pushed[-1]["body"]["power_kw"] == 100)
        lost_sequence = max(sequences(system))

        fail_over(system, master, replica)
        assert system.redis.xrange(system.key("readings"), lost_id, lost_id) == []
        eventually(lambda: min(sequences(system)) > lost_sequence, FAILOVER_S)
        system.until_powers(AT_450_KW)
        eventually(lambda: gateways.pushed[-1]["body"] == system.setpoint("2"))
        assert gateways.pushed[-1]["body"]["power_kw"] == 100
        assert "THE STORE HAS LOST DATA" in caplog.text

        system.read(0)
        eventually(lambda: gateways.pushed[-1]["body"]["action"] == "stop")
    received = [push["body"]["sequence"] for push in gateways.pushed]
    assert received == sorted(received)
