"""A master, its replica and three Sentinels, with nothing but TLS and a password on each."""

from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import quote

import redis

from tests.support.servers import Server, free_port, make_certificate, need
from tests.support.waiting import eventually

PASSWORD, SENTINEL_PASSWORD = "d@ta/hunter2", "watch&hunter3"
NAME = "relief"


class Node(Server):
    def __init__(self, program, folder, tls_files, password, *lines):
        self._certificate, key = tls_files
        self._password = password
        super().__init__([need(program), "node.conf"], free_port(), folder)
        folder.mkdir()
        own = [
            "bind 127.0.0.1",
            "port 0",
            f"tls-port {self.port}",
            f'tls-cert-file "{self._certificate}"',
            f'tls-key-file "{key}"',
            f'tls-ca-cert-file "{self._certificate}"',
            "tls-auth-clients no",
            "tls-replication yes",
            f"requirepass {password}",
        ]
        (folder / "node.conf").write_text("\n".join([*own, *lines, ""]))
        self.url = f"rediss://:{quote(password, safe='')}@127.0.0.1:{self.port}"
        self.url += f"?ssl_ca_certs={quote(str(self._certificate))}"
        self.redis = redis.Redis.from_url(self.url, protocol=2, retry=None)

    def __exit__(self, *_):
        self.redis.close()
        self.kill()


@contextmanager
def sentinel_group(folder):
    """Yields (URL, master, replica) once a failover could succeed."""
    tls_files = make_certificate(folder)
    with ExitStack() as stack:

        def start(program, name, password, *lines):
            return stack.enter_context(Node(program, folder / name, tls_files, password, *lines))

        data = [f"masterauth {PASSWORD}", 'save ""', "repl-diskless-sync-delay 0"]
        master = start("redis-server", "master", PASSWORD, *data)
        following = f"replicaof 127.0.0.1 {master.port}"
        replica = start("redis-server", "replica", PASSWORD, *data, following)
        until_replicated(master)
        watching = [
            f"sentinel monitor {NAME} 127.0.0.1 {master.port} 2",
            f"sentinel auth-pass {NAME} {PASSWORD}",
            f"sentinel down-after-milliseconds {NAME} 1000",
            f"sentinel failover-timeout {NAME} 2000",
        ]
        sentinels = [start("redis-sentinel", name, SENTINEL_PASSWORD, *watching) for name in "abc"]
        eventually(lambda: all(map(_knows_the_others, sentinels)), timeout_s=30)

        hosts = ",".join(f"127.0.0.1:{each.port}" for each in sentinels)
        url = f"rediss+sentinel://:{quote(PASSWORD, safe='')}@{hosts}/{NAME}"
        url += f"?sentinel_password={quote(SENTINEL_PASSWORD)}&ssl_ca_certs={tls_files[0]}"
        yield url, master, replica


def until_replicated(master):
    offset = master.redis.info("replication")["master_repl_offset"]

    def has_caught_up():
        replica = master.redis.info("replication").get("slave0", {})
        return replica.get("state") == "online" and replica["offset"] >= offset

    eventually(has_caught_up, timeout_s=30)


def _knows_the_others(sentinel):
    with suppress(redis.ConnectionError):
        state = sentinel.redis.sentinel_masters()[NAME]
        return (state["num-slaves"], state["num-other-sentinels"]) == (1, 2)
    return False
