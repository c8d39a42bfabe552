"""Readings handled a second, and what a burst of them costs the dispatcher."""

import json
import statistics
import subprocess
import sys
import time

from tests.benchmarks.services.rig import print_table, rigged, synthetic_fleet, verdict
from tests.support.waiting import eventually

BURST = 5000


def write(rig, shortages_kw, at_once=False):
    with rig.redis.pipeline(transaction=at_once) as pipeline:
        for shortage_kw in shortages_kw:
            pipeline.xadd(
                rig.key("readings"), {"__data__": json.dumps({"shortage_kw": shortage_kw})}
            )
        pipeline.execute()


def rate(shortages_kw, ours):
    """Of a backlog, from the consumer's first read to its last acknowledgement."""
    with rigged() as rig:
        stream = rig.key("readings")
        rig.redis.xgroup_create(stream, "detector", id=0, mkstream=True)
        for start in range(0, len(shortages_kw), 500):  # No more than 500 in one millisecond.
            write(rig, shortages_kw[start : start + 500])
        empty = [sys.executable, "-m", "tests.benchmarks.services.empty_handler", rig.redis_url]
        consumer = rig.spawn("detector").process if ours else subprocess.Popen(empty)
        try:
            eventually(lambda: rig.redis.xinfo_groups(stream)[0]["entries-read"], 60, 0.002)
            began = time.perf_counter()
            rig.until_drained("readings")
            return len(shortages_kw) / (time.perf_counter() - began)
        finally:
            consumer.terminate()
            consumer.wait()


def measure_rate(name, shortages_kw):
    rounds = [[rate(shortages_kw, ours) for ours in (True, False)] for _ in range(3)]
    ours, empty = map(statistics.median, zip(*rounds, strict=True))
    return [name, f"{ours:,.0f}", f"{empty:,.0f}", verdict(ours / empty, ours >= empty / 2)]


def measure_burst(size):
    with rigged(synthetic_fleet(size)) as rig:
        rig.revise()
        solves, began = rig.solves(), time.perf_counter()
        write(rig, [rig.shortage_kw(number + 2) for number in range(BURST + 1)], at_once=True)
        rig.until_drained("readings")
        rig.until_drained("events")
        took_ms = 1000 * (time.perf_counter() - began)
        return [f"{size:,}", f"{took_ms:,.0f}", f"{rig.solves() - solves:.0f}"]


def run(sizes, quick):
    count = 20_000 if quick else 100_000
    feeds = {
        "within the deadband": [1000 + number % 5 for number in range(count)],
        "every one a revision": [1000 + 100 * (number % 5) for number in range(count)],
    }
    header = ["Readings", "A second", "Empty handler", "Ratio"]
    print_table("Readings handled", header, (measure_rate(*feed) for feed in feeds.items()))
    header = ["PCs", "To the newest plan, ms", "Solves"]
    print_table(f"A burst of {BURST:,} revisions", header, map(measure_burst, sizes))
