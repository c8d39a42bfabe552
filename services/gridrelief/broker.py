"""A connection to the MQTT broker, for the notifier and the reference gateway alike."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import zmqtt

from gridrelief.errors import InputError
from gridrelief.network import tls_context

FAILURES = (zmqtt.MQTTError, OSError)
"""After any of these, connect again."""

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_REFUSALS = {0x85: "Client identifier not valid", 0x86: "Bad user name or password"}
_REFUSALS |= {0x01: "MQTT 5 is not spoken", 0x84: "MQTT 5 is not spoken", 0x87: "Not authorized"}


class Broker:
    def __init__(self, url: str, ca_file: Path | None, timeout_s: float) -> None:
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
            if not parts.hostname or parts.scheme not in _PORTS:
                raise ValueError
        except (KeyError, ValueError):
            raise InputError(
                "mqtt_url must be mqtt:// or mqtts://[user:password@]host[:port]"
            ) from None
        self.timeout_s = timeout_s
        self._options: dict[str, Any] = {
            "host": parts.hostname,
            "port": port,
            "username": parts.username and unquote(parts.username),
            "password": parts.password and unquote(parts.password),
            "tls": parts.scheme == "mqtts" and tls_context(ca_file),
            "keepalive": 15,
            "version": "5.0",
            "reconnect": zmqtt.ReconnectConfig(enabled=False),
        }

    @asynccontextmanager
    async def connected(self, **session: Any) -> AsyncIterator[zmqtt.MQTTClient]:
        client = zmqtt.MQTTClient(**self._options, **session)
        try:
            async with asyncio.timeout(self.timeout_s):
                await client.connect()
        except zmqtt.MQTTConnectError as refusal:
            code = refusal.return_code
            raise ConnectionError(_REFUSALS.get(code, f"refused with code {code:#x}")) from None
        try:
            yield client
        finally:
            await client.disconnect()

    async def subscribe(
        self, client: zmqtt.MQTTClient, topic: str, **options: Any
    ) -> zmqtt.Subscription:
        """It is never ended, so a session that the broker keeps goes on collecting for us."""
        subscription = client.subscribe(topic, qos=zmqtt.QoS.AT_LEAST_ONCE, **options)
        try:
            async with asyncio.timeout(self.timeout_s):
                await subscription.start()
        except zmqtt.MQTTSubscribeError:
            await subscription.stop()
            raise
        return subscription
