"""Problem (6) by its clearing price. Feeder limits and later offer blocks are not applied yet."""

import numpy as np

from gridrelief.model.fleet import Fleet
from gridrelief.model.plan import Conditions, Plan
from gridrelief.model.supply import SupplyCurve


def solve(
    fleet: Fleet,
    shortage_kw: float,
    *,
    hours: float = 1.0,
    weight: float | None = None,
    price_ceiling: float | None = None,
    commit: str = "all",
    conditions: Conditions | None = None,
) -> Plan:
    given = conditions or Conditions()
    if weight:
        price_ceiling = (1 - weight) / weight
    low, high = fleet.p_min_kw, fleet.p_max_kw
    on = np.ones(len(fleet), bool)
    if given.cap_kw is not None:
        on = (given.cap_kw > 0) & (given.cap_kw >= low)
        high = np.minimum(high, given.cap_kw)
    usable, capacity_kw = on, float(high[on].sum())
    if low[on].sum() > shortage_kw or commit == "as-needed":
        on = usable & (False if given.must_run is None else given.must_run)
        order = np.argsort(fleet.a2 * high + fleet.a1 + fleet.a0 / np.maximum(high, 1e-9))
        if given.running is not None:
            order = order[np.argsort(~given.running[order], kind="stable")]
        for i in order[usable[order]]:
            if high[on].sum() < shortage_kw and low[on].sum() + low[i] <= shortage_kw:
                on[i] = True
    low, high = low * on, high * on
    curve = SupplyCurve(2 * fleet.a2 * low + fleet.a1, 2 * fleet.a2 * high + fleet.a1, high - low)
    wanted_kw = shortage_kw - low.sum()
    if price_ceiling is not None:
        wanted_kw = min(wanted_kw, curve.kw_at(price_ceiling))
    price, fill = curve.clear(wanted_kw)
    power = (low + fill * (high - low)).clip(low, high)
    costs = ((fleet.a2 * power + fleet.a1) * power + fleet.a0) * on
    total = float(power.sum())
    unserved = shortage_kw - total if shortage_kw - total > 1e-9 * shortage_kw else 0.0
    reason = "capacity" if total >= capacity_kw else "minimums"
    return Plan(
        power, costs, shortage_kw, total, unserved, max(total - shortage_kw, 0.0),
        hours * float(costs.sum()), price if on.any() else None,
        0.0 if price_ceiling is None else 1 / (1 + price_ceiling), price_ceiling,
        "price search", False, {reason: unserved} if unserved else {}, (),
    )  # fmt: skip


def frontier(
    fleet: Fleet,
    shortage_kw: float,
    *,
    hours: float = 1.0,
    commit: str = "all",
    conditions: Conditions | None = None,
    points: int = 40,
) -> list[Plan]:
    last = 1 / (1 + float(np.min(2 * fleet.a2 * fleet.p_min_kw + fleet.a1)))
    return [
        solve(fleet, shortage_kw, hours=hours, weight=w, commit=commit, conditions=conditions)
        for w in np.linspace(0, min(1.2 * last, 1), points).tolist()
    ]
