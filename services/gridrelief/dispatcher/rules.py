"""The dispatch of every area: sends each message to the area and PC that it concerns."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from copy import copy
from datetime import UTC

from gridrelief.dispatcher.ahead import notices, usage
from gridrelief.dispatcher.area import AreaDispatch
from gridrelief.dispatcher.changes import Changes
from gridrelief.dispatcher.deciding import gate
from gridrelief.dispatcher.deciding.choose import Solver
from gridrelief.dispatcher.deciding.limits import choose_rules
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.dispatcher.hearing import answers, reports
from gridrelief.dispatcher.hearing.silence import Silence
from gridrelief.dispatcher.recording import timeline
from gridrelief.errors import InputError
from gridrelief.messages.event import Event
from gridrelief.messages.report import Report
from gridrelief.model import solve
from gridrelief.policy.outlook import Outlook
from gridrelief.policy.troubles import why_impossible
from gridrelief.settings import Settings
from gridrelief.state.commands import (
    Answer,
    DispatcherCommand,
    Drill,
    PushFailing,
    ReportRefused,
    SetAvailability,
    SetOutage,
    SetPolicy,
    SetReachability,
    SetStandby,
    SetUsage,
)
from gridrelief.state.fleet import MAX_AREAS, RETIRED_FOR_S, RegisteredPC
from gridrelief.state.outlook import ScheduleRecord
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord, PathRecord
from gridrelief.state.timeline import TimelineEntry
from gridrelief.wording.operators import policy_text

_OF_AN_OPERATOR = SetAvailability, SetOutage, SetUsage


class FleetDispatch:
    def __init__(
        self,
        settings: Settings,
        records: Iterable[AreaRecord] = (),
        states: Iterable[PCState] = (),
        solver: Solver = solve,
        schedules: Mapping[str, ScheduleRecord] | None = None,
        paths: Mapping[str, PathRecord] | None = None,
    ) -> None:
        """All but the settings and the solver is what was stored. Call `expect` and `on_fleet`
        before `settle`."""
        self._settings, self._zone = settings, settings.zone or UTC
        self._solver = solver
        self._listening_since = 0.0
        self._outlooks: Mapping[str, Outlook] = {}
        self._engines: dict[str, Engine] = {}
        self.fleet: dict[str, RegisteredPC] = {}
        self.unpushed: set[str] = set()
        """The PCs that fetch their own setpoints."""
        self.states = {state.pc_id: _upgraded(state) for state in states}
        self.areas: dict[str, AreaDispatch] = {}
        for record in records:
            self.areas[record.area] = area = self._area(record, [])
            area.decider.schedule = (schedules or {}).get(record.area)
        self._silence = Silence({}, self.areas, settings, 0.0, paths or {})

    def expect(self, outlooks: Mapping[str, Outlook]) -> None:
        """Tells each area what is declared and forecast for it."""
        self._outlooks = outlooks
        for name, area in self.areas.items():
            area.expect(outlooks.get(name, Outlook()))

    def on_fleet(self, pcs: Sequence[RegisteredPC], now: float, changes: Changes) -> None:
        """Replace the fleet. A running PC that left it, or left its event's area, is stopped."""
        self._listening_since = self._listening_since or now
        before, self.fleet = self.fleet, {pc.pc_id: pc for pc in pcs}
        self.unpushed = {pc.pc_id for pc in pcs if not pc.is_pushed}
        members = defaultdict(list)
        for pc_id, member in self.fleet.items():
            members[member.area].append(member)
            if pc_id not in self.states:
                self.states[pc_id] = PCState(pc_id)
            state = self.states[pc_id]
            is_counted = state.usage or member.is_limited
            if is_counted and usage.follow_fleet(state, member, self._zone, now):
                changes.touched[pc_id] = state
        records = {name: AreaRecord(name) for name in members}
        records |= {name: area.record for name, area in self.areas.items()}
        open_events = {r.event.event_id: r.area for r in records.values() if r.event}
        for state in list(self.states.values()):
            self._place(state, before.get(state.pc_id), open_events, now, changes)

        self.areas = {name: self._area(record, members[name]) for name, record in records.items()}
        self._engines = {e.state.pc_id: e for area in self.areas.values() for e in area.engines}
        for area in self.areas.values():
            area.on_fleet(now, changes)
        known = self._listening_since, self._silence.records
        self._silence = Silence(self._engines, self.areas, self._settings, *known)

    def on_event(self, event: Event, now: float, changes: Changes) -> bool:
        return self._named(event.area, changes).on_event(event, now, changes)

    def on_report(
        self, report: Report, now: float, changes: Changes, received_at: float | None = None
    ) -> None:
        """Apply a gateway's report. Raises InputError for a report to set aside, having taken from
        it what can be trusted."""
        if report.pc_id in self.states and report.pc_id not in self.fleet:
            return  # It is answering the stop that it was sent when it left the fleet.
        engine = self._member(report.pc_id)
        pc, state = engine.pc, engine.state
        reports.on_heard(state, report, received_at or now)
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
            reports.on_impossible(state, metered_kw, now)
            report = report.model_copy(update={"status": "accepted"})
        area = self.areas[pc.area]
        is_awaited = len(area.engines) <= timeline.NAMED_PCS and not state.has_confirmed_run()
        if reports.on_report(engine, report, now):
            area.wake_after_lull(now)
        if is_awaited and state.power_kw and state.has_confirmed_run() and not engine.is_people:
            timeline.note_acceptance(state, now, changes)
        if state.usage and (share := usage.corrected_by_gauge(pc, state, report, now)):
            area.wake_after_lull(now)
            if share > usage.SUDDEN_CHANGE:
                area.scheduler.start_again()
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
            area.ease(now)
            choice = policy_text(command.weight, command.price_ceiling)
            timeline.note(area.record.event, f"Set to {choice}", now, changes)
        elif isinstance(command, SetStandby | Drill):
            area = self._named(command.area, changes)
            if isinstance(command, Drill):
                area.notices.on_drill(command, now, changes)
            else:
                area.record.standby_until = command.until.timestamp() if command.until else 0.0
            area.wake()
        elif isinstance(command, Answer):
            self._on_answer(command, now, changes)
        elif isinstance(command, _OF_AN_OPERATOR) or command.pc_id in self.fleet:
            engine = self._member(command.pc_id)
            self._on_news_of(engine.pc, engine.state, command, now)
            self._touch(engine.pc, engine.state, now, changes)
        elif isinstance(command, SetReachability) and (left := self.states.get(command.pc_id)):
            reports.on_reachability(left, command.reachable, now, self._settings)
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
        """Repeat every PC's setpoint, for when gateways may have ones that the store has
        forgotten."""
        for state in self.states.values():
            # The notifier may have forgotten too; it will say so again.
            state.unreachable, state.push_failing_since = False, 0.0
        for area in self.areas.values():
            states = (engine.state for engine in area.engines)
            area.repeat(state.pc_id for state in states if state.sequence or not area.is_in_shadow)
        for state in self.states.values():
            if state.pc_id not in self.fleet and state.sequence:
                gate.stop(state, False, now, self._settings, changes)
        self.settle(now, changes)

    def _place(
        self,
        state: PCState,
        was: RegisteredPC | None,
        open_events: Mapping[str, str],
        now: float,
        changes: Changes,
    ) -> None:
        """Brings one PC's state into line with a new fleet."""
        pc = self.fleet.get(state.pc_id)
        in_its_event = pc is not None and open_events.get(state.event_id) == pc.area
        if state.power_kw and not in_its_event and (pc is None or state.event_id in open_events):
            confirms = bool(state.confirmed_at or state.owed_sequence)
            gate.stop(state, confirms, now, self._settings, changes)
            if state.event_id in open_events:
                summary = "Stopped: a new fleet has it elsewhere, or not at all"
                changes.timeline.append((state.event_id, TimelineEntry(now, summary, state.pc_id)))
        if pc is None and state.left_at and now > state.left_at + RETIRED_FOR_S:
            changes.forgotten_pcs.append(self.states.pop(state.pc_id).pc_id)
        elif pc != was or not (pc or state.left_at):
            stored = copy(state)
            _follow_fleet(state, pc, in_its_event, open_events, now)
            if state != stored:
                changes.touched[state.pc_id] = state

    def _on_answer(self, answer: Answer, now: float, changes: Changes) -> None:
        engine = self._member(answer.pc_id)
        state, area = engine.state, self.areas[engine.pc.area]
        area.wake_after_lull(now)
        is_on = answer.answer == "running" or bool(answer.power_kw)
        is_unordered = is_on and not state.is_running(now)
        if not is_unordered or answer.notice_id:
            timeline.note_answer(state, answer, area.record.event, now, changes)
        if answer.notice_id:
            notices.on_answer(state, answer, now, changes)
            choose_rules(engine)
            return
        if answer.answer == "stopped":
            answers.on_stopped(state, answer.sequence or 0)
        if is_unordered:
            reports.on_sign_of_life(state, now, self._settings)
            summary = "Says that it is running, with no order to run"
            timeline.note_on(state, area.record.event, summary, now, changes, answer.by)
        else:
            self.on_report(answers.as_report(answer, state), now, changes)
        if answer.answer == "running" or is_unordered:
            answers.on_running(engine, now)
        self._touch(engine.pc, state, now, changes)

    def _on_news_of(
        self, pc: RegisteredPC, state: PCState, command: DispatcherCommand, now: float
    ) -> None:
        match command:
            case SetAvailability():
                reports.on_availability(state, command)
                self.areas[pc.area].wake()
            case SetOutage():
                reports.on_outage(state, command, now)
                choose_rules(self._engines[pc.pc_id])
                self.areas[pc.area].scheduler.start_again()
                self.areas[pc.area].wake()
            case SetUsage():
                usage.on_correction(state, command, self._zone, now)
                self.areas[pc.area].scheduler.start_again()
                self.areas[pc.area].wake()
            case ReportRefused():
                reports.on_refusal(state, command.reason, now)
            case PushFailing():
                self._silence.on_push_failing(state, now)
            case SetReachability(reachable=False):
                self._silence.on_given_up(pc, state, command, now)
            case SetReachability():
                self._silence.look_soon(now)
                if reports.on_reachability(state, True, now, self._settings):
                    self.areas[pc.area].wake_after_lull(now)

    def _touch(self, pc: RegisteredPC, state: PCState, now: float, changes: Changes) -> None:
        area = self.areas[pc.area]
        if timeline.note_trouble(state, area.record.event, now, changes) or area.record.event:
            area.resample()
        changes.touched[pc.pc_id] = state

    def _area(self, record: AreaRecord, pcs: Sequence[RegisteredPC]) -> AreaDispatch:
        members = ((pc, self.states[pc.pc_id]) for pc in pcs)
        area = AreaDispatch(record, members, self._settings, self._zone, self._solver)
        area.expect(self._outlooks.get(record.area, Outlook()))
        if old := self.areas.get(record.area):
            area.decider.schedule, area.can_reach_people = (
                old.decider.schedule,
                old.can_reach_people,
            )
        return area

    def _named(self, name: str, changes: Changes) -> AreaDispatch:
        if name not in self.areas:
            if len(self.areas) >= 2 * MAX_AREAS:
                self._forget_an_idle_area(name, changes)
            self.areas[name] = self._area(AreaRecord(name), [])
        return self.areas[name]

    def _forget_an_idle_area(self, wanted: str, changes: Changes) -> None:
        for name, area in self.areas.items():
            if not area.engines and area.record.event is None:
                del self.areas[name]
                changes.areas.pop(name, None)
                changes.forgotten_areas.append(name)
                return
        raise InputError(f"there is no room for area {wanted!r}: too many have events open")

    def _member(self, pc_id: str) -> Engine:
        if pc_id not in self._engines:
            raise InputError(f"PC {pc_id!r} is not in the fleet")
        return self._engines[pc_id]


def _upgraded(state: PCState) -> PCState:
    """Fills in what a version before `called_at` did not store."""
    if state.started_at and not state.called_at:
        state.called_at = state.started_at
        is_unconfirmed = state.confirmed_sequence != state.sequence
        if is_unconfirmed and state.confirmed_sequence >= state.started_sequence:
            state.earlier_kw = state.confirmed_kw
            leased_until = state.lease_ends_at if state.power_kw else state.stopped_lease_ends_at
            state.earlier_until = state.agreed_until or leased_until
        state.is_known_to_run = bool(
            state.answer_by and state.power_kw and state.has_confirmed_run()
        )
    return state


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
        state.role, state.booked_at, state.booked_kw = "", 0.0, 0.0
    if not (pc and pc.confirms):
        state.owed_sequence, state.owed_since = 0, 0.0
    if not in_its_event:
        reports.start_afresh(state)
        tallies = state.tallies_elsewhere or {}
        tallies = tallies | {state.event_id: state.tally} if state.tally else tallies
        state.tallies_elsewhere = {e: t for e, t in tallies.items() if e in open_events} or None
