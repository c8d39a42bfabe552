"""Synthetic fleets for the model's benchmark and tests."""

import numpy as np

from gridrelief import PC, Fleet


def synthetic_pcs(count, *, linear=False, feeders=0, seed=0):
    """Generators of 50 kW to 20 MW, with minimums of 20 to 50% and costs like Table I's."""
    random = np.random.default_rng(seed)
    p_max_kw = np.exp(random.uniform(np.log(50), np.log(20_000), count))
    p_min_kw = p_max_kw * random.uniform(0.2, 0.5, count)
    a2 = random.uniform(1, 6, count) / p_max_kw * (not linear)
    a1 = random.uniform(6, 12, count)
    a0 = random.uniform(0.5, 2, count) * p_max_kw
    rows = np.column_stack((p_min_kw, p_max_kw, a2, a1, a0)).tolist()
    return [
        PC(f"pc{i}", *row, feeder=f"f{i % feeders}" if feeders else None)
        for i, row in enumerate(rows)
    ]


def synthetic_fleet(count, *, linear=False, feeders=0, seed=0):
    """Every other feeder is limited to 60% of its PCs' capacity, and the rest to 95%."""
    pcs = synthetic_pcs(count, linear=linear, feeders=feeders, seed=seed)
    limits_kw = {
        f"f{i}": (0.95 if i % 2 else 0.6) * sum(pc.p_max_kw for pc in pcs[i::feeders])
        for i in range(feeders)
    }
    return Fleet(pcs, limits_kw)
