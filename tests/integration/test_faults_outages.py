"""Redis is away or refuses writes: the services wait, say so, and come back by themselves."""

import signal
import socket

import pytest

from gridrelief.bus.active import MAX_ATTEMPTS
from gridrelief.runtime.process import EVERYTHING
from gridrelief.settings import Settings
from tests.support.faults import own_system, rate_per_s, sequences, until_waiting
from tests.support.system import AT_300_KW, AT_450_KW, STOPPED, Hosted, request
from tests.support.waiting import eventually

CALM_PER_S = 100  # A hot loop makes thousands.


@pytest.fixture
def system(tmp_path):
    with own_system(tmp_path) as system:
        yield system


def test_services_wait_for_a_server_that_is_down_at_boot(system):
    system.start(services=[]).stop()
    system.read(300)
    system.server.kill()

    served = system.keep(Hosted(EVERYTHING, system.redis_url, Settings(**system.settings)))
    until_waiting(served)
    assert request("GET", f"{served.url}/healthz").status == 200
    assert served.metric("gridrelief_ready") == 0
    assert rate_per_s(lambda: served.metric("gridrelief_failures_total"), 9) < CALM_PER_S

    system.server.start()
    eventually(served.is_ready)
    system.until_powers(AT_300_KW)


def test_a_restart_of_a_server_that_syncs_every_write_repeats_nothing(system):
    served = system.start()
    system.read(300)
    system.until_powers(AT_300_KW)

    system.server.kill()
    until_waiting(served)
    system.server.start()
    eventually(served.is_ready)

    assert not system.redis.exists(system.key("resend-at"))
    system.read(450)
    system.until_powers(AT_450_KW)
    assert len(system.messages("setpoints:2")) == 2


def test_a_restart_of_a_server_that_may_lose_writes_repeats_every_setpoint(tmp_path):
    with own_system(tmp_path, "--appendfsync", "everysec") as system:
        served = system.start()
        system.read(300)
        system.until_powers(AT_300_KW)
        before = max(sequences(system))

        served.stop()  # So that nobody remembers what the store held.
        system.server.process.terminate()
        system.server.process.wait()
        system.server.start()
        system.start()

        eventually(lambda: min(sequences(system)) > before)
        system.until_powers(AT_300_KW)


@pytest.mark.parametrize("refusal", ["full", "short of replicas", "read-only"])
def test_services_wait_calmly_while_writes_are_refused(system, refusal):
    served = system.start()
    system.read(300)
    system.until_powers(AT_300_KW)

    with socket.socket() as no_master:
        no_master.bind(("127.0.0.1", 0))
        begin, end = {
            "full": ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0"),
            "short of replicas": (
                "CONFIG SET min-replicas-to-write 1",
                "CONFIG SET min-replicas-to-write 0",
            ),
            "read-only": (f"REPLICAOF 127.0.0.1 {no_master.getsockname()[1]}", "REPLICAOF NO ONE"),
        }[refusal]
        with system.redis.pipeline() as transaction:
            transaction.xadd(system.key("readings"), {"shortage_kw": 450})
            transaction.execute_command(*begin.split())
            transaction.execute()
        until_waiting(served)
        refused_per_s = rate_per_s(lambda: system.redis.info("stats")["total_error_replies"], 9)
        assert refused_per_s < CALM_PER_S
        assert system.powers() == pytest.approx(AT_300_KW, abs=1e-3)
        system.redis.execute_command(*end.split())

    eventually(served.is_ready)
    system.until_powers(AT_450_KW)
    assert system.messages("dead-letters") == []


def test_a_server_that_is_full_of_handled_entries_is_trimmed_until_it_works(system):
    system.start()
    for _ in range(300):
        system.read(0, padding="x" * 15_000)
    system.until_handled()
    with system.redis.pipeline() as transaction:
        transaction.xadd(system.key("readings"), {"shortage_kw": 300})
        transaction.config_set("maxmemory", system.redis.info("memory")["used_memory"] - 1_500_000)
        transaction.execute()
    system.until_powers(AT_300_KW)
    assert system.redis.xlen(system.key("readings")) == 1


def test_a_plan_that_the_server_refuses_is_neither_split_nor_set_aside(system):
    served = system.start()
    system.read(300)
    system.until_powers(AT_300_KW)

    def failures():
        return served.metric("gridrelief_failures_total", role="dispatcher")

    enough = failures() + MAX_ATTEMPTS + 1
    system.redis.execute_command("ACL SETUSER default -expire")  # Among a close's last writes.
    system.read(0)
    eventually(lambda: failures() > enough)
    assert system.powers() == pytest.approx(AT_300_KW, abs=1e-3)

    system.redis.execute_command("ACL SETUSER default +expire")
    system.until_powers(STOPPED)
    assert system.messages("dead-letters") == []


def test_a_server_that_hangs_turns_the_services_not_ready(system):
    served = system.start(services=["detector", "dispatcher"])
    system.server.process.send_signal(signal.SIGSTOP)
    until_waiting(served)
    system.server.process.send_signal(signal.SIGCONT)
    system.read(300)
    system.until_powers(AT_300_KW)


def test_a_consumer_group_that_vanishes_is_made_again_from_the_beginning(system):
    system.start()
    with system.redis.pipeline() as transaction:
        transaction.xgroup_destroy(system.key("readings"), "detector")
        transaction.xadd(system.key("readings"), {"shortage_kw": 300})
        transaction.execute()
    system.until_powers(AT_300_KW)


def test_a_server_that_evicts_keys_is_called_out(system, caplog):
    system.redis.config_set("maxmemory", "1gb", "maxmemory-policy", "allkeys-lru")
    system.start(services=["detector"])
    eventually(lambda: "(maxmemory-policy allkeys-lru)" in caplog.text)
