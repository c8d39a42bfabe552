"""Many gateways at once: open files, nginx, Sentinel's pools, an egress proxy, and rates."""

import asyncio
import getpass
import socket
import ssl
import subprocess
import sys
from collections import Counter
from contextlib import closing, suppress

import aiohttp
import pytest

from gridrelief.connections.network import allow_many_sockets, proxy_for
from gridrelief.state.fleet import RegisteredPC
from tests.support.gateways import Endpoints
from tests.support.nginx import nginx
from tests.support.sentinel import sentinel_group
from tests.support.servers import Server, free_port, make_certificate, need
from tests.support.system import Background, Served, System, request, table_one
from tests.support.waiting import eventually


def polling_fleet(system, count):
    """Returns the gateways' tokens."""
    system.import_fleet(
        RegisteredPC(pc_id=str(n), p_min_kw=10, p_max_kw=100, a2=0.01, a1=8) for n in range(count)
    )
    return [each.token for each in system.enrol(*map(str, range(count))).values()]


class Pollers:
    """Each asks until it has a setpoint, waiting as it is told."""

    def __init__(self, system, url, tokens, tls=True):
        self.statuses, self.pauses_s = Counter(), set()
        allow_many_sockets()
        system.keep(Background(self._run(f"{url}/api/v1/gateway/setpoint?wait_s=60", tokens, tls)))
        eventually(lambda: self._all_have_asked(system, len(tokens)), timeout_s=60)

    def _all_have_asked(self, system, count):
        return system.redis.hlen(system.key("polls")) == count

    async def _run(self, url, tokens, tls):
        async def ask(token):
            status, headers = None, {"Authorization": f"Bearer {token}"}
            while status != 200:
                status, pause_s = "failed", 0.5
                with suppress(aiohttp.ClientError):
                    async with session.get(url, headers=headers) as reply:
                        status, pause_s = reply.status, int(reply.headers.get("Retry-After", 0))
                        self.pauses_s.add(pause_s)
                        await reply.read()
                self.statuses[status] += 1
                await asyncio.sleep(pause_s)

        async with aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, ssl=tls)
        ) as session:
            await asyncio.gather(*map(ask, tokens))


def console_with_open_files(system, soft, hard):
    port, console = free_port(), Served()
    limits = f'ulimit -Sn {soft} && ulimit -Hn {hard} && exec "$@"'
    command = ["sh", "-c", limits, "sh", sys.executable, "-m", "gridrelief", "console"]
    system.keep(
        Server([*command, "--port", port], port, system.folder, system.environment())
    ).start()
    console.url = f"http://127.0.0.1:{port}"
    eventually(console.is_ready)
    return console


@pytest.mark.parametrize("hard", [512, 4096])
@pytest.mark.long
def test_more_gateways_than_open_files_all_get_their_setpoint_and_the_feed_gets_in(system, hard):
    tokens = polling_fleet(system, 600)
    system.start(services=["detector", "dispatcher"])
    console = console_with_open_files(system, 512, hard)
    pollers = Pollers(system, console.url, tokens)
    reading, token = {"shortage_kw": 30_000}, system.token("feed")
    assert request("POST", f"{console.url}/api/v1/readings", reading, token).status == 202
    eventually(lambda: pollers.statuses[200] == 600, timeout_s=60)
    turned_away = console.metric("gridrelief_requests_turned_away_total", reason="no_room")
    assert (bool(turned_away), bool(pollers.statuses[503])) == (hard == 512, hard == 512)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.long
def test_under_sentinel_no_waiting_gateway_is_refused_as_a_plan_goes_out(tmp_path):
    with (
        sentinel_group(tmp_path) as (url, master, _),
        closing(System(master.url, "gridrelief", tmp_path)) as system,
    ):
        system.redis_url = url
        tokens = polling_fleet(system, 600)
        pollers = Pollers(system, system.start().url, tokens)
        system.read(30_000)
        eventually(lambda: pollers.statuses == {200: 600})

        async def ask_together(store):
            return await asyncio.gather(*(store.redis.ping() for _ in range(1200)))

        assert system.with_store(ask_together) == [True] * 1200


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.long
def test_behind_the_shipped_site_long_polls_lock_out_neither_the_feed_nor_each_other(system):
    tokens = polling_fleet(system, 450)
    server, certificate = nginx(system.folder, system.start().url)
    url = f"https://127.0.0.1:{system.keep(server).start().port}"
    pollers = Pollers(system, url, tokens, ssl.create_default_context(cafile=certificate))

    def curl(path, *options):
        command = [need("curl"), "-s", "--noproxy", "*", "--cacert", certificate, *options]
        command += ["-o", system.folder / "body", "-w", "%{http_code}", url + path]
        return subprocess.run(command, capture_output=True, text=True, timeout=30).stdout

    assert curl("/metrics") == "404"
    feed = ["-H", f"Authorization: Bearer {system.token('feed')}", "-d", '{"shortage_kw": 20000}']
    assert curl("/api/v1/readings", *feed) == "202"
    eventually(lambda: pollers.statuses[200] == 450, timeout_s=60)
    assert pollers.pauses_s == {0, 1, 2, 3, 4}


def test_the_shipped_site_logs_no_answer_link_while_the_console_is_down(system):
    with socket.socket() as console:  # Bound, but not listening.
        console.bind(("127.0.0.1", 0))
        server, certificate = nginx(system.folder, f"http://127.0.0.1:{console.getsockname()[1]}")
        url = f"https://127.0.0.1:{system.keep(server).start().port}"
        command = [need("curl"), "-s", "--noproxy", "*", "--cacert", certificate]
        for path in ("/a/5ec2e7", "/readyz"):
            assert b"502" in subprocess.check_output([*command, url + path], timeout=30)
    for log in (system.folder / "server.log", system.folder / "access.log"):
        eventually(lambda log=log: "/readyz" in log.read_text())
        assert "5ec2e7" not in log.read_text()


def test_a_looping_token_is_told_to_wait_and_no_other_is(system):
    system.start(requests_per_s=5)
    looping, other = (each.token for each in system.enrol("1", "2").values())

    def ask(token):
        return system.api("GET", "/gateway/setpoint", token=token)

    for _ in range(10):  # Its id is no secret, and must not be enough to spend its allowance.
        assert ask(other[:-1] + "!").status == 401
    replies = [ask(looping) for _ in range(12)]
    assert [reply.status for reply in replies[:5]] == [204] * 5
    refusal = next(reply for reply in replies if reply.status == 429)
    assert 1 <= int(refusal.headers["Retry-After"]) <= 2
    assert refusal.json["detail"] == "this token is asking too often"
    assert ask(other).status == 204
    assert {system.api("POST", "/readings", {"shortage_kw": 0}).status for _ in range(20)} == {202}
    eventually(lambda: ask(looping).status == 204, every_s=0.5)


def test_a_webhook_url_goes_out_as_it_was_written(system):
    endpoints = system.keep(Endpoints())
    signed = "a%2Fb/./%7Ec?sig=x%2Fy%3D%3d&path=%2Ftriggers&plus=a+b"
    system.start(table_one(endpoint={"1": endpoints.url(signed), "2": endpoints.url("piña")}))
    system.read(300)
    eventually(lambda: set(endpoints.posts) == {signed, "pi%C3%B1a"})


@pytest.mark.parametrize("secure", [False, True], ids=["http", "https"])
def test_webhooks_go_through_the_egress_proxy_that_the_environment_names(
    system, monkeypatch, caplog, secure
):
    port, (certificate, key), tls = free_port(), make_certificate(system.folder), None
    if secure:
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(certificate, key)
    endpoints, config = system.keep(Endpoints(tls)), system.folder / "tinyproxy.conf"
    config.write_text(
        f"User {getpass.getuser()}\nListen 127.0.0.1\nPort {port}\nBasicAuth us hunter2\n"
    )
    proxy = Server([need("tinyproxy"), "-d", "-c", config], port, system.folder / "proxy")
    monkeypatch.setenv("https_proxy" if secure else "http_proxy", f"us:hunter2@127.0.0.1:{port}")
    monkeypatch.setenv("no_proxy", "localhost")
    urls = {
        "1": endpoints.url("1?a=%2F"),
        "2": endpoints.url("2").replace("127.0.0.1", "localhost"),
    }
    system.start(table_one(endpoint=urls), ca_file=certificate)
    system.read(300)
    eventually(lambda: system.pc("1")["problem"] == "Push failing: the proxy cannot be reached")
    eventually(lambda: set(endpoints.posts) == {"2"})
    with proxy:
        eventually(lambda: set(endpoints.posts) == {"1?a=%2F", "2"})
    assert "hunter2" not in caplog.text


def test_our_own_loopback_is_not_sent_to_a_proxy_on_another_machine(monkeypatch):
    monkeypatch.setenv("http_proxy", "http://proxy.invalid:3128")
    monkeypatch.setenv("no_proxy", "plant.invalid")
    hosts = ["127.0.0.1:80", "localhost", "[::1]", "me@a.plant.invalid:81", "gateway.invalid"]
    assert [proxy_for(f"http://{host}/") for host in hosts] == [None] * 4 + [
        "http://proxy.invalid:3128"
    ]
