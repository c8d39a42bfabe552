"""Branch and bound over who runs."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridrelief.model.arrays import ROUNDING, PCArrays
from gridrelief.model.clearing.roster import Roster
from gridrelief.model.commitment.envelope import Envelope, Relaxation, Relaxed
from gridrelief.model.vectors import Flags, Floats

_WHOLE = 1 - 1e-12


class Goal(NamedTuple):
    """Give `total_kw`, or under a price ceiling leave unserved what costs more than that."""

    total_kw: float
    ceiling: float

    def value(self, cost: float, served_kw: float) -> float:
        """The objective of problem (6), less a constant and in units of cost."""
        unserved_kw = self.total_kw - served_kw
        if unserved_kw <= 2 * ROUNDING * self.total_kw:
            return cost
        return cost + self.ceiling * unserved_kw

    def admits(self, roster: Roster) -> bool:
        return (roster.covers if self.ceiling == math.inf else roster.fits)(self.total_kw)

    def outcome(self, roster: Roster) -> tuple[float, float]:
        """The cost and the total of this roster's best dispatch."""
        _, used_kw = roster.clear(self.total_kw, self.ceiling)
        cost = float(roster.min_cost.sum()) + roster.market.cost(used_kw)
        return cost, roster.min_kw + float(used_kw.sum())

    def gap(self, cost: float, served_kw: float, bound: float, bound_cost: float) -> float:
        """How far a plan may be from the best, as a share of its cost."""
        excess = self.value(cost, served_kw) - bound
        return max(excess, 0.0) / (max(abs(cost), abs(bound_cost)) + 1e-60)


class Effort(NamedTuple):
    """Stop within `aim` of the bound; after `patience` branchings, within `enough`."""

    aim: float
    patience: int
    enough: float
    most_branchings: int


class _Node(NamedTuple):
    bound: float
    serial: int
    on: Flags
    free: Flags
    share: Floats


def roundings(arrays: PCArrays, on: Flags, share: Floats) -> Iterator[Flags]:
    """The PCs that run for part of the hour, first all on and then all off."""
    down, up = on | (share >= _WHOLE), on | (share > 0)
    yield up & (down | ~arrays.overloaded(up)) if arrays.has_feeders else up
    yield down


class Search:
    """Best bound first. The effort is counted in branchings, so the answer is repeatable."""

    def __init__(self, envelope: Envelope, goal: Goal, first: Roster) -> None:
        self._envelope, self._arrays, self._goal = envelope, envelope.arrays, goal
        self._open: list[_Node] = []
        self._serials = itertools.count()
        self._tried: set[bytes] = set()
        self.best, self._outcome = first, (0.0, -math.inf)
        self._value = math.inf
        self.consider(first)

    def run(self, on: Flags, free: Flags, root: Relaxed, effort: Effort) -> float:
        """Improve `best`, and return its gap to the proven bound."""
        self._push(on, free, root)
        for branchings in itertools.count():
            if not self._open:
                break
            node = heapq.heappop(self._open)
            tolerated = effort.aim if branchings < effort.patience else effort.enough
            for rounded in roundings(self._arrays, node.on, node.share):
                if rounded.tobytes() not in self._tried:
                    self.consider(Roster(self._arrays, rounded))
                gap = self._goal.gap(*self._outcome, node.bound, root.cost)
                if gap <= tolerated / 10:
                    break
            if gap <= tolerated or branchings >= effort.most_branchings:
                return gap
            self._branch(node)
        return 0.0

    def consider(self, roster: Roster) -> None:
        self._tried.add(roster.on.tobytes())
        if not self._goal.admits(roster):
            return
        cost, served_kw = self._goal.outcome(roster)
        cost += float((self._envelope.surcharge * roster.on).sum())
        value = self._goal.value(cost, served_kw)
        if value + 1e-12 * abs(cost) < self._value:
            self.best, self._outcome, self._value = roster, (cost, served_kw), value

    def _branch(self, node: _Node) -> None:
        """Decide the PC that is furthest from either on or off."""
        arrays, min_cost = self._arrays, self._envelope.min_cost
        doubt_kw = np.minimum(node.share, _WHOLE - node.share) * self._envelope.block_kw
        if (most_kw := doubt_kw.max()) <= 0:
            return
        tied = np.flatnonzero(doubt_kw >= most_kw * (1 - 1e-9))
        pc = tied[arrays.rank[tied].argmin()]
        # Equal PCs start in the order of their names, which spares trying every permutation.
        twins = node.free & (arrays.kind == arrays.kind[pc])
        twins &= (arrays.p_max_kw == arrays.p_max_kw[pc]) & (min_cost == min_cost[pc])
        self._relax(node.on | (twins & (arrays.rank <= arrays.rank[pc])), node.free)
        self._relax(node.on, node.free & ~(twins & (arrays.rank >= arrays.rank[pc])))

    def _relax(self, on: Flags, free: Flags) -> None:
        total_kw, ceiling = self._goal
        if Roster(self._arrays, on).fits(total_kw):
            free = free & self._arrays.could_join(on, total_kw)
            self._push(on, free, Relaxation(self._envelope, on, free).clear(total_kw, ceiling))

    def _push(self, on: Flags, free: Flags, relaxed: Relaxed) -> None:
        bound = self._goal.value(relaxed.cost, relaxed.total_kw)
        if bound < self._value:
            heapq.heappush(self._open, _Node(bound, next(self._serials), on, free, relaxed.share))
