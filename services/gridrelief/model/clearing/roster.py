"""A set of running PCs, and their cheapest way to give a total."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridrelief.model.arrays import ROUNDING, PCArrays
from gridrelief.model.clearing.market import Market
from gridrelief.model.vectors import Flags, Floats, total


class Solution(NamedTuple):
    """What a solver claims. Nothing here is trusted until `certify` has passed it."""

    power_kw: Floats
    price: float
    feeder_price: Floats
    """The price behind each feeder's limit; at or above `price` where the limit does not bind."""


class Roster:
    def __init__(self, arrays: PCArrays, on: Flags) -> None:
        self.arrays = arrays
        self.on = on
        runs = on.astype(np.float64)  # Or numpy would convert the flags at each use.
        self.low_kw, self.high_kw = arrays.p_min_kw * runs, arrays.p_max_kw * runs
        self.min_cost = arrays.min_cost * runs + 0.0  # Never -0.0.
        self.width_kw = arrays.segments.width_kw * arrays.segments.spread(runs)
        self.min_kw = total(self.low_kw)
        self.reach_kw = arrays.total_kw(arrays.p_max_kw, runs)
        self.room_kw = arrays.room_kw(on)
        self._nearly_high_kw = self.high_kw * (1 - 1e-14)

    @cached_property
    def market(self) -> Market:
        segments, feeder = self.arrays.segments, self.arrays.segment_feeder
        return Market(
            segments.price, segments.end_price, self.width_kw, feeder, self.room_kw, segments.ramps
        )

    def fits(self, total_kw: float) -> bool:
        """Whether the minimums fit in this total, and on every feeder."""
        if self.min_kw > total_kw * (1 + ROUNDING):
            return False
        return not (self.arrays.has_feeders and self.arrays.overloaded(self.on).any())

    def covers(self, total_kw: float) -> bool:
        return self.reach_kw >= total_kw * (1 - ROUNDING) and self.fits(total_kw)

    def most_kw(self, shortage_kw: float) -> float:
        """The most that these PCs may give. Their minimums stand even above the shortage."""
        return max(min(shortage_kw, self.reach_kw), self.min_kw)

    def clear(self, shortage_kw: float, ceiling: float) -> tuple[float, Floats]:
        """The clearing price, and the kW taken from each segment."""
        return self.market.clear(shortage_kw - self.min_kw, ceiling)

    def setpoints_kw(self, used_kw: Floats, shortage_kw: float) -> Floats:
        """Each PC's power. A rounding error must neither start an engine nor pass its maximum."""
        used_kw = used_kw * (used_kw > 1e-14 * min(shortage_kw, self.reach_kw))
        power_kw = self.low_kw + self.arrays.segments.gather(used_kw)
        np.putmask(power_kw, power_kw > self._nearly_high_kw, self.high_kw)
        return power_kw
