"""Setpoints as retained MQTT 5 messages, and reports coming back."""

import math
import time
from collections.abc import Callable

import aiomqtt
import msgspec
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gridrelief.backoff import reconnecting
from gridrelief.messages.topics import all_report_topics, setpoint_topic
from gridrelief.network import mqtt_options
from gridrelief.notifier.recipient import Undelivered, lease_left_s
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.setpoint import WireSetpoint

SESSION_EXPIRY_S = 3600
"""The broker keeps reports for us this long while no notifier is connected."""


class Mqtt:
    def __init__(self, settings: Settings) -> None:
        url = settings.mqtt_url
        self._options = mqtt_options(url.get_secret_value(), settings.ca_file) if url else None
        self._namespace = settings.namespace
        self._timeout_s = settings.webhook_timeout_s
        self._client: aiomqtt.Client | None = None

    async def run(
        self, on_connect: Callable[[], None], on_report: Callable[[str, bytes], None]
    ) -> None:
        async def listen() -> None:
            try:
                async with self._new_client() as client:
                    client.pending_calls_threshold = 2**31
                    await client.subscribe(all_report_topics(self._namespace), qos=1)
                    self._client = client
                    on_connect()
                    async for message in client.messages:
                        if not message.retain:  # A retained report is old news.
                            on_report(message.topic.value, message.payload)
            finally:
                self._client = None

        if self._options:
            await reconnecting(listen, "the MQTT broker", (aiomqtt.MqttError,))

    async def send(self, pc: RegisteredPC, setpoint: WireSetpoint) -> None:
        if self._client is None:
            raise Undelivered("no MQTT broker is connected" if self._options else "no mqtt_url")
        properties = _properties(PacketTypes.PUBLISH)
        if (left_s := lease_left_s(setpoint, time.time())) is not None:
            # The broker then drops the retained run order when its lease ends.
            properties.MessageExpiryInterval = max(math.floor(left_s), 1)
        topic, body = setpoint_topic(self._namespace, pc.pc_id), msgspec.json.encode(setpoint)
        try:
            await self._client.publish(topic, body, qos=1, retain=True, properties=properties)
        except aiomqtt.MqttError as error:
            raise Undelivered(f"MQTT: {error}") from None

    def _new_client(self) -> aiomqtt.Client:
        properties = _properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = SESSION_EXPIRY_S
        return aiomqtt.Client(
            **(self._options or {}),
            identifier=f"{self._namespace}-notifier",
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=False,
            properties=properties,
            timeout=self._timeout_s,
        )


def _properties(packet_type: int) -> Properties:
    return Properties(packet_type)  # type: ignore[no-untyped-call]
