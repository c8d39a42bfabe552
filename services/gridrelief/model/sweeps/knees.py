"""The price ceilings and the shortages at which a plan changes shape."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from gridrelief.model.clearing.roster import Roster
from gridrelief.model.plan import Plan, roster_of
from gridrelief.model.vectors import Floats

_MOST_SWITCHES = 12


def knee_prices(plan_at: Callable[[float], Plan]) -> list[float]:
    """The ceilings, falling, at which a PC reaches a limit, starts or stops."""
    upper, cheapest = plan_at(math.inf), plan_at(0.0)
    top, prices = math.inf, set()
    for _ in range(_MOST_SWITCHES):
        if not (switch := _switch_nearest(upper, cheapest, plan_at)):
            prices |= _limit_prices(upper, 0.0, top)
            break
        price, below = switch
        prices |= {price} | _limit_prices(upper, price, top)
        upper, top = below, price
    else:  # A large fleet has too many to list, but the last one matters.
        if switch := _switch_nearest(cheapest, upper, plan_at):
            prices |= {switch[0]} | _limit_prices(cheapest, 0.0, switch[0])
    pairs = itertools.pairwise([math.inf, *sorted(prices, reverse=True)])
    return [price for higher, price in pairs if price < higher * (1 - 1e-9)]


def knee_shortages_kw(roster: Roster, ceiling: float, most: int) -> list[float]:
    """The shortages, rising, at which a PC of this roster leaves or reaches a limit."""
    prices = np.minimum(_ramp_ends(roster), ceiling)
    totals_kw = [0.0]
    market = roster.market
    for price in spaced(np.unique(prices).tolist(), most):
        used_kw = roster.clear(math.inf, price)[1]
        linear = (market.low_price == price) & (market.high_price == price)
        totals_kw += [float(used_kw[~linear].sum()), float(used_kw.sum())]
    return sorted({float(f"{roster.min_kw + kw:.12g}") for kw in totals_kw})


def spaced(values: list[float], most: int) -> list[float]:
    """At most so many of the values, evenly picked, with the first and the last."""
    if len(values) <= most:
        return values
    return [values[i] for i in np.linspace(0, len(values) - 1, max(most, 2)).round().astype(int)]


def _ramp_ends(roster: Roster) -> Floats:
    market = roster.market
    movable = market.width_kw > 0
    return np.concatenate((market.low_price[movable], market.high_price[movable]))


def _limit_prices(plan: Plan, bottom: float, top: float) -> set[float]:
    """The knees between two ceilings, were this plan's PCs to run throughout."""
    roster = roster_of(plan)
    if plan.shortage_kw <= roster.min_kw:
        return set()
    price, _ = roster.clear(plan.shortage_kw, math.inf)
    ends = np.minimum(_ramp_ends(roster), price)  # Above its clearing price a plan stays the same.
    ends[np.abs(ends) < 1e-100] = 0.0
    return {float(end) for end in np.unique(ends[(ends >= bottom) & (ends <= top)])}


def _switch_nearest(
    anchor: Plan, other: Plan, plan_at: Callable[[float], Plan]
) -> tuple[float, Plan] | None:
    """Where the anchor's PCs give way to another set, going towards the other plan, and that set.

    Two plans are equally good at one ceiling. If no plan is better there, that is the switch.
    """
    for _ in range(40):
        extra_kw = anchor.dispatched_kw - other.dispatched_kw
        if _same_pcs(anchor, other) or abs(extra_kw) <= 1e-9 * anchor.shortage_kw:
            return None
        price = max((anchor.cost - other.cost) / anchor.hours / extra_kw, 0.0)
        between = plan_at(price)
        saving = (anchor.cost - between.cost) / anchor.hours
        saving -= price * (anchor.dispatched_kw - between.dispatched_kw)
        if saving <= 1e-12 * price * anchor.shortage_kw:
            break
        if _same_pcs(between, anchor):
            anchor = between
        else:
            other = between
    return price, other


def _same_pcs(first: Plan, second: Plan) -> bool:
    return bool(np.array_equal(roster_of(first).on, roster_of(second).on))
