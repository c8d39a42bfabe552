"""Tells the areas what is coming, and has their schedules made, one at a time and in another
process, beside the dispatching."""

import asyncio
import logging
import pickle
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from gridrelief.bus.store import Store
from gridrelief.dispatcher import metrics
from gridrelief.dispatcher.area import AreaDispatch
from gridrelief.state.detection import Detection
from gridrelief.state.outlook import NO_FORECAST, ForecastRecord, Outlook

if TYPE_CHECKING:
    from gridrelief.dispatcher.job import Job
    from gridrelief.model.scheduling.result import Schedule

LOOK_EVERY_S = 0.5
LONGEST_S = 600.0

log = logging.getLogger(__name__)


class Scheduling:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._jobs: asyncio.Queue[tuple[AreaDispatch, Job]] = asyncio.Queue()
        self._awaited: set[AreaDispatch] = set()
        self._looked_at = 0.0
        self.done: list[tuple[AreaDispatch, Schedule | None]] = []

    async def ask(self, areas: Mapping[str, AreaDispatch], now: float) -> None:
        """Call between steps, when the areas stand still."""
        if 0 <= now - self._looked_at < LOOK_EVERY_S:
            return
        self._looked_at, store = now, self._store
        looks_ahead = any(area.lookahead for area in areas.values())
        forecasts = await store.records(store.keys.forecasts, ForecastRecord) if looks_ahead else {}
        detections = await store.records(store.keys.detections, Detection)
        for name, area in areas.items():
            declarations = detections[name].declarations if name in detections else ()
            area.expect(Outlook(forecasts.get(name, NO_FORECAST), declarations))
            if area not in self._awaited and area.wants_schedule(now):
                if job := area.schedule_job(now):
                    self._awaited.add(area)
                    self._jobs.put_nowait((area, job))
                else:
                    self.done.append((area, None))

    async def run(self) -> None:
        while True:
            area, job = await self._jobs.get()
            began = time.monotonic()
            try:
                self.done.append((area, await _in_another_process(job)))
                metrics.SCHEDULE_DURATION.observe(time.monotonic() - began)
            except OSError as error:
                metrics.SCHEDULE_FAILURES.inc()
                reason = str(error) or "it took too long"
                log.error(
                    "No schedule for %s, whose limits still hold: %s", area.record.area, reason
                )
                self.done.append((area, None))
            finally:
                self._awaited.discard(area)


async def _in_another_process(job: "Job") -> "Schedule":
    pipe, command = asyncio.subprocess.PIPE, (sys.executable, "-m", "gridrelief.dispatcher.job")
    process = await asyncio.create_subprocess_exec(*command, stdin=pipe, stdout=pipe, stderr=pipe)
    try:
        async with asyncio.timeout(LONGEST_S):
            output, errors = await process.communicate(await asyncio.to_thread(pickle.dumps, job))
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    if process.returncode:
        raise ChildProcessError(
            errors.decode(errors="replace").strip().rpartition("\n")[2] or "it was killed"
        )
    found: Schedule = pickle.loads(output)
    return found
