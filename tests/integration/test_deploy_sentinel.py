"""compose.sentinel.yaml's Redis servers, Sentinels and services, through a failover."""

import pytest

from tests.support.compose import SERVICES, Operator, Stack
from tests.support.servers import need
from tests.support.system import AT_300_KW, AT_450_KW
from tests.support.waiting import eventually

SENTINELS = ("sentinel-1", "sentinel-2", "sentinel-3")


def ask(container, *command):
    return container.exec("redis-cli", "-p", container.port, *command).stdout.split()


def primary_port(sentinel):
    return int(ask(sentinel, "sentinel", "get-master-addr-by-name", "gridrelief")[1])


@pytest.mark.long
def test_dispatch_goes_on_after_the_primary_is_killed_and_restarts_keep_the_new_roles(tmp_path):
    need("redis-sentinel")
    files, no_standbys = ("compose.yaml", "compose.sentinel.yaml"), dict.fromkeys(SERVICES, 1)
    with Stack(tmp_path, *files, **no_standbys) as stack:
        stack.up("redis", "redis-2", "redis-3")
        stack.up(*SENTINELS, *SERVICES)
        operator = Operator(stack)
        operator.declare(300)
        operator.until_powers(AT_300_KW)

        stack["redis"].kill()
        for sentinel in (stack[name] for name in SENTINELS):
            eventually(lambda s=sentinel: primary_port(s) != stack["redis"].port, 90, every_s=0.2)
        eventually(lambda: operator.declare(450), timeout_s=60, every_s=0.2)
        operator.until_powers(AT_450_KW)

        port = primary_port(stack["sentinel-1"])
        promoted, replica = sorted(
            [stack["redis-2"], stack["redis-3"]], key=lambda c: c.port != port
        )
        follows = f"replicaof 127.0.0.1 {port}"
        eventually(lambda: follows in replica.path("/data/running.conf").read_text(), 60)
        for each in (*(stack[name] for name in SENTINELS), promoted, replica):
            each.kill()
        stack.dotenv["REDIS_PASSWORD"] = "a-new-password"
        for each in (promoted, replica, stack["sentinel-1"]):
            each.start()
        replica.until_healthy()
        assert ask(promoted, "role")[0] == "master"
        assert ask(replica, "role")[:3] == ["slave", "127.0.0.1", str(port)]
        eventually(lambda: ask(stack["sentinel-1"], "ping") == ["PONG"])
        assert primary_port(stack["sentinel-1"]) == port
