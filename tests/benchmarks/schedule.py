"""A day's schedule beside HiGHS's solution, as the table of docs/planners/schedule.md.

python -m tests.benchmarks.schedule [--days 5]
"""

import argparse
import math
import random
import resource
import statistics
import sys
import time
from datetime import UTC

import numpy as np

from gridrelief import PC, Fleet, Limits, read_fleet, schedule
from gridrelief.files.readings.reader import read_readings
from gridrelief.model.scheduling.problem import Problem, Start
from tests.support.paths import SHARED

SLOT_S, SLOTS = 900, 48


def synthetic_day(seed, count):
    """An afternoon and an evening peak. Half the PCs are on or off, and half have a small tank."""
    chance, pcs = random.Random(f"day {seed}"), []
    for number in range(count):
        size_kw = round(math.exp(chance.uniform(math.log(200), math.log(20_000))))
        limits = Limits(energy_kwh=size_kw * chance.choice([3, 4, 6, 12, 24, 24]), min_run_s=3600)
        costs = {"a1": chance.uniform(14, 24), "start_cost": size_kw * chance.uniform(1.5, 2.5)}
        pcs.append(
            PC(f"pc{number}", size_kw * chance.choice([0.3, 1]), size_kw, limits=limits, **costs)
        )
    slots, fleet = np.arange(SLOTS), Fleet(pcs)
    shares = (
        0.2 + 0.4 * np.exp(-(((slots - 18) / 8) ** 2)) + 0.5 * np.exp(-(((slots - 37.5) / 5) ** 2))
    )
    return fleet, shares * fleet.p_max_kw.sum()


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def by_highs(fleet, shortage_kw):
    """The least cost of a full cover, to 1%; None if there is none."""
    import cvxpy as cp

    from gridrelief.model.scheduling.reference import statement

    none, edges_s = np.zeros(len(fleet)), SLOT_S * np.arange(SLOTS + 1.0)
    problem = Problem(fleet, edges_s, shortage_kw, UTC, math.inf, Start(none > 0, none, none, none))
    *_, unserved, cost, constraints = statement(problem)
    whole = cp.Problem(cp.Minimize(cost), [*constraints, unserved == 0])
    whole.solve(solver=cp.HIGHS, mip_rel_gap=0.01, time_limit=300)
    return whole.value if math.isfinite(whole.value) else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=5)
    days = {f"Synthetic {n}": synthetic_day(n, 100) for n in range(parser.parse_args().days)}
    if SHARED.is_dir():
        (series,) = read_readings(SHARED / "data/day_forecast.csv").series
        days["`day_*.csv`"] = (
            read_fleet(SHARED / "data/day_fleet.csv"),
            series.values_kw["shortage_kw"],
        )
    ours = {name: timed(lambda d=day: schedule(*d, slot_s=SLOT_S)) for name, day in days.items()}
    large, large_s = timed(lambda: schedule(*synthetic_day(0, 1000), slot_s=SLOT_S))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6

    print("| Day | Unserved | Proven gap | Cost over HiGHS | Time | HiGHS | Times faster |")
    print("|---|" + "---:|" * 6)
    missed = []
    for name, (found, took_s) in ours.items():
        cost, highs_s = timed(lambda n=name: by_highs(*days[n]))
        unserved = found.unserved_kw.sum() / found.shortage_kw.sum()
        over = found.cost / cost - 1 if cost else math.nan
        print(
            f"| {name} | {unserved:.2%} | {found.gap:.2%} | {over:.2%} | {took_s:.2f} s "
            f"| {highs_s:.1f} s | {highs_s / took_s:.0f} |",
            flush=True,
        )
        missed += [name] * bool(
            cost and (unserved >= 0.001 or over > 0.02 or highs_s < 10 * took_s)
        )
    times = large_s / statistics.median(took_s for _, took_s in ours.values())
    print(f"\n1,000 PCs: {large_s:.1f} s ({times:.0f}x), gap {large.gap:.2%}, {peak_mb:.0f} MB.")
    missed += ["1,000 PCs"] * (times > 20 or peak_mb > 500)
    print(f"Targets MISSED on: {', '.join(missed)}" if missed else "Every target is met.")


if __name__ == "__main__":
    sys.exit(main())
