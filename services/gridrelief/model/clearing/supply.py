"""How much power is offered at each price, and the price at which a given total is offered."""

import math
from bisect import bisect_left

import numpy as np

from gridrelief.model.ramps import Ramps
from gridrelief.model.vectors import Floats, Indices, dot, sum_by, total


class SupplyCurve:
    """The sum of many ramps, each so many kW wide."""

    def __init__(self, ramps: Ramps, width_kw: Floats) -> None:
        self.width_kw = width_kw
        self.capacity_kw = total(width_kw)
        self._ramps, self._prices = ramps, ramps.prices
        self._rough_kw = ramps.rough_kw(width_kw)

    def clear(self, wanted_kw: float, ceiling: float = math.inf) -> tuple[float, Floats]:
        """The price that brings out this much, and the share of each ramp that it fills.

        The total falls short where the ramps, or those priced within the ceiling, run out.
        """
        if not len(self._prices):
            return 0.0, self.width_kw
        if ceiling < self._prices[-1]:
            fill = self._ramps.filled_by(ceiling)
            if dot(fill, self.width_kw) <= wanted_kw:
                return ceiling, fill
        if wanted_kw <= 0:
            return float(self._prices[0]), np.zeros(len(self.width_kw))
        if wanted_kw >= self.capacity_kw * (1 - 1e-14):
            return float(self._prices[-1]), np.ones(len(self.width_kw))
        last = len(self._prices) - 1
        guess = min(max(int(self._rough_kw.searchsorted(wanted_kw)), 1), last)
        price, fill, missed_kw = self._interpolate(guess, wanted_kw)
        if missed_kw > 1e-14 * wanted_kw:
            index = bisect_left(self._prices, wanted_kw, 1, last, key=self._kw_at)
            price, fill, _ = self._interpolate(index, wanted_kw)
        return price, fill

    def clear_groups(self, group: Indices, wanted_kw: Floats) -> tuple[Floats, Floats]:
        """`clear` for each group of ramps on its own, bisecting for all groups at once."""

        def offered(index: Indices) -> tuple[Floats, Floats]:
            fill = self._ramps.fill_at(self._prices[index][group])
            return fill, sum_by(group, fill * self.width_kw, len(wanted_kw))

        low = np.zeros(len(wanted_kw), np.intp)
        high = low + len(self._prices) - 1
        for _ in range(len(self._prices).bit_length()):
            middle = (low + high) // 2
            enough = offered(middle)[1] >= wanted_kw
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        (fill, low_kw), (above, high_kw) = offered(low), offered(high)
        step_kw = high_kw - low_kw
        share = (wanted_kw - low_kw).clip(0.0, step_kw) / np.where(step_kw > 0, step_kw, 1.0)
        prices = self._prices[low] + share * (self._prices[high] - self._prices[low])
        return prices, fill + share[group] * (above - fill)

    def _kw_at(self, price: float) -> float:
        return dot(self._ramps.fill_at(price), self.width_kw)

    def _interpolate(self, index: int, wanted_kw: float) -> tuple[float, Floats, float]:
        """Also returns how far `wanted_kw` lies outside what this stretch brings out."""
        low, high, fill, gain = self._ramps.stretch(index)
        above_kw, gain_kw = wanted_kw - dot(fill, self.width_kw), dot(gain, self.width_kw)
        if above_kw <= 0:
            return low, fill.copy(), -above_kw
        if above_kw >= gain_kw:
            return high, fill + gain, above_kw - gain_kw
        share = above_kw / gain_kw
        return low + share * (high - low), fill + share * gain, 0.0
