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
from gridrelief.dispatcher.changes import Changes, Order
from gridrelief.messages.event import Event
from gridrelief.messages.fleet import Participant
from gridrelief.messages.records import AreaRecord, EventRecord, PlanRecord, Sample
from gridrelief.messages.to_model import model_conditions, model_fleet, model_policy
from gridrelief.messages.unit import Unit
from gridrelief.model import Plan, PlanError, solve
from gridrelief.settings import Settings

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
        participants: Sequence[Participant],
        units: Sequence[Unit],
        settings: Settings,
        solver: Solver = solve,
    ) -> None:
        """`units` are in the order of `participants`."""
        self.record = record
        self.participants = participants
        self.units = units
        self.due_at = 0.0
        """`settle` has nothing to do before this."""
        self._members = list(zip(participants, units, strict=True))
        self._settings = settings
        self._solver = solver
        self._fleet = model_fleet(participants) if participants else None
        self._replan_at = 0.0
        self._replan_by = 0.0
        self._grace_until = 0.0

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
        grace_s = min(GRACE_AFTER_START_S, self._settings.ack_timeout_s)
        self._grace_until = self._grace_until or now + grace_s
        area = self.record
        ledger.count_to(area, now)
        event = area.event
        if event and event.opened_at - _EARLY_S <= now < event.ends_at:
            self._take_out_the_silent(now, changes)
            if now >= self._replan_at or area.plan is None:
                self._plan(event, now, changes)
            renew_at = self._renew_leases(event, now, changes)
            sample, next_change_at = relief.survey(
                self._members, event.shortage_kw, now, self._settings
            )
            self._sample(sample, changes)
            self.due_at = min(
                renew_at, next_change_at, self._next_deadline(), self._replan_at, event.ends_at
            )
        else:
            self._stop_everyone(now, changes)
            self._sample(Sample(now), changes)
            area.plan = None
            self._replan_at = self._replan_by = math.inf
            self.due_at = event.opened_at if event and now < event.opened_at else math.inf
        changes.areas[area.area] = area
        if event:
            changes.events[event.event_id] = event

    def send_again(self, now: float, changes: Changes) -> None:
        """After `settle`: repeat every PC's setpoint under a new sequence."""
        event = self.record.event
        orders = [(pc, u, u.power_kw if u.is_running(now) else 0.0) for pc, u in self._members]
        self._order(orders, event, now, changes)
        self.due_at = 0.0

    def _order(
        self, orders: Sequence[Order], event: EventRecord | None, now: float, changes: Changes
    ) -> None:
        """With no event, or at 0 kW, an order is a stop."""
        full_lease = now + self._settings.lease_s
        lease_ends_at = min(full_lease, event.ends_at) if event else full_lease
        relief.note_departures(orders, now, self._settings.settle_s)
        for pc, unit, power_kw in orders:
            if event and power_kw:
                changes.run(unit, event.event_id, power_kw, now, lease_ends_at)
                self.record.leased_until = lease_ends_at
                if pc.confirms and not unit.owed_sequence:
                    unit.owed_sequence, unit.owed_since = unit.sequence, now
            else:
                changes.stop(unit, now, full_lease)

    def _stop_everyone(self, now: float, changes: Changes) -> None:
        self._order([(pc, u, 0.0) for pc, u in self._members if u.power_kw], None, now, changes)

    def _close(self, event: EventRecord, now: float, changes: Changes) -> None:
        if self.record.leased_until:  # Someone ran.
            self._stop_everyone(now, changes)
            for unit in self.units:
                if feedback.on_event_closed(unit):
                    changes.touched[unit.pc_id] = unit
        ledger.finish(self.record, event, now)
        changes.events[event.event_id] = event

    def _take_out_the_silent(self, now: float, changes: Changes) -> None:
        for unit in self.units:
            if unit.owed_sequence and now >= self._answer_by(unit):
                feedback.on_silence(unit)
                changes.touched[unit.pc_id] = unit
                self._replan_at = now
            if unit.rests_until and now >= unit.rests_until:
                unit.rests_until = 0.0
                changes.touched[unit.pc_id] = unit
                self._replan_at = now

    def _plan(self, event: EventRecord, now: float, changes: Changes) -> None:
        self._replan_at = self._replan_by = math.inf
        if self._fleet is None:
            self._keep(ledger.plan_without_pcs(event, now), changes)
            return
        try:
            plan = self._solver(
                self._fleet,
                event.shortage_kw,
                conditions=model_conditions(self.participants, self.units, now),
                **model_policy(self.record, self._settings),
            )
        except PlanError as error:
            changes.failures.append((self.record.area, str(error)))
            self._replan_at = self._replan_by = now + RETRY_S
            out = [(pc, u, 0.0) for pc, u in self._members if u.power_kw and not u.ceiling_kw(now)]
            self._order(out, event, now, changes)
            return

        # Rounding must not carry a setpoint past a limit.
        rounded_kw = plan.power_kw.round(6).clip(self._fleet.p_min_kw, self._fleet.p_max_kw)
        powers_kw = (rounded_kw * (plan.power_kw > 0)).tolist()
        orders = [
            (pc, unit, power_kw)
            for (pc, unit), power_kw in zip(self._members, powers_kw, strict=True)
            if power_kw != unit.power_kw or (power_kw and now >= unit.lease_ends_at)
        ]
        self._order(orders, event, now, changes)
        for unit, cost_per_hour in zip(self.units, plan.cost_per_hour.tolist(), strict=True):
            if unit.power_kw and cost_per_hour != unit.cost_per_hour:
                if unit.sequence != changes.sequence:  # The same power at a new price.
                    unit.count_to(now)
                    changes.touched[unit.pc_id] = unit
                unit.cost_per_hour = cost_per_hour
        self._keep(ledger.plan_record(plan, event, now), changes)
        if plan.dispatched_kw > event.shortage_kw * (1 + 1e-6) or plan.unserved_by.get("minimums"):
            self._replan_at = self._replan_by = self._first_free_to_stop(now)

    def _first_free_to_stop(self, now: float) -> float:
        times = (unit.started_at + pc.min_run_s for pc, unit in self._members if unit.power_kw)
        return min((time for time in times if time > now), default=math.inf)

    def _keep(self, plan: PlanRecord, changes: Changes) -> None:
        last = self.record.plan
        if last is None or plan != replace(last, at=plan.at):
            self.record.plan = plan
            changes.plans.append(plan)

    def _renew_leases(self, event: EventRecord, now: float, changes: Changes) -> float:
        """Also shortens any that outlast the event. Returns when the next is due."""
        half_lease_s, ends_at = self._settings.lease_s / 2, event.ends_at
        leased = [(pc, u) for pc, u in self._members if u.lease_ends_at != ends_at and u.power_kw]
        half_way = now + half_lease_s
        due = [
            (pc, unit, unit.power_kw)
            for pc, unit in leased
            if not half_way < unit.lease_ends_at < ends_at and unit.ceiling_kw(now)
        ]
        self._order(due, event, now, changes)
        ends = [unit.lease_ends_at for _, unit in leased if half_way < unit.lease_ends_at < ends_at]
        return min(ends, default=math.inf) - half_lease_s

    def _answer_by(self, unit: Unit) -> float:
        return max(unit.owed_since + self._settings.ack_timeout_s, self._grace_until)

    def _next_deadline(self) -> float:
        answers = [self._answer_by(unit) for unit in self.units if unit.owed_sequence]
        returns = [unit.rests_until for unit in self.units if unit.rests_until]
        return min(answers + returns, default=math.inf)

    def _sample(self, sample: Sample, changes: Changes) -> None:
        if sample != replace(self.record.sample, at=sample.at):
            changes.samples.append((self.record.area, sample))
        self.record.sample = sample
