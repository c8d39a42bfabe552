"""The ACL line that `token issue` prints, in a real server's ACL file."""

import json

import pytest
import redis

from gridrelief.operations.enrolment import credentials_for
from tests.support.servers import RedisServer, need
from tests.support.system import System, table_one
from tests.support.waiting import eventually

IDS = ["*", "a b", "a?b", "[a]", "a\\", "a_b", "(ñ) \"x\" 'y'", "1", "1:x"]


@pytest.mark.parametrize("program", ["valkey", "redis-server"])
def test_a_gateway_can_touch_its_own_two_streams_and_nothing_else(tmp_path, program):
    issued = [credentials_for("gridrelief", pc_id, "token") for pc_id in IDS]
    acl = tmp_path / "users.acl"
    acl.write_text("\n".join(each.redis_acl for each in issued) + "\n")
    binary = need(program) if program != "valkey" else None
    with RedisServer(tmp_path, "--aclfile", acl, binary=binary) as server:
        for each in issued:
            login = {"username": each.username, "password": each.password}
            with redis.Redis.from_url(server.url, **login) as client:
                assert client.xread({f"gridrelief:setpoints:{each.pc_id}": 0}) == []
                assert client.xadd(f"gridrelief:reports:{each.pc_id}", {"status": "accepted"})
                forbidden = [
                    ("XADD", f"gridrelief:setpoints:{each.pc_id}", "*", "a", "b"),
                    ("XADD", "gridrelief:reports", "*", "a", "b"),
                    ("XADD", "gridrelief:readings", "*", "a", "b"),
                    ("HGETALL", "gridrelief:webhook-secrets"),
                    ("KEYS", "*"),
                ]
                for other in set(IDS) - {each.pc_id}:
                    forbidden.append(("XRANGE", f"gridrelief:setpoints:{other}", "-", "+"))
                    forbidden.append(("XADD", f"gridrelief:reports:{other}", "*", "a", "b"))
                for command in forbidden:
                    with pytest.raises(redis.exceptions.NoPermissionError):
                        client.execute_command(*command)


def test_the_stream_gateway_works_under_its_acl_and_cannot_speak_for_another(tmp_path):
    with RedisServer(tmp_path) as server:
        system = System(server.url, "gridrelief", tmp_path)
        try:
            system.start(table_one(confirms={"2": True}))
            issued = json.loads(system.cli("token", "issue", "--pc", "2", "--json").stdout)
            system.redis.execute_command("ACL", "SETUSER", *issued["redis_acl"].split()[1:])
            system.read(300)
            login = f"//{issued['username']}:{issued['password']}@"
            confined = server.url.replace("//", login)
            system.spawn("gateway", "stream", "--pc", "2", redis_url=confined)
            eventually(lambda: system.pc("2")["delivery"] == "confirmed", timeout_s=30)

            system.add(
                "reports:2", pc_id="1", sequence=system.pc("1")["sequence"], status="declined"
            )
            (letter,) = eventually(lambda: system.messages("dead-letters"))
            assert letter["reason"] == "PC '2' may not report for PC '1'"
            assert system.redis.xlen(system.key("reports:2")) == 0
        finally:
            system.close()
