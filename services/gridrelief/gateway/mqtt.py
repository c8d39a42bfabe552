"""The MQTT transport. The setpoint is retained, so subscribing brings the current one."""

import logging
from pathlib import Path

import aiomqtt

from gridrelief.backoff import reconnecting
from gridrelief.errors import InputError
from gridrelief.gateway.controller import Controller
from gridrelief.messages.report import Report
from gridrelief.messages.topics import report_topic, setpoint_topic
from gridrelief.network import mqtt_options

log = logging.getLogger(__name__)


class MqttLink:
    def __init__(self, url: str, namespace: str, ca_file: Path | None) -> None:
        self._options = mqtt_options(url, ca_file)
        self._namespace = namespace
        self._client: aiomqtt.Client | None = None

    async def follow(self, controller: Controller) -> None:
        async def listen() -> None:
            try:
                async with aiomqtt.Client(**self._options) as self._client:
                    topic = setpoint_topic(self._namespace, controller.pc_id)
                    await self._client.subscribe(topic, qos=1)
                    async for message in self._client.messages:
                        try:
                            controller.receive(message.payload)
                        except InputError as error:
                            log.warning("Ignored a message: %s", error)
            finally:
                self._client = None

        await reconnecting(listen, "the MQTT broker", (aiomqtt.MqttError,))

    async def report(self, report: Report) -> None:
        if self._client is None:
            raise ConnectionError("the MQTT broker is not connected")
        topic = report_topic(self._namespace, report.pc_id)
        try:
            await self._client.publish(topic, report.model_dump_json(exclude_defaults=True), qos=1)
        except aiomqtt.MqttError as error:
            raise ConnectionError(str(error)) from None
