"""How the PCs will stand at one step of a plan: who may give how much, and who comes first.

A lineup puts each PC's limit, its promises and its claim on its feeder into the arrays that the
solver is asked with.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from gridrelief.dispatcher.deciding.choose import BRIEF, LATE, PREFERRED, USUAL, Chooser, Lineup
from gridrelief.dispatcher.deciding.limit import FREE, Limit, Moment
from gridrelief.dispatcher.deciding.limits import limit_of, top_kw
from gridrelief.dispatcher.deciding.need import Need, Step
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.dispatcher.deciding.savings import Savings
from gridrelief.model import Fleet, has_ties
from gridrelief.model.commitment.steady import CROSSING
from gridrelief.model.vectors import Flags
from gridrelief.policy.to_model import Policy

DARK_PRICE = 1.5
"""What a kWh left dark while an engine starts is taken to cost, as a multiple of the dearest."""
IDLING, PEOPLE_IDLING = 0.001, 0.2
"""Of its maximum: what keeps on an engine that has no minimum, since 0 kW is a stop."""
SLACK_S = 2.0
"""An order meant for a step can be given this much early or late."""
_DRIFT_S = 30.0  # A meter report can move a foreseen loss by this much.


class Terms(NamedTuple):
    """What a plan depends on, besides the engines and the need."""

    moment: Moment
    policy: Policy
    savings: Savings = Savings()
    planned_at: float = 0.0
    """When a plan was last carried out. Notices of a later time are still promises."""


class Lineups:
    """Makes the lineup of one area's PCs for any step of a plan."""

    def __init__(
        self, engines: Sequence[Engine], fleet: Fleet, chooser: Chooser, longest_lead_s: float
    ) -> None:
        self._engines, self._fleet, self._chooser = engines, fleet, chooser
        self._longest_lead_s = longest_lead_s
        self._takes_turns = has_ties(fleet)
        wait_h = np.array([engine.lead_s for engine in engines]) / 3600
        self._wait_h = wait_h if len(set(wait_h)) > 1 else None
        price = chooser.price
        self._dark_price = np.maximum(DARK_PRICE * price.max(initial=0.0) - price, 0.0)
        self._peoples_feeders = {engine.feeder for engine in engines if engine.is_people}
        self._all_run_from_kw = (1 + CROSSING) * float(fleet.p_min_kw.sum())

    def at(
        self, step: Step, need: Need, terms: Terms, incumbent: Flags, spare: Flags | None = None
    ) -> Lineup:
        """The PCs as they will stand at a step.

        The `spare` are running, and not needed now. To ask their people to run on is as good as to
        start others.
        """
        engines, now = self._engines, terms.moment.now
        is_present = step.at <= now and not terms.moment.is_afresh
        moment = terms.moment._replace(at=max(step.at, step.through))
        lineup = Lineup(incumbent.copy(), np.zeros(len(engines), bool), keep_kw=need.keep_kw)
        promised = []
        for place, engine in enumerate(engines):
            found, state = engine.limit if is_present else limit_of(engine, moment), engine.state
            is_plain = found is FREE and is_present and engine.feeder is None
            if (
                not is_plain
                or state.role
                or state.booked_at
                or state.notices
                or state.called_at == now
            ):
                if spare is not None and spare[place]:
                    found = replace(found, counted_until=math.inf)
                self._enter(lineup, place, found, step, need, terms)
                promised += [place] * self._is_promised(engine, step, terms)
        if is_present and need.ahead:
            lineup = self._without_the_slower(lineup, step, need)
        if promised:
            self._keep_promises(lineup, promised, step, terms.moment.is_afresh)
        if promised and is_present and self._is_any_late(now):
            # An engine that is still on its way makes none of those that were booked needless.
            booked = [place for place in promised if engines[place].state.role == "ahead"]
            can_run = lineup.incumbent & (self._chooser.tops_kw(lineup) > 0)
            lineup.must_run[booked] |= can_run[booked]
        if lineup.claimed_kw is not None:
            lineup.told_kw = np.array([engine.told_kw for engine in engines])
        if self._takes_turns:
            lineup.run_hours = np.array([engine.state.run_s for engine in engines]) / 3600
        if self._wait_h is not None and is_present:
            lineup.surcharge = self._dark_price * np.minimum(self._wait_h / need.hours, 1.0)
        if terms.savings.schedule:
            terms.savings.apply(lineup, engines, step.at, terms.moment)
            kept = [place for place in promised if lineup.incumbent[place]]
            if lineup.saved_cap_kw is not None:
                lineup.saved_cap_kw[kept] = np.inf
            if lineup.first_to_stop is not None:
                lineup.first_to_stop[kept] = False
        return lineup

    def _enter(
        self, lineup: Lineup, place: int, found: Limit, step: Step, need: Need, terms: Terms
    ) -> None:
        """Enters one PC's limit, rank and claim on its feeder."""
        engine, now, count = self._engines[place], terms.moment.now, len(self._engines)
        state, is_afresh = engine.state, terms.moment.is_afresh
        is_on = bool(engine.told_kw) and not is_afresh
        most_kw = top_kw(engine, found, is_on)
        if is_on and max(step.at, step.through) >= found.counted_until:
            most_kw = 0.0
        is_for_later = is_on and _is_for_later(engine, step, need)
        if is_for_later and engine.ready_at(now) > step.at + SLACK_S:
            most_kw, lineup.is_partial = 0.0, True
        if most_kw < engine.p_max_kw:
            lineup.cap_kw = np.full(count, np.inf) if lineup.cap_kw is None else lineup.cap_kw
            lineup.cap_kw[place] = most_kw

        # This PC has stopped in this event and cannot restart yet. `commit="all"` would take the
        # smaller fleet as a reason to start all the others.
        event = terms.moment.event
        if event and not (is_on or found.may_start) and state.stopped_at >= event.opened_at:
            lineup.is_partial |= found.most_kw > 0 and step.power_kw < self._all_run_from_kw

        is_cover = is_on and state.role == "cover"
        if is_cover:
            # An engine that only covers has no claim to keep running. If it will still be on at a
            # later step all the same, it can make a booking for that step needless.
            lineup.incumbent[place] &= step.at > now and not found.may_stop
        elif is_on and most_kw and not is_for_later:
            lineup.must_run[place] = not found.may_stop or state.called_at == now
        if (rank := self._rank(engine, found, step, need, terms)) != USUAL:
            lineup.rank = np.full(count, USUAL) if lineup.rank is None else lineup.rank
            lineup.rank[place] = rank
        if engine.feeder in self._fleet.feeder_limits_kw and not is_afresh:
            is_later = step.at > now or is_for_later
            if claimed_kw := self._claim_kw(engine, found, most_kw, is_later, now):
                if lineup.claimed_kw is None:
                    lineup.claimed_kw = np.zeros(count)
                lineup.claimed_kw[place] = claimed_kw

    def _without_the_slower(self, lineup: Lineup, step: Step, need: Need) -> Lineup:
        """The lineup, less the idle engines that would arrive after those already on their way.

        The slower engines stay in if the others, with those on their way, cannot meet the need.
        """
        engines, now = self._engines, step.at
        coming_kw = np.array([e.told_kw * _is_for_later(e, step, need) for e in engines])
        coming_kw *= [engine.ready_at(now) > now + SLACK_S for engine in engines]
        if not coming_kw.any():
            return lineup
        then = max(engines[place].state.booked_at for place in np.flatnonzero(coming_kw).tolist())
        is_slower = [not e.told_kw and e.ready_at(now) >= then for e in engines]
        quicker = self._chooser.capped(lineup, np.where(is_slower, 0.0, np.inf))
        is_enough = (
            self._chooser.reach_kw(self._chooser.tops_kw(quicker) + coming_kw) >= step.power_kw
        )
        return quicker if is_enough else lineup

    def _claim_kw(
        self, engine: Engine, found: Limit, most_kw: float, is_later: bool, now: float
    ) -> float:
        """The room on its feeder that a plan may not give to another PC."""
        told_kw, is_cover = engine.told_kw, engine.state.role == "cover"
        if told_kw and engine.state.dropped_sequence == engine.state.sequence:
            kept_kw = engine.earlier_kw(now)  # Its people have declined its present order.
        elif is_later or engine.is_slow_to_hear() or (is_cover and not found.may_stop):
            kept_kw = told_kw  # It would still be running when the other started.
        elif engine.feeder in self._peoples_feeders and not is_cover:
            kept_kw = min(told_kw, most_kw)  # The room would be empty until people had started.
        else:
            is_idling = told_kw and most_kw and not engine.p_min_kw
            kept_kw = idling_kw(engine) if is_idling else 0.0
        return max(kept_kw, engine.lingering_kw(now))

    def _rank(self, engine: Engine, found: Limit, step: Step, need: Need, terms: Terms) -> int:
        state, now, is_afresh = engine.state, terms.moment.now, terms.moment.is_afresh
        if engine.told_kw and not is_afresh:
            return PREFERRED if state.role == "cover" else USUAL
        if _is_free_too_late(engine, step):
            return LATE
        if step.at > now:
            free_at = terms.moment.told_at + engine.pc.notice_s
            free_at = free_at if is_afresh else engine.limit.free_at
            if max(now + engine.lead_s, free_at + engine.start_s) > step.at + SLACK_S:
                return LATE
        if found.runs_until < min(step.at + engine.lead_s + self._longest_lead_s, need.ends_at):
            return BRIEF
        is_warned = any(each.asks_for(step.at) for each in state.notices)
        return PREFERRED if is_warned or (state.is_known_to_run and not is_afresh) else USUAL

    def _is_promised(self, engine: Engine, step: Step, terms: Terms) -> bool:
        """Whether it was booked for this step, or given notice of it."""
        if _is_free_too_late(engine, step):
            return False
        state, at = engine.state, max(step.at, step.through)
        drift_s = _DRIFT_S if step.at > terms.moment.now else SLACK_S
        from_at = step.at - SLACK_S if terms.moment.is_afresh else 0.0
        if state.role == "ahead" and from_at < state.booked_at <= at + drift_s:
            return True
        since = -np.inf if terms.moment.is_afresh else terms.planned_at
        return any(x.asks_for(step.at + SLACK_S) and since < x.starts_at for x in state.notices)

    def _is_any_late(self, now: float) -> bool:
        """Whether an engine that was started for this moment is not yet giving power."""
        started = (e for e in self._engines if e.told_kw and 0 < e.state.booked_at <= now + SLACK_S)
        return any(engine.ready_at(now) > now + SLACK_S for engine in started)

    def _keep_promises(
        self, lineup: Lineup, promised: list[int], step: Step, is_afresh: bool
    ) -> None:
        """Those promised count as running, unless other engines have made them needless, or have
        filled their feeder."""
        tops_kw, were_incumbent = self._chooser.tops_kw(lineup), lineup.incumbent.copy()
        is_other = were_incumbent.copy()
        for place in promised:  # One that already runs for another shortage is among the others.
            engine = self._engines[place]
            is_other[place] &= not is_afresh and engine.told_kw > 0 and engine.state.role != "ahead"
        running_kw = tops_kw * lineup.incumbent * [e.state.role != "ahead" for e in self._engines]
        least_kw, room_kw = self._fleet.p_min_kw * (tops_kw > 0), self._chooser.room_kw
        for place in (place for place in promised if not lineup.incumbent[place]):
            if self._engines[place].feeder is None or (
                room_kw(running_kw)[place] >= 1e-3
                and room_kw(least_kw * lineup.incumbent)[place] >= least_kw[place] - 1e-6
            ):
                lineup.incumbent[place] = True
        if is_other.any():
            self._chooser.drop_needless(lineup, ~were_incumbent, step.power_kw)


def _is_free_too_late(engine: Engine, step: Step) -> bool:
    """Whether the step is a loss, and this PC may not be ordered a lead time ahead of it."""
    ready_at = 0.0 if engine.told_kw else engine.limit.free_at + engine.lead_s
    return step.through > 0 and ready_at > step.at + SLACK_S


def _is_for_later(engine: Engine, step: Step, need: Need) -> bool:
    """Whether it is booked for a step after this one, and there still is one that it can serve."""
    from_at, until = engine.state.booked_at - _DRIFT_S, engine.limit.runs_until - SLACK_S
    is_later = engine.state.role == "ahead" and from_at > step.at
    return is_later and any(from_at <= each.at < until for each in need.ahead)


def idling_kw(engine: Engine) -> float:
    """The least power that keeps an engine on."""
    least_kw = engine.p_max_kw * (PEOPLE_IDLING if engine.is_people else IDLING)
    return engine.p_min_kw or min(least_kw, engine.told_kw or least_kw)
