"""The check on every plan: limits, balance, and a duality gap that proves the cost optimal.

It starts from the setpoints and the PCs' own costs. Any prices give a valid bound, so wrong
prices from a solver can make a good plan fail, but never a bad plan pass.
"""

import math
from typing import NamedTuple

import numpy as np

from gridrelief.model.clearing.roster import Roster, Solution
from gridrelief.model.vectors import Floats, clamped, dot, total

POWER_TOLERANCE = 1e-9
GAP_TOLERANCE = 1e-7


class Rejected(Exception):
    """A solver's answer cannot be used."""


class Certified(NamedTuple):
    power_kw: Floats
    cost_per_hour: Floats
    total_kw: float
    marginal_price: float | None
    duality_gap: float


def certify(roster: Roster, solution: Solution, shortage_kw: float, ceiling: float) -> Certified:
    segments, power_kw = roster.arrays.segments, solution.power_kw
    price = min(solution.price, ceiling)
    total_kw, local_price, gap = check_constraints(roster, solution, shortage_kw, ceiling)

    used_kw = segments.used_kw(power_kw)
    cost_per_hour = roster.min_cost + segments.gather(segments.cost(used_kw))
    marginal = segments.price + segments.slope * used_kw

    # What each segment would gain, at the local price, by backing off as far as pays.
    excess = marginal - local_price
    back_kw = clamped(excess * segments.kw_per_price, used_kw, low=used_kw - roster.width_kw)
    gap += dot(back_kw, excess - segments.half_slope * back_kw)

    relative_gap = check_gap(gap, cost_per_hour, price * roster.reach_kw)
    marginal_price = None
    if len(paid := marginal[used_kw > segments.rounding_kw]):
        marginal_price = min(paid.item(paid.argmax()), max(price, 0.0))
    return Certified(power_kw, cost_per_hour, total_kw, marginal_price, relative_gap)


def check_constraints(
    roster: Roster, solution: Solution, shortage_kw: float, ceiling: float
) -> tuple[float, Floats | float, float]:
    """The total, each segment's local price, and the constraints' part of the duality gap."""
    arrays, power_kw = roster.arrays, solution.power_kw
    price = min(solution.price, ceiling)
    if np.count_nonzero((power_kw >= roster.low_kw) & (power_kw <= roster.high_kw)) < len(power_kw):
        raise Rejected("a setpoint is outside its PC's limits")

    total_kw, most_kw = total(power_kw), roster.most_kw(shortage_kw)
    short_kw = most_kw - total_kw
    if abs(short_kw) <= POWER_TOLERANCE * most_kw + 1e-12:
        gap = abs(price * short_kw)
    elif short_kw > 0 and ceiling < math.inf:
        gap = (ceiling - price) * short_kw
    else:
        raise Rejected(f"the total is {total_kw:.12g} kW and should be {most_kw:.12g} kW")
    if not arrays.has_feeders:
        return total_kw, price, gap

    spare_kw = (arrays.limit_kw - arrays.by_feeder(power_kw))[:-1]
    if (spare_kw < -POWER_TOLERANCE * arrays.limit_kw[:-1]).any():
        raise Rejected("a feeder is above its limit")
    behind = np.minimum(solution.feeder_price, price)
    behind[-1] = price
    gap += dot(price - behind[:-1], np.abs(spare_kw))
    return total_kw, behind[arrays.segment_feeder], gap


def check_gap(gap: float, cost_per_hour: Floats, turnover: float) -> float:
    """The gap as a share of the cost. `turnover` sets the rounding error of a plan that is free."""
    relative_gap = gap / (total(np.abs(cost_per_hour)) + 1e-7 * abs(turnover) + 1e-60)
    if not relative_gap <= GAP_TOLERANCE:
        raise Rejected(f"the cost may be {relative_gap:.2g} above the optimum, as a share of it")
    return max(relative_gap, 0.0)
