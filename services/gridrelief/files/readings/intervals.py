"""Each row's own interval, where steps are mixed and rows are missing."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrelief.files.readings.values import Floats
from gridrelief.files.times.cell import DAY_S

ALIKE = 0.12
"""Steps within this share of each other are one step, as months and days are."""
GAP = 1.5
"""A wait of more than this many steps has a row missing in it."""
CARRIED = 2.5
"""For this many of its steps, a tag's value stands beside another tag's newer one."""


class Track(NamedTuple):
    starts_s: Floats
    lengths_s: Floats
    powers_kw: Mapping[str, Floats]


def lengths_s(times_s: Floats, written_s: Floats, usual_s: float, zone: tzinfo | None) -> Floats:
    """For times that start their intervals. `written_s` is NaN where the file gives no length.

    Two like waits in a row are a step. A lone long wait is the step before it, and then a gap.
    """
    waits_s = np.diff(times_s)
    alike = _alike(waits_s[1:], waits_s[:-1])
    is_step = np.append(alike, False) | np.append(False, alike) if len(waits_s) else alike
    latest = np.maximum.accumulate(np.where(is_step, np.arange(len(waits_s)), -1))
    steps_s = np.where(latest >= 0, waits_s[latest], usual_s)
    steps_s = np.where(np.isnan(written_s[:-1]), steps_s, written_s[:-1])
    lengths = np.where(waits_s > GAP * steps_s, steps_s, waits_s)

    last_s = lengths[-1] if len(lengths) and is_step[-1] else usual_s
    # An end on another clock than its start would state a wrong length in every row.
    if written_s[-1] > 0 and (not len(lengths) or _alike(written_s[:-1], lengths).any()):
        last_s = written_s[-1]
    return np.append(lengths, _by_the_calendar_s(times_s[-1], last_s, zone) if zone else last_s)


def joined(tracks: Sequence[Track]) -> tuple[Track, int]:
    """Tags' tracks as one, and how often a value was carried to a time that was not its own."""
    if len(tracks) == 1:
        return tracks[0], 0
    starts_s = np.unique(np.concatenate([track.starts_s for track in tracks]))
    ends_s, carried = np.append(starts_s[1:], np.inf), 0
    powers_kw: dict[str, Floats] = {}
    for own_s, own_lengths_s, own_kw in tracks:
        rows = np.maximum(np.searchsorted(own_s, starts_s, side="right") - 1, 0)
        age_s = starts_s - own_s[rows]
        stands = (age_s >= 0) & (age_s < CARRIED * own_lengths_s[rows])
        powers_kw |= {name: np.where(stands, kw[rows], np.nan) for name, kw in own_kw.items()}
        carried += int((stands & (age_s > 0)).sum())
        lasts_s = own_lengths_s[rows] * (age_s // own_lengths_s[rows] + 1)
        ends_s = np.minimum(ends_s, own_s[rows] + lasts_s)
    return Track(starts_s, ends_s - starts_s, powers_kw), carried


def _alike(first_s: Floats, second_s: Floats) -> NDArray[np.bool_]:
    return np.abs(first_s - second_s) <= ALIKE * np.maximum(first_s, second_s)


def _by_the_calendar_s(start_s: float, length_s: float, zone: tzinfo) -> float:
    """A last day or month is as long as it was, and not as long as the one before."""
    start, days = datetime.fromtimestamp(start_s, zone), length_s / DAY_S
    if 0.95 < days < 1.05:
        return (start + timedelta(days=1)).timestamp() - start_s
    if 27.9 < days < 31.1 and start.day == 1:
        return (start + timedelta(days=32)).replace(day=1).timestamp() - start_s
    return length_s
