"""How fast and how exact the dispatch model is. Prints Markdown; `--quick` is a smoke run."""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from gridrelief import Conditions, Fleet, read_fleet, solve
from gridrelief.model import prepared
from tests.benchmarks import model_rivals as rivals
from tests.benchmarks.model_fleets import synthetic_fleet, synthetic_pcs

ROOT = Path(__file__).parents[2]
CASE73 = ROOT.parent / "shared" / "data" / "pglib_case73_ieee_rts.csv"
CVXPY = ("OSQP", "CLARABEL", "PIQP")
LIVE = {"commit": "as-needed", "allow_surplus": True}
SHARES = np.linspace(0.05, 0.95, 19)

PEAK_MEMORY = """
import pathlib, re, resource, sys
from gridrelief import solve
from tests.benchmarks.model_fleets import synthetic_fleet
fleet = synthetic_fleet(int(sys.argv[1]))
for share in (0.7, 0.1):
    solve(fleet, share * fleet.p_max_kw.sum())
status = pathlib.Path("/proc/self/status")  # On Linux, getrusage counts the parent's peak too.
if status.exists():
    print(int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) * 1024)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def timed(function, *arguments, **options):
    """In this thread's CPU time, or a busy machine would count against the longer solves."""
    started = time.thread_time()
    result = function(*arguments, **options)
    return time.thread_time() - started, result


def shortages_kw(fleet, count=201):
    """From a tenth to nine tenths of the way between the summed limits, in a fixed random order."""
    low_kw, high_kw = fleet.p_min_kw.sum(), fleet.p_max_kw.sum()
    return (
        low_kw + np.random.default_rng(1).uniform(0.1, 0.9, count) * (high_kw - low_kw)
    ).tolist()


def median_s(dispatch, shortages, budget_s):
    """The median re-solve after an untimed first one, and the first few answers."""
    dispatch(shortages[0])
    times_s, answers = [], []
    for shortage_kw in shortages[1:]:
        elapsed_s, answer = timed(dispatch, shortage_kw)
        times_s.append(elapsed_s)
        if len(answers) < 5:
            answers.append((shortage_kw, answer))
        if sum(times_s) > budget_s:
            break
    return statistics.median(times_s), answers


def ours(fleet, **options):
    def dispatch(shortage_kw):
        plan = solve(fleet, shortage_kw, **options)
        assert plan.solver == "osqp"
        return plan.power_kw

    return dispatch


def race(fleet, budget_s):
    """For each route: seconds for a re-solve, and the worst setpoint error in kW."""
    routes = {
        "gridrelief": ours(fleet),
        **{f"cvxpy, {name}": rivals.with_cvxpy(fleet, name) for name in CVXPY},
        "OSQP direct": rivals.with_osqp(fleet),
    }
    results = {}
    for name, dispatch in routes.items():
        seconds, answers = median_s(dispatch, shortages_kw(fleet), budget_s)
        errors_kw = [np.abs(answer - rivals.exact_kw(fleet, kw)).max() for kw, answer in answers]
        results[name] = seconds, max(errors_kw)
    return results


def ms(seconds):
    return f"{seconds * 1000:,.0f}" if seconds >= 0.1 else f"{seconds * 1000:.3g}"


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(row) + " |", flush=True)


def race_table(title, races):
    routes = list(next(iter(races.values())))
    rows = [
        [f"{count:,}", *(f"{ms(seconds)} ({error:.0e})" for seconds, error in results.values())]
        for count, results in races.items()
    ]
    table(f"{title}: ms (worst setpoint error, kW)", ["PCs", *routes], rows)


def speed_targets(races):
    for count, results in races.items():
        own_s = results["gridrelief"][0]
        lead = min(results[f"cvxpy, {name}"][0] for name in CVXPY) / own_s
        least = 10 if count >= 1000 else 1
        name = "Ahead of" if least == 1 else f"{least}x"
        yield f"{name} the fastest cvxpy, {count:,} PCs", f"{lead:.1f}x", lead >= least
        if count // 10 in races:
            growth = own_s / races[count // 10]["gridrelief"][0]
            name = f"At most 15x the time from {count // 10:,} to {count:,} PCs"
            yield name, f"{growth:.1f}x", growth <= 15


def live_s(fleet, steps):
    """The mean plan while the shortage wanders below the summed minimums, engines carried over."""
    walk = np.random.default_rng(2).normal(0, 0.03, steps).cumsum()
    running, total_s = np.zeros(len(fleet), bool), 0.0
    solve(fleet, 0)
    for share in 0.5 + 0.45 * np.sin(walk):
        options = {"conditions": Conditions(running=running), **LIVE}
        elapsed_s, plan = timed(solve, fleet, share * fleet.p_min_kw.sum(), **options)
        running, total_s = plan.power_kw > 0, total_s + elapsed_s
    return total_s / steps


def on_or_off_targets(sizes, budget_s):
    rows, multiples = [], {}
    for count in sizes:
        flexible = synthetic_fleet(count)
        plain_s, _ = median_s(ours(flexible), shortages_kw(flexible), budget_s)
        fleet = Fleet(replace(pc, p_min_kw=pc.p_max_kw) for pc in flexible.pcs)
        later_s = live_s(fleet, 300)
        first_s, _ = median_s(ours(fleet, **LIVE), SHARES * fleet.p_max_kw.sum(), budget_s)
        multiples[count] = max(first_s, later_s) / plain_s
        rows.append([f"{count:,}", ms(first_s), ms(later_s), f"{multiples[count]:.1f}x"])
    header = ["PCs", "An event's first", "A later one", "The slower, over a plain re-solve"]
    table("A live plan for on-or-off PCs: ms", header, rows)
    yield "100 on-or-off PCs under 20x a re-solve", f"{multiples[100]:.1f}x", multiples[100] < 20


def other_cases(count, budget_s):
    build_s, fleet = timed(Fleet, synthetic_pcs(count))
    build_s += timed(prepared, fleet)[0]
    first_s, _ = timed(solve, fleet, shortages_kw(fleet)[0])
    fed = synthetic_fleet(count, feeders=max(count // 100, 2))
    busy_kw = [0.7 * fed.p_max_kw.sum() * share for share in np.linspace(0.95, 1.05, 50)]
    assert "feeder" in solve(fed, busy_kw[-1]).limits
    feeders_s, _ = median_s(ours(fed), busy_kw, budget_s)
    everyone = Conditions(np.full(count, np.inf), np.ones(count, bool), np.zeros(count, bool))
    event_s, _ = median_s(
        ours(fleet, conditions=everyone, allow_surplus=True), shortages_kw(fleet), budget_s
    )
    times_s = build_s, first_s, feeders_s, event_s, live_s(fleet, 500 if count <= 1000 else 30)
    return [f"{count:,}", *map(ms, times_s)]


def choosing(name, fleet, budget_s):
    """A table row, the worst gap, and the median time as a multiple of a plain re-solve."""
    plain_s, _ = median_s(ours(fleet), shortages_kw(fleet), budget_s)
    runs = [timed(solve, fleet, share * fleet.p_min_kw.sum()) for share in SHARES]
    assert all(plan.unserved_kw == 0 for _, plan in runs)
    times_s, gap = [seconds for seconds, _ in runs], max(plan.commitment_gap for _, plan in runs)
    typical_s = statistics.median(times_s)
    row = [name, ms(typical_s), ms(max(times_s)), f"{typical_s / plain_s:.1f}x", f"{gap:.3%}"]
    return row, gap, typical_s / plain_s


def choosing_targets(sizes, budget_s):
    fleets = {f"{count:,} synthetic": synthetic_fleet(count) for count in sizes}
    if CASE73.exists():
        fleets["73-bus RTS"] = read_fleet(CASE73)
    results = {name: choosing(name, fleet, budget_s) for name, fleet in fleets.items()}
    header = ["Fleet", "Median ms", "Slowest ms", "Median over a re-solve", "Worst gap"]
    title = "Choosing who runs, from 5% to 95% of the summed minimums"
    table(title, header, [row for row, _, _ in results.values()])
    for name, (_, gap, multiple) in results.items():
        if name in ("10,000 synthetic", "73-bus RTS"):
            yield f"Gap at most 0.5%, {name}", f"{gap:.3%}", gap <= 0.005
        if name == "10,000 synthetic":
            yield f"Choosing at most 20x a re-solve, {name}", f"{multiple:.1f}x", multiple <= 20


def memory_target(count):
    command = [sys.executable, "-c", PEAK_MEMORY, str(count)]
    peak_mb = int(subprocess.check_output(command, cwd=ROOT)) / 1e6
    return f"{count:,} PCs in 500 MB, whole process", f"{peak_mb:.0f} MB", peak_mb <= 500


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    sizes = (5, 100, 1000) if quick else (5, 100, 1000, 10_000, 100_000)
    budget_s = 0.05 if quick else 2.0
    packages = ", ".join(
        f"{p} {version(p)}" for p in ("numpy", "osqp", "cvxpy", "clarabel", "piqp")
    )
    print(f"Python {platform.python_version()}, {packages}; {os.cpu_count()} cores.")

    races = {count: race(synthetic_fleet(count), budget_s) for count in sizes}
    race_table("A re-solve for a new shortage", races)
    linear = {count: race(synthetic_fleet(count, linear=True), budget_s / 2) for count in sizes[:4]}
    race_table("The same with linear costs only", linear)
    header = [
        "PCs",
        "Build the fleet",
        "First solve",
        "Feeders bind",
        "Live, all run",
        "Live, choosing",
    ]
    table("Other cases: ms", header, [other_cases(count, budget_s) for count in sizes])
    targets = [
        *speed_targets(races),
        *choosing_targets((12, *sizes[1:]), budget_s),
        *on_or_off_targets(sizes[1:4], budget_s),
        memory_target(sizes[-1]),
    ]
    rows = [[name, measured, "met" if met else "MISSED"] for name, measured, met in targets]
    table("Targets", ["Target", "Measured", "Result"], rows)


if __name__ == "__main__":
    main()
