"""The six steps, in order: observe, limits, need, plan, reconcile, gate."""

import math
from collections.abc import Container, Sequence
from datetime import tzinfo

from gridrelief.dispatcher.changes import Changes
from gridrelief.dispatcher.deciding import need as needs
from gridrelief.dispatcher.deciding import standing
from gridrelief.dispatcher.deciding.choose import Solver
from gridrelief.dispatcher.deciding.gate import Gate
from gridrelief.dispatcher.deciding.limit import FREE, Moment
from gridrelief.dispatcher.deciding.limits import apply_limits
from gridrelief.dispatcher.deciding.lineup import SLACK_S, Terms
from gridrelief.dispatcher.deciding.need import NO_NEED, PERMITS, Need
from gridrelief.dispatcher.deciding.observe import Engine, observe
from gridrelief.dispatcher.deciding.plan import Planner
from gridrelief.dispatcher.deciding.reconcile import Order, Reconciler
from gridrelief.dispatcher.deciding.savings import Savings, doubt_forecast, savings_of
from gridrelief.dispatcher.recording import ledger, timeline
from gridrelief.errors import InputError
from gridrelief.model import PlanError
from gridrelief.policy.outlook import Outlook
from gridrelief.policy.to_model import model_policy
from gridrelief.settings import Settings
from gridrelief.state.outlook import ScheduleRecord
from gridrelief.state.records import AreaRecord, EventRecord

RETRY_S = 5.0
MOST_ROUNDS = 6


def retry_at(now: float) -> float:
    """By the clock, so that a restart does not move it."""
    return (now // RETRY_S + 1) * RETRY_S


def _first_of(orders: list[Order]) -> list[Order]:
    """The orders that a pass gives in its first round.

    If these orders stop people or start an engine, the stops are left out. The pass then plans once
    more, since that plan may want the engines that were to stop.
    """
    if not (stopping := {e for e, kw, _ in orders if not kw and _can_wait(e)}):
        return orders
    stops_people = any(engine.is_people for engine in stopping)
    if stops_people or any(kw and not engine.told_kw for engine, kw, _ in orders):
        return [order for order in orders if order[0] not in stopping]
    return orders


def _can_wait(engine: Engine) -> bool:
    """Whether this PC's stop may be left for the next round.

    A gateway's may not if it only repeats an earlier stop, or if it frees room on a feeder at once.
    """
    is_room_at_once = engine.feeder is not None and not engine.confirms
    return engine.is_people or (engine.told_kw > 0 and not is_room_at_once)


class Decider:
    def __init__(
        self,
        record: AreaRecord,
        engines: Sequence[Engine],
        settings: Settings,
        zone: tzinfo,
        solver: Solver,
    ) -> None:
        self.record, self.engines, self.settings, self.zone = record, engines, settings, zone
        self.outlook = Outlook()
        self.schedule: ScheduleRecord | None = None
        self.planner = Planner(engines, solver)
        self.longest_lead_s = self.planner.longest_lead_s
        self.basis = standing.Basis(engines)
        self._reconciler = Reconciler(engines, self.planner.fleet, self.longest_lead_s, settings)
        self._gate = Gate(record, engines, self.planner.fleet, settings)

    def decide(self, now: float, repeats: Container[str], changes: Changes) -> tuple[Need, float]:
        """Gives the orders that are due, and those in `repeats` again.

        Returns the need, and when to decide next.
        """
        record, engines = self.record, self.engines
        event = record.event if record.event and now < record.event.ends_at else None
        moment = needs.moment_of(event, self.outlook, self.zone, now)
        failures, booked_at = len(changes.failures), math.inf
        limited, need, need_at = self._look(engines, moment)
        # An order changes its PC's limits, so the steps go round until the plan stands.
        stops_wait = False
        for rounds in range(MOST_ROUNDS):
            has_failed = len(changes.failures) > failures
            is_new = not has_failed and self._plan(need, limited, moment, stops_wait, changes)
            if rounds and not (is_new or stops_wait):
                break
            booked_at = standing.bring_forward(engines, now)
            due = self._reconciler.orders(moment, need, record.plan, repeats)
            orders = _first_of(due) if event and not rounds else due
            stops_wait = len(orders) < len(due)
            timeline.note_stops(orders, len(engines), now, changes)
            if not ((moved := self._gate.send(orders, moment, changes)) or stops_wait):
                break
            timeline.note_starts(moved, len(engines), now, changes)
            (limited, need, need_at), repeats = self._look(moved, moment), ()
        else:
            need_at = retry_at(now)
        standing.store_wanted(engines, changes)

        times = [need_at, booked_at, self._reconciler.due_at(now)]
        times += [engine.limit.changes_at for engine in limited]
        times += [retry_at(now)] * (len(changes.failures) > failures)
        return need, min((at for at in times if at > now), default=math.inf)

    def terms(self, moment: Moment) -> Terms:
        savings = savings_of(self.record, self.schedule, self.outlook)
        policy = model_policy(self.record, self.settings)
        return Terms(moment, policy, savings, self.record.planned_at)

    def _look(self, changed: Sequence[Engine], moment: Moment) -> tuple[list[Engine], Need, float]:
        """The first three steps. Returns the PCs with limits, the need, and when that changes."""
        observe(changed, moment.now)
        apply_limits(changed, moment)
        limited = [engine for engine in self.engines if engine.limit is not FREE]
        return limited, *self._need(moment.event, limited, moment.now)

    def _need(
        self, event: EventRecord | None, limited: Sequence[Engine], now: float
    ) -> tuple[Need, float]:
        """The need, with each loss that is near enough to plan for; and when that next changes."""
        if event is None:
            return NO_NEED, math.inf
        need, span_s = (
            needs.need_of(event, self.outlook, self.longest_lead_s, now),
            self.longest_lead_s + SLACK_S,
        )
        changes_at = needs.changes_at(event, need, now)
        if self.schedule:
            changes_at = min(changes_at, Savings(self.schedule).changes_at(now))
        ends = (min(e.limit.runs_until, e.limit.counted_until) for e in limited if e.told_kw)
        if losses := [round(at, 3) for at in ends if now + needs.EARLY_S < at < event.ends_at]:
            near = [at for at in losses if at - span_s <= now]
            need = needs.with_losses(need, event, self.outlook, near, span_s, now)
            changes_at = min([changes_at, *(at - span_s for at in losses if at - span_s > now)])
        return need, changes_at

    def _plan(
        self,
        need: Need,
        limited: Sequence[Engine],
        moment: Moment,
        is_forced: bool,
        changes: Changes,
    ) -> bool:
        """Makes a new plan if the one that stands was made from other facts, or if forced."""
        record, engines, event, now = self.record, self.engines, moment.event, moment.now
        if event is None:
            record.plan, record.plan_basis = None, ""
            standing.adopt(standing.nothing(engines), engines, changes)
            return False
        basis = self.basis.of(event, need, limited, self.terms(moment))
        if basis == record.plan_basis and not is_forced:
            return False
        record.plan_basis = basis
        if not engines:
            ledger.keep_plan(record, ledger.plan_without_pcs(event, now), changes)
            return True
        if self.schedule:
            doubt_forecast(record, self.schedule, self.outlook, need.present_kw, now)
        try:
            plan, decision = self.planner.plan(need, self.terms(moment))
        except (PlanError, InputError) as error:  # Other areas must not wait on this one.
            changes.failures.append((record.area, str(error)))
            record.plan_basis = ""
            standing.adopt(standing.as_it_is(engines), engines, changes)
            return True
        standing.adopt(decision, engines, changes)
        ledger.keep_plan(record, ledger.plan_record(plan, event, now), changes)
        if PERMITS[event.control].follows_plan:
            record.planned_at = now
        return True
