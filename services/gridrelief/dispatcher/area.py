"""The dispatch of one area, as one pass from what is known to the orders that leave.

No I/O and no clock. Messages only update the state. `settle` then makes one pass for all of them,
and notes in `Changes` what must be stored and sent. State is updated in place, since copying ten
thousand PCs for each report would cost more than all the other work. Whatever a decision depends on
is stored or derived, so a restart changes nothing.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import tzinfo

from msgspec.structs import replace

from gridrelief.dispatcher.ahead.notices import Notices
from gridrelief.dispatcher.ahead.schedule import Scheduler
from gridrelief.dispatcher.changes import Changes
from gridrelief.dispatcher.deciding.choose import Solver
from gridrelief.dispatcher.deciding.decider import Decider
from gridrelief.dispatcher.deciding.limits import engines_of
from gridrelief.dispatcher.deciding.need import Need, whole_kw
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.dispatcher.hearing import answers, reports
from gridrelief.dispatcher.recording import ledger, samples, timeline
from gridrelief.messages.event import Event
from gridrelief.model import solve
from gridrelief.policy.outlook import Outlook
from gridrelief.policy.troubles import unanswered_at
from gridrelief.settings import Settings
from gridrelief.state.fleet import Member
from gridrelief.state.outlook import ScheduleRecord
from gridrelief.state.records import AreaRecord, EventRecord
from gridrelief.wording.operators import power_text

# A new plan gives many PCs a new sequence, which would void the declines still on their way. So a
# pass caused by reports waits for a short lull in them.
LULL_S = 0.2
LONGEST_WAIT_S = 2.0
SAMPLE_EVERY_S = 1.0
LARGE_FLEET = 1000
"""Above this many PCs, timers are too many to take one by one."""


class AreaDispatch:
    def __init__(
        self,
        record: AreaRecord,
        members: Iterable[Member],
        settings: Settings,
        zone: tzinfo,
        solver: Solver = solve,
    ) -> None:
        self.record, self.zone, self._settings = record, zone, settings
        self.engines = engines = engines_of(members, settings)
        self.decider = Decider(record, engines, settings, zone, solver)
        self.notices = Notices(self.decider)
        self.scheduler = Scheduler(self.decider)
        self.can_reach_people = True
        self._people = [engine for engine in engines if engine.is_people]
        self._repeats: set[str] = set()
        self._timer_at, self._lull_ends_at, self._waits_until = 0.0, math.inf, math.inf
        record.start_s = self.decider.longest_lead_s
        record.restart_s = max((each.lead_s + each.pc.min_off_s for each in engines), default=0.0)

    @property
    def due_at(self) -> float:
        """`settle` has nothing to do before this."""
        return min(self._timer_at, self._lull_ends_at)

    @property
    def is_in_shadow(self) -> bool:
        return self.record.event is not None and self.record.event.control == "shadow"

    @property
    def is_awaiting_people(self) -> bool:
        return any(engine.state.owed_sequence for engine in self._people)

    def settle(self, now: float, changes: Changes) -> None:
        """Make the pass. Each part of it returns when it next needs to run."""
        if now < self.due_at:
            return
        record, decider, repeats = self.record, self.decider, self._repeats
        self._repeats, self._lull_ends_at, self._waits_until = set(), math.inf, math.inf
        ledger.count_to(record, now)
        rested_at = self._hear_silence(now, changes)
        need, decided_at = decider.decide(now, repeats, changes)
        has_told, noticed_at = self.notices.review(now, changes)
        if has_told:  # A notice that has changed can end an opt-out.
            need, decided_at = decider.decide(now, (), changes)
        sampled_at = self._sample(need, now, changes)

        self._timer_at = min(
            rested_at, decided_at, noticed_at, sampled_at, self._answers_due_at(now)
        )
        if len(self.engines) > LARGE_FLEET:
            self._timer_at = max(self._timer_at, now + SAMPLE_EVERY_S)
        changes.areas[record.area] = record
        if record.event:
            changes.events[record.event.event_id] = record.event

    def wake(self) -> None:
        self._timer_at = 0.0

    def wake_after_lull(self, now: float) -> None:
        self._waits_until = min(self._waits_until, now + LONGEST_WAIT_S)
        self._lull_ends_at = min(now + LULL_S, self._waits_until)

    def resample(self) -> None:
        """Look again at what is flowing, as soon as the sampling rate allows."""
        if self._lull_ends_at == math.inf:
            self._timer_at = min(self._timer_at, self.record.sample.at + SAMPLE_EVERY_S)

    def repeat(self, pc_ids: Iterable[str]) -> None:
        """Have these gateways sent their setpoints again. People are never told twice."""
        self._repeats.update(pc_ids)
        self.wake()

    def expect(self, outlook: Outlook) -> None:
        if outlook != self.decider.outlook:
            self.decider.outlook = outlook
            self.wake()

    def ease(self, now: float) -> None:
        """Note an operator's change, after which even an engine that has just started may stop."""
        if self.record.event:
            self.record.event.eased_at = now
        self.wake()

    def on_fleet(self, now: float, changes: Changes) -> None:
        """Bring the stored state into line with a fleet that may differ from the one that it was
        stored with. Call it once."""
        record, decider = self.record, self.decider
        if record.fleet_basis == decider.basis.of_fleet:
            return
        if record.fleet_basis:
            self.ease(now)
        record.fleet_basis = decider.basis.of_fleet
        for engine, pc in zip(self.engines, decider.planner.fleet.pcs, strict=True):
            if (state := engine.state).power_kw:
                state.count_to(now)
                state.cost_per_hour = pc.cost_per_hour(state.power_kw)
                changes.touched[state.pc_id] = state

    def on_schedule(self, found: ScheduleRecord | None, changes: Changes) -> None:
        if self.scheduler.follow(found):
            changes.schedules[self.record.area] = found
            self.wake()
        changes.areas[self.record.area] = self.record

    def on_event(self, event: Event, now: float, changes: Changes) -> bool:
        """Take an event's revision. Returns False, and changes nothing, for one that is not the
        newest."""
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
        self.wake()
        return True

    def _open(self, event: EventRecord, now: float, changes: Changes) -> None:
        summary = f"Opened: {power_text(event.shortage_kw)} short, {event.source}"
        shadow = ". Shadow mode: nothing is sent" if event.control == "shadow" else ""
        timeline.note(event, summary + shadow, now, changes)
        for engine in self.engines:
            state = engine.state
            # A refusal of the last event's order may have come after that event closed.
            was_out = reports.start_afresh(state)
            if was_out or state.noted or state.unavailable or state.unreachable:
                state.noted = ""
                timeline.note_trouble(state, event, now, changes)
                changes.touched[state.pc_id] = state

    def _close(self, event: EventRecord, now: float, changes: Changes) -> None:
        """Close the event. The pass stops the engines, unless another event has opened by then and
        needs them."""
        for engine in self.engines if self.record.leased_until else ():  # Someone ran.
            if reports.start_afresh(state := engine.state):
                timeline.note_trouble(state, None, now, changes)
                changes.touched[state.pc_id] = state
        timeline.note(event, "Closed", now, changes)
        ledger.finish(self.record, event, now)
        changes.events[event.event_id] = event

    def _hear_silence(self, now: float, changes: Changes) -> float:
        """Gives up on people whose time to answer is over, and ends the rests that are over.

        Returns when the next rest ends.
        """
        answers.allow_for_outage(self.record, self._people, self.can_reach_people, now, changes)
        changed = [each.state for each in self._people if now >= answers.silent_at(each.state)]
        for state in changed:
            reports.on_silence(state)
        next_end = math.inf
        for state in [each.state for each in self.engines if each.state.rests_until]:
            if now < state.rests_until:
                next_end = min(next_end, state.rests_until)
            else:
                state.rests_until = 0.0
                changed.append(state)
        for state in changed:
            timeline.note_trouble(state, self.record.event, now, changes)
            changes.touched[state.pc_id] = state
        return next_end

    def _answers_due_at(self, now: float) -> float:
        """When people's silence next matters, to the plan or to the guard in the metrics."""
        states = [engine.state for engine in self._people]
        times = [*map(answers.silent_at, states), *map(unanswered_at, states)]
        times += [answers.next_beat(now, self._settings)] * self.is_awaiting_people
        times += [self.record.withheld.until] if self.record.withheld else []
        return min((at for at in times if at > now), default=math.inf)

    def _sample(self, need: Need, now: float, changes: Changes) -> float:
        """Sample the area's power. Returns when the relief next changes with no message
        arriving."""
        record, short_kw = self.record, need.present_kw
        all_kw = whole_kw(self.decider.outlook, now, short_kw * (not need.is_winding_down))
        sample, changes_at = samples.survey(self.engines, short_kw, all_kw, now)
        if sample.unserved_kw and need.is_winding_down:
            sample = replace(sample, shortage_kw=sample.dispatched_kw, unserved_kw=0.0)
        if sample.dispatched_kw:
            all_stopped_at = record.leased_until + self._settings.settling_s
            sample = replace(sample, lapses_between=(_first_lapse(self.engines), all_stopped_at))
        if sample != replace(record.sample, at=now):
            changes.samples.append((record.area, sample))
        record.sample = sample
        return changes_at


def _first_lapse(engines: Sequence[Engine]) -> float:
    return min([engine.state.lease_ends_at for engine in engines if engine.told_kw])
