"""Which PCs a scheduled shortage will need, and when: the planner, asked ahead of time."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrelief.dispatcher.deciding.choose import Lineup
from gridrelief.dispatcher.deciding.limit import Moment
from gridrelief.dispatcher.deciding.limits import limit_of
from gridrelief.dispatcher.deciding.lineup import Terms
from gridrelief.dispatcher.deciding.need import SHORTEST_RUN_S, Need, Step, hours_of
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.dispatcher.deciding.plan import Planner
from gridrelief.model.vectors import Flags
from gridrelief.policy.declarations import in_force
from gridrelief.state.detection import Declaration

TOGETHER_S = 900.0
"""Losses this near in time are met by one plan, and so are PCs that become free."""


class Span(NamedTuple):
    starts_at: float
    ends_at: float


def roster_for(
    declaration: Declaration,
    among: Sequence[Declaration],
    planner: Planner,
    terms: Terms,
    left_out: Sequence[bool],
) -> tuple[dict[int, Span], Flags]:
    """By place in the fleet: the span of each PC that is needed, and whether each could run at all.

    There is a plan for each turn of the declaration, for each loss of fuel or hours, and for each
    PC that becomes free while load is dark. There is none for a time at which another of those that
    it is `among` overrides it.
    """
    engines, chooser, end = planner.engines, planner.chooser, declaration.ends_at
    turns = sorted({at for x in among for at in x.turns() if declaration.starts_at <= at <= end})
    times, spans, freed = turns[:-1], dict[int, Span](), dict[int, float]()
    runs_until, spent_s = np.where(left_out, -math.inf, math.inf), np.zeros(len(engines))
    running, able = np.zeros(len(engines), bool), np.zeros(len(engines), bool)
    at = declaration.starts_at
    while times:
        spent_s += running * (times[0] - at)
        at = heapq.heappop(times)
        if not (step := in_force(among, at)) or step.declaration_id != declaration.declaration_id:
            running = np.zeros_like(running)
            continue
        power_kw, turn_at = step.shortage_kw, next(each for each in turns if each > at)
        last_at, moment = turn_at - SHORTEST_RUN_S, terms.moment._replace(at=at)
        through = at if at in turns else max(min(at + TOGETHER_S, last_at), at)
        need, were_running = Need(0.0, hours=hours_of(end - at), ends_at=end), running
        for place in (place for place in spans if not running[place]):
            found = limit_of(engines[place], moment._replace(spent_s=spent_s.item(place)))
            runs_until[place] = found.runs_until if found.may_start else -math.inf

        lineup = planner.lineups.at(Step(at, power_kw), need, terms, running)
        lineup = chooser.capped(lineup, np.where(runs_until <= through, 0.0, np.inf))
        tops_kw = chooser.tops_kw(lineup)
        running = _chosen(planner, lineup, power_kw, need, terms, running)
        # At short notice, the orders have been planned first.
        is_booked = [e.state.role == "ahead" and abs(e.state.booked_at - at) < 1 for e in engines]
        running, able = running | ((tops_kw > 0) & is_booked), able | (tops_kw > 0)

        for place in np.flatnonzero(running).tolist():
            if place not in spans:
                runs_until[place] = limit_of(engines[place], moment).runs_until
                spans[place] = Span(min(freed.get(place, at), at), at)
            spans[place] = Span(spans[place].starts_at, min(turn_at, runs_until.item(place)))
            spent_s[place] += 0.0 if were_running[place] else engines[place].lead_s
        is_short = chooser.reach_kw(tops_kw * running) < power_kw
        freed = _next_freed(engines, tops_kw == 0, moment, last_at) if is_short else {}
        lost_at = float(runs_until[running].min(initial=math.inf))
        if (next_at := min(lost_at, max(freed.values(), default=math.inf))) < last_at:
            heapq.heappush(times, next_at)
    return spans, able


def _next_freed(
    engines: Sequence[Engine], is_barred: Flags, moment: Moment, last_at: float
) -> dict[int, float]:
    """The next PCs that will be allowed to start: by place in the fleet, the time for each.

    They are the first barred PC to become free before `last_at`, and any within `TOGETHER_S` of it.
    """
    free_at = {i: limit_of(engines[i], moment).free_at for i in np.flatnonzero(is_barred).tolist()}
    coming = {place: at for place, at in free_at.items() if moment.at < at < last_at}
    until = min(coming.values(), default=0.0) + TOGETHER_S
    return {place: at for place, at in coming.items() if at < until}


def _chosen(
    planner: Planner, lineup: Lineup, power_kw: float, need: Need, terms: Terms, running: Flags
) -> Flags:
    """Who runs at a step. The choice is made twice, since on the day it is made again once the
    newcomers are on their way, and they can make others needless."""
    chooser, promised = planner.chooser, lineup.incumbent
    plan = chooser.choose(power_kw, lineup, need.hours, terms.policy)
    first_kw = plan.power_kw
    lineup.incumbent = first = first_kw > 0
    if promised.any() and (first & ~promised).any():
        chooser.drop_needless(lineup, ~running, power_kw)
    elif terms.policy["commit"] != "all" or plan.surplus_kw or lineup.saved_cap_kw is not None:
        chooser.drop_needless(lineup, ~running & (first_kw <= planner.fleet.p_min_kw), power_kw)
    if np.array_equal(lineup.incumbent, first) and not (first & ~promised).any():
        return first
    return chooser.choose(power_kw, lineup, need.hours, terms.policy).power_kw > 0
