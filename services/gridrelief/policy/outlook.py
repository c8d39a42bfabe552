"""The shortage to expect in the day ahead, and the slots in which to schedule for it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

from gridrelief.policy.declarations import declared_kw
from gridrelief.state.detection import Declaration, Detection
from gridrelief.state.outlook import NO_FORECAST, ForecastRecord

HORIZON_S = 86_400
MOST_SLOTS = 96
_SLOTS_S = (60, 300, 900, 1800, 3600, 7200, 14_400, 43_200)


class Outlook(NamedTuple):
    forecast: ForecastRecord = NO_FORECAST
    declarations: Sequence[Declaration] = ()
    detected_kw: float = 0.0
    """The shortage that the feed shows, unless the open event is for that one."""
    is_in_doubt: bool = False
    """Whether the open event's figure is an old one, kept while the feed is bad or has jumped."""
    awaits_approval: bool = False
    """Whether the shortage that the feed shows may start nothing yet."""

    @classmethod
    def of(cls, detection: Detection, forecast: ForecastRecord = NO_FORECAST) -> Self:
        event, detected_kw = detection.event, detection.detected_kw
        is_announced = event and event.source == "detected" and event.shortage_kw >= detected_kw
        is_doubted = detection.doubted_kw is not None or (
            detection.feed and not detection.feed.stands
        )
        is_in_doubt = bool(is_announced and is_doubted)
        awaits_approval = any(each.guard == "awaiting_approval" for each in detection.alarms)
        other_kw = detected_kw * (not is_announced)
        return cls(forecast, detection.declarations, other_kw, is_in_doubt, awaits_approval)

    def declared_kw(self, at: float) -> float:
        return declared_kw(self.declarations, at)

    def expected_kw(self, start: float, end: float) -> float:
        return max(self.forecast.peak_kw(start, end), self.declared_kw((start + end) / 2))

    def edges(
        self, now: float, most_slots: int = MOST_SLOTS, is_short: bool = False
    ) -> list[float]:
        """Slots from now until the last shortage of the next day ends; none if there is none.

        The wait for the first is one slot, unless the area `is_short` already.
        """
        horizon = now + HORIZON_S
        turns = {at for at, _ in self.forecast.between(now, horizon)}
        turns |= {at for declaration in self.declarations for at in declaration.turns()}
        cuts = [now, *sorted(at for at in turns if now + 1 <= at < horizon), horizon]
        if not (short := [span for span in pairwise(cuts) if self.expected_kw(*span)]):
            return []
        first, last = now if is_short else short[0][0], short[-1][1]
        cuts = [at for at in cuts if first <= at <= last]
        # Each change gets an edge of its own if that leaves room for slots of an hour or less.
        for kept, lengths_s in ((cuts, _SLOTS_S[:5]), ([first, last], _SLOTS_S)):
            for slot_s in lengths_s:
                edges = [at for span in pairwise(kept) for at in _evenly(*span, slot_s)]
                if len(edges := sorted({now, *edges, last})) <= most_slots + 1:
                    return edges
        return [now, last]


def _evenly(start: float, end: float, slot_s: float) -> list[float]:
    count = max(round((end - start) / slot_s), 1)
    return [start + (end - start) * number / count for number in range(count)]
