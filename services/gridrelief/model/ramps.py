"""Marginal costs in the order of their prices, and how much of each a price brings out."""

from typing import NamedTuple

import numpy as np

from gridrelief.model.vectors import Floats, clamped

_STEP = 2**-52
_LEAST_STEP = 1e-150
_FULL = np.ones(())
_KEPT_FILLS = 50_000


class Stretch(NamedTuple):
    """Between two neighbouring prices, every fill is linear in the total."""

    low_price: float
    high_price: float
    fill: Floats
    """At the low price."""
    gain: Floats
    """From there to the high price."""


class Ramps:
    """Offers that each fill evenly as the price goes from its low to its high.

    A linear cost is a ramp one rounding step long. Ties therefore need no rule of their own:
    tied ramps fill together, in proportion to their width. The widths are not here, so that a
    fleet's prices are sorted once, whoever runs.
    """

    def __init__(self, low_price: Floats, high_price: Floats) -> None:
        self._low_price = low_price
        step = np.abs(low_price) * _STEP + _LEAST_STEP
        self._high_price = np.maximum(high_price, low_price + step)
        self._rise = self._high_price - low_price
        ends = np.concatenate((low_price, self._high_price))
        order = ends.argsort()
        self.prices = ends[order]
        """Every price at which a ramp begins or ends, rising."""
        is_steep = self._rise < 1e7 * step
        rate = ~is_steep / self._rise
        self._ramp = order % (len(low_price) or 1)
        self._jump = np.concatenate((np.zeros(len(rate)), is_steep))[order].astype(np.float64)
        self._rate = np.concatenate((rate, -rate))[order]
        self._steps = self.prices[1:] - self.prices[:-1]
        self._stretches: dict[int, Stretch] = {}

    def rough_kw(self, width_kw: Floats) -> Floats:
        """The supply at each price. Running sums drift, so this only guides the search."""
        width_kw = width_kw[self._ramp]
        gain_kw = width_kw * self._jump
        gain_kw[1:] += np.add.accumulate(width_kw * self._rate)[:-1] * self._steps
        return np.add.accumulate(gain_kw)

    def stretch(self, index: int) -> Stretch:
        """The one that ends at `prices[index]`. Later solves meet it again, so some are kept."""
        if (kept := self._stretches.get(index)) is None:
            low, high = self.prices[index - 1 : index + 1].tolist()
            fill = self.fill_at(low)
            kept = Stretch(low, high, fill, self.fill_at(high) - fill)
            if len(self._stretches) * len(fill) < _KEPT_FILLS:
                self._stretches[index] = kept
        return kept

    def filled_by(self, ceiling: float) -> Floats:
        """Like `fill_at`, but a linear cost right at the ceiling is taken whole."""
        fill = self.fill_at(ceiling)
        fill[self._high_price <= ceiling + (ceiling * _STEP + _LEAST_STEP)] = 1.0
        return fill

    def fill_at(self, price: Floats | float) -> Floats:
        fill: Floats = price - self._low_price
        fill /= self._rise
        return clamped(fill, _FULL)
