"""Mosquitto's refusals, windows and queues. The gateways use another library than ours."""

import asyncio
import json
import signal
import time
from pathlib import Path

import aiomqtt
import pytest

from gridrelief.state.fleet import RegisteredPC
from gridrelief.tasks import in_background
from tests.support.gateways import mosquitto, shipped_mosquitto_limits
from tests.support.links import Link
from tests.support.servers import need
from tests.support.system import Background
from tests.support.waiting import eventually

PUBLISH, PUBACK = 3, 4
DYNAMIC_SECURITY = "lib/*/mosquitto_dynamic_security.so"


def fleet(count, confirms=False):
    fields = {"p_min_kw": 10, "p_max_kw": 100, "a2": 0.01, "a1": 8, "confirms": confirms}
    return [RegisteredPC(pc_id=str(n), endpoint="mqtt", **fields) for n in range(count)]


def open_broker(system, *lines):
    server = mosquitto(system.folder / "mosquitto", "allow_anonymous true", *lines).start()
    return system.keep(server)


def url(server):
    return f"mqtt://127.0.0.1:{server.port}"


def area(system):
    return system.api("GET", "/status").json["areas"][0]


class Gateways:
    """A whole fleet on one connection. `hold` keeps the answers back until `answer`."""

    def __init__(self, system, server, hold=False):
        self.newest, self.stops, self.hold, self.unsent = {}, 0, hold, []
        self._ready = False
        system.keep(Background(self._run(system.namespace, server.port)))
        eventually(lambda: self._ready)

    async def _run(self, namespace, port):
        client = aiomqtt.Client("127.0.0.1", port)
        async with client, in_background(self._answer(client, namespace)):
            await client.subscribe(f"{namespace}/setpoints/+")
            self._ready = True
            async for message in client.messages:
                body = json.loads(message.payload)
                self.newest[body["pc_id"]] = body
                self.stops += body["action"] == "stop"
                self.unsent.append(body)

    async def _answer(self, client, namespace):
        while True:
            await asyncio.sleep(0.02)
            while self.unsent and not self.hold:
                body = self.unsent[0]
                report = {
                    "pc_id": body["pc_id"],
                    "sequence": body["sequence"],
                    "status": "accepted",
                }
                await client.publish(f"{namespace}/reports/{body['pc_id']}", json.dumps(report), 1)
                del self.unsent[0]


class Wire:
    """Counts the notifier's unacknowledged PUBLISH packets, from the bytes."""

    def __init__(self):
        self.most_unanswered = self.connections = 0
        self.published_at = []

    def __call__(self):
        self.connections += 1
        buffers, unanswered = {True: b"", False: b""}, 0

        def show(outward, data):
            nonlocal unanswered
            buffers[outward] += data
            while size := packet_size(buffers[outward]):
                kind, buffers[outward] = buffers[outward][0] >> 4, buffers[outward][size:]
                if outward and kind == PUBLISH:
                    self.published_at.append(time.monotonic())
                    unanswered += 1
                unanswered -= not outward and kind == PUBACK
                self.most_unanswered = max(self.most_unanswered, unanswered)

        return show


def packet_size(data):
    length = 0
    for place, byte in enumerate(data[1:5]):
        length += (byte & 127) << 7 * place
        if byte < 128:
            return size if (size := length + place + 2) <= len(data) else 0
    return 0


def test_a_stop_that_the_broker_refuses_is_not_delivered_until_it_is_taken(system):
    acl = system.folder / "acl"
    acl.write_text("topic readwrite #\n")
    server = open_broker(system, f"acl_file {acl}")
    gateways = Gateways(system, server, hold=True)
    system.start(fleet(1), mqtt_url=url(server))
    system.read(50)
    eventually(lambda: system.pc("0")["delivery"] == "delivered")

    acl.write_text("topic read #\n")
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: "Reloading config" in (server.folder / "server.log").read_text())
    system.read(0)
    eventually(lambda: "the MQTT broker refused it: Not authorized" in str(system.pc("0")))
    assert system.pc("0")["delivery"] != "delivered"
    assert (gateways.stops, area(system)["pcs_unstopped"]) == (0, 1)

    acl.write_text("topic readwrite #\n")
    server.process.send_signal(signal.SIGHUP)
    eventually(lambda: gateways.stops and system.pc("0")["delivery"] == "delivered")


def test_a_refused_subscription_is_told_and_setpoints_still_go_out(system, caplog):
    prefix = Path(need("mosquitto")).parent.parent
    plugin = next(prefix.glob(DYNAMIC_SECURITY), None) or pytest.skip("no security plugin")
    rules = system.folder / "rules.json"
    rules.write_text(json.dumps({"defaultACLAccess": {"publishClientSend": True}}))
    server = open_broker(system, f"plugin {plugin}", f"plugin_opt_config_file {rules}")
    system.start(fleet(1), mqtt_url=url(server))
    system.read(50)
    eventually(lambda: system.pc("0")["delivery"] == "delivered")
    eventually(lambda: "No report can come by MQTT" in caplog.text)


@pytest.mark.long
def test_a_distant_broker_that_allows_ten_at_once_gets_no_more_and_nobody_times_out(system):
    server, wire = open_broker(system, "max_inflight_messages 10"), Wire()
    link = system.keep(Link(server.port, delay_s=0.25, watch=wire))
    gateways = Gateways(system, server)
    system.start(
        fleet(300, confirms=True), mqtt_url=url(link), webhook_timeout_s=8, ack_timeout_s=13
    )
    # Fifteen seconds' worth: longer than either timeout. It comes before the broker has answered
    # the notifier's connection, so each PC's first attempt fails.
    system.read(15_000)
    eventually(lambda: area(system)["confirmed_kw"] == 15_000, timeout_s=60, every_s=0.2)
    assert (gateways.stops, wire.connections, wire.most_unanswered) == (0, 1, 10)
    system.read(0)
    eventually(lambda: gateways.stops == 300, timeout_s=60)


def test_a_pc_that_waits_its_turn_is_sent_only_its_newest_setpoint_at_the_set_rate(system):
    server, wire = open_broker(system), Wire()
    link, gateways = system.keep(Link(server.port, watch=wire)), Gateways(system, server)
    system.start(fleet(40), mqtt_url=url(link), mqtt_rate_per_s=20)
    system.read(2000)
    eventually(lambda: gateways.newest)
    system.read(0)
    eventually(lambda: gateways.stops == 40)
    assert len(wire.published_at) < 80
    assert wire.published_at[-1] - wire.published_at[0] > 1.5  # A slow machine only adds to it.


def test_a_broker_that_goes_quiet_is_left_and_the_stop_goes_on_a_new_connection(system):
    server = open_broker(system)
    link, gateways = system.keep(Link(server.port)), Gateways(system, server, hold=True)
    system.start(fleet(1), mqtt_url=url(link), webhook_timeout_s=0.5)
    system.read(50)
    eventually(lambda: system.pc("0")["delivery"] == "delivered")
    link.cut()
    system.read(0)
    eventually(lambda: area(system)["pcs_unstopped"])
    link.mend()
    eventually(lambda: gateways.stops)


@pytest.mark.parametrize("shipped", [False, True], ids=["stock queue", "shipped queue"])
@pytest.mark.long
def test_more_confirmations_than_a_stock_queue_holds_while_no_notifier_listens(system, shipped):
    server = open_broker(system, *shipped_mosquitto_limits() * shipped)
    gateways = Gateways(system, server, hold=True)
    settings = {"mqtt_url": url(server), "ack_timeout_s": 3600 if shipped else 12}
    notifier = system.start(fleet(1500, confirms=True), ["notifier"], **settings)
    system.start(services=["detector", "dispatcher", "console"])
    system.read(75_000)
    eventually(lambda: len(gateways.newest) == 1500)
    notifier.stop()
    gateways.hold = False
    eventually(lambda: not gateways.unsent)
    assert ("being dropped" in (server.folder / "server.log").read_text()) != shipped

    system.start(services=["notifier", "console"])
    eventually(lambda: area(system)["confirmed_kw"] == 75_000, timeout_s=60)
    assert gateways.stops == 0
