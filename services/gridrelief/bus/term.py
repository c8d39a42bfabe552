"""A spell as the active copy: every entry handled once and in order, until anything fails."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence

from prometheus_client import Gauge

from gridrelief.bus.commit import Commit
from gridrelief.bus.entries import Entry
from gridrelief.bus.group import MAX_STEP, Group
from gridrelief.bus.lease import Lease
from gridrelief.bus.service import Service
from gridrelief.bus.subscription import BATCH, subscribed
from gridrelief.tasks import run_together

TICK_S = 0.1
SWEEP_S = 1.0
TRIM_S = 5.0
ATTEMPTS_TOGETHER = 3
MAX_ATTEMPTS = 7

LAG = Gauge(
    "gridrelief_consumer_lag_seconds", "Age of the oldest entry still to be handled.", ["stream"]
)


class Term:
    def __init__(self, service: Service, lease: Lease, last_error: str) -> None:
        self.reading = False
        self._service = service
        self._lease = lease
        self._last_error = last_error
        self._group = Group(service.store, service.name, service.streams)
        self._turn = asyncio.Lock()
        self._failure: BaseException | None = None

    async def run(self) -> None:
        """Never returns: ends by raising what went wrong."""
        try:
            renewing = _every(self._service.settings.takeover_s / 6, self._lease.renew)
            await run_together(renewing, self._work())
        finally:
            self.reading = False
            self._service.stand_down()
            for stream in self._group.streams:
                LAG.remove(self._service.keys.short(stream))

    async def _work(self) -> None:
        await self._group.create()
        commit = Commit(self._service.keys)
        await self._service.load(commit, self._lease.store_went_back)
        await self._lease.commit(commit)
        commit.done()
        await self._catch_up()
        housekeeping = _every(TRIM_S, self._keep_house)
        await run_together(self._consume(), self._service.background(), housekeeping)

    async def _consume(self) -> None:
        group = self._group
        async with subscribed(
            self._service.store, group.name, group.streams, self._on_batch, self._fail
        ) as still_reading:
            self.reading = True
            swept_at = time.monotonic()
            while True:
                async with self._turn:
                    if self._failure:
                        raise self._failure
                    if not still_reading():
                        raise ConnectionError("a stream subscriber stopped")
                    try:
                        if time.monotonic() < swept_at + SWEEP_S:
                            await self._step([])
                        else:
                            await self._catch_up()
                            swept_at = time.monotonic()
                    except BaseException as error:
                        self._fail(error)
                        raise
                await asyncio.sleep(TICK_S)

    async def _on_batch(self, entries: list[Entry]) -> None:
        async with self._turn:
            if self._failure:
                return
            try:
                if not await self._group.are_all_pending(entries):
                    # A dying copy's last read took some before these, or a sweep has handled them.
                    await self._catch_up()
                    return
                if len(entries) == BATCH:  # More is waiting: don't act on what it supersedes.
                    entries += await self._group.read_new(entries[0].stream, MAX_STEP - BATCH)
                await self._step(entries)
            except Exception as error:
                self._fail(error)

    async def _catch_up(self) -> None:
        """Handle all that is pending or unread, on every stream, in one step."""
        entries: list[Entry] = []
        for stream in self._group.streams:
            pending = []
            if await self._isolate_failures(stream):
                pending = await self._group.read_pending(stream, MAX_STEP)
            entries += pending + await self._group.read_new(stream, MAX_STEP - len(pending))
        await self._step(sorted(entries, key=lambda entry: entry.position))

    async def _isolate_failures(self, stream: str) -> bool:
        """Entries that failed together are tried alone, and one that keeps failing is set aside.

        Redis keeps the count, so this holds even for an entry that kills the process.
        Returns whether any entry is left pending.
        """
        while (attempts := await self._group.attempts(stream)) >= ATTEMPTS_TOGETHER:
            alone = await self._group.read_pending(stream, 1)
            if attempts < MAX_ATTEMPTS:
                await self._step(alone)
                continue
            commit = Commit(self._service.keys)
            for entry in alone:
                commit.dead_letter(entry, f"failed {attempts} times: {self._last_error}")
            await self._finish(commit, alone)
        return attempts > 0

    async def _step(self, entries: Sequence[Entry]) -> None:
        commit = Commit(self._service.keys)
        await self._service.step(entries, commit)
        await self._finish(commit, entries)

    async def _finish(self, commit: Commit, entries: Sequence[Entry]) -> None:
        commit.acknowledge(self._group.name, entries)
        if commit:
            await self._lease.commit(commit)
        commit.done()

    async def _keep_house(self) -> None:
        now = time.time()
        for stream in self._group.streams:
            LAG.labels(self._service.keys.short(stream)).set(await self._group.lag_s(stream, now))
            await self._group.trim(stream, before=now - self._service.stream_retention_s)

    def _fail(self, error: BaseException) -> None:
        """Memory may now be ahead of the store, so no further step may run on it."""
        self._failure = self._failure or error


async def _every(period_s: float, action: Callable[[], Awaitable[None]]) -> None:
    while True:
        await action()
        await asyncio.sleep(period_s)
