"""The dispatch of one area.

No I/O and no clock. Messages only update the state; `settle` then solves at most once for all of
them, fires the timers, and notes in `Changes` what must be stored and sent. State is updated in
place, since copying ten thousand PCs for each report would cost more than all the rest. Every timer
is derived from the stored records, so none is lost in a restart or fires twice.
"""

import math
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from gridrelief.dispatcher import feedback, ledger, relief
from gridrelief.dispatcher.changes import Changes
from gridrelief.dispatcher.orders import Orders
from gridrelief.errors import InputError
from gridrelief.messages.event import Event
from gridrelief.model import Plan, PlanError, prepared, solve
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord, EventRecord, PlanRecord
from gridrelief.state.to_model import model_conditions, model_fleet, model_policy

Solver = Callable[..., Plan]

# A new plan gives everyone a new sequence, which would void the declines still on their way. So a
# plan caused by reports waits for a short lull in them.
LULL_S = 0.2
LONGEST_WAIT_S = 2.0
RETRY_S = 5.0
# While we were away, gateways may have had no way to get an order or to answer it.
GRACE_AFTER_START_S = 10.0
SAMPLE_EVERY_S = 1.0
_EARLY_S = 0.05  # An event this close to its start has started: its time was rounded.


class AreaDispatch:
    def __init__(
        self,
        record: AreaRecord,
        pcs: Sequence[RegisteredPC],
        states: Sequence[PCState],
        settings: Settings,
        solver: Solver = solve,
        listening_since: float = 0.0,
    ) -> None:
        """`states` are in the order of `pcs`."""
        self.record = record
        self.pcs = pcs
        self.states = states
        self.due_at = 0.0
        """`settle` has nothing to do before this."""
        self._members = list(zip(pcs, states, strict=True))
        self.orders = Orders(record, self._members, settings)
        self._settings = settings
        self._solver = solver
        self._fleet = model_fleet(pcs) if pcs else None
        if self._fleet:
            prepared(self._fleet)  # Now, so that the first shortage does not wait for it.
        self._replan_at = 0.0
        self._replan_by = 0.0
        self._grace_until = listening_since + min(GRACE_AFTER_START_S, settings.ack_timeout_s)

    def on_event(self, event: Event, now: float, changes: Changes) -> bool:
        """Returns False, and changes nothing, for a revision that is not the newest."""
        area = self.record
        if not ledger.is_news(area, event):
            return False
        ledger.count_to(area, now)
        if area.event and area.event.event_id != event.event_id:
            self._close(area.event, now, changes)
        record = changes.events[event.event_id] = ledger.follow(area, event, now)
        if event.status == "closed":
            self._close(record, now, changes)
        self.replan_now()
        return True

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
        if event and event.opened_at - _EARLY_S <= now < event.ends_at:
            self.due_at = self._dispatch(event, now, changes)
        else:
            self.due_at = self._stand_idle(now, changes)
        changes.areas[area.area] = area
        if event:
            changes.events[event.event_id] = event

    def _dispatch(self, event: EventRecord, now: float, changes: Changes) -> float:
        """Returns when there is next something to do."""
        self._fire_deadlines(now, changes)
        if now >= self._replan_at or self.record.plan is None:
            self._plan(event, now, changes)
        first_lease_end = self.orders.renew(event.ends_at, now, changes)
        return min(
            first_lease_end - self._settings.lease_s / 2,
            self.orders.ask_the_silent_again(now, changes),
            self._sample(event.shortage_kw, min(first_lease_end, event.ends_at), now, changes),
            self._next_deadline(),
            self._replan_at,
            event.ends_at,
        )

    def _stand_idle(self, now: float, changes: Changes) -> float:
        """Outside an event's window. The sampling goes on until the engines have run down."""
        event = self.record.event
        self.orders.stop_everyone(now, changes)
        self.record.plan = None
        self._replan_at = self._replan_by = math.inf
        starts_at = event.opened_at if event and now < event.opened_at else math.inf
        return min(starts_at, self._sample(0.0, None, now, changes))

    def _close(self, event: EventRecord, now: float, changes: Changes) -> None:
        if self.record.leased_until:  # Someone ran.
            self.orders.stop_everyone(now, changes)
            for state in self.states:
                if feedback.start_afresh(state):
                    changes.touched[state.pc_id] = state
        ledger.finish(self.record, event, now)
        changes.events[event.event_id] = event

    def _fire_deadlines(self, now: float, changes: Changes) -> None:
        for state in self.states:
            if state.owed_sequence and now >= self._answer_by(state):
                feedback.on_silence(state)
                changes.touched[state.pc_id] = state
                self._replan_at = now
            if state.rests_until and now >= state.rests_until:
                state.rests_until = 0.0
                changes.touched[state.pc_id] = state
                self._replan_at = now

    def _plan(self, event: EventRecord, now: float, changes: Changes) -> None:
        self._replan_at = self._replan_by = math.inf
        if self._fleet is None:
            self._keep(ledger.plan_without_pcs(event, now), changes)
            return
        conditions = model_conditions(self.pcs, self.states, now)
        policy = model_policy(self.record, self._settings)
        try:
            plan = self._solver(self._fleet, event.shortage_kw, conditions=conditions, **policy)
        except (PlanError, InputError) as error:  # Other areas must not wait on this one.
            changes.failures.append((self.record.area, str(error)))
            self._replan_at = self._replan_by = now + RETRY_S
            self.orders.stop_those_out(now, changes)
            return

        # Rounding must not carry a setpoint past a limit.
        rounded_kw = plan.power_kw.round(6).clip(self._fleet.p_min_kw, self._fleet.p_max_kw)
        powers_kw = (rounded_kw * (plan.power_kw > 0)).tolist()
        orders = [
            (pc, state, power_kw)
            for (pc, state), power_kw in zip(self._members, powers_kw, strict=True)
            if power_kw != state.power_kw or (power_kw and now >= state.lease_ends_at)
        ]
        self.orders.give(orders, now, changes)
        for state, cost_per_hour in zip(self.states, plan.cost_per_hour.tolist(), strict=True):
            if state.power_kw and cost_per_hour != state.cost_per_hour:
                if state.sequence != changes.sequence:  # The same power at a new price.
                    state.count_to(now)
                    changes.touched[state.pc_id] = state
                state.cost_per_hour = cost_per_hour
        self._keep(ledger.plan_record(plan, event, now), changes)
        if conditions.must_run is not None and conditions.must_run.any():
            self._replan_at = self._replan_by = self._first_free_to_stop(now)

    def _first_free_to_stop(self, now: float) -> float:
        """At most one a second, however many different times a large fleet has."""
        times = (state.started_at + pc.min_run_s for pc, state in self._members if state.power_kw)
        return max(min((time for time in times if time > now), default=math.inf), now + 1)

    def _keep(self, plan: PlanRecord, changes: Changes) -> None:
        last = self.record.plan
        if last is None or plan != replace(last, at=plan.at):
            self.record.plan = plan
            changes.plans.append(plan)

    def _answer_by(self, state: PCState) -> float:
        return max(state.owed_since + self._settings.ack_timeout_s, self._grace_until)

    def _next_deadline(self) -> float:
        answers = [self._answer_by(state) for state in self.states if state.owed_sequence]
        returns = [state.rests_until for state in self.states if state.rests_until]
        return min(answers + returns, default=math.inf)

    def _sample(
        self, shortage_kw: float, first_lease_end: float | None, now: float, changes: Changes
    ) -> float:
        """Returns when the relief next changes with no message arriving."""
        sample, changes_at = relief.survey(self._members, shortage_kw, now, self._settings)
        if first_lease_end and sample.dispatched_kw:
            all_stopped_at = self.record.leased_until + self._settings.settling_s
            sample = replace(sample, lapses_between=(first_lease_end, all_stopped_at))
        if sample != replace(self.record.sample, at=now):
            changes.samples.append((self.record.area, sample))
        self.record.sample = sample
        return changes_at
