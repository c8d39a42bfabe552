"""The two stores that a run can have: one server, or two under three Sentinels."""

from contextlib import suppress

import redis

from tests.support.links import Link
from tests.support.servers import RedisServer, Server, free_port, need
from tests.support.waiting import eventually

PATIENCE_S = 45


class OneServer:
    def __init__(self, folder, keep):
        self._server = keep(RedisServer(folder / "redis").start())
        self.link = keep(Link(self._server.port))
        self.url = f"redis://127.0.0.1:{self.link.port}?socket_timeout=3"

    def client(self):
        return redis.Redis.from_url(self._server.url, protocol=2, retry=None)

    def kill(self):
        self._server.kill()
        self._server.start()

    def after_cut(self):
        self.link.mend()

    def until_safe(self):
        """It has synced each write before it answered."""


class UnderSentinel:
    """Everyone reaches a server through its link, the other server and the Sentinels included. So
    cutting the primary's link is a partition, which loses whatever had not yet been replicated."""

    def __init__(self, folder, keep):
        self._servers, self._links = [], []
        for name in "ab":
            options = ["--repl-diskless-sync-delay", "0", "--replica-announce-ip", "127.0.0.1"]
            options += ["--min-replicas-to-write", "1", "--hz", "50"]
            server = keep(RedisServer(folder / name, *options, binary=need("redis-server")))
            self._links.append(link := keep(Link(server.port)))
            server.command += ["--replica-announce-port", str(link.port)]
            self._servers.append(server.start())
        self._follow()
        ports = [keep(self._sentinel(folder / f"sentinel-{n}")).port for n in range(3)]
        self._sentinels = [redis.Redis("127.0.0.1", port, protocol=2) for port in ports]
        hosts = ",".join(f"127.0.0.1:{port}" for port in ports)
        self.url = f"redis+sentinel://{hosts}/chaos?socket_timeout=3"
        keep(self)._until_whole()

    @property
    def link(self):
        return self._links[0]

    def client(self):
        return redis.Redis.from_url(self._servers[0].url, protocol=2, retry=None)

    def kill(self):
        old = self._servers[0]
        old.kill()
        self._until_promoted()
        # As deploy/redis/start-server.sh has it: never back as a second primary.
        command, old.command = old.command, [*old.command, "--replicaof", *self._primary()]
        old.start().command = command
        self._until_whole()

    def after_cut(self):
        """The old primary is told its place at once, not in ten seconds."""
        old = self.link
        self._until_promoted()
        self._follow()
        old.mend()
        self._until_whole()

    def until_safe(self):
        """Until the replica has every write so far. Only then does a reading count as accepted."""
        with self.client() as client, client.pipeline(transaction=False) as pipeline:
            assert pipeline.set("mark", "").wait(1, 4000).execute()[-1]

    def stop(self):
        for each in self._sentinels:
            each.close()

    def _primary(self):
        return "127.0.0.1", str(self.link.port)

    def _follow(self):
        with redis.Redis.from_url(self._servers[1].url) as replica:
            replica.replicaof(*self._primary())
            eventually(lambda: replica.info()["master_link_status"] == "up", PATIENCE_S)

    def _sentinel(self, folder):
        folder.mkdir()
        (folder / "sentinel.conf").write_text(
            f"bind 127.0.0.1\nport {(port := free_port())}\n"
            f"sentinel monitor chaos {' '.join(self._primary())} 2\n"
            "sentinel down-after-milliseconds chaos 2000\nsentinel failover-timeout chaos 2000\n"
        )
        return Server([need("redis-sentinel"), "sentinel.conf"], port, folder).start()

    def _until_promoted(self):
        self._servers.reverse()
        self._links.reverse()
        eventually(
            lambda: self._agree(lambda state, _: state["port"] == self.link.port), PATIENCE_S
        )

    def _until_whole(self):
        """Until another failover could succeed."""

        def is_whole(state, replicas):
            healthy = [each for each in replicas if each["flags"] == "slave"]
            return state["flags"] == "master" and state["num-other-sentinels"] == 2 and healthy

        eventually(lambda: self._agree(is_whole), PATIENCE_S)
        with self.client() as primary:
            eventually(lambda: "'online'" in str(primary.info("replication")), PATIENCE_S)

    def _agree(self, check):
        with suppress(redis.ConnectionError):
            return all(
                check(each.sentinel_master("chaos"), each.sentinel_slaves("chaos"))
                for each in self._sentinels
            )
        return False
