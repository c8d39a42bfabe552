"""How much power is offered at each price, and the price at which a given total is offered."""

from bisect import bisect_left

import numpy as np

from gridrelief.model.arrays import Floats, Indices


def just_above(price: Floats | float) -> Floats:
    """The next price that arithmetic can tell from this one."""
    return price * np.float64(1 + 2**-52) + 1e-150  # type: ignore[return-value]


class SupplyCurve:
    """The sum of many ramps, each filling evenly as the price goes from its low to its high.

    A linear cost is a ramp one rounding step wide. Ties therefore need no rule of their own:
    tied ramps fill together, in proportion to their width.
    """

    def __init__(self, low_price: Floats, high_price: Floats, width_kw: Floats) -> None:
        self.low_price = low_price
        self.high_price = np.maximum(high_price, just_above(low_price))
        self.width_kw = width_kw
        self._rise = self.high_price - low_price
        ends = np.concatenate((low_price, self.high_price))
        order = ends.argsort()
        self.prices = ends[order]
        self._rough_kw = self._accumulate(order)

    def _accumulate(self, order: Indices) -> Floats:
        """The supply at each of `prices`. Running sums drift, so this only guides the search."""
        step_kw = self.width_kw * (self._rise < 1e-9 * self.high_price + 1e-100)
        rate = (self.width_kw - step_kw) / self._rise
        gain_kw = np.concatenate((np.zeros(len(rate)), step_kw))[order]
        rates = np.concatenate((rate, -rate))[order].cumsum()
        gain_kw[1:] += rates[:-1] * (self.prices[1:] - self.prices[:-1])
        return gain_kw.cumsum()

    def fill_at(self, price: Floats | float) -> Floats:
        """The share of each ramp, from 0 to 1, that is offered at this price."""
        fill: Floats = price - self.low_price
        fill /= self._rise
        return fill.clip(0.0, 1.0, out=fill)

    def kw_at(self, price: float) -> float:
        return total(self.fill_at(price), self.width_kw)

    def clear(self, wanted_kw: float) -> tuple[float, Floats]:
        """The lowest price that brings out this much (or all there is), and each ramp's fill."""
        last = len(self.prices) - 1
        if last < 0:
            return 0.0, self.width_kw
        index = min(max(int(self._rough_kw.searchsorted(wanted_kw)), 1), last)
        if found := self._between(index, wanted_kw):
            return found
        index = bisect_left(self.prices, wanted_kw, 1, last, key=self.kw_at)
        found = self._between(index, wanted_kw)
        assert found
        return found

    def _between(self, index: int, wanted_kw: float) -> tuple[float, Floats] | None:
        """Between two neighbouring prices every fill is linear in the total."""
        low, high = self.prices[index - 1 : index + 1].tolist()
        fill, above = self.fill_at(low), self.fill_at(high)
        low_kw, high_kw = total(fill, self.width_kw), total(above, self.width_kw)
        if wanted_kw <= low_kw:
            return (low, fill) if index == 1 or wanted_kw == low_kw else None
        if wanted_kw >= high_kw:
            return (high, above) if index == len(self.prices) - 1 or wanted_kw == high_kw else None
        share = (wanted_kw - low_kw) / (high_kw - low_kw)
        above -= fill
        above *= share
        fill += above
        return low + share * (high - low), fill

    def clear_groups(self, group: Indices, wanted_kw: Floats) -> tuple[Floats, Floats]:
        """`clear` for each group of ramps on its own, bisecting for all groups at once."""

        def offered(index: Indices) -> tuple[Floats, Floats]:
            fill = self.fill_at(self.prices[index][group])
            return fill, sum_by(group, fill * self.width_kw, len(wanted_kw))

        low = np.zeros(len(wanted_kw), np.intp)
        high = low + len(self.prices) - 1
        for _ in range(len(self.prices).bit_length()):
            middle = (low + high) // 2
            enough = offered(middle)[1] >= wanted_kw
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        (fill, low_kw), (above, high_kw) = offered(low), offered(high)
        step_kw = high_kw - low_kw
        share = (wanted_kw - low_kw).clip(0.0, step_kw) / np.where(step_kw > 0, step_kw, 1.0)
        prices = self.prices[low] + share * (self.prices[high] - self.prices[low])
        return prices, fill + share[group] * (above - fill)


def total(first: Floats, second: Floats) -> float:
    """The sum of products. On long arrays BLAS starts threads, which cost more than they save."""
    if len(first) <= 8192:
        return float(first.dot(second))
    return float(np.einsum("i,i", first, second))


def sum_by(group: Indices, values: Floats, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64, copy=False)
