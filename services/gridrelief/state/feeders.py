"""Keeping to the feeders' limits where one plan does not decide every engine's power."""

import numpy as np

from gridrelief.model import PC, Fleet
from gridrelief.model.vectors import Flags, Floats

ROUNDING_KW = 0.001


def raised_within_feeders(fleet: Fleet, from_kw: Floats, to_kw: Floats) -> Floats:
    """Each PC in turn goes up as far as its feeder has room, but never to below its minimum.

    Those that already give power come first, and then the cheapest.
    """
    if not fleet.feeder_limits_kw:
        return to_kw
    room_kw: dict[str | None, float] = dict(fleet.feeder_limits_kw.items())
    power_kw, rising = to_kw.copy(), []
    for place, pc in enumerate(fleet.pcs):
        if pc.feeder in room_kw:
            room_kw[pc.feeder] -= min(from_kw[place], to_kw[place])
            if to_kw[place] > from_kw[place]:
                rising.append((place, pc))
    for place, pc in sorted(rising, key=lambda each: (not from_kw[each[0]], _price(each[1]))):
        reach_kw = from_kw[place] + max(room_kw[pc.feeder], 0.0)
        if to_kw[place] > reach_kw + ROUNDING_KW:
            power_kw[place] = reach_kw if reach_kw >= pc.p_min_kw else from_kw[place]
        room_kw[pc.feeder] -= power_kw[place] - from_kw[place]
    return power_kw


def caps_beside(fleet: Fleet, cap_kw: Floats, present_kw: Floats, stays: Flags) -> Floats:
    """Caps under which any plan leaves room for those that stay at their present power."""
    limited = [pc.feeder in fleet.feeder_limits_kw for pc in fleet.pcs]
    if not (stays := stays & (present_kw > 0) & limited).any():
        return cap_kw
    feeders = {fleet.pcs[place].feeder for place in np.flatnonzero(stays).tolist()}
    wanted_kw = np.where(stays, present_kw, np.minimum(cap_kw, fleet.p_max_kw))
    allowed_kw = np.minimum(cap_kw, raised_within_feeders(fleet, present_kw, wanted_kw))
    return np.where([pc.feeder in feeders for pc in fleet.pcs], allowed_kw, cap_kw)


def _price(pc: PC) -> float:
    return pc.cost_per_hour(pc.p_max_kw) / pc.p_max_kw if pc.p_max_kw else 0.0
