"""Keeps one copy of a service going: standing by, active, or waiting for Redis."""

import asyncio
import logging
import time
from contextlib import suppress
from typing import Literal

from faststream.redis.exceptions import StreamGroupNotFoundError
from prometheus_client import Counter, Gauge
from redis.exceptions import RedisError

from gridrelief.backoff import backoff_s
from gridrelief.bus.commit import DEAD_LETTERS
from gridrelief.bus.lease import Lease, TermOver
from gridrelief.bus.service import Service
from gridrelief.bus.store import UnusableStore
from gridrelief.bus.term import Term

Role = Literal["active", "standby", "waiting"]

POLL_S = 0.25
STEADY_S = 5.0
_OUTAGES = (RedisError, OSError, TermOver, StreamGroupNotFoundError)

ACTIVE = Gauge("gridrelief_active", "1 on the copy of a service that is doing the work.", ["role"])
FAILURES = Counter(
    "gridrelief_failures", "Times a service had to start over, by cause.", ["role", "cause"]
)
STORE_LOSSES = Counter(
    "gridrelief_store_losses", "Times the store was found to have lost writes.", ["role"]
)

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, service: Service) -> None:
        self.name = name = service.name
        self._service = service
        self._lease = Lease(service.store, name, service.settings.takeover_s)
        self._term: Term | None = None
        self._standing_by = False
        self._saw_another = False
        self._last_error = "the process stopped while handling it"
        ACTIVE.labels(name).set_function(lambda: self.role == "active")
        STORE_LOSSES.labels(name)
        for cause in ("store", "internal"):
            FAILURES.labels(name, cause)
        for stream in service.streams:
            DEAD_LETTERS.labels(service.keys.short(stream))

    @property
    def role(self) -> Role:
        if not self._lease.is_in_touch:
            return "waiting"
        if self._term and self._term.reading:
            return "active"
        return "standby" if self._standing_by else "waiting"

    async def run(self) -> None:
        """Until cancelled, or the store turns out to be one that we must not touch."""
        failures = 0
        try:
            while True:
                began_at = time.monotonic()
                try:
                    await self._stand_by()
                    await self._serve()
                except UnusableStore:
                    raise
                except Exception as error:
                    self._report(error)
                failures = 1 if time.monotonic() > began_at + STEADY_S else failures + 1
                await asyncio.sleep(backoff_s(failures, first_s=0.1, longest_s=2.0))
        finally:
            with suppress(RedisError, OSError):
                await asyncio.wait_for(self._lease.release(), 1.0)

    async def _stand_by(self) -> None:
        try:
            while True:
                await self._service.store.check_format()
                outcome = await self._lease.take(even_if_blank=not self._saw_another)
                if outcome == "active":
                    return
                if outcome == "blank":
                    # The store was emptied. Let the copy that remembers its content go first.
                    self._saw_another = self._standing_by = False
                    await asyncio.sleep(self._service.settings.takeover_s)
                    continue
                if not self._standing_by:
                    log.info("The %s is standing by: another copy is active", self.name)
                self._saw_another = self._standing_by = True
                self._lease.written = 0  # What we remember is no longer the newest.
                await asyncio.sleep(POLL_S)
        finally:
            self._standing_by = False

    async def _serve(self) -> None:
        self._saw_another = False
        if self._lease.store_went_back:
            STORE_LOSSES.labels(self.name).inc()
            log.critical(
                "THE STORE HAS LOST DATA (flushed, restored or failed over). "
                "The %s is writing back what it remembers",
                self.name,
            )
        log.info("The %s is taking up the work", self.name)
        self._term = Term(self._service, self._lease, self._last_error)
        await self._term.run()

    def _report(self, error: Exception) -> None:
        outage = isinstance(error, _OUTAGES)
        self._last_error = f"{type(error).__name__}: {error}"
        FAILURES.labels(self.name, "store" if outage else "internal").inc()
        if outage:
            address = self._service.store.address
            log.warning("The %s is waiting for Redis at %s: %s", self.name, address, error)
        else:
            log.error("The %s failed and is starting over", self.name, exc_info=error)
