"""Step 2: what each PC may do at a given time, and why.

Each rule below only narrows, so their order does not matter. To add a limit, write one more: it is
then obeyed by the orders, the notices, the previews and `replay`, and shown by the console.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from gridrelief.dispatcher.deciding.limit import FREE, Limit, Moment, no_start, no_stop, out
from gridrelief.dispatcher.deciding.need import EARLY_S, SHORTEST_RUN_S
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.model.limits import Limits, day_end, year_end
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.usage import Period
from gridrelief.wording.operators import HEADLINES

Rule = Callable[[Engine, Moment], Limit | None]

KEPT_S = 1800.0
"""How long an engine is kept on after a start that was a disturbance of its own."""
RESERVE_S = 10.0
"""Of fuel, left in the tank."""
NO_FUEL, NO_HOURS_THIS_YEAR, OPTED_OUT = "Out of fuel", "Out of hours for this year", "Opted out"
OUTAGE = "Marked out for a planned outage"
_NEAR_S = 0.001
_RULES: list[tuple[Callable[[Engine], object], Rule]] = []


def limit(concerns: Callable[[Engine], object] = lambda _: True) -> Callable[[Rule], Rule]:
    """Adds a rule. It is asked only about the PCs that it `concerns`, and costs others nothing."""

    def add(rule: Rule) -> Rule:
        _RULES.append((concerns, rule))
        return rule

    return add


@limit()
def taken_out(engine: Engine, moment: Moment) -> Limit | None:
    state = engine.state
    if state.unavailable:
        return out(HEADLINES["unavailable"])
    if moment.is_afresh:
        return None
    if state.unreachable or state.fault:
        return out(HEADLINES[state.standing(moment.at)])
    if moment.at < state.rests_until:
        return out(HEADLINES["resting"], state.rests_until)
    if state.refused_sequence and state.refused_sequence == state.sequence:
        return out("It declined its present order")
    return None if state.cap_kw is None else Limit(HEADLINES["derated"], most_kw=state.cap_kw)


@limit(lambda engine: any(each.opted_in is False for each in engine.state.notices))
def opted_out(engine: Engine, moment: Moment) -> Limit | None:
    """A PC that opted out is not started.

    A shortage counts as begun `EARLY_S` before its time, so its opt-outs do too.
    """
    state = engine.state
    if _is_on(engine, moment):
        return None
    if not (state.has_opted_out(moment.at) or state.has_opted_out(moment.at + EARLY_S)):
        return None
    turns = (at for each in state.notices for at in (each.starts_at, each.ends_at))
    return no_start(OPTED_OUT, min(at for at in turns if at > moment.at))


@limit(lambda engine: not engine.is_people and (engine.confirms or engine.pc.is_pushed))
def unheard(engine: Engine, moment: Moment) -> Limit | None:
    """On a path that is down, an order stands. It is counted on while its lease surely lasts."""
    state, reason = engine.state, HEADLINES["unheard"]
    if not state.unheard_since or moment.is_afresh:
        return None
    if moment.now < state.counted_until:
        return no_stop(reason, state.counted_until)
    return Limit(reason, may_stop=False, counted_kw=0.0) if engine.told_kw else no_start(reason)


@limit(lambda engine: engine.pc.min_off_s)
def resting(engine: Engine, moment: Moment) -> Limit | None:
    at = rested_at(engine)
    return no_start("Resting after its last run", at) if moment.at < at else None


@limit(lambda engine: engine.pc.min_run_s)
def minimum_run(engine: Engine, moment: Moment) -> Limit | None:
    """A wind-down does not wait for a run that would outlast it, or all would stop together."""
    free_at, event = engine.state.started_at + engine.pc.min_run_s, moment.event
    is_cut_short = event and event.releasing and free_at > event.ends_at
    if _is_on(engine, moment) and moment.at < free_at and not is_cut_short:
        return no_stop("Within its minimum run", free_at)
    return None


@limit(lambda engine: engine.among_people)
def just_started(engine: Engine, moment: Moment) -> Limit | None:
    """People are not stopped soon after their start, nor is a gateway that has had to start again.
    An operator who lowers the shortage or the price frees them."""
    state, event = engine.state, moment.event
    if not (_is_on(engine, moment) and event) or event.releasing:
        return None
    is_disturbed = engine.is_people or (state.tally and state.called_at > state.tally.sent_at)
    if is_disturbed and event.eased_at <= state.called_at and moment.at < state.called_at + KEPT_S:
        return no_stop("Called only a short while ago", state.called_at + KEPT_S)
    return None


@limit(lambda engine: engine.pc.notice_s)
def notice(engine: Engine, moment: Moment) -> Limit | None:
    up_at = moment.told_at + engine.pc.notice_s
    is_short = moment.at < up_at and not _is_on(engine, moment)
    return no_start("Its notice is not yet up", up_at) if is_short else None


@limit(lambda engine: engine.pc.tank_kwh is not None)
def fuel(engine: Engine, moment: Moment) -> Limit | None:
    """An idle engine is taken to burn at full load, and a running one at its order or meter."""
    state = engine.state
    if state.usage is None or _runs_for_another(engine, moment):
        return None
    from_at, fuel_kwh, power_kw = _counts_from(engine, moment), state.usage.fuel_kwh, engine.told_kw
    if engine.told_kw:
        power_kw = max(power_kw, state.metered_kw * state.is_metered(from_at))
    if moment.power_kw and engine.told_kw:  # The new power begins now.
        fuel_kwh -= state.usage.burn_kw(power_kw) * (moment.now - from_at) / 3600
        from_at = moment.now
    burn_kw = state.usage.burn_kw(moment.power_kw or power_kw or engine.p_max_kw)
    lasts_s = min(3600 * fuel_kwh / max(burn_kw, 1e-9), 1e9)
    return _ending(NO_FUEL, from_at + lasts_s - RESERVE_S, engine, moment)


@limit(lambda engine: engine.pc.max_run_h_per_day is not None)
def hours_today(engine: Engine, moment: Moment) -> Limit | None:
    usage, most_h = engine.state.usage, engine.pc.max_run_h_per_day
    terms = "Out of hours for today", most_h or 0.0, day_end
    return _hours(engine, moment, usage.day, *terms) if usage else None


@limit(lambda engine: engine.pc.max_run_h_per_year is not None)
def hours_this_year(engine: Engine, moment: Moment) -> Limit | None:
    usage, most_h = engine.state.usage, engine.pc.max_run_h_per_year
    terms = NO_HOURS_THIS_YEAR, most_h or 0.0, year_end
    return _hours(engine, moment, usage.year, *terms) if usage else None


@limit(lambda engine: engine.pc.available_hours)
def available_hours(engine: Engine, moment: Moment) -> Limit | None:
    hours = Limits(available_hours=engine.pc.available_hours)
    at = moment.now if _is_on(engine, moment) else moment.at
    ends_at, opens_at = hours.open_until(at, moment.zone), hours.next_opening(at, moment.zone)
    return _ending("Outside its hours", ends_at, engine, moment, opens_at, is_by_clock=True)


@limit(lambda engine: engine.state.outages)
def planned_outage(engine: Engine, moment: Moment) -> Limit | None:
    outage = engine.state.next_outage(moment.now if _is_on(engine, moment) else moment.at)
    if outage is None:
        return None
    return _ending(OUTAGE, outage.starts_at, engine, moment, outage.ends_at, is_by_clock=True)


@limit(lambda engine: engine.is_people)
def agreed_terms(engine: Engine, moment: Moment) -> Limit | None:
    """People can be counted on only for what they have agreed to."""
    state, reason = engine.state, "Has not answered a change of its order"
    if not (_is_on(engine, moment) and state.has_confirmed_run()):
        return None
    if not state.owed_sequence:
        return Limit(counted_until=state.agreed_until)
    if moment.now >= state.agreed_until:
        return Limit(reason, may_stop=False, counted_kw=0.0)
    is_overdue = moment.now >= state.answer_by
    return Limit(
        reason,
        counted_kw=min(state.confirmed_kw, engine.told_kw) if is_overdue else math.inf,
        counted_until=state.agreed_until,
        changes_at=state.agreed_until if is_overdue else min(state.answer_by, state.agreed_until),
    )


@limit(lambda engine: engine.is_people)
def declined_power(engine: Engine, moment: Moment) -> Limit | None:
    most_kw = engine.state.declined_above_kw
    return Limit("Declined to give more", most_kw) if most_kw and not moment.is_afresh else None


@limit(lambda engine: engine.is_people)
def declined_extension(engine: Engine, moment: Moment) -> Limit | None:
    ends_at = engine.state.declined_after
    if not ends_at or moment.is_afresh:
        return None
    return _ending("Declined to run for longer", ends_at, engine, moment, is_by_clock=True)


def engines_of(members: Iterable[tuple[RegisteredPC, PCState]], settings: Settings) -> list[Engine]:
    """The engines of one area, each with the rules that concern it."""
    engines = [Engine(pc, state, settings) for pc, state in members]
    among_people = any(engine.is_people for engine in engines)
    for engine in engines:
        engine.among_people = among_people
        choose_rules(engine)
    return engines


def choose_rules(engine: Engine) -> None:
    """Call again when what a rule `concerns` has changed."""
    engine.rules = [rule for concerns, rule in _RULES if concerns(engine)]


def limit_of(engine: Engine, moment: Moment) -> Limit:
    found = FREE
    for rule in engine.rules:
        if (narrower := rule(engine, moment)) is not None:
            found = narrower if found is FREE else found.narrowed(narrower)
    return found


def apply_limits(engines: Iterable[Engine], moment: Moment) -> None:
    for engine in engines:
        engine.limit = limit_of(engine, moment)


def top_kw(engine: Engine, found: Limit, is_on: bool) -> float:
    """The most that a plan can have of it under this limit."""
    most_kw = min(engine.p_max_kw, found.most_kw, found.counted_kw)
    return most_kw if (is_on or found.may_start) and most_kw >= engine.p_min_kw else 0.0


def capacity_kw(engines: Sequence[Engine]) -> float:
    """What the PCs could give together under their present limits, and those of their feeders."""
    total_kw, limits_kw = 0.0, {}
    on_feeder: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for engine in engines:
        is_free = engine.limit is FREE
        most_kw = engine.p_max_kw if is_free else top_kw(engine, engine.limit, bool(engine.told_kw))
        if engine.feeder is None:
            total_kw += most_kw
            continue
        on_feeder[engine.feeder] += [(most_kw, engine.p_min_kw)] * bool(most_kw)
        if engine.pc.feeder_limit_kw is not None:
            limits_kw[engine.feeder] = engine.pc.feeder_limit_kw
    for feeder, sizes_kw in on_feeder.items():
        room_kw = limit_kw = limits_kw.get(feeder, math.inf)
        reach_kw = 0.0
        for most_kw, least_kw in sorted(sizes_kw, reverse=True):
            if least_kw <= room_kw:
                room_kw, reach_kw = room_kw - least_kw, reach_kw + most_kw
        total_kw += min(reach_kw, limit_kw)
    return total_kw


def rested_at(engine: Engine) -> float:
    """When its `min_off_s` is over; 0 for an engine that is running, or has never run."""
    state = engine.state
    stopped_at = state.lease_ends_at if state.power_kw else state.stopped_at
    return stopped_at + engine.pc.min_off_s if stopped_at and not engine.told_kw else 0.0


def _is_on(engine: Engine, moment: Moment) -> bool:
    return bool(engine.told_kw) and not moment.is_afresh


def _runs_for_another(engine: Engine, moment: Moment) -> bool:
    """Whether it is running for an earlier shortage than the one that is asked about.

    If so, nobody knows what fuel and hours it will have left.
    """
    return moment.is_afresh and bool(engine.told_kw) and engine.state.role != "ahead"


def _ordered_at(engine: Engine, moment: Moment) -> float:
    """When an engine must be ordered, to give power at this moment.

    For an idle engine, that time is not in the past, nor before its notice and its rest are over.
    """
    in_time_at = moment.at - engine.lead_s
    if engine.told_kw:
        return in_time_at
    notice_s = engine.pc.notice_s
    free_at = max(rested_at(engine), notice_s and moment.told_at + notice_s)
    return max(moment.now, in_time_at, min(free_at, moment.at))


def _counts_from(engine: Engine, moment: Moment) -> float:
    """The time from which its stored fuel and hours are used up."""
    tally, ordered_at = engine.state.tally, _ordered_at(engine, moment)
    if not (tally and engine.told_kw):
        return ordered_at
    return max(tally.counted_to, ordered_at) if moment.is_afresh else tally.counted_to


def _hours(
    engine: Engine,
    moment: Moment,
    period: Period,
    reason: str,
    most_h: float,
    end_of: Callable[..., float],
) -> Limit | None:
    if _runs_for_another(engine, moment):
        return None
    from_at = _counts_from(engine, moment)
    if not _is_on(engine, moment) and from_at < period.ends_at <= moment.at:
        from_at = period.ends_at  # It can be ordered as soon as its hours begin again.
    renewed_at = period.ends_at if from_at < period.ends_at else end_of(from_at, moment.zone)
    ends_at = from_at + 3600 * (most_h - period.hours(from_at))
    if ends_at >= renewed_at:
        ends_at = renewed_at + 3600 * most_h
    return _ending(reason, ends_at, engine, moment, renewed_at)


def _ending(
    reason: str,
    ends_at: float,
    engine: Engine,
    moment: Moment,
    reopens_at: float = math.inf,
    is_by_clock: bool = False,
) -> Limit:
    """A limit that ends a run at this time. Nobody is started for a run too short to be of use."""
    ends_at -= 0.0 if is_by_clock else moment.spent_s
    is_in_minutes = engine.is_people and ends_at < math.inf  # People are told whole minutes.
    stated_at = (ends_at + _NEAR_S) // 60 * 60 if is_in_minutes else ends_at
    if _is_on(engine, moment):
        most_kw = math.inf if moment.at + _NEAR_S < stated_at else 0.0
        return Limit(reason, most_kw, runs_until=stated_at, changes_at=stated_at)
    useful_s = max(engine.lead_s + SHORTEST_RUN_S, engine.pc.min_run_s)
    spare_s = ends_at - _ordered_at(engine, moment) - useful_s + _NEAR_S
    if spare_s < 0:
        return no_start(reason, reopens_at)
    too_late_at = moment.now + spare_s + _NEAR_S if is_by_clock else reopens_at
    return Limit(reason, runs_until=stated_at, changes_at=too_late_at)
