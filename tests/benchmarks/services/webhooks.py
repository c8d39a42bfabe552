"""From a reading written to the last webhook received."""

import asyncio
import statistics
import time

import aiohttp
import uvloop

from tests.benchmarks.services.rig import print_table, rigged, synthetic_fleet, verdict
from tests.benchmarks.services.sink import sinking


async def bare_loop_s(urls, bodies):
    work = zip(urls, bodies, strict=True)

    async def post_all(session):
        for url, body in work:
            async with session.post(url, data=body, headers={"Content-Type": "application/json"}):
                pass

    async with aiohttp.ClientSession() as session:
        began = time.perf_counter()
        await asyncio.gather(*(post_all(session) for _ in range(100)))
        return time.perf_counter() - began


def ours_s(rig, sink, hanging):
    size, before = len(rig.fleet), sink.received.value
    sink.hanging.value = hanging
    began, _ = rig.revise()
    took_s = sink.until_received(before + size - hanging * size // 10) - began
    sink.hanging.value = False
    sink.until_received(before + size)
    time.sleep(0.3)  # The notifier's bookkeeping must not slow the next measurement.
    return took_s


def measure(size, rounds):
    with sinking() as sink:
        fleet = synthetic_fleet(size, sink.url)
        with rigged(fleet, ["detector", "dispatcher", "notifier"]) as rig:
            rig.enrol(*(pc.pc_id for pc in fleet))
            ours_s(rig, sink, hanging=False)
            urls, bodies = [pc.endpoint for pc in fleet], rig.current_bodies()
            times_s = [
                (
                    ours_s(rig, sink, hanging=False),
                    uvloop.run(bare_loop_s(urls, bodies)),
                    ours_s(rig, sink, hanging=True),
                )
                for _ in range(rounds)
            ]
    ours, bare, hanging = (1000 * statistics.median(each) for each in zip(*times_s, strict=True))
    judged = [
        verdict(ratio, ratio <= 1.5) if size == 10_000 else f"{ratio:.2f}"
        for ratio in (ours / bare, hanging / ours)
    ]
    return [f"{size:,}", f"{ours:,.0f}", f"{bare:,.0f}", judged[0], f"{hanging:,.0f}", judged[1]]


def run(sizes, quick):
    header = ["PCs", "ms", "Bare aiohttp ms", "Ratio", "A tenth hanging, ms", "Ratio to none"]
    rows = (measure(size, 2 if quick else 7) for size in sizes)
    print_table("Reading to last webhook", header, rows)
