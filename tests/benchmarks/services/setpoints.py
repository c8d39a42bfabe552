"""From a reading written to the last setpoint on its stream."""

import time

import numpy as np

from tests.benchmarks.services.rig import print_table, rigged, synthetic_fleet, verdict


def bare_pipeline_s(client, bodies):
    began = time.perf_counter()
    with client.pipeline(transaction=False) as pipeline:
        for number, body in enumerate(bodies):
            pipeline.xadd(f"baseline:setpoints:pc-{number}", {"__data__": body})
        pipeline.execute()
    return time.perf_counter() - began


def measure(size, rounds):
    ours_s, bare_s = [], []
    with rigged(synthetic_fleet(size)) as rig:
        rig.revise()
        bodies = rig.current_bodies()
        bare_pipeline_s(rig.redis, bodies)
        for _ in range(rounds):
            ours_s.append(rig.revise()[1])
            time.sleep(0.02 + size * 3e-6)  # The dispatcher's metrics must not slow the baseline.
            bare_s.append(bare_pipeline_s(rig.redis, bodies))
    ours, bare = (np.percentile(times, [50, 99]) * 1000 for times in (ours_s, bare_s))
    ratio = ours[0] / bare[0]
    judged = verdict(ratio, ratio <= 1) if size == 10_000 else f"{ratio:.2f}"
    return [f"{size:,}", str(rounds), *(f"{ms:,.1f}" for ms in (*ours, *bare)), judged]


def run(sizes, quick):
    cases = [(size, 5 if quick else 100) for size in sizes] + ([] if quick else [(100_000, 1)])
    header = ["PCs", "Readings", "p50 ms", "p99 ms", "Pipeline p50", "Pipeline p99", "p50 ratio"]
    print_table("Reading to last setpoint", header, (measure(*case) for case in cases))
