"""A connection to a Modbus device, for the collector and the engine driver alike."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import SplitResult

from pymodbus import ModbusException
from pymodbus.client import AsyncModbusTcpClient, AsyncModbusTlsClient

from gridrelief.equipment.registers import Register, Table

_REFUSALS = {1: "an unknown function", 2: "an unknown address", 3: "a value out of range"}
_PASSING = dict.fromkeys([5, 6], "the device is busy")
_PASSING |= dict.fromkeys([10, 11], "no answer behind the bridge")

logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)  # We report each failure, once.


class Refused(Exception):
    """The device answered with an exception code. The connection is still good."""


class Device:
    def __init__(self, client: AsyncModbusTcpClient, unit_id: int) -> None:
        self._client, self._unit_id = client, unit_id

    async def read(self, register: Register) -> float:
        return register.decode(
            await self.words(register.table, register.address, register.word_count)
        )

    async def words(self, table: Table, address: int, count: int) -> list[int]:
        ask = {
            "holding": self._client.read_holding_registers,
            "input": self._client.read_input_registers,
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
        }[table]
        reply = await _answer(lambda: ask(address, count=count, device_id=self._unit_id))
        words = reply.bits[:count] if table in ("coil", "discrete") else reply.registers
        if len(words) != count:
            raise ConnectionError(f"the device sent {len(words)} values for {count}")
        return [int(word) for word in words]

    async def write(self, table: Table, address: int, words: Sequence[int]) -> None:
        """In one request, since a controller takes a key only together with its complement."""
        client, unit_id = self._client, self._unit_id
        if table == "coil":
            await _answer(
                lambda: client.write_coils(address, [*map(bool, words)], device_id=unit_id)
            )
        else:
            await _answer(lambda: client.write_registers(address, [*words], device_id=unit_id))


@asynccontextmanager
async def connected(
    url: SplitResult, unit_id: int, timeout_s: float, tls: ssl.SSLContext | None = None
) -> AsyncIterator[Device]:
    """Nothing is retried here: pymodbus would send a write four times to a silent device."""
    options: dict[str, Any] = {"timeout": timeout_s, "retries": 0, "reconnect_delay": 0}
    host = url.hostname or ""
    client = (
        AsyncModbusTlsClient(host, port=url.port or 802, sslctx=tls, **options)
        if tls
        else AsyncModbusTcpClient(host, port=url.port or 502, **options)
    )
    try:
        if not await client.connect():
            raise ConnectionError("no connection" + (", or its TLS failed" if tls else ""))
        yield Device(client, unit_id)
    finally:
        client.close()


async def _answer(ask: Callable[[], Awaitable[Any]]) -> Any:
    try:
        reply = await ask()
    except ModbusException:
        if (task := asyncio.current_task()) and task.cancelling():  # pymodbus has swallowed it.
            raise asyncio.CancelledError from None
        raise ConnectionError("no answer") from None
    if reply.isError():
        code = reply.exception_code
        if code in _PASSING:
            raise ConnectionError(_PASSING[code])
        raise Refused(f"refused as {_REFUSALS.get(code, f'exception {code}')}")
    return reply
