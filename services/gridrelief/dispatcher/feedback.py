"""What a PC's reports and silences mean for it.

Each rule updates a `Unit`. Where it returns True, the shortage must be shared out again.
"""

from gridrelief.messages.commands import SetAvailability
from gridrelief.messages.fleet import Participant
from gridrelief.messages.report import Report
from gridrelief.messages.unit import Fault, Unit
from gridrelief.settings import Settings

MAX_REST_S = 3600.0


def on_report(unit: Unit, pc: Participant, report: Report, now: float, settings: Settings) -> bool:
    metered_kw = report.power_kw if report.status == "metered" else None
    if metered_kw is not None:
        _record_meter(unit, metered_kw, report.sequence, now)
    if report.status == "available":  # It speaks of the PC, and may have crossed with our stop.
        return report.sequence >= unit.held_sequence and _clear(unit)
    if report.sequence < unit.sequence:
        if 0 < unit.owed_sequence <= report.sequence and _is_obeying(unit, report, settings):
            # It is keeping up but a revision behind: the newest order has its own full timeout.
            unit.owed_sequence, unit.owed_since = unit.sequence, unit.ordered_at
        return False

    unit.owed_sequence, unit.owed_since = 0, 0.0
    if not unit.power_kw:
        unit.settles_at = min(unit.settles_at, now + settings.settling_s)  # It heard its stop.
    if report.status == "declined":
        if unit.power_kw:
            _take_out(unit, "declined")
            unit.note = report.reason
        return unit.power_kw > 0

    unit.confirmed_sequence, unit.confirmed_at = unit.sequence, now
    if unit.tally and unit.power_kw and not unit.tally.confirmed_at:
        unit.tally.confirmed_at = now
    if unit.fault == "silent":
        unit.fault = ""
        _rest(unit, now, settings)
        return True
    return metered_kw is not None and _judge_output(unit, pc, now, settings)


def on_silence(unit: Unit) -> None:
    _take_out(unit, "silent")
    unit.owed_sequence, unit.owed_since = 0, 0.0
    unit.dropouts += 1


def on_reachability(unit: Unit, reachable: bool, now: float, settings: Settings) -> bool:
    if unit.unreachable != reachable:
        return False
    unit.unreachable = not reachable
    if reachable:
        _rest(unit, now, settings)
    else:
        unit.held_sequence = unit.sequence
        unit.dropouts += unit.power_kw > 0
    return True


def on_availability(unit: Unit, command: SetAvailability) -> None:
    if command.available:
        _clear(unit)
    unit.unavailable, unit.note = not command.available, command.reason


def start_afresh(unit: Unit) -> bool:
    """Each event gives a PC a fresh start. Returns whether there was anything to forget."""
    if not (unit.fault or unit.dropouts or unit.cap_kw is not None):
        return False
    unreachable = unit.unreachable  # The notifier is still trying, and will say when that ends.
    _clear(unit)
    unit.unreachable, unit.dropouts = unreachable, 0
    return True


def _record_meter(unit: Unit, metered_kw: float, sequence: int, now: float) -> None:
    """A measurement is true whichever order it answers, so long as it is from the present run.
    One that answers a stop is kept only to show an engine that has not stopped."""
    if unit.tally and unit.is_running(now) and sequence >= unit.started_sequence:
        unit.count_to(now)
        unit.tally.metered_s = unit.tally.metered_s or 0.0
        unit.from_low_kw = unit.from_high_kw = metered_kw
    elif unit.power_kw or sequence != unit.sequence:
        return
    unit.metered_kw, unit.metered_at, unit.metered_against_kw = metered_kw, now, unit.power_kw


def _is_obeying(unit: Unit, report: Report, settings: Settings) -> bool:
    if report.status == "metered":
        return not falls_short(report.power_kw or 0.0, unit.power_kw, settings)
    return report.status == "accepted"


def _take_out(unit: Unit, fault: Fault) -> None:
    unit.fault, unit.held_sequence = fault, unit.sequence


def falls_short(metered_kw: float, setpoint_kw: float, settings: Settings) -> bool:
    return metered_kw < setpoint_kw * settings.derate_below_percent / 100


def _judge_output(unit: Unit, pc: Participant, now: float, settings: Settings) -> bool:
    started = unit.is_running(now) and now >= unit.started_at + pc.start_s
    if not (started and falls_short(unit.metered_kw, unit.power_kw, settings)):
        unit.short_since = 0.0
        return False
    # A PC that has reached the setpoint it was short of is following, and has a new one to reach.
    if not (unit.short_since and falls_short(unit.metered_kw, unit.short_of_kw, settings)):
        unit.short_since, unit.short_of_kw = now, unit.power_kw
    if now - unit.short_since < settings.derating_s:
        return False
    unit.short_since = 0.0
    if unit.metered_kw > 0 and unit.metered_kw >= pc.p_min_kw:
        unit.cap_kw, unit.held_sequence = unit.metered_kw, unit.sequence
    else:
        _take_out(unit, "underdelivering")
    return True


def _rest(unit: Unit, now: float, settings: Settings) -> None:
    """A PC returns at once the first time. One that keeps dropping out waits twice as long each
    time, since every return takes its share away from PCs that were delivering it."""
    if unit.dropouts > 1:
        rest_s = settings.ack_timeout_s * 2 ** min(unit.dropouts - 1, 20)
        unit.rests_until = now + min(rest_s, MAX_REST_S)


def _clear(unit: Unit) -> bool:
    held_back = bool(unit.fault or unit.unreachable or unit.rests_until or unit.cap_kw is not None)
    unit.fault, unit.unreachable, unit.cap_kw, unit.rests_until = "", False, None, 0.0
    if not unit.unavailable:
        unit.note = ""
    return held_back
