"""The dispatch of every area: sends each message to the area and PC that it concerns."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from copy import copy

from gridrelief.dispatcher import allowances, feedback, notices, people, timeline
from gridrelief.dispatcher.area import AreaDispatch
from gridrelief.dispatcher.changes import Changes
from gridrelief.dispatcher.silence import Silence
from gridrelief.dispatcher.targets import Solver
from gridrelief.errors import InputError
from gridrelief.messages.event import Event
from gridrelief.messages.report import Report
from gridrelief.model import solve
from gridrelief.settings import Settings
from gridrelief.state.commands import (
    Answer,
    DispatcherCommand,
    Drill,
    PushFailing,
    ReportRefused,
    SetAvailability,
    SetPolicy,
    SetReachability,
    SetStandby,
    SetUsage,
    policy_text,
)
from gridrelief.state.fleet import MAX_AREAS, RETIRED_FOR_S, RegisteredPC
from gridrelief.state.guards import TimelineEntry
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord
from gridrelief.state.troubles import why_impossible


class FleetDispatch:
    def __init__(
        self,
        settings: Settings,
        records: Iterable[AreaRecord] = (),
        states: Iterable[PCState] = (),
        solver: Solver = solve,
    ) -> None:
        self._settings = settings
        self._solver = solver
        self._listening_since = 0.0
        self.fleet: dict[str, RegisteredPC] = {}
        self.unpushed: set[str] = set()
        """The PCs that fetch their own setpoints."""
        self.states = {state.pc_id: state for state in states}
        self.areas = {record.area: self._area(record, []) for record in records}
        self._silence = Silence([], self.areas, settings, 0.0)

    def on_fleet(self, pcs: Sequence[RegisteredPC], now: float, changes: Changes) -> None:
        """Replace the fleet. A running PC that left it, or left its event's area, is stopped."""
        self._listening_since = self._listening_since or now
        before, self.fleet = self.fleet, {pc.pc_id: _with_its_poll(pc) for pc in pcs}
        self.unpushed = {pc.pc_id for pc in pcs if not pc.is_pushed}
        members = defaultdict(list)
        for pc_id, member in self.fleet.items():
            members[member.area].append(member)
            if pc_id not in self.states:
                self.states[pc_id] = PCState(pc_id)
            if (state := self.states[pc_id]).usage or member.is_limited:
                allowances.follow_fleet(state, member, now)
                changes.touched[pc_id] = state
        records = {name: AreaRecord(name) for name in members}
        records |= {name: area.record for name, area in self.areas.items()}
        old = self.areas
        self.areas = {name: self._area(record, members[name]) for name, record in records.items()}
        for name, was_area in old.items():
            if was_area.lookahead:  # Notice counts from a declaration, so it must not be forgotten.
                self.areas[name].expect(was_area.lookahead.outlook)
                changes.schedules[name] = None
        gateways = [m for area in self.areas.values() for m in area.members if not m[0].is_people]
        self._silence = Silence(gateways, self.areas, self._settings, self._listening_since)
        open_events = {r.event.event_id: r.area for r in records.values() if r.event}
        for state in list(self.states.values()):
            pc, was = self.fleet.get(state.pc_id), before.get(state.pc_id)
            in_its_event = pc is not None and open_events.get(state.event_id) == pc.area
            if state.power_kw and not in_its_event:
                changes.stop([state], now, self._settings)
                if state.event_id in open_events:
                    entry = TimelineEntry(
                        now, "Stopped: a new fleet has it elsewhere, or not at all", state.pc_id
                    )
                    changes.timeline.append((state.event_id, entry))
            if pc is None and state.left_at and now > state.left_at + RETIRED_FOR_S:
                changes.forgotten_pcs.append(self.states.pop(state.pc_id).pc_id)
            elif pc != was or not (pc or state.left_at):
                stored = copy(state)
                _follow_fleet(state, pc, in_its_event, open_events, now)
                if state != stored:
                    changes.touched[state.pc_id] = state

    def on_event(self, event: Event, now: float, changes: Changes) -> bool:
        return self._named(event.area, changes).on_event(event, now, changes)

    def on_report(
        self, report: Report, now: float, changes: Changes, received_at: float | None = None
    ) -> None:
        """Raises InputError for a report to set aside, having taken from it what can be trusted."""
        if report.pc_id in self.states and report.pc_id not in self.fleet:
            return  # It is answering the stop that it was sent when it left the fleet.
        pc, state = self._member(report.pc_id)
        feedback.on_heard(state, report, received_at or now)
        if report.notice_id:
            answer = Answer.model_validate(report.model_dump() | {"answer": report.status})
            self._on_answer(answer, now, changes)
            return
        if report.sequence > state.sequence:
            reason = f"sequence {report.sequence} was never sent to PC {pc.pc_id!r}"
            self.on_command(ReportRefused.of(pc.pc_id, reason), now, changes)
            raise InputError(reason)
        metered_kw = (report.power_kw or 0.0) if report.status == "metered" else 0.0
        if impossible := metered_kw and why_impossible(pc, state, metered_kw):
            feedback.on_impossible(state, metered_kw, now)
            report = report.model_copy(update={"status": "accepted"})
        area = self.areas[pc.area]
        if feedback.on_report(state, pc, report, now, self._settings):
            area.replan_after_lull(now)
        if state.usage:
            area.on_gauge(pc, state, report, now)
        if state.fault and state.power_kw:
            area.orders.give([(pc, state, 0.0)], now, changes)
        if state.unheard_since:
            self._silence.look_soon(now)
        self._touch(pc, state, now, changes)
        if impossible:
            raise InputError(
                f"PC {pc.pc_id!r} cannot be giving {metered_kw:,.10g} kW: {impossible}"
            )

    def on_command(self, command: DispatcherCommand, now: float, changes: Changes) -> None:
        if isinstance(command, SetPolicy):
            area = self._named(command.area, changes)
            area.record.weight, area.record.price_ceiling = command.weight, command.price_ceiling
            area.replan_now()
            if area.lookahead:
                area.lookahead.start_again()
            choice = policy_text(command.weight, command.price_ceiling)
            timeline.note(area.record.event, f"Set to {choice}", now, changes)
        elif isinstance(command, SetStandby | Drill):
            area = self._named(command.area, changes)
            if isinstance(command, Drill):
                area.notices.on_drill(command, now, changes)
            else:
                area.record.standby_until = command.until.timestamp() if command.until else 0.0
            area.due_at = area.notices.due_at = 0.0
        elif isinstance(command, Answer):
            self._on_answer(command, now, changes)
        elif isinstance(command, SetAvailability | SetUsage) or command.pc_id in self.fleet:
            pc, state = self._member(command.pc_id)
            self._on_news_of(pc, state, command, now)
            self._touch(pc, state, now, changes)
        elif isinstance(command, SetReachability) and (left := self.states.get(command.pc_id)):
            feedback.on_reachability(left, command.reachable, now, self._settings)
            changes.touched[left.pc_id] = left

    @property
    def due_at(self) -> float:
        """`settle` has nothing to do before this."""
        return min([self._silence.due_at, *(area.due_at for area in self.areas.values())])

    def settle(self, now: float, changes: Changes) -> None:
        self._silence.settle(now, changes)
        for area in self.areas.values():
            area.settle(now, changes)
        if changes.ordered:
            self._silence.on_orders(now)

    def send_again(self, now: float, changes: Changes) -> None:
        """For when gateways may hold setpoints that the store has forgotten."""
        for state in self.states.values():
            # The notifier may have forgotten too; it will say so again.
            state.unreachable, state.push_failing_since = False, 0.0
        for area in self.areas.values():
            area.replan_now()
            area.settle(now, changes)
            event = area.record.event
            in_shadow = event is not None and event.control == "shadow"
            told = (each for each in area.members if each[1].sequence or not in_shadow)
            area.orders.repeat(told, now, changes)
            area.replan_now()
        for state in self.states.values():
            if state.pc_id not in self.fleet and state.sequence:
                changes.stop([state], now, self._settings)
        self._silence.on_orders(now)

    def _on_answer(self, answer: Answer, now: float, changes: Changes) -> None:
        pc, state = self._member(answer.pc_id)
        if answer.notice_id:
            notices.on_answer(state, answer, now, changes)
            self.areas[pc.area].review_notices_soon(now)
            return
        self.on_report(people.as_report(answer, state), now, changes)
        if answer.answer == "running":
            people.on_running(pc, state, now)
        self.areas[pc.area].resample()

    def _on_news_of(
        self, pc: RegisteredPC, state: PCState, command: DispatcherCommand, now: float
    ) -> None:
        match command:
            case SetAvailability():
                feedback.on_availability(state, command)
                self.areas[pc.area].replan_now()
                self.areas[pc.area].review_notices_soon(now)
            case SetUsage():
                allowances.on_correction(state, command, now)
                self.areas[pc.area].review_limits_now()
            case ReportRefused():
                feedback.on_refusal(state, command.reason, now)
            case PushFailing():
                self._silence.on_push_failing(state, now)
            case SetReachability(reachable=False):
                self._silence.on_given_up(pc, state, command, now)
            case SetReachability():
                self._silence.look_soon(now)
                if feedback.on_reachability(state, True, now, self._settings):
                    self.areas[pc.area].replan_after_lull(now)

    def _touch(self, pc: RegisteredPC, state: PCState, now: float, changes: Changes) -> None:
        area = self.areas[pc.area]
        if timeline.note_trouble(state, area.record.event, now, changes) or area.record.event:
            area.resample()
        changes.touched[pc.pc_id] = state

    def _area(self, record: AreaRecord, pcs: Sequence[RegisteredPC]) -> AreaDispatch:
        states = [self.states[pc.pc_id] for pc in pcs]
        return AreaDispatch(record, pcs, states, self._settings, self._solver)

    def _named(self, name: str, changes: Changes) -> AreaDispatch:
        if name not in self.areas:
            if len(self.areas) >= 2 * MAX_AREAS:
                self._forget_an_idle_area(name, changes)
            self.areas[name] = self._area(AreaRecord(name), [])
        return self.areas[name]

    def _forget_an_idle_area(self, wanted: str, changes: Changes) -> None:
        for name, area in self.areas.items():
            if not area.members and area.record.event is None:
                del self.areas[name]
                changes.areas.pop(name, None)
                changes.forgotten_areas.append(name)
                return
        raise InputError(f"there is no room for area {wanted!r}: too many have events open")

    def _member(self, pc_id: str) -> tuple[RegisteredPC, PCState]:
        if pc_id not in self.fleet:
            raise InputError(f"PC {pc_id!r} is not in the fleet")
        return self.fleet[pc_id], self.states[pc_id]


def _with_its_poll(pc: RegisteredPC) -> RegisteredPC:
    """To the rules, an engine whose order must wait for a poll is just slower to start."""
    return pc.model_copy(update={"start_s": pc.start_s + pc.poll_s}) if pc.poll_s else pc


def _follow_fleet(
    state: PCState,
    pc: RegisteredPC | None,
    in_its_event: bool,
    open_events: Container[str],
    now: float,
) -> None:
    state.left_at = 0.0 if pc else state.left_at or now
    if pc and pc.is_people:
        state.unreachable, state.unheard_since = False, 0.0
    if not (pc and pc.is_pushed) or pc.is_people:
        state.push_failing_since = 0.0
    if pc is None:
        state.unheard_since, state.planned_kw = 0.0, None
    if not (pc and pc.confirms):
        state.owed_sequence, state.owed_since = 0, 0.0
    if not in_its_event:
        feedback.start_afresh(state)
        tallies = state.tallies_elsewhere or {}
        tallies = tallies | {state.event_id: state.tally} if state.tally else tallies
        state.tallies_elsewhere = {e: t for e, t in tallies.items() if e in open_events} or None
