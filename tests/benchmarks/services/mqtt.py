"""From a reading written to the last setpoint at a subscriber, through Mosquitto."""

import asyncio
import socket
import time

import uvloop
import zmqtt

from tests.benchmarks.services.rig import compared, print_table, rigged, synthetic_fleet
from tests.benchmarks.services.sink import Tally, in_another_process
from tests.support.gateways import mosquitto, shipped_mosquitto_limits

_CONNECT = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x00\x00\x00"
_SUBSCRIBE_TO_ALL = b"\x82\x06\x00\x01\x00\x01#\x00"


def subscribe(tally, port):
    """It parses nothing, so as to cost nothing."""
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(_CONNECT + _SUBSCRIBE_TO_ALL)
        tail = b""
        while data := connection.recv(2**20):
            tally.add((tail + data).count(b"power_kw"))
            tail = (tail + data)[-7:]


async def bare_client_s(port, bodies, tally):
    work = enumerate(bodies)
    options = {"properties": zmqtt.PublishProperties(message_expiry_interval=300), "retain": True}

    async def publish_all():
        for number, body in work:
            await client.publish(f"baseline/{number}", body, qos=zmqtt.QoS(1), **options)

    async with zmqtt.MQTTClient("127.0.0.1", port, version="5.0") as client:
        before, began = tally.received.value, time.perf_counter()
        await asyncio.gather(*(publish_all() for _ in range(100)))
    return tally.until_received(before + len(bodies)) - began


def ours_s(rig, tally):
    before = tally.received.value
    began, _ = rig.revise()
    took_s = tally.until_received(before + len(rig.fleet)) - began
    time.sleep(0.5)  # The notifier's bookkeeping must not slow the next measurement.
    return took_s


def measure(size, rounds):
    tally = Tally()
    with (
        rigged() as rig,
        mosquitto(rig.folder / "mq", "allow_anonymous true", *shipped_mosquitto_limits()) as broker,
        in_another_process(subscribe, tally, broker.port),
    ):
        rig.settings["mqtt_url"] = f"mqtt://127.0.0.1:{broker.port}"
        rig.serve(synthetic_fleet(size, lambda _: "mqtt"), ["detector", "dispatcher", "notifier"])
        ours_s(rig, tally)
        bodies = rig.current_bodies()
        times_s = [
            (ours_s(rig, tally), uvloop.run(bare_client_s(broker.port, bodies, tally)))
            for _ in range(rounds)
        ]
        return compared(size, times_s, rig.services["notifier"])


def run(sizes, quick):
    header = ["PCs", "ms", "Bare client ms", "Ratio", "Notifier MB"]
    rows = (measure(size, 2 if quick else 7) for size in sizes)
    print_table("Reading to last MQTT setpoint", header, rows)
