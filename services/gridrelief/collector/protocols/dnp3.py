"""DNP3 over TCP. Only present values are asked for, so no event is taken from another master."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from pathlib import Path

from dnp3.master import DefaultSOEHandler, Master, MasterConfig
from dnp3.master.handler import AnalogValue, BinaryValue, CounterValue
from dnp3.master.tcp_runner import MasterTcpRunner

from gridrelief.collector.protocols import Connect, Read
from gridrelief.collector.rules import Raw
from gridrelief.equipment.sources import Point, Source

# Always a variation with flags. An outstation's default would often cut 5300.7 to 5300.
_ANALOG_VARIATIONS = {"int32": 1, "int16": 2, "float32": 5, "float64": 6}
_OTHER_OBJECTS = {"binary": (1, 2), "counter": (20, 1)}
_ONLINE = 0x01
_FAULTS = {
    0x02: "not updated since a restart",
    0x04: "its link is lost",
    0x18: "forced by hand",
    0x60: "over range, or in error",
}


def prepare(source: Source, ca_file: Path | None) -> Connect:
    config = MasterConfig(source.master_address, source.outstation_address)
    host, port = source.parts.hostname or "", source.parts.port or 20_000

    @asynccontextmanager
    async def connect() -> AsyncIterator[Read]:
        async def read() -> dict[str, Raw]:
            return {name: await _read(runner, seen, point) for name, point in source.polled.items()}

        seen = DefaultSOEHandler()
        async with MasterTcpRunner(Master(config, seen), host, port, source.timeout_s) as runner:
            yield read

    return connect


async def _read(runner: MasterTcpRunner, seen: DefaultSOEHandler, point: Point) -> Raw:
    index, table = int(point.address or 0), point.table or "analog"
    group, variation = _OTHER_OBJECTS.get(table, (30, _ANALOG_VARIATIONS[point.type or "float32"]))
    seen.clear()  # Or a point that is no longer sent would keep its last value.
    await runner.request(runner.master.build_range_poll(group, variation, index, index))
    tables: dict[str, Mapping[int, AnalogValue | BinaryValue | CounterValue]] = {
        "analog": seen.analog_inputs,
        "binary": seen.binary_inputs,
        "counter": seen.counters,
    }
    if (found := tables[table].get(index)) is None:
        return Raw(fault=f"the outstation has no such point in group {group} variation {variation}")
    faults = [text for flags, text in _FAULTS.items() if found.quality & flags]
    return Raw(found.value, ", ".join(faults) or ("" if found.quality & _ONLINE else "offline"))
