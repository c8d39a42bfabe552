"""A real engine, through its controller's registers.

`command` only sets a target. A loop reads the controller and writes whatever still differs, so a
write that was lost is made again, and a lost link is just a late turn of the loop.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from gridrelief.equipment.registers import Register
from gridrelief.files.durable import write_durably
from gridrelief.gateway.profile import Profile, Write
from gridrelief.messages.fields import MAX_POWER_KW
from gridrelief.modbus import Device, Refused
from gridrelief.tasks import in_background, to_the_end

POLL_S = 1.0
REST_AFTER_FAILURE_S = 900.0
"""An engine that failed us is not offered again for this long."""
_UNREACHABLE = "the controller does not answer"

log = logging.getLogger(__name__)


class _Status(NamedTuple):
    at: float
    is_running: bool
    power_kw: float | None
    fuel_share: float | None
    fault: str | None


class ModbusEngine:
    def __init__(
        self,
        connect: Callable[[], AbstractAsyncContextManager[Device]],
        profile: Profile,
        mark: Path,
        tank: Mapping[str, float],
    ) -> None:
        """The file `mark` is empty while the controller may hold a start of ours, and then says
        until when the engine may be cooling down. `tank` is a full tank, as a report's field."""
        self.target_kw = 0.0
        self._connect, self._profile, self._mark, self._tank = connect, profile, mark, tank
        self._connection = AsyncExitStack()
        self._device: Device | None = None
        self._is_ours, self._cooling_until = _recalled(mark)
        self._told_kw: float | None = None
        """What the controller has taken since we connected."""
        self._status: _Status | None = None
        self._answered_at = self._expected_since = time.time()
        self._failure, self._failed_until = "", 0.0
        self._beats = 0
        self._wake = asyncio.Event()

    @property
    def fault(self) -> str | None:
        now = time.time()
        if now < self._failed_until:
            return self._failure
        if self._status:
            return self._status.fault
        # A run is held through a short loss of the link.
        is_held = self._is_ours and now < self._answered_at + self._profile.lost_after_s
        return None if is_held else _UNREACHABLE

    @property
    def owes_stop(self) -> bool:
        return self._is_ours and not self.target_kw

    def command(self, power_kw: float, now: float) -> None:
        if not self.target_kw:
            self._expected_since = now
        self.target_kw = power_kw
        self._wake.set()

    def output_kw(self, now: float) -> float | None:
        if self._status and (self.target_kw or self._is_ours or now < self._cooling_until):
            return self._status.power_kw
        return 0.0 if self._status and not self._status.is_running else None

    def fuel(self) -> dict[str, float]:
        share = self._status and self._status.fuel_share
        return {} if share is None else {name: share * full for name, full in self._tank.items()}

    @asynccontextmanager
    async def driven(self, recall: Callable[[], None]) -> AsyncIterator[None]:
        """Nothing is written until `recall` has restored the order from before a restart."""
        try:
            await self._turn(may_write=False)
            try:
                recall()
                async with in_background(self._keep_turning()):
                    yield
            finally:
                await to_the_end(self._let_go())
        finally:
            await self._connection.aclose()

    async def _keep_turning(self) -> None:
        while True:
            self._wake.clear()
            await self._turn()
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL_S):
                    await self._wake.wait()

    async def _let_go(self) -> None:
        """A start is latched, so nothing would end the run once we are gone."""
        self.target_kw = 0.0
        await self._disconnect()  # A request may have been cut off.
        await self._turn()
        if self._is_ours:
            log.critical("THE ENGINE MAY STILL BE RUNNING: its controller has not taken the stop")

    async def _turn(self, may_write: bool = True) -> None:
        try:
            if self._device is None:
                self._device = await self._connection.enter_async_context(self._connect())
            device = self._device
            if may_write and self.owes_stop:  # First: no read may delay it.
                await self._stop(device)
            status = await self._read(device)
            if status.fault != (self._status and self._status.fault):
                log.warning(
                    "The engine %s", f"cannot run: {status.fault}" if status.fault else "is ready"
                )
            self._status, self._answered_at = status, status.at
            if may_write:
                await self._follow(device, status)
        except Refused as refusal:
            self._fail(f"a write to the controller was {refusal}")
        except ConnectionError as error:
            if self._status or not may_write:
                log.warning("Waiting for the controller: %s", error)
            self._status = None
            await self._disconnect()

    async def _disconnect(self) -> None:
        self._device = self._told_kw = None  # It may restart, and forget its start.
        await self._connection.aclose()

    async def _read(self, device: Device) -> _Status:
        async def number(register: Register) -> float | None:
            value = await device.read(register)
            return None if register.is_sentinel(value) else value

        profile, faults = self._profile, []
        try:
            running, power = await number(profile.running), await number(profile.power)
            percent = await number(profile.fuel) if profile.fuel else None
            if (mode := await device.read(profile.mode)) not in profile.mode.auto:
                faults.append(f"the controller is not in Auto (mode {mode:g})")
            for alarms in profile.alarms:
                words = await device.words(alarms.table, alarms.address, alarms.count)
                faults += [f"a shutdown alarm, in register {at}" for at in alarms.raised(words)]
        except Refused as refusal:
            return _Status(
                time.time(), False, None, None, f"a read was {refusal}; check the profile"
            )
        if running is None:
            faults.append("the controller does not say whether the engine runs")
        power_kw = None if power is None else max(power * profile.power.kw_per_count, 0.0)
        power_kw = None if power_kw and power_kw > MAX_POWER_KW else power_kw
        share = percent * profile.fuel.scale / 100 if profile.fuel and percent is not None else None
        share = min(share, 1.0) if share is not None and 0 <= share <= 1.3 else None
        return _Status(time.time(), bool(running), power_kw, share, faults[0] if faults else None)

    async def _follow(self, device: Device, status: _Status) -> None:
        profile, target_kw = self._profile, self.target_kw
        if self._cooling_until and not (status.is_running and status.at < self._cooling_until):
            if status.is_running:
                log.warning("The engine runs on after its stop. The building may need it")
            self._cooling_until = 0.0
            with suppress(OSError):
                self._mark.unlink()
        if status.is_running or not target_kw:
            self._expected_since = status.at
        elif status.at > self._expected_since + profile.starts_within_s:
            self._fail(f"the engine has not been running for {profile.starts_within_s:g} s")
        is_the_buildings = status.is_running and not (self._is_ours or self._cooling_until)
        if target_kw and not (self.fault or is_the_buildings) and target_kw != self._told_kw:
            await self._start(device, target_kw)
        if (beat := profile.heartbeat) and not self.owes_stop:  # Else let the watchdog stop it.
            self._beats = self._beats % 30_000 + 1
            await device.write("holding", beat.address, beat.encode(self._beats))

    async def _start(self, device: Device, power_kw: float) -> None:
        try:
            if setpoint := self._profile.setpoint:
                words = setpoint.encode(power_kw / setpoint.kw_per_count)
                await _write(device, Write(address=setpoint.address, values=tuple(words)))
            if not self.target_kw:  # A stop came meanwhile, and has been answered as done.
                return
            if not self._is_ours:  # Before the write, whose answer may never come.
                write_durably(self._mark, b"")
                self._is_ours, self._cooling_until = True, 0.0
        except ConnectionError:
            raise
        except (ValueError, OSError) as error:
            self._fail(f"the gateway cannot order it: {error}")
            return
        if self._told_kw is None:
            await _write(device, self._profile.start)
        self._told_kw = power_kw

    async def _stop(self, device: Device) -> None:
        try:
            await _write(device, self._profile.stop)
        except Refused as refusal:  # It is tried again, and the meter is read meanwhile.
            self._fail(f"its stop was {refusal}")
            return
        self._is_ours, self._told_kw = False, None
        self._cooling_until = time.time() + self._profile.stops_within_s
        with suppress(OSError):
            write_durably(self._mark, str(self._cooling_until).encode())

    def _fail(self, reason: str) -> None:
        if reason != self.fault:
            log.error("The engine has failed: %s", reason)
        self._failure, self._failed_until = reason, time.time() + REST_AFTER_FAILURE_S


def _recalled(mark: Path) -> tuple[bool, float]:
    """Whether the controller may hold our start, and until when the engine may be cooling."""
    try:
        return False, float(mark.read_bytes())
    except FileNotFoundError:
        return False, 0.0
    except (OSError, ValueError):
        return True, 0.0


async def _write(device: Device, write: Write) -> None:
    await device.write(write.table, write.address, write.values)
    if write.reads_back:
        found = await device.words(write.table, write.address, len(write.values))
        if tuple(found) != write.values:
            raise Refused(f"not kept: address {write.address} reads {found}")
