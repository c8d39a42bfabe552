"""Step 4: who should give what, now and at each coming change.

Orders, notices, previews and `replay` all come from `Planner`. It changes nothing: its caller
decides what becomes of the answer.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from gridrelief.dispatcher.deciding import cover
from gridrelief.dispatcher.deciding.choose import (
    BRIEF,
    LATE,
    PREFERRED,
    USUAL,
    Chooser,
    Field,
    Solver,
)
from gridrelief.dispatcher.deciding.limit import FREE, Limit, Moment
from gridrelief.dispatcher.deciding.limits import limit_of, top_kw
from gridrelief.dispatcher.deciding.need import PERMITS, Need, Step
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.dispatcher.deciding.savings import Savings
from gridrelief.model import Plan, has_ties, solve
from gridrelief.model.commitment.steady import CROSSING
from gridrelief.model.plan import roster_of
from gridrelief.model.vectors import Flags, Floats, clamped, dot
from gridrelief.policy.to_model import Policy, model_fleet
from gridrelief.state.pc import Role

DARK_PRICE = 1.5
"""What a kWh left dark while an engine starts is taken to cost, as a multiple of the dearest."""
IDLING, PEOPLE_IDLING = 0.001, 0.2
"""Of its maximum: what keeps on an engine that has no minimum, since 0 kW is a stop."""
SLACK_S = 2.0
"""An order meant for a step can be given this much early or late."""
_DRIFT_S = 30.0  # A meter report can move a foreseen loss by this much.
_MILLIWATTS = 1e6


class Terms(NamedTuple):
    """What a plan depends on, besides the engines and the need."""

    moment: Moment
    policy: Policy
    savings: Savings = Savings()
    planned_at: float = 0.0
    """When a plan was last carried out. Notices of a later time are still promises."""


class Decision(NamedTuple):
    power_kw: list[float]
    bookings: dict[int, tuple[float, float]]
    """By place in the fleet: the first time from which more is wanted of a PC, and how much."""
    roles: dict[int, Role]


class Planner:
    def __init__(self, engines: Sequence[Engine], solver: Solver = solve) -> None:
        self.engines = engines
        self.fleet = fleet = model_fleet([engine.pc for engine in engines])
        self.longest_lead_s = max((engine.lead_s for engine in engines), default=0.0)
        self.chooser = Chooser(fleet, solver)
        self._takes_turns = has_ties(fleet)
        self._can_cover = cover.is_possible(engines)
        wait_h = np.array([engine.lead_s for engine in engines]) / 3600
        self._wait_h = wait_h if len(set(wait_h)) > 1 else None
        price = self.chooser.price
        self._dark_price = np.maximum(DARK_PRICE * price.max(initial=0.0) - price, 0.0)
        self._peoples_feeders = {engine.feeder for engine in engines if engine.is_people}
        self._all_run_from_kw = (1 + CROSSING) * float(fleet.p_min_kw.sum())
        self._any_idle = not fleet.p_min_kw.all()

    def plan(self, need: Need, terms: Terms) -> tuple[Plan, Decision]:
        """Call with the engines observed, and under the limits of this moment.

        The solver's plan is for the present shortage; or, ahead of an event's start, for its first.
        """
        engines, now, event = self.engines, terms.moment.now, terms.moment.event
        control = event.control if event else "automatic"
        is_on = np.array([engine.told_kw for engine in engines], bool)
        if control in ("shadow", "awaiting_approval"):  # Follow on from the last plan.
            is_on = np.array([engine.wanted_kw for engine in engines], bool)
        plan, power_kw, roles = None, np.zeros(len(engines)), dict[int, Role]()
        if need.present_kw or not need.ahead:
            field = self.field(Step(now, need.present_kw), need, terms, is_on)
            if need.is_winding_down:
                field.cap_kw = np.where(is_on, np.inf if field.cap_kw is None else field.cap_kw, 0)
            plan = self.chooser.choose(need.present_kw, field, need.hours, terms.policy)
            power_kw, roles = self._present(plan, field, need, terms, PERMITS[control].follows_plan)

        bookings: dict[int, tuple[float, float]] = {}
        chosen, spare = is_on | (power_kw > 0), is_on & (power_kw == 0)
        for step in need.ahead:
            field = self.field(step, need, terms, chosen, spare)
            for place in (place for place, role in roles.items() if role == "cover"):
                field.incumbent[place] = False
            # An engine that stops now must not be restarted for a step that can do without it.
            if terms.policy["commit"] != "all":
                is_leaving = spare & [not _is_promised_any(engine, now) for engine in engines]
                self.chooser.drop_needless(field, is_leaving, max(step.power_kw, need.keep_kw))
            later = self.chooser.choose(step.power_kw, field, need.hours, terms.policy)
            plan, chosen = plan or later, chosen | (later.power_kw > 0)
            power_kw = self._book(
                step, self._rounded(later.power_kw), power_kw, bookings, roles, now
            )
        assert plan
        return plan, Decision(self._kept_on(power_kw, roles).tolist(), bookings, roles)

    def field(
        self, step: Step, need: Need, terms: Terms, incumbent: Flags, spare: Flags | None = None
    ) -> Field:
        """The PCs as they will stand at a step.

        The `spare` are running, and not needed now. To ask their people to run on is as good as to
        start others.
        """
        engines, now = self.engines, terms.moment.now
        is_present = step.at <= now and not terms.moment.is_afresh
        moment = terms.moment._replace(at=max(step.at, step.through))
        field = Field(incumbent.copy(), np.zeros(len(engines), bool), keep_kw=need.keep_kw)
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
                self._enter(field, place, found, step, need, terms)
                promised += [place] * self._is_promised(engine, step, terms)
        if is_present and need.ahead:
            field = self._without_the_slower(field, step, need)
        if promised:
            self._keep_promises(field, promised, step)
        if promised and is_present and self._is_any_late(now):
            # An engine that is still on its way makes none of those that were booked needless.
            booked = [place for place in promised if engines[place].state.role == "ahead"]
            field.must_run[booked] |= (field.incumbent & (self.chooser.tops_kw(field) > 0))[booked]
        if field.claimed_kw is not None:
            field.told_kw = np.array([engine.told_kw for engine in engines])
        if self._takes_turns:
            field.run_hours = np.array([engine.state.run_s for engine in engines]) / 3600
        if self._wait_h is not None and is_present:
            field.surcharge = self._dark_price * np.minimum(self._wait_h / need.hours, 1.0)
        if terms.savings.schedule:
            terms.savings.apply(field, engines, step.at, terms.moment)
            kept = [place for place in promised if field.incumbent[place]]
            if field.saved_cap_kw is not None:
                field.saved_cap_kw[kept] = np.inf
            if field.first_to_stop is not None:
                field.first_to_stop[kept] = False
        return field

    def _enter(
        self, field: Field, place: int, found: Limit, step: Step, need: Need, terms: Terms
    ) -> None:
        """Enters one PC's limit, rank and claim on its feeder."""
        engine, now, count = self.engines[place], terms.moment.now, len(self.engines)
        state, is_afresh = engine.state, terms.moment.is_afresh
        is_on = bool(engine.told_kw) and not is_afresh
        most_kw = top_kw(engine, found, is_on)
        if is_on and max(step.at, step.through) >= found.counted_until:
            most_kw = 0.0
        is_for_later = is_on and _is_for_later(engine, step, need)
        if is_for_later and engine.ready_at(now) > step.at + SLACK_S:
            most_kw, field.is_partial = 0.0, True
        if most_kw < engine.p_max_kw:
            field.cap_kw = np.full(count, np.inf) if field.cap_kw is None else field.cap_kw
            field.cap_kw[place] = most_kw

        # This PC has stopped in this event and cannot restart yet. `commit="all"` would take the
        # smaller fleet as a reason to start all the others.
        event = terms.moment.event
        if event and not (is_on or found.may_start) and state.stopped_at >= event.opened_at:
            field.is_partial |= found.most_kw > 0 and step.power_kw < self._all_run_from_kw

        is_cover = is_on and state.role == "cover"
        if is_cover:
            # An engine that only covers has no claim to keep running. If it will still be on at a
            # later step all the same, it can make a booking for that step needless.
            field.incumbent[place] &= step.at > now and not found.may_stop
        elif is_on and most_kw and not is_for_later:
            field.must_run[place] = not found.may_stop or state.called_at == now
        if (rank := self._rank(engine, found, step, need, terms)) != USUAL:
            field.rank = np.full(count, USUAL) if field.rank is None else field.rank
            field.rank[place] = rank
        if engine.feeder in self.fleet.feeder_limits_kw and not is_afresh:
            is_later = step.at > now or is_for_later
            if claimed_kw := self._claim_kw(engine, found, most_kw, is_later, now):
                field.claimed_kw = np.zeros(count) if field.claimed_kw is None else field.claimed_kw
                field.claimed_kw[place] = claimed_kw

    def _without_the_slower(self, field: Field, step: Step, need: Need) -> Field:
        """Others fill in until the engines that were started for a later step have arrived. An
        idle engine that would arrive after those is called only if the rest are not enough."""
        engines, now = self.engines, step.at
        coming_kw = np.array([e.told_kw * _is_for_later(e, step, need) for e in engines])
        coming_kw *= [engine.ready_at(now) > now + SLACK_S for engine in engines]
        if not coming_kw.any():
            return field
        then = max(engines[place].state.booked_at for place in np.flatnonzero(coming_kw).tolist())
        is_slower = [not e.told_kw and e.ready_at(now) >= then for e in engines]
        quicker = self.chooser.capped(field, np.where(is_slower, 0.0, np.inf))
        is_enough = (
            self.chooser.reach_kw(self.chooser.tops_kw(quicker) + coming_kw) >= step.power_kw
        )
        return quicker if is_enough else field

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
            kept_kw = _least_kw(engine) if is_idling else 0.0
        return max(kept_kw, lingering_kw(engine, now))

    def _rank(self, engine: Engine, found: Limit, step: Step, need: Need, terms: Terms) -> int:
        state, now, is_afresh = engine.state, terms.moment.now, terms.moment.is_afresh
        if engine.told_kw and not is_afresh:
            return PREFERRED if state.role == "cover" else USUAL
        if step.at > now:
            free_at = terms.moment.told_at + engine.pc.notice_s
            free_at = free_at if is_afresh else engine.limit.free_at
            if max(now + engine.lead_s, free_at + engine.start_s) > step.at + SLACK_S:
                return LATE
        if found.runs_until < min(step.at + engine.lead_s + self.longest_lead_s, need.ends_at):
            return BRIEF
        is_warned = any(each.asks_for(step.at) for each in state.notices)
        return PREFERRED if is_warned or (state.is_known_to_run and not is_afresh) else USUAL

    def _is_promised(self, engine: Engine, step: Step, terms: Terms) -> bool:
        """Whether it was booked for this step, or given notice of it."""
        state, at = engine.state, max(step.at, step.through)
        drift_s = _DRIFT_S if step.at > terms.moment.now else SLACK_S
        if state.role == "ahead" and 0 < state.booked_at <= at + drift_s:
            return not terms.moment.is_afresh or state.booked_at >= step.at - SLACK_S
        since = -np.inf if terms.moment.is_afresh else terms.planned_at
        return any(x.asks_for(step.at + SLACK_S) and since < x.starts_at for x in state.notices)

    def _is_any_late(self, now: float) -> bool:
        """Whether an engine that was started for this moment is not yet giving power."""
        started = (e for e in self.engines if e.told_kw and 0 < e.state.booked_at <= now + SLACK_S)
        return any(engine.ready_at(now) > now + SLACK_S for engine in started)

    def _keep_promises(self, field: Field, promised: list[int], step: Step) -> None:
        """Those promised count as running, unless other engines have made them needless, or have
        filled their feeder."""
        tops_kw, were_incumbent = self.chooser.tops_kw(field), field.incumbent.copy()
        others_run = np.count_nonzero(field.incumbent) > np.count_nonzero(field.incumbent[promised])
        running_kw = tops_kw * field.incumbent * [e.state.role != "ahead" for e in self.engines]
        least_kw, room_kw = self.fleet.p_min_kw * (tops_kw > 0), self.chooser.room_kw
        for place in (place for place in promised if not field.incumbent[place]):
            if self.engines[place].feeder is None or (
                room_kw(running_kw)[place] >= 1e-3
                and room_kw(least_kw * field.incumbent)[place] >= least_kw[place] - 1e-6
            ):
                field.incumbent[place] = True
        if others_run:
            self.chooser.drop_needless(field, ~were_incumbent, step.power_kw)

    def _present(
        self, plan: Plan, field: Field, need: Need, terms: Terms, is_sent: bool
    ) -> tuple[Floats, dict[int, Role]]:
        """The plan's powers, with the engines that cover for it and those that idle."""
        power_kw, roles = plan.power_kw, dict[int, Role]()
        if field.saved_cap_kw is not None:
            is_saved = (field.saved_cap_kw < np.maximum(self.fleet.p_min_kw, 1e-3)) & (
                power_kw == 0
            )
            roles |= dict.fromkeys(np.flatnonzero(is_saved).tolist(), "saved")
        if self._can_cover and is_sent and not need.is_winding_down:
            terms_of_cover = field, need.hours, terms.policy, terms.moment.now
            power_kw = cover.covered_kw(plan, self.engines, self.chooser, *terms_of_cover)
            is_cover = (power_kw > 0) & (plan.power_kw == 0)
            roles |= dict.fromkeys(np.flatnonzero(is_cover).tolist(), "cover")
        if self._any_idle:  # A plan can keep an engine on at 0 kW, which as an order is a stop.
            cap_kw = np.inf if field.cap_kw is None else field.cap_kw
            if dot(np.minimum(self.fleet.p_max_kw, cap_kw), power_kw > 0) < need.keep_kw:
                stays = field.incumbent & roster_of(plan).on & (power_kw == 0)
                stays &= [bool(engine.told_kw) for engine in self.engines]
                power_kw = power_kw.copy()
                for place in np.flatnonzero(stays).tolist():
                    power_kw[place] = _least_kw(self.engines[place])
        return self._rounded(power_kw), roles

    def _book(
        self,
        step: Step,
        later_kw: Floats,
        power_kw: Floats,
        bookings: dict[int, tuple[float, float]],
        roles: dict[int, Role],
        now: float,
    ) -> Floats:
        """Books those of whom more is wanted at this step. Returns the present powers, in which a
        running engine stays if the break until then is too short to stop for."""
        power_kw = power_kw.copy()
        for place in np.flatnonzero(later_kw > power_kw).tolist():
            engine, wait_s = self.engines[place], step.at - now
            if not power_kw[place] and place not in bookings:
                roles[place] = "ahead"
            bookings.setdefault(place, (step.at, later_kw.item(place)))
            break_s = max(engine.lead_s + engine.pc.min_off_s, self.longest_lead_s) + SLACK_S
            is_steady = engine.is_people or wait_s <= engine.lead_s + SLACK_S
            if is_steady if power_kw[place] else wait_s <= break_s:
                power_kw[place] = max(power_kw[place], min(engine.told_kw, later_kw[place]))
        return power_kw

    def _kept_on(self, power_kw: Floats, roles: dict[int, Role]) -> Floats:
        """The powers, with each engine that may not stop yet at its least."""
        for place, engine in enumerate(self.engines):
            if not engine.limit.may_stop and engine.told_kw and not power_kw[place]:
                power_kw[place] = _least_kw(engine)
                if engine.state.role == "cover":
                    roles.setdefault(place, "cover")
        return power_kw

    def _rounded(self, power_kw: Floats) -> Floats:
        """To six decimals. Rounding must not carry a setpoint past a limit."""
        rounded_kw = np.rint(power_kw * _MILLIWATTS) / _MILLIWATTS
        return clamped(rounded_kw, self.fleet.p_max_kw, low=self.fleet.p_min_kw * (power_kw > 0))


def lingering_kw(engine: Engine, now: float) -> float:
    """What it may go on giving for minutes, above its order."""
    earlier_kw = engine.earlier_kw(now) if engine.is_slow_to_hear() else 0.0
    return earlier_kw if earlier_kw > engine.told_kw else 0.0


def _is_for_later(engine: Engine, step: Step, need: Need) -> bool:
    """Whether it is booked for a step after this one, and there still is one that it can serve."""
    from_at, until = engine.state.booked_at - _DRIFT_S, engine.limit.runs_until - SLACK_S
    is_later = engine.state.role == "ahead" and from_at > step.at
    return is_later and any(from_at <= each.at < until for each in need.ahead)


def _is_promised_any(engine: Engine, now: float) -> bool:
    """Whether a PC is booked for a later step, or has notice of one."""
    state = engine.state
    return state.role == "ahead" or any(now < x.starts_at and x.power_kw for x in state.notices)


def _least_kw(engine: Engine) -> float:
    idling_kw = engine.p_max_kw * (PEOPLE_IDLING if engine.is_people else IDLING)
    return engine.p_min_kw or min(idling_kw, engine.told_kw or idling_kw)
