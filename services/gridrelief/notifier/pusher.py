"""Pushes to many gateways at once, so that slow or dead ones do not delay the others."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from datetime import datetime

from gridrelief.notifier import metrics
from gridrelief.notifier.recipient import Recipient, Undelivered, lease_left_s
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.setpoint import WireSetpoint
from gridrelief.tasks import cancel_all

Send = Callable[[RegisteredPC, WireSetpoint], Awaitable[None]]

# At most LANES pushes are young at a time. One that outlasts PATIENCE_S goes on waiting for its
# answer, but gives its lane to the next.
LANES = 100
PATIENCE_S = 0.04

log = logging.getLogger(__name__)


class Pusher:
    def __init__(self, transports: Mapping[str, Send], max_open: int) -> None:
        self.changed: set[Recipient] = set()
        """Those whose delivery record is to be stored."""
        self._transports = transports
        self._max_open = max_open
        self._healthy: deque[Recipient] = deque()
        self._failing: deque[Recipient] = deque()
        self._queued: set[Recipient] = set()
        self._retries: dict[Recipient, asyncio.TimerHandle] = {}
        self._open: set[Recipient] = set()
        self._lanes: set[asyncio.Task[None]] = set()
        self._young: dict[Recipient, float] = {}
        self._wake = asyncio.Event()

    def push(self, recipient: Recipient) -> None:
        """Send its newest setpoint as soon as may be. A PC has one attempt open at a time."""
        if recipient in self._open or recipient in self._queued or not recipient.outstanding:
            return
        if retry := self._retries.pop(recipient, None):
            retry.cancel()
        if recipient.paused_until and (pause_s := recipient.paused_until - time.time()) > 0:
            self._push_later(recipient, pause_s)
            return
        self._queued.add(recipient)
        (self._failing if recipient.delivery.failing_since else self._healthy).append(recipient)
        self._wake.set()

    async def run(self) -> None:
        try:
            while True:
                self._wake.clear()
                self._fill_lanes()
                if not self._queued:
                    await self._wake.wait()
                    continue
                alarm = asyncio.get_running_loop().call_later(PATIENCE_S / 5, self._wake.set)
                await self._wake.wait()
                alarm.cancel()
        finally:
            for retry in self._retries.values():
                retry.cancel()
            await cancel_all(self._lanes)

    def _fill_lanes(self) -> None:
        now = time.monotonic()
        self._young = {p: since for p, since in self._young.items() if now < since + PATIENCE_S}
        while recipient := self._take_next():
            lane = asyncio.create_task(self._deliver_from(recipient))
            self._lanes.add(lane)
            lane.add_done_callback(self._lanes.discard)

    def _take_next(self) -> Recipient | None:
        if len(self._young) >= LANES or len(self._open) >= self._max_open:
            return None
        # Gateways already failing may use only half the sockets, however many they are.
        spare = len(self._open) < self._max_open // 2
        if not (queue := self._healthy or (spare and self._failing)):
            return None
        recipient = queue.popleft()
        self._queued.remove(recipient)
        self._open.add(recipient)
        self._young[recipient] = time.monotonic()
        return recipient

    async def _deliver_from(self, recipient: Recipient | None) -> None:
        """Goes on to the next recipient while there is a lane for it, which saves a task a push."""
        while recipient:
            try:
                wait_s = await self._send(recipient)
            finally:
                self._open.remove(recipient)
                self._young.pop(recipient, None)
            if wait_s != 0:
                if wait_s is not None:
                    self._push_later(recipient, wait_s)
                self._wake.set()
                return  # Failures can come with no await in them: a run would stall the loop.
            self.push(recipient)
            recipient = self._take_next()

    async def _send(self, recipient: Recipient) -> float | None:
        """Returns how long to wait before looking at the recipient again; None to leave it."""
        pc, delivery, setpoint = recipient.pc, recipient.delivery, recipient.outstanding
        tried_at = time.time()
        if setpoint is None:
            return None
        if (left_s := lease_left_s(setpoint, tried_at)) is not None and left_s <= 0:
            metrics.OUTCOMES[pc.transport, "expired"].inc()
            return None
        failure = None
        try:
            await self._transports[pc.transport](pc, setpoint)
        except Undelivered as undelivered:
            failure = undelivered
        except Exception as error:  # One odd endpoint must not end the pushing to all.
            failure = Undelivered(type(error).__name__)
        metrics.OUTCOMES[pc.transport, "failed" if failure else "delivered"].inc()
        if recipient.delivery is not delivery:  # The endpoint changed meanwhile.
            return 0
        now = time.time()
        if failure is None:
            self.changed.add(recipient)
            recipient.on_delivered(setpoint.sequence, now)
            decided_at = datetime.fromisoformat(setpoint.starts_at).timestamp()
            metrics.DELIVERY_LATENCY.observe(max(now - decided_at, 0.0))
            return 0
        if str(failure) != delivery.error:
            self.changed.add(recipient)
            context = {"pc_id": pc.pc_id, "event_id": setpoint.event_id}
            log.warning("Cannot push a setpoint, and will keep trying: %s", failure, extra=context)
        return recipient.on_failed(setpoint.sequence, failure, tried_at, now)

    def _push_later(self, recipient: Recipient, wait_s: float) -> None:
        self._retries[recipient] = asyncio.get_running_loop().call_later(
            wait_s, self.push, recipient
        )
