"""Which relief to add back to a metered load, so that a load which does not answer runs nothing.

Adding the present relief to a frozen load makes the shortage grow by its own relief, without end.
So a load that has not moved gets the relief that was flowing when it last did. That is also exact
for a feed that repeats one measurement for a while under fresh times.
"""

from gridrelief.settings import Settings
from gridrelief.state.detection import MeteredLoad, Range

ANSWER = 0.25
"""A load has moved when it has changed by this share of its distance from the supply."""
LIVELY = 10
"""After this many changes with the relief at rest, a load is known never to repeat by chance."""


def follow(
    last: MeteredLoad | None, load_kw: float, supply_kw: float, relief_kw: Range, now: float
) -> MeteredLoad:
    """Its `level_relief_kw` is the relief to add back."""
    if last is None:
        return MeteredLoad(load_kw, now, relief_kw, load_kw, now, relief_kw)
    repeats = load_kw == last.last_kw
    at_rest = relief_kw == last.last_relief_kw and relief_kw[0] == relief_kw[1]
    jitters = min(last.jitters + (at_rest and not repeats), LIVELY)
    changed_at = last.changed_at if repeats else now
    if abs(load_kw - last.level_kw) > ANSWER * abs(load_kw - supply_kw):
        return MeteredLoad(load_kw, now, relief_kw, load_kw, now, relief_kw, jitters)
    low_kw, high_kw = level_relief_kw = last.level_relief_kw
    if not (repeats and jitters == LIVELY):  # A new measurement narrows what it can have been.
        level_relief_kw = (
            min(max(relief_kw[0], low_kw), high_kw),
            max(min(relief_kw[1], high_kw), low_kw),
        )
    return MeteredLoad(
        load_kw, changed_at, relief_kw, last.level_kw, last.level_since, level_relief_kw, jitters
    )


def is_frozen(load: MeteredLoad, supply_kw: float, now: float, settings: Settings) -> bool:
    """Whether it has stood still for longer than even a slow feed may."""
    if load.jitters == LIVELY and now > load.changed_at + settings.stale_after_s:
        return True
    noticeable_kw = max(2 * ANSWER * abs(load.last_kw - supply_kw), settings.deadband_kw)
    unanswered = distance_kw(load.last_relief_kw, load.level_relief_kw) > noticeable_kw
    return unanswered and now > load.level_since + settings.stale_after_s


def distance_kw(first: Range, second: Range) -> float:
    return max(first[0] - second[1], second[0] - first[1], 0.0)
