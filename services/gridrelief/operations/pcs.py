"""One PC as an operator sees it."""

from typing import NamedTuple

from gridrelief.operations.views import DeliveryState, PCView
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import Delivery
from gridrelief.state.troubles import BARS, HEADLINES, flag_texts, owes_stop, rested_at

OVERDUE_S = 5.0
"""An answer is normally here by now, though the PC has until ack_timeout_s."""


class Row(NamedTuple):
    pc: RegisteredPC
    state: PCState
    delivery: Delivery
    problem: str | None
    polled_at: float


def pc_view(row: Row, now: float) -> PCView:
    pc, state = row.pc, row.state
    running = state.is_running(now)
    taken_at = row.delivery.delivered_at if pc.transport == "webhook" else 0.0
    rested = rested_at(pc, state, now)
    return PCView.model_validate(
        {
            **pc.model_dump(include=set(PCView.model_fields)),
            **_usage(pc, state, now),
            "transport": pc.transport,
            "power_kw": state.power_kw if running else 0.0,
            "sequence": state.sequence,
            "lease_ends_at": state.lease_ends_at if running else None,
            "metered_kw": state.metered_kw if running and state.is_metered(now) else None,
            "cap_kw": state.cap_kw,
            "standing": state.standing(now),
            "delivery": _delivery_state(row),
            "problem": row.problem,
            "planned_kw": state.planned_kw,
            "heard_at": max(state.heard_at, row.polled_at, taken_at),
            "clock_ahead_s": state.clock_ahead_s,
            "rests_until": rested if pc.min_off_s and rested > now else None,
        }
    )


def _usage(pc: RegisteredPC, state: PCState, now: float) -> dict[str, object]:
    if (usage := state.usage) is None:
        return {"fuel_l": None}
    state.count_to(now)
    return {
        "fuel_kwh": None if usage.tank_kwh is None else round(usage.fuel_kwh, 3),
        "fuel_l": None if pc.fuel_l is None else round(usage.fuel_kwh / pc.kwh_in(1), 3),
        "hours_today": usage.day.hours(now),
        "hours_this_year": usage.year.hours(now),
        "barred": BARS.get(usage.barred),
    }


def problem_of(pc: RegisteredPC, state: PCState, delivery: Delivery, now: float) -> str | None:
    found = _problem(pc, state, delivery, now), missed_stop(pc, state, delivery, now)
    return ". ".join([*filter(None, found), *flag_texts(state)]) or None


def missed_stop(pc: RegisteredPC, state: PCState, delivery: Delivery, now: float) -> str | None:
    """Why an engine that was told to stop may be running."""
    if state.power_kw:
        return None
    if state.metered_at > max(state.ordered_at, state.settles_at) and state.is_metered(now):
        return (
            f"Still generating {state.metered_kw:,.1f} kW after its stop"
            if state.metered_kw
            else None
        )
    if not owes_stop(state, now):
        return None
    if pc.is_people:
        return (
            "Has not confirmed its stop" if state.has_confirmed_run() and not state.fault else None
        )
    undelivered = pc.is_pushed and delivery.sequence < state.sequence
    overdue = now > state.ordered_at + pc.poll_s + OVERDUE_S
    if (undelivered and (overdue or delivery.failing_since)) or (pc.confirms and overdue):
        return f"May run {state.stopped_lease_ends_at - now:,.0f} s more, as its stop is unanswered"
    return None


def _problem(pc: RegisteredPC, state: PCState, delivery: Delivery, now: float) -> str | None:
    if headline := HEADLINES.get(state.standing(now)):
        detail = state.note or delivery.error
        return f"{headline}: {detail}" if detail else headline
    if delivery.failing_since:
        return f"Push failing: {delivery.error}"
    if state.usage and state.usage.barred in ("fuel", "max_run_h_per_year"):
        return BARS[state.usage.barred]
    if state.notices and state.has_opted_out(now):
        return "Opted out"
    if state.power_kw and not state.is_running(now):
        return "Its lease ran out"
    if state.owed_sequence and now > state.owed_since + pc.poll_s + OVERDUE_S:
        return "Has not confirmed yet"
    return "Metering under its setpoint" if state.power_kw and state.short_since else None


def _delivery_state(row: Row) -> DeliveryState:
    sequence = row.state.sequence
    if not sequence:
        return "none"
    if row.state.confirmed_sequence == sequence:
        return "confirmed"
    if row.pc.is_people:
        return "called"
    if not row.pc.is_pushed:
        return "published"
    if row.delivery.sequence >= sequence:
        return "delivered"
    return "failing" if row.delivery.failing_since else "sending"
