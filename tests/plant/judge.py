"""Scores a day against what really happened. It imports nothing from gridrelief.

A move is needless when no true shortage near that time could account for it. "Near" allows for
the delays that a utility chooses, and for instruments and engines that are a little late.
"""

from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

TICK_S = 10
BEFORE_S, AFTER_S = 900, 120
BRIEF_S = 60
"""A shortage no longer than this is no reason to start an engine."""
NOISE = 0.03
"""Of the day's peak."""
TOGETHER_S = 15
TRAVEL_S = 2
"""An order that arrives this soon after an engine failed was given before anyone knew."""


class Moment(NamedTuple):
    shortage_kw: float
    outputs_kw: dict
    claimed_kw: float | None
    """The shortage that the operator was told is covered, where that was looked at."""


@dataclass
class Truth:
    sites: tuple
    cut_off: dict
    """From when to when each of some PCs could not be reached by anyone."""
    moments: list = field(default_factory=list)
    log: list = field(default_factory=list)


class Score(NamedTuple):
    shortage_kwh: float
    unserved_kwh: float
    wasted_kwh: float
    cost: float
    least_cost: float
    """Of the shortage in merit order, were any part of an engine to be had."""
    starts: int
    engines_used: int
    needless_starts: int
    needless_stops: int
    dips: int
    """Ticks at which engines were backed off below the shortage."""
    false_covers: int

    def faults(self):
        names = ("needless_starts", "needless_stops", "dips", "false_covers")
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    def figures(self):
        """Starts for each engine used, the share unserved, and the cost over the bound."""
        starts = self.starts / self.engines_used
        return starts, self.unserved_kwh / self.shortage_kwh, self.cost / self.least_cost - 1


def missed_targets(scores, fleet_size):
    """For days with no mishap, on engines that start at once.

    Cost is held on the mean of the days. One day's depends on how large its last engine happens to
    be, which no steady choice can help.
    """
    starts, unserved, costs = zip(*(each.figures() for each in scores), strict=True)
    figures = {
        "starts for each engine": (max(starts), 1.2),
        "share unserved": (max(unserved), 0.005),
        "cost over the bound": (sum(costs) / len(costs), 0.06 if fleet_size >= 100 else 0.14),
    }
    return [f"{name} {figure:.4f}" for name, (figure, limit) in figures.items() if figure > limit]


def score(truth):
    need = _Need([moment.shortage_kw for moment in truth.moments])
    given_kw = [sum(moment.outputs_kw.values()) for moment in truth.moments]
    gaps_kw = [m.shortage_kw - kw for m, kw in zip(truth.moments, given_kw, strict=True)]
    prices, hours = {site.pc_id: site.price for site in truth.sites}, TICK_S / 3600
    starts = [pc_id for *_, pc_id, what in truth.log if what == "start"]
    merit = sorted(truth.sites, key=lambda site: site.price)
    needless_starts, needless_stops = _needless_moves(truth, need)
    return Score(
        shortage_kwh=hours * sum(moment.shortage_kw for moment in truth.moments),
        unserved_kwh=hours * sum(kw for kw in gaps_kw if kw > 0),
        wasted_kwh=hours * -sum(kw for kw in gaps_kw if kw < 0),
        cost=hours * sum(prices[p] * kw for m in truth.moments for p, kw in m.outputs_kw.items()),
        least_cost=hours * sum(_least_cost(merit, moment.shortage_kw) for moment in truth.moments),
        starts=len(starts),
        engines_used=len(set(starts)),
        needless_starts=needless_starts,
        needless_stops=needless_stops,
        dips=_dips(truth, given_kw, need),
        false_covers=_false_covers(truth.moments, given_kw),
    )


class _Need:
    """The most and the least that a sound dispatcher could believe is needed."""

    def __init__(self, shortages_kw):
        self._shortages_kw = shortages_kw
        span = BRIEF_S // TICK_S + 1
        self._lasting_kw = [min(shortages_kw[i : i + span]) for i in range(len(shortages_kw))]
        self.noise_kw = NOISE * max(self._lasting_kw)

    def most_kw(self, at_s):
        lasting_kw = max(self._lasting_kw[_near(at_s)])
        return lasting_kw and lasting_kw + 2 * self.noise_kw

    def least_kw(self, at_s):
        return min(self._shortages_kw[_near(at_s)]) - self.noise_kw


def _near(at_s):
    return slice(max(int(at_s - BEFORE_S) // TICK_S, 0), int(at_s + AFTER_S) // TICK_S + 1)


def _needless_moves(truth, need):
    sizes_kw = {site.pc_id: site.p_max_kw for site in truth.sites}
    on, lost, starts, stops = set(), [], 0, 0
    for (at_s, _), group in groupby(sorted(truth.log), key=lambda entry: entry[:2]):
        moves = [(pc_id, what) for *_, pc_id, what in group]
        able = {pc_id for pc_id in sizes_kw if not _was_cut_off(truth, pc_id, at_s)}
        lost += [(at_s, sizes_kw[pc_id]) for pc_id, what in moves if what == "failure"]

        # An engine that replaces one which failed is needed, whatever the feed is doing.
        capacity_kw = sum(sizes_kw[pc_id] for pc_id in on & able)
        replacing_kw = sum(kw for failed_s, kw in lost if failed_s > at_s - 60)
        wanted_kw = max(need.most_kw(at_s), replacing_kw and capacity_kw + replacing_kw)
        for size_kw in sorted(sizes_kw[pc_id] for pc_id, what in moves if what == "start"):
            starts += capacity_kw >= wanted_kw
            capacity_kw += size_kw

        delivering = truth.moments[int(at_s) // TICK_S].outputs_kw.keys() & on
        stopped = {pc_id for pc_id, what in moves if what == "stop"}
        on = (on | {p for p, what in moves if what == "start"}) - {
            p for p, w in moves if w != "start"
        }
        untold_kw = sum(kw for failed_s, kw in lost if failed_s > at_s - TRAVEL_S)
        for pc_id in stopped & able:
            left = on & delivering if pc_id in delivering else on
            stops += sum(sizes_kw[each] for each in left) + untold_kw < need.least_kw(at_s)
    return starts, stops


def _was_cut_off(truth, pc_id, at_s):
    from_s, to_s = truth.cut_off.get(pc_id, (0, -TOGETHER_S))
    return from_s <= at_s < to_s + TOGETHER_S


def _dips(truth, given_kw, need):
    dips = 0
    for tick in range(1, len(given_kw)):
        at_s = tick * TICK_S
        if given_kw[tick] < given_kw[tick - 1] - need.noise_kw / 3:
            dips += given_kw[tick] < need.least_kw(at_s) and not any(
                at_s - 60 < when_s <= at_s
                and (what == "failure" or _was_cut_off(truth, pc, when_s))
                for when_s, _, pc, what in truth.log
            )
    return dips


def _false_covers(moments, given_kw):
    """Two looks in a row, since news of a failure takes a moment to arrive."""
    looks = [
        kw < 0.85 * moment.claimed_kw
        for moment, kw in zip(moments, given_kw, strict=True)
        if moment.claimed_kw is not None
    ]
    return sum(first and second for first, second in pairwise(looks))


def _least_cost(merit, shortage_kw):
    cost = 0.0
    for site in merit:
        if shortage_kw <= 0:
            break
        cost += site.price * min(site.p_max_kw, shortage_kw)
        shortage_kw -= site.p_max_kw
    return cost
