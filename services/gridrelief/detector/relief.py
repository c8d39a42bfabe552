"""What the generators were producing at a given moment, to add back to metered load."""

import math
from bisect import bisect_right
from collections.abc import Iterable

from gridrelief.state.records import Sample


class ReliefTimeline:
    """A reading can be minutes old, so it needs the relief of its own moment, not of ours."""

    def __init__(self) -> None:
        self._samples: list[Sample] = []

    def extend(self, samples: Iterable[Sample]) -> None:
        self._samples += samples

    def range_kw(self, at: float) -> tuple[float, float]:
        """The least and the most that it can have been."""
        index = self._after(at)
        sample = self._samples[index - 1] if index else Sample(at)
        first_stop, last_stop = sample.lapses_between or (math.inf, math.inf)
        return sample.relief_low_kw * (at < first_stop), sample.relief_high_kw * (at < last_stop)

    def forget_before(self, at: float) -> None:
        del self._samples[: max(self._after(at) - 1, 0)]

    def _after(self, at: float) -> int:
        return bisect_right(self._samples, at, key=lambda sample: sample.at)
