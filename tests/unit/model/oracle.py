"""Slow, plain answers that share no code with the solver."""

import itertools

from pytest import approx  # noqa: PT013


def offered_kw(pc, price):
    """The most that a running PC would give if paid this price."""
    if pc.offer:
        wanted_kw = max((kw for kw, asked in pc.offer if pc.theta * asked <= price), default=0)
    elif pc.a2:
        wanted_kw = (price / pc.theta - pc.a1) / (2 * pc.a2)
    else:
        wanted_kw = pc.p_max_kw if pc.theta * pc.a1 <= price else 0
    return min(max(wanted_kw, pc.p_min_kw), pc.p_max_kw)


def least_cost(pcs, total_kw):
    """The optimum of problem (3), as the best value of its Lagrangian dual."""
    low, high = 0.0, 100.0
    for _ in range(60):
        middle = (low + high) / 2
        short = sum(offered_kw(pc, middle) for pc in pcs) < total_kw
        low, high = (middle, high) if short else (low, middle)
    powers_kw = [offered_kw(pc, low) for pc in pcs]
    cost = sum(pc.cost_per_hour(kw) for pc, kw in zip(pcs, powers_kw, strict=True))
    return cost + low * (total_kw - sum(powers_kw))


def subsets(pcs):
    sizes = range(len(pcs) + 1)
    return itertools.chain.from_iterable(itertools.combinations(pcs, size) for size in sizes)


def every_outcome(pcs, shortage_kw, price_ceiling=None):
    """The total and the cost of each set of PCs whose minimums fit."""
    price = 1e9 if price_ceiling is None else price_ceiling
    for subset in subsets(pcs):
        if sum(pc.p_min_kw for pc in subset) <= shortage_kw * (1 + 1e-12):
            total_kw = min(shortage_kw, sum(offered_kw(pc, price) for pc in subset))
            yield total_kw, least_cost(subset, total_kw)


def assert_sound(fleet, plan):
    """The limits hold exactly, and the plan's figures agree with its setpoints."""
    for pc, power_kw, cost in zip(fleet.pcs, plan.power_kw, plan.cost_per_hour, strict=True):
        assert power_kw == 0 or pc.p_min_kw <= power_kw <= pc.p_max_kw
        if power_kw:
            assert cost == approx(pc.cost_per_hour(power_kw), rel=1e-9, abs=1e-9)
    for feeder, limit_kw in fleet.feeder_limits_kw.items():
        on_feeder = [pc.feeder == feeder for pc in fleet.pcs]
        assert plan.power_kw[on_feeder].sum() <= limit_kw * (1 + 1e-9)
    assert plan.power_kw.sum() == approx(plan.dispatched_kw, rel=1e-9)
    assert plan.dispatched_kw - plan.surplus_kw + plan.unserved_kw == approx(plan.shortage_kw)
    assert sum(plan.unserved_by.values()) == approx(plan.unserved_kw, abs=1e-8 * plan.shortage_kw)
    assert (plan.solver, plan.fell_back) == ("osqp", False)
    assert plan.duality_gap <= 1e-7
