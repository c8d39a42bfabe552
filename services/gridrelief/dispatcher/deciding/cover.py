"""While people read their order, or a slow engine starts, quicker gateways cover its share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridrelief.dispatcher.deciding.choose import Chooser, Lineup
from gridrelief.dispatcher.deciding.need import SHORTEST_RUN_S
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.model import Plan
from gridrelief.model.vectors import Floats
from gridrelief.policy.to_model import Policy

SLOW_S = 300.0
"""One gateway covers for another only if it gives power this much sooner."""


def is_slow(engine: Engine) -> bool:
    return engine.is_people or engine.start_s > SLOW_S


def is_possible(engines: Sequence[Engine]) -> bool:
    return any(map(is_slow, engines)) and not all(engine.is_people for engine in engines)


def given_kw(engine: Engine, now: float) -> float:
    """How much of its order a slow engine needs no cover for."""
    if now < engine.ready_at(now):
        return 0.0
    return engine.confirmed_kw() if engine.is_people else engine.p_max_kw


def covered_kw(
    plan: Plan,
    engines: Sequence[Engine],
    chooser: Chooser,
    lineup: Lineup,
    hours: float,
    policy: Policy,
    now: float,
) -> Floats:
    """Each PC's power, with the gateways that cover for those on their way."""
    planned_kw, useful_by = plan.power_kw, 0.0
    cap_kw = np.full(len(engines), np.inf) if lineup.cap_kw is None else lineup.cap_kw.copy()
    if lineup.saved_cap_kw is not None:
        cap_kw = np.minimum(cap_kw, np.maximum(lineup.saved_cap_kw, planned_kw))
    is_fixed = np.zeros(len(engines), bool)
    for place, engine in enumerate(engines):
        if is_slow(engine) and (engine.is_people or planned_kw[place]):
            is_fixed[place], cap_kw[place] = True, min(given_kw(engine, now), planned_kw[place])
            if cap_kw[place] < planned_kw[place] - 1e-3:
                useful_by = max(useful_by, _useful_by(engine, now))
    if not useful_by:
        return planned_kw
    staying_kw = _staying_kw(plan, engines, chooser, lineup, now)
    if staying_kw >= (planned_kw - cap_kw)[is_fixed].sum():
        return planned_kw

    is_left_on = (planned_kw == 0) & [bool(e.told_kw) and not e.is_people for e in engines]
    is_covering = is_left_on | [e.told_kw > 0 and e.state.role == "cover" for e in engines]
    is_too_slow = np.array([not e.told_kw and now + e.start_s > useful_by for e in engines])
    cap_kw[is_too_slow & (planned_kw == 0)] = 0.0
    reserved_kw = np.where(is_fixed, planned_kw - cap_kw, 0.0)
    if lineup.claimed_kw is not None:
        reserved_kw += np.maximum(lineup.claimed_kw - planned_kw, 0.0) * ~is_covering
    is_planned = planned_kw > 0
    # Cover takes only the room that the plan leaves on its feeder.
    cap_kw = np.where(is_planned, cap_kw, np.minimum(cap_kw, chooser.room_kw(planned_kw)))
    beside = replace(
        lineup,
        cap_kw=cap_kw,
        incumbent=is_planned | is_covering,
        must_run=is_planned & (cap_kw > 0),
    )
    beside.is_partial = True
    wanted_kw = max(min(plan.shortage_kw, plan.dispatched_kw) - staying_kw, 0.0)
    found = chooser.solve(wanted_kw, beside, hours, policy, reserved_kw)
    return np.where(is_fixed | (found.power_kw == 0), planned_kw, found.power_kw)


def _staying_kw(
    plan: Plan, engines: Sequence[Engine], chooser: Chooser, lineup: Lineup, now: float
) -> float:
    """The power that people are giving above their part in the plan.

    They are backed off only once others deliver, so this power needs no cover. It counts only where
    their limits and their feeder let them stay as they are.
    """
    told_kw = np.array([engine.told_kw for engine in engines])
    has_room = chooser.room_kw(np.maximum(plan.power_kw, told_kw)) > 0
    people_kw = np.array([given_kw(engine, now) * engine.is_people for engine in engines])
    may_stay = has_room & (told_kw <= chooser.tops_kw(lineup))
    return float(np.maximum(people_kw - plan.power_kw, 0.0) @ may_stay)


def _useful_by(engine: Engine, now: float) -> float:
    """Cover that gave power only after this would not be worth its start."""
    if not engine.is_people:
        return engine.ready_at(now) - SLOW_S
    is_up = engine.told_kw and now >= engine.ready_at(now)
    ready_at = now + engine.reach_s if is_up else engine.ready_at(now)
    return ready_at - min(SHORTEST_RUN_S, engine.reach_s / 4)
