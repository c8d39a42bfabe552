"""Tries every way to switch a few PCs, with limits read afresh from their definitions."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog


def ways_to_run(pc, slots):
    """In hourly slots from midnight."""
    limits = pc.limits
    for on in itertools.product([0, 1], repeat=slots):
        groups = [(is_on, len(list(group))) for is_on, group in itertools.groupby(on)]
        hours = [hour for hour in range(slots) if on[hour]]
        if (
            all(3600 * n >= limits.min_run_s for is_on, n in groups[:-1] if is_on)
            and all(3600 * n >= limits.min_off_s for is_on, n in groups[1:-1] if not is_on)
            and len(hours) <= min(limits.max_run_h_per_day, limits.max_run_h_per_year)
            and all(3600 * hour >= limits.notice_s for hour in hours)
            and all(
                any(a <= hour < b for a, b in limits.available_hours or [(0, 24)]) for hour in hours
            )
            and len(hours) * pc.p_min_kw <= limits.energy_kwh
        ):
            yield on, sum(is_on for is_on, _ in groups)


def best(fleet, shortage_kw):
    """The least (unserved, worst, cost), for linear costs."""
    pcs, slots = fleet.pcs, len(shortage_kw)
    size = len(pcs) * slots
    powers = np.eye(size + slots + 1)[:size].reshape(len(pcs), slots, -1)
    unserved, worst = np.eye(size + slots + 1)[size:-1], np.eye(size + slots + 1)[-1]
    rows = [*zip(-powers.sum(axis=0) - unserved, -np.array(shortage_kw), strict=True)]
    rows += [(row - worst, 0) for row in unserved]
    rows += [
        (p.sum(axis=0), min(pc.limits.energy_kwh, 1e9)) for pc, p in zip(pcs, powers, strict=True)
    ]
    for feeder, limit_kw in fleet.feeder_limits_kw.items():
        rows += [(row, limit_kw) for row in powers[[pc.feeder == feeder for pc in pcs]].sum(axis=0)]
    aims = unserved.sum(axis=0), worst, np.array([pc.a1 for pc in pcs]) @ powers.sum(axis=1)

    found, choices = (math.inf,) * 3, itertools.product(*(ways_to_run(pc, slots) for pc in pcs))
    for choice in sorted(choices, key=lambda ways: -sum(sum(on) for on, _ in ways)):
        ways = list(zip(pcs, choice, strict=True))
        bounds = [(pc.p_min_kw * u, pc.p_max_kw * u) for pc, (on, _) in ways for u in on]
        most_kw = np.array(bounds)[:, 1].reshape(len(pcs), slots).sum(axis=0)
        if np.maximum(shortage_kw - most_kw, 0).sum() > found[0] + 1e-6:
            continue
        held, values = list(rows), []
        for aim in aims:
            result = linprog(
                aim, *zip(*held, strict=True), bounds=bounds + [(0, None)] * (slots + 1)
            )
            if not result.success or tuple([*values, round(result.fun, 5)][:2]) > found[:2]:
                break
            held.append((aim, result.fun + 1e-9))
            values.append(round(result.fun, 5))
        else:
            values[2] += sum(pc.a0 * sum(on) + pc.start_cost * starts for pc, (on, starts) in ways)
            found = min(found, tuple(values))
    return found
