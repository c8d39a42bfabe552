import os
import secrets
from contextlib import suppress
from pathlib import Path

import pytest
import redis

from gridrelief.bus.embedded import EmbeddedServer
from tests.support.system import System


def docker_answers():
    if not (os.environ.get("DOCKER_HOST") or Path("/var/run/docker.sock").exists()):
        return False
    import docker

    with suppress(Exception):
        client = docker.from_env(timeout=3)
        try:
            return client.ping()
        finally:
            client.close()
    return False


def redis_container():
    from testcontainers.community.redis import RedisContainer

    return RedisContainer("redis:7.4")


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    """Shared, and perhaps someone's own: tests that flush, fill or kill a server start another."""
    if url := os.environ.get("GRIDRELIEF_TEST_REDIS_URL"):
        yield url
    elif docker_answers():
        with redis_container() as container:
            yield f"redis://{container.get_container_host_ip()}:{container.get_exposed_port(6379)}"
    else:
        server = EmbeddedServer(tmp_path_factory.mktemp("embedded"))
        with server.running():
            yield server.url


@pytest.fixture
def system(redis_url, tmp_path):
    """Nothing runs until `system.start()` or `system.spawn()`. Its keys are its own."""
    system = System(redis_url, f"test-{secrets.token_hex(6)}", tmp_path)
    yield system
    try:
        system.close()
    finally:
        with redis.Redis.from_url(redis_url) as client:
            for key in client.scan_iter(f"{system.namespace}:*", count=10_000):
                client.delete(key)
