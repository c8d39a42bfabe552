"""The dispatch of one area.

No I/O and no clock. Messages only update the state; `settle` then solves at most once for all of
them, fires the timers, and notes in `Changes` what must be stored and sent. State is updated in
place, since copying ten thousand PCs for each report would cost more than all the rest. Every lease
and deadline is derived from the stored records, so none is lost in a restart or fires twice.
"""

import math
from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

from msgspec.structs import replace

from gridrelief.dispatcher import feedback, ledger, people, relief, timeline
from gridrelief.dispatcher.allowances import SUDDEN_CHANGE, Allowances, corrected_by_gauge
from gridrelief.dispatcher.changes import Changes
from gridrelief.dispatcher.lookahead import LookAhead
from gridrelief.dispatcher.moves import Moves
from gridrelief.dispatcher.notices import Notices
from gridrelief.dispatcher.orders import Orders
from gridrelief.dispatcher.rises import is_releasing, shortage_kw
from gridrelief.dispatcher.targets import Planner, Solver
from gridrelief.errors import InputError
from gridrelief.messages.event import Event
from gridrelief.messages.report import Report
from gridrelief.model import Conditions, Fleet, Plan, PlanError, solve
from gridrelief.model.request import checked_request
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.guards import power_text
from gridrelief.state.outlook import Outlook
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord, EventRecord, PlanRecord
from gridrelief.state.to_model import model_policy
from gridrelief.state.troubles import Member, unanswered_at

if TYPE_CHECKING:
    from gridrelief.dispatcher.job import Job
    from gridrelief.model.scheduling.result import Schedule

# A new plan gives everyone a new sequence, which would void the declines still on their way. So a
# plan caused by reports waits for a short lull in them.
LULL_S = 0.2
LONGEST_WAIT_S = 2.0
RETRY_S = 5.0
SAMPLE_EVERY_S = 1.0


class AreaDispatch:
    def __init__(
        self,
        record: AreaRecord,
        pcs: Sequence[RegisteredPC],
        states: Sequence[PCState],
        settings: Settings,
        solver: Solver = solve,
        zone: tzinfo | None = None,
    ) -> None:
        """`states` are in the order of `pcs`."""
        self.record = record
        self.states = states
        self.members = list(zip(pcs, states, strict=True))
        self.due_at = 0.0
        """`settle` has nothing to do before this."""
        self.allowances = Allowances(self.members, zone or settings.zone or UTC, settings)
        self.lookahead = (
            LookAhead(self.members, self.allowances.zone, record)
            if self.allowances.members
            else None
        )
        """Only where some PC has a limit is there anything to look ahead for."""
        self.orders = Orders(record, self.members, self.allowances, settings)
        self._settings = settings
        self._planner = Planner(pcs, solver, self.lookahead, settings) if pcs else None
        self._solver = solver
        self._people = [state for pc, state in self.members if pc.is_people]
        self.notices = Notices(record, self.members, self._plan_ahead)
        self._replan_at = 0.0
        self._replan_by = 0.0
        self._first_lease_end = math.inf
        fleet = self._planner.fleet if self._planner else Fleet([])
        self._moves = Moves(record, self.members, self.orders, fleet, settings)
        record.start_s = max((people.lead_s(pc, settings) for pc in pcs), default=0.0)
        record.restart_s = max(
            (people.lead_s(pc, settings) + pc.min_off_s for pc in pcs), default=0.0
        )

    def on_event(self, event: Event, now: float, changes: Changes) -> bool:
        """Returns False, and changes nothing, for a revision that is not the newest."""
        area = self.record
        if not ledger.is_news(area, event):
            return False
        ledger.count_to(area, now)
        if area.event and area.event.event_id != event.event_id:
            self._close(area.event, now, changes)
        is_new = area.event is None
        record = changes.events[event.event_id] = ledger.follow(area, event, now)
        if event.status == "closed":
            self._close(record, now, changes)
        elif is_new:
            self._open(record, now, changes)
        if is_new or record.closed_at:
            self.allowances.look_soon(-math.inf)
        self.replan_now()
        return True

    def expect(self, outlook: Outlook) -> None:
        mode = self._settings.mode_of(self.record.area)
        self.notices.expect(outlook.declarations if self._planner and mode != "shadow" else ())
        self.due_at = min(self.due_at, self.notices.due_at)
        if self.lookahead and outlook != self.lookahead.outlook:
            self.lookahead.outlook = outlook
            self.review_limits_now()

    def review_limits_now(self) -> None:
        self.due_at = self.allowances.due_at = 0.0
        if self.lookahead:
            self.lookahead.start_again()

    def on_gauge(self, pc: RegisteredPC, state: PCState, report: Report, now: float) -> None:
        if (share := corrected_by_gauge(pc, state, report, now)) > SUDDEN_CHANGE:
            self.review_limits_now()
        elif share:
            self.allowances.look_soon(now)
            self.due_at = min(self.due_at, self.allowances.due_at)

    def wants_schedule(self, now: float) -> bool:
        return self.lookahead is not None and self.lookahead.is_due(self._present_kw(now), now)

    def schedule_job(self, now: float) -> "Job | None":
        """Its result goes to `on_schedule`. Plans go on meanwhile."""
        assert self.lookahead
        event, policy = self.record.event, model_policy(self.record, self._settings)
        ceiling = checked_request(0, 1, policy["weight"], policy["price_ceiling"]).ceiling
        return self.lookahead.job(event, self._present_kw(now), ceiling, now)

    def on_schedule(self, found: "Schedule | None", changes: Changes) -> None:
        assert self.lookahead
        changes.schedules[self.record.area] = self.lookahead.follow(found)
        self.allowances.due_at = 0.0
        self.replan_now()

    def review_notices_soon(self, now: float) -> None:
        self.notices.due_at = min(self.notices.due_at, now + LULL_S)
        self.due_at = min(self.due_at, self.notices.due_at)

    def replan_now(self) -> None:
        self.due_at = self._replan_at = self._replan_by = 0.0

    def replan_after_lull(self, now: float) -> None:
        self._replan_by = min(self._replan_by, now + LONGEST_WAIT_S)
        self._replan_at = min(now + LULL_S, self._replan_by)
        self.due_at = min(self.due_at, self._replan_at)

    def resample(self) -> None:
        """Look again at what is flowing, as soon as the sampling rate allows."""
        self.due_at = min(self.due_at, self.record.sample.at + SAMPLE_EVERY_S)

    def settle(self, now: float, changes: Changes) -> None:
        if now < self.due_at:
            return
        area = self.record
        ledger.count_to(area, now)
        event = area.event
        self._review_notices(now, changes)
        misleased = self._review_limits(now, changes)
        if event and now < event.ends_at:
            due_at = self._dispatch(event, misleased, now, changes)
        else:
            due_at = self._stand_idle(now, changes)
        self.due_at = min(due_at, self.allowances.due_at, self.notices.due_at)
        # The metrics are shown at each settling, so there is one whenever that guard may change.
        for state in self._people:
            for at in (unanswered_at(state, now), state.stopped_lease_ends_at):
                if now < at < self.due_at:
                    self.due_at = at
        changes.areas[area.area] = area
        if event:
            changes.events[event.event_id] = event

    def _present_kw(self, now: float) -> float | None:
        return shortage_kw(self.record.event, now) if self.record.event else None

    def _review_notices(self, now: float, changes: Changes) -> None:
        try:
            if now >= self.notices.due_at and self.notices.review(now, changes):
                self._replan_at = now
        except (PlanError, InputError) as error:
            changes.failures.append((self.record.area, str(error)))
            self.notices.due_at = now + RETRY_S

    def _plan_ahead(self, short_kw: float, hours: float, conditions: Conditions) -> Plan:
        assert self._planner
        policy = model_policy(self.record, self._settings)
        return self._solver(
            self._planner.fleet, short_kw, hours=hours, conditions=conditions, **policy
        )

    def _give_up_on_people(self, now: float, changes: Changes) -> None:
        for state in self._people:
            if now >= people.silent_at(state):
                feedback.on_silence(state)
                timeline.note_trouble(state, self.record.event, now, changes)
                self._replan_at = now

    def _review_limits(self, now: float, changes: Changes) -> list[Member]:
        if self.lookahead is None or now < self.allowances.due_at:
            return []
        event, scheduled = self.record.event, self.lookahead.scheduled(now)
        told_at = self.lookahead.told_at(event.opened_at, now) if event else now
        has_changed, misleased = self.allowances.review(event, told_at, scheduled, now, changes)
        self.allowances.due_at = min(self.allowances.due_at, self.lookahead.next_slot_at(now))
        if has_changed or any(s.power_kw and s.ends_at_limit(by=now) for s in self.states):
            self._replan_at = now
        return misleased

    def _dispatch(
        self, event: EventRecord, misleased: Sequence[Member], now: float, changes: Changes
    ) -> float:
        """Returns when there is next something to do."""
        next_return = self._end_rests(now, changes)
        self._give_up_on_people(now, changes)
        if now >= self._replan_at or now >= self._first_lease_end or self.record.plan is None:
            self._plan(event, now, changes)
        elif event.control == "automatic" and self._replan_at > now + LULL_S:
            self._moves.go_on(event, now, changes)
        if misleased:
            self.orders.repeat((each for each in misleased if each[1].power_kw), now, changes)
        first_lease_end = self._first_lease_end = self.orders.renew(event, now, changes)
        short_kw = shortage_kw(event, now)
        return min(
            first_lease_end - self._settings.lease_s / 2,
            self.orders.ask_the_silent_again(now, changes),
            self.orders.restate(event, now, changes),
            *map(people.silent_at, self._people),
            self._sample(short_kw, min(first_lease_end, event.ends_at), now, changes),
            next_return,
            self._replan_at,
            event.ends_at,
        )

    def _stand_idle(self, now: float, changes: Changes) -> float:
        """With no event to dispatch. The sampling goes on until the engines have run down."""
        self.orders.stop_everyone(now, changes)
        self._moves.drop(changes)
        self.record.plan = None
        self._replan_at = self._replan_by = math.inf
        return self._sample(0.0, None, now, changes)

    def _open(self, event: EventRecord, now: float, changes: Changes) -> None:
        summary = f"Opened: {power_text(event.shortage_kw)} short, {event.source}"
        shadow = ". Shadow mode: nothing is sent" if event.control == "shadow" else ""
        timeline.note(event, summary + shadow, now, changes)
        for state in self.states:
            if state.noted or state.unavailable or state.unreachable:
                state.noted = ""
                timeline.note_trouble(state, event, now, changes)
                changes.touched[state.pc_id] = state

    def _close(self, event: EventRecord, now: float, changes: Changes) -> None:
        """`settle` stops the engines, unless another event has opened by then and needs them."""
        if self.record.leased_until:  # Someone ran.
            for state in self.states:
                if feedback.start_afresh(state):
                    timeline.note_trouble(state, None, now, changes)
                    changes.touched[state.pc_id] = state
        timeline.note(event, "Closed", now, changes)
        ledger.finish(self.record, event, now)
        changes.events[event.event_id] = event

    def _end_rests(self, now: float, changes: Changes) -> float:
        """Returns when the next ends."""
        next_end = math.inf
        for state in [each for each in self.states if each.rests_until > 0.0]:
            if now < state.rests_until:
                next_end = min(next_end, state.rests_until)
                continue
            state.rests_until, self._replan_at = 0.0, now
            timeline.note_trouble(state, self.record.event, now, changes)
            changes.touched[state.pc_id] = state
        return next_end

    def _plan(self, event: EventRecord, now: float, changes: Changes) -> None:
        self._replan_at = self._replan_by = math.inf
        if self._planner is None:
            self._keep(ledger.plan_without_pcs(event, now), changes)
            return
        policy = model_policy(self.record, self._settings)
        try:
            targets = self._planner.targets(event, self.states, policy, now)
        except (PlanError, InputError) as error:  # Other areas must not wait on this one.
            changes.failures.append((self.record.area, str(error)))
            self._replan_at = self._replan_by = now + RETRY_S
            self._moves.drop(changes)
            self.orders.stop_those_out(now, changes)
            return
        self._replan_at = self._replan_by = targets.good_until
        self._keep(ledger.plan_record(targets.plan, event, now), changes)
        if event.control == "automatic":
            self._moves.follow(targets, event, now, changes)
            return
        if event.control == "awaiting_approval":  # What ran for a declaration ends with it.
            self.orders.stop_everyone(now, changes)
        self.orders.stop_those_out(now, changes)
        self._moves.keep_within_limits(now, changes)
        self._moves.propose(targets, changes)

    def _keep(self, plan: PlanRecord, changes: Changes) -> None:
        last = self.record.plan
        if last is None or plan != replace(last, at=plan.at):
            self.record.plan = plan
            changes.plans.append(plan)

    def _sample(
        self, shortage_kw: float, first_lease_end: float | None, now: float, changes: Changes
    ) -> float:
        """Returns when the relief next changes with no message arriving."""
        sample, changes_at = relief.survey(
            self.members, self.orders.traits, shortage_kw, now, self._settings
        )
        if sample.unserved_kw and self.record.event and is_releasing(self.record.event, now):
            sample = replace(sample, shortage_kw=sample.dispatched_kw, unserved_kw=0.0)
        if first_lease_end and sample.dispatched_kw:
            all_stopped_at = self.record.leased_until + self._settings.settling_s
            sample = replace(sample, lapses_between=(first_lease_end, all_stopped_at))
        if sample != replace(self.record.sample, at=now):
            changes.samples.append((self.record.area, sample))
        self.record.sample = sample
        return changes_at
