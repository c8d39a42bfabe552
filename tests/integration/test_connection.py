"""Redis URLs, and the defaults of redis-py that would lose or strand messages."""

import asyncio
import json

import pytest

from gridrelief.bus.connection import redacted
from gridrelief.bus.store import Store, open_store
from gridrelief.errors import InputError, OperationError
from tests.support.faults import own_system
from tests.support.servers import RedisServer, free_port
from tests.support.system import AT_300_KW, clean_environment, request, run_cli


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("redis://host", "redis://host"),
        ("redis://me:hunter2@host:1/3", "redis://host:1/3"),
        ("redis://:hun@ter2@host:1", "redis://host:1"),
        ("REDISS://:hunter2@[::1]:1", "rediss://[::1]:1"),
        (" redis://:hunter2@host\n", "redis://host"),
        ("redis://host?password=x@hunter2", "redis://host"),
        ("redis://:a+sentinel%3A%2F%2Fhunter2@host", "redis://host"),
        ("unix://:hunter2@/run/a@b.sock?password=hunter2", "unix:///run/a@b.sock"),
        (
            "redis+sentinel://:hunter2@a:1,b/m/2?sentinel_password=x@hunter2",
            "redis+sentinel://a:1,b/m/2",
        ),
    ],
)
def test_an_address_is_shown_without_its_passwords(url, shown):
    assert redacted(url) == Store(url).address == shown


@pytest.mark.parametrize(
    "url",
    [
        "hunter2",
        "redis://:hunter2",
        "redis://me:hunter2",
        "redis://me:hunter2/x@host",
        "redis://me:2222/hunter2@host",
        "redis://me:2222?hunter2@host",
        "redis://me:2222#hunter2@host",
        "redis://:x@y/hunter2@host",
        "redis://:[hunter2@host",
        "redis://host:6379,password=hunter2",
        "redis://host:6379&password=hunter2",
        "redis://host:99999?password=hunter2",
        "redis://host?pasword=hunter2",
        "redis://host?db=hunter2",
        "rediss://host?ssl_cert_reqs=hunter2",
        "redis:hunter2@host",
        "http://me:hunter2@host",
        "unix://:x/hunter2@/run/redis.sock",
        "redis+sentinel://:hunter2@host:26379",
        "redis+sentinel://:x/hunter2@host/master",
        "redis+sentinel://host/master?pasword=hunter2",
    ],
)
def test_a_url_that_cannot_be_used_is_refused_and_never_shown(url):
    with pytest.raises(InputError, match="not a usable Redis URL; write redis://") as refusal:
        Store(url)
    assert "hunter2" not in str(refusal.value)
    assert "2222" not in str(refusal.value)


def test_a_wrong_password_is_named_as_the_cause_and_not_shown(tmp_path):
    with RedisServer(tmp_path, "--requirepass", "right") as server:
        url = server.url.replace("//", "//:hunter2@")
        environment = clean_environment(tmp_path, redis_url=url)
        result = run_cli("token", "list", environment=environment, folder=tmp_path)
    assert result.returncode == 1
    assert f"cannot use Redis at {server.url}: invalid username-password" in result.stderr
    assert "hunter2" not in result.stderr + result.stdout


async def test_a_command_fails_at_once_when_there_is_no_server(tmp_path):
    with pytest.raises(OperationError, match="cannot use Redis at unix://"):
        async with open_store(f"unix://{tmp_path}/absent.sock", "gridrelief"):
            pass


async def test_a_cluster_is_refused(tmp_path):
    server = RedisServer(tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port())
    with server, pytest.raises(OperationError, match="is a Redis Cluster"):
        async with open_store(server.url, "gridrelief"):
            pass


def test_options_in_the_url_cannot_break_consuming(tmp_path):
    with own_system(tmp_path) as system:
        system.redis_url += "?protocol=3&decode_responses=True&legacy_responses=false"
        system.redis_url += "&socket_timeout=0.001"
        system.start(services=["detector", "dispatcher"])
        system.read(300)
        system.until_powers(AT_300_KW)


def test_the_services_need_no_more_than_the_documented_acl(tmp_path):
    with own_system(tmp_path) as system:
        rules = "on >hunter2 ~gridrelief:* +@all -@dangerous +info"
        system.redis.execute_command(f"ACL SETUSER gridrelief {rules}")
        system.redis_url = system.redis_url.replace("//", "//gridrelief:hunter2@")
        system.start()
        system.read(300)
        system.until_powers(AT_300_KW)
        system.read(0)
        system.until_powers([0] * 5)
        assert system.redis.acl_log() == []


def test_more_callers_than_connections_wait_their_turn(system):
    async def crowd(store):
        waits = (store.redis.blpop([system.key("nothing")], 0.05) for _ in range(150))
        return await asyncio.gather(*waits)

    assert system.with_store(crowd) == [None] * 150


def test_a_cancellation_is_never_swallowed_whenever_it_comes(system):
    async def ping_for_ever(store):
        while True:
            await store.redis.ping()

    async def cancel_at_every_turn(store):
        for turns in range(60):
            task = asyncio.create_task(ping_for_ever(store))
            for _ in range(turns):
                await asyncio.sleep(0)
            task.cancel()
            await asyncio.wait([task], timeout=10)
            assert task.cancelled()
            assert await store.redis.echo("in step") == b"in step"

    system.with_store(cancel_at_every_turn)


def test_a_message_with_a_data_key_is_not_taken_for_an_envelope(system):
    body = {"shortage_kw": 300, "data": "e30=", "headers": {}}
    system.add("readings", __data__=json.dumps(body))
    system.start(services=["detector"])
    assert [each["shortage_kw"] for each in system.messages("events")] == [300]


def test_a_service_offers_no_way_to_publish_over_http(system):
    served = system.start(services=["detector"])
    for path in ("/asyncapi", "/asyncapi/try", "/docs/try"):
        assert request("POST", served.url + path, {}).status == 404
