"""What a PC is really producing, as far as its orders and its meter tell.

The detector adds this back to metered load, which closes a loop: an error here moves the shortage,
which moves the setpoints, which makes the next error. An engine follows a setpoint only after a
while, so no single figure would be right, and the loop would ring for ever. A range is right.
"""

import math
from collections.abc import Iterable, Sequence

from gridrelief.dispatcher.changes import Order
from gridrelief.dispatcher.feedback import falls_short
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import METER_HOLD_S, PCState
from gridrelief.state.records import Sample
from gridrelief.state.troubles import Member


class Traits:
    """What a pass over every PC needs of each, by id. A model's attributes are slow to reach."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.confirming = {pc.pc_id for pc, _ in members if pc.confirms}
        self.start_s = {pc.pc_id: pc.start_s for pc, _ in members if pc.start_s}
        self.poll_s = {pc.pc_id: pc.poll_s for pc, _ in members if pc.start_s}


def note_departures(orders: Iterable[Order], traits: Traits, now: float, settle_s: float) -> None:
    """Call before giving orders: notes where each engine is coming from, and for how long."""
    for pc, state, power_kw in orders:
        start_s = traits.start_s.get(state.pc_id, 0.0)
        if not (settle_s or start_s):
            continue
        from_kw = state.power_kw if now < state.lease_ends_at else 0.0
        if power_kw == from_kw:
            continue
        if now >= state.settles_at:
            state.from_low_kw = state.from_high_kw = from_kw
        elif from_kw < state.from_low_kw:
            state.from_low_kw = from_kw
        elif from_kw > state.from_high_kw:
            state.from_high_kw = from_kw
        ready_at = (state.started_at if from_kw else now) + start_s
        if start_s and ready_at < (polled_at := now + traits.poll_s[state.pc_id]):
            ready_at = polled_at
        if not power_kw and (
            pc.is_people or state.unreachable or state.unheard_since or state.fault == "silent"
        ):
            ready_at = state.lease_ends_at  # It may never hear this stop.
        state.settles_at = (ready_at if ready_at > now else now) + settle_s


def survey(
    members: Iterable[Member],
    traits: Traits,
    shortage_kw: float,
    now: float,
    settings: Settings,
) -> tuple[Sample, float]:
    """An area's power now, and the next time at which it changes with no message arriving."""
    confirming, slow = traits.confirming, traits.start_s
    cost_per_hour = obeyed_kw = ordered_kw = low_kw = relief_kw = high_kw = 0.0
    meters_kw, changes_at = [], {math.inf}
    for pc, state in members:
        cost_per_hour += state.cost_per_hour
        if now >= state.settles_at and not (
            state.metered_at > 0.0
            or state.unheard_since > 0.0
            or (confirming and state.pc_id in confirming)
        ):
            obeyed_kw += state.power_kw  # There is nothing to go by but the order.
            continue
        setpoint_kw = least_kw = likely_kw = most_kw = state.power_kw
        if setpoint_kw and (state.metered_at or state.pc_id in confirming or state.pc_id in slow):
            least_kw = likely_kw = most_kw = _likely_kw(state, pc, now, settings)
            on_its_way = state.metered_at < state.settles_at
            if on_its_way or falls_short(likely_kw, setpoint_kw, settings):
                # It may reach its setpoint before its next report.
                least_kw, most_kw = sorted((likely_kw, setpoint_kw))
        # An unheard PC may still be on an earlier order.
        if now < state.settles_at or (setpoint_kw and 0 < state.unheard_since < state.settles_at):
            least_kw = least_kw if least_kw < state.from_low_kw else state.from_low_kw
            most_kw = most_kw if most_kw > state.from_high_kw else state.from_high_kw
        if state.unheard_since and state.is_lost(now):
            setpoint_kw = least_kw = likely_kw = 0.0
        ordered_kw += setpoint_kw
        low_kw += least_kw
        relief_kw += likely_kw
        high_kw += most_kw
        changes_at.add(state.settles_at)
        if state.pc_id in slow:
            changes_at.add(state.started_at + slow[state.pc_id])
        if state.metered_at and setpoint_kw and state.is_metered(now):
            meters_kw.append(state.metered_kw)
            changes_at.add(state.metered_at + METER_HOLD_S)
    ordered_kw += obeyed_kw
    sample = Sample(
        at=now,
        shortage_kw=shortage_kw,
        dispatched_kw=round(ordered_kw, 3),
        unserved_kw=round(max(shortage_kw - ordered_kw, 0.0), 3),
        relief_kw=round(obeyed_kw + relief_kw, 3),
        metered_kw=round(sum(meters_kw), 3) if meters_kw else None,
        relief_low_kw=round(obeyed_kw + low_kw, 3),
        relief_high_kw=round(obeyed_kw + high_kw, 3),
        cost_per_hour=cost_per_hour,
    )
    return sample, min([time for time in changes_at if time > now])


def _likely_kw(state: PCState, pc: RegisteredPC, now: float, settings: Settings) -> float:
    ready_at = state.started_at + pc.start_s
    if state.metered_at and state.is_metered(now) and not state.metered_at < ready_at <= now:
        moved_since = state.metered_against_kw != state.power_kw
        was_following = not falls_short(state.metered_kw, state.metered_against_kw, settings)
        return state.power_kw if moved_since and was_following else state.metered_kw
    if now < ready_at or (pc.confirms and not state.has_confirmed_run()):
        return 0.0
    return state.power_kw
