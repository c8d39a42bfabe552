"""What a PC is really producing, as far as its orders and its meter tell.

The detector adds this back to metered load, which closes a loop: an error here moves the shortage,
which moves the setpoints, which makes the next error. An engine follows a setpoint only after a
while, so no single figure would be right, and the loop would ring for ever. A range is right.
"""

import math
from collections.abc import Iterable

from gridrelief.dispatcher.feedback import falls_short
from gridrelief.messages.fleet import Participant
from gridrelief.messages.records import Sample
from gridrelief.messages.unit import METER_HOLD_S, Unit
from gridrelief.settings import Settings


def on_new_power(unit: Unit, pc: Participant, now: float, settings: Settings) -> None:
    """Call before changing a setpoint: notes where the engine is coming from."""
    running = unit.is_running(now)
    from_kw = unit.power_kw if running else 0.0
    if now < unit.settles_at:
        unit.from_low_kw = min(unit.from_low_kw, from_kw)
        unit.from_high_kw = max(unit.from_high_kw, from_kw)
    else:
        unit.from_low_kw = unit.from_high_kw = from_kw
    ready_at = max((unit.started_at if running else now) + pc.start_s, now)
    unit.settles_at = ready_at + settings.settle_s


def survey(
    members: Iterable[tuple[Participant, Unit]], shortage_kw: float, now: float, settings: Settings
) -> tuple[Sample, float]:
    """An area's power now, and the next time at which it changes with no message arriving."""
    ordered_kw = low_kw = relief_kw = high_kw = 0.0
    meters_kw, changes_at = [], {math.inf}
    for pc, unit in members:
        if not unit.power_kw and now >= unit.settles_at:
            continue
        least_kw, likely_kw, most_kw = _output_kw(unit, pc, now, settings)
        ordered_kw += unit.power_kw
        low_kw += least_kw
        relief_kw += likely_kw
        high_kw += most_kw
        changes_at.add(unit.settles_at)
        if pc.start_s:
            changes_at.add(unit.started_at + pc.start_s)
        if unit.metered_at and unit.power_kw and unit.is_metered(now):
            meters_kw.append(unit.metered_kw)
            changes_at.add(unit.metered_at + METER_HOLD_S)
    sample = Sample(
        at=now,
        shortage_kw=shortage_kw,
        dispatched_kw=round(ordered_kw, 3),
        unserved_kw=round(max(shortage_kw - ordered_kw, 0.0), 3),
        relief_kw=round(relief_kw, 3),
        metered_kw=round(sum(meters_kw), 3) if meters_kw else None,
        relief_low_kw=round(low_kw, 3),
        relief_high_kw=round(high_kw, 3),
    )
    return sample, min(time for time in changes_at if time > now)


def _output_kw(
    unit: Unit, pc: Participant, now: float, settings: Settings
) -> tuple[float, float, float]:
    """The least it can be, the likeliest, and the most."""
    setpoint_kw = unit.power_kw
    likely_kw = _likely_kw(unit, pc, now, settings) if setpoint_kw else 0.0
    if now < unit.settles_at:
        low_kw = min(likely_kw, setpoint_kw, unit.from_low_kw)
        return low_kw, likely_kw, max(likely_kw, setpoint_kw, unit.from_high_kw)
    if likely_kw != setpoint_kw and falls_short(likely_kw, setpoint_kw, settings):
        return likely_kw, likely_kw, setpoint_kw  # It may catch up before its next report.
    return likely_kw, likely_kw, likely_kw


def _likely_kw(unit: Unit, pc: Participant, now: float, settings: Settings) -> float:
    ready_at = unit.started_at + pc.start_s
    if unit.metered_at and unit.is_metered(now) and not unit.metered_at < ready_at <= now:
        moved_since = unit.metered_against_kw != unit.power_kw
        was_following = not falls_short(unit.metered_kw, unit.metered_against_kw, settings)
        return unit.power_kw if moved_since and was_following else unit.metered_kw
    if now < ready_at or (pc.confirms and unit.confirmed_at < unit.started_at):
        return 0.0
    return unit.power_kw
