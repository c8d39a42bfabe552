"""What is wrong with a PC or an area's fleet, and what there is evidence for.

The console, the metrics and an event's timeline all take their words and figures from here.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.guards import Alarm, FleetGuard, power_text
from gridrelief.state.pc import PCState

Member = tuple[RegisteredPC, PCState]

OVERLOAD = 1.5
"""No generator gives this many times its maximum."""
REFUSALS_FLAGGED = 3
CLOCK_TOLERANCE_S = 30.0
EVIDENCE_DUE_S = 60.0
"""An engine should have been heard of by this long after its `start_s`."""

HEADLINES = {
    "unreachable": "Cannot be reached",
    "silent": "Did not confirm",
    "declined": "Declined",
    "underdelivering": "Stayed under its minimum",
    "unheard": "Not heard, with others on its path",
    "resting": "Resting after repeated dropouts",
    "derated": "Derated",
    "unavailable": "Marked unavailable",
}
"""For each standing, the most urgent first."""
BARS = {
    "fuel": "Out of fuel",
    "max_run_h_per_day": "Out of hours for today",
    "max_run_h_per_year": "Out of hours for this year",
    "available_hours": "Outside its hours",
    "notice": "Its notice is not yet up",
}


def flags(state: PCState) -> dict[FleetGuard, str]:
    """Faults of its gateway that do not take it out. The words change only when the fault does."""
    found: dict[FleetGuard, str] = {}
    if state.impossible_kw is not None:
        found["bad_meter"] = "Its meter reports are impossible, and are set aside"
    if state.refusals >= REFUSALS_FLAGGED:
        found["reports_refused"] = "Its reports keep being refused"
    if abs(state.clock_ahead_s) > CLOCK_TOLERANCE_S:
        found["gateway_clock"] = f"Its clock is {'ahead' if state.clock_ahead_s > 0 else 'behind'}"
    return found


def flag_texts(state: PCState) -> list[str]:
    """`flags`, with the latest figures."""
    figures = {
        "bad_meter": f": the last was {state.impossible_kw or 0:,.10g} kW",
        "reports_refused": f": {state.refusal}",
        "gateway_clock": f" by {abs(state.clock_ahead_s):,.0f} s",
    }
    return [text + figures[guard] for guard, text in flags(state).items()]


def why_impossible(pc: RegisteredPC, state: PCState, metered_kw: float) -> str | None:
    """Catches a meter in the wrong unit, either way: watts, or megawatts."""
    if metered_kw > OVERLOAD * pc.p_max_kw + 1:
        return f"its maximum is {pc.p_max_kw:,.10g} kW; is the meter in watts?"
    in_megawatts = state.power_kw / OVERLOAD < metered_kw * 1000 < pc.p_max_kw * OVERLOAD
    if state.power_kw and in_megawatts:
        return f"its setpoint is {state.power_kw:,.10g} kW; is the meter in MW?"
    was_in_watts = (state.impossible_kw or 0.0) > pc.p_max_kw
    doubted_under_kw = (
        state.power_kw / OVERLOAD**2 if was_in_watts else pc.p_max_kw * OVERLOAD / 1000
    )
    if state.impossible_kw and metered_kw < doubted_under_kw:
        return "its meter has not given a believable figure since an impossible one"
    return None


def owes_stop(state: PCState, now: float) -> bool:
    """Whether it has a stop that it has not confirmed, and an order that would still hold."""
    is_unconfirmed = not state.power_kw and state.confirmed_sequence != state.sequence
    return is_unconfirmed and now < state.stopped_lease_ends_at


def unanswered_at(state: PCState, now: float) -> float:
    """When all its contacts will have had their turn, and the operator must telephone."""
    if state.owed_sequence:
        return (state.owed_since + state.answer_by) / 2
    may_be_running = owes_stop(state, now) and state.has_confirmed_run() and not state.fault
    return (state.ordered_at + state.answer_by) / 2 if may_be_running else math.inf


def confirmed_kw(state: PCState, now: float) -> float:
    """The part of its order that its gateway has accepted."""
    if state.is_running(now) and state.has_confirmed_run() and not state.unheard_since:
        return min(state.confirmed_kw or state.power_kw, state.power_kw)
    return 0.0


def may_give_kw(state: PCState, now: float) -> float:
    """Its order; or, while it is unheard, the last that it confirmed if that was higher."""
    is_behind = state.unheard_since and state.has_confirmed_run()
    return max(state.power_kw, state.confirmed_kw if is_behind else 0.0) * state.is_running(now)


def evidence_kw(pc: RegisteredPC, state: PCState, now: float) -> float:
    """Its meter; or else what it has confirmed, once its engine has had time to start.

    A meter in doubt may be showing an engine that has tripped, so that PC is no evidence.
    """
    if not state.is_running(now) or state.unheard_since or state.impossible_kw:
        return 0.0
    if state.is_metered(now):
        return state.metered_kw
    return confirmed_kw(state, now) if now >= state.started_at + pc.start_s else 0.0


def is_covered(shortage_kw: float, known_kw: float) -> bool:
    """`known_kw` is the sum of the evidence. Meters may read a little low."""
    return known_kw >= 0.95 * shortage_kw > 0


def ready_kw(members: Iterable[Member], now: float) -> float:
    """What the PCs that are in could give together, within their feeders' limits."""
    total_kw, limits_kw = 0.0, {}
    on_feeder: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for pc, state in members:
        if pc.feeder is not None and pc.feeder_limit_kw is not None:
            limits_kw[pc.feeder] = pc.feeder_limit_kw
        top_kw = min(state.ceiling_kw(now), pc.p_max_kw)
        if top_kw < pc.p_min_kw or (pc.min_off_s and now < rested_at(pc, state, now)):
            continue
        if state.usage and state.usage.barred:
            continue
        if pc.feeder is None:
            total_kw += top_kw
        else:
            on_feeder[pc.feeder].append((top_kw, pc.p_min_kw))
    for feeder, sizes_kw in on_feeder.items():
        room_kw = limit_kw = limits_kw.get(feeder, float("inf"))
        reach_kw = 0.0
        for top_kw, low_kw in sorted(sizes_kw, reverse=True):
            if low_kw <= room_kw:
                room_kw, reach_kw = room_kw - low_kw, reach_kw + top_kw
        total_kw += min(reach_kw, limit_kw)
    return total_kw


def hours_left(pc: RegisteredPC, state: PCState, power_kw: float, now: float) -> float:
    """Of fuel at this power, and of its hours for the day and the year. At 0 kW, of those alone."""
    if (usage := state.usage) is None:
        return math.inf
    periods = (pc.max_run_h_per_day, usage.day), (pc.max_run_h_per_year, usage.year)
    left_h = [most_h - period.hours(now) for most_h, period in periods if most_h is not None]
    if power_kw and usage.tank_kwh is not None:
        left_h.append(usage.fuel_kwh / usage.burn_kw(power_kw))
    return max(min(left_h, default=math.inf), 0.0)


def rested_at(pc: RegisteredPC, state: PCState, now: float) -> float:
    """When its engine may next be started; 0 for one that is running."""
    if not state.power_kw:
        return state.stopped_at and state.stopped_at + pc.min_off_s
    return 0.0 if now < state.lease_ends_at else state.lease_ends_at + pc.min_off_s


def fleet_alarms(members: Sequence[Member], now: float) -> list[Alarm]:
    troubled: dict[FleetGuard, list[float]] = defaultdict(list)
    unconfirmed_kw = 0.0
    for pc, state in members:
        if state.heard_at:
            for guard in flags(state):
                troubled[guard].append(state.heard_at)
        if state.unheard_since:
            troubled["path_down"].append(state.unheard_since)
        elif pc.is_people:
            if now >= (due_at := unanswered_at(state, now)):
                troubled["unanswered"].append(due_at)
        elif state.power_kw and not state.has_confirmed_run():
            due_at = state.started_at + pc.start_s + EVIDENCE_DUE_S
            if due_at <= now < state.lease_ends_at and not state.is_metered(now):
                troubled["unconfirmed"].append(due_at)
                unconfirmed_kw += state.power_kw
    words = {
        "path_down": "on a path that has fallen silent. Their orders stand, and are renewed",
        "unanswered": "whose contacts have not answered. Telephone them from the call list",
        "bad_meter": "sending impossible meter reports, which are set aside",
        "reports_refused": "whose reports keep being refused",
        "gateway_clock": "whose gateway's clock is wrong, so that leases end early or late",
        "unconfirmed": f"ordered to give {power_text(unconfirmed_kw)}, with no word of running",
    }
    return [
        Alarm(guard, f"{len(times):,} PC{'s' * (len(times) > 1)} {words[guard]}.", min(times))
        for guard, times in troubled.items()
    ]
