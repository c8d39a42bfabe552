"""PCs that are run by people. Every order is a message to someone, so there are few, each runs to
a stated time, and an answer may take minutes."""

import math

from gridrelief.messages.report import Report
from gridrelief.settings import Settings
from gridrelief.state.commands import Answer
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import EventRecord

ORDER_S = 3 * 3600.0
"""How long an order runs when nobody knows the end of the shortage."""
STEP = 0.2
"""Of its maximum: the least change of power that is worth a message."""
QUIET_S = 1800.0
EARLIER_S = 300.0
"""An end that comes sooner by less than this is told by the stop alone."""


def lead_s(pc: RegisteredPC, settings: Settings) -> float:
    """From an order to power, the time in which its contacts are tried included."""
    return pc.start_s + pc.is_people * settings.answer_timeout_s / 2


def stepped_kw(
    pc: RegisteredPC,
    state: PCState,
    planned_kw: float,
    room_kw: float,
    event: EventRecord,
    now: float,
) -> float:
    """A small rise becomes a whole step and a small fall is left out, so neither leaves load dark.
    So is any fall of a feed's soon after the last message. Where its feeder has no room for that,
    a small rise is left out, and a small fall becomes a whole step."""
    step_kw, top_kw = STEP * pc.p_max_kw, min(pc.p_max_kw, state.ceiling_kw(now))
    is_recent = event.source == "detected" and now < state.ordered_at + QUIET_S
    is_small = (
        planned_kw
        and (-math.inf if is_recent else -step_kw) < planned_kw - state.power_kw < step_kw
    )
    if not (is_small and state.is_running(now)):
        return planned_kw
    higher_kw = min(state.power_kw + step_kw * (planned_kw > state.power_kw), top_kw)
    if higher_kw <= planned_kw + room_kw:
        return higher_kw
    if planned_kw > state.power_kw:
        return state.power_kw
    return max(min(planned_kw, state.power_kw - step_kw), pc.p_min_kw) or planned_kw


def stated_end(state: PCState, event: EventRecord, now: float, settings: Settings) -> float:
    """Until when an order given now should run. A held event's end only slides forward."""
    if event.source == "declared" and event.control != "held":
        return event.ends_at
    stands = now < extends_at(state, settings) or event.ends_at <= state.lease_ends_at
    return state.lease_ends_at if state.is_running(now) and stands else now + ORDER_S


def extends_at(state: PCState, settings: Settings) -> float:
    return state.lease_ends_at - 2 * settings.answer_timeout_s


def must_restate(state: PCState, ends_at: float, now: float, settings: Settings) -> bool:
    is_later = ends_at > state.lease_ends_at + 1 and now >= extends_at(state, settings)
    return is_later or ends_at < state.lease_ends_at - EARLIER_S


def silent_at(state: PCState) -> float:
    """When it is taken out. One that misses a change still runs for as long as it had agreed to."""
    if not state.owed_sequence:
        return math.inf
    return max(state.answer_by, state.agreed_until * state.has_confirmed_run())


def as_report(answer: Answer, state: PCState) -> Report:
    status = {"running": "accepted", "stopped": "declined" if state.power_kw else "accepted"}
    reason = answer.reason or ("it has stopped" if answer.answer == "stopped" else "")
    figures = {"pc_id": answer.pc_id, "sequence": answer.sequence, "power_kw": answer.power_kw}
    return Report.model_validate(
        figures | {"status": status.get(answer.answer, answer.answer), "reason": reason}
    )


def on_confirmed(pc: RegisteredPC, state: PCState, now: float, settings: Settings) -> None:
    """Call before the confirmation is noted. An engine starts once someone has read its order."""
    if state.power_kw and not state.has_confirmed_run():
        state.started_at = now
        state.settles_at = now + pc.start_s + settings.settling_s
    state.agreed_until = state.lease_ends_at


def on_running(pc: RegisteredPC, state: PCState, now: float) -> None:
    if state.power_kw and state.confirmed_sequence == state.sequence:
        state.started_at, state.said_running_at = min(state.started_at, now - pc.start_s), now
