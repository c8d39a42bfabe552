"""`python -m tests.chaos.takeover`: from kill -9 of the active dispatcher to the standby's plan."""

import statistics
import tempfile
import time
from pathlib import Path

from tests.support.faults import own_system
from tests.support.system import table_one
from tests.support.waiting import eventually

KILLS = 10


def takeovers_s(size, folder):
    with own_system(folder) as system:
        del system.settings["takeover_s"]
        fleet = table_one() * (size // 5)
        system.import_fleet(pc.model_copy(update={"pc_id": str(i)}) for i, pc in enumerate(fleet))
        system.spawn("detector").until_ready()
        active = system.spawn("dispatcher").until_ready()
        for number in range(KILLS):
            standby = system.spawn("dispatcher").until_ready()
            before, killed_at = system.setpoint("1"), time.monotonic()
            active.kill()
            system.read(size * (40 + number % 2 * 20))
            eventually(lambda before=before: system.setpoint("1") != before, timeout_s=60)
            yield time.monotonic() - killed_at
            active = standby


if __name__ == "__main__":
    for size in (5, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            times_s = list(takeovers_s(size, Path(folder)))
        median_s, longest_s = statistics.median(times_s), max(times_s)
        print(f"{size:>6,} PCs: median {median_s:.1f} s, longest {longest_s:.1f} s of {KILLS}")
