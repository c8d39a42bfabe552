"""What one pass of the rules changed: all of it is published together or not at all."""

from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.guards import TimelineEntry
from gridrelief.state.outlook import ScheduleRecord
from gridrelief.state.pc import PCState, Tally
from gridrelief.state.records import AreaRecord, EventRecord, PlanRecord, Sample

Order = tuple[RegisteredPC, PCState, float]
"""A PC and the power it is to be told."""


class Changes(Struct):
    sequence: int
    """Given to every setpoint of this pass."""
    keeps_accounts: bool = True
    """If not, only a PC with limits has a tally, by which its fuel and hours are counted."""
    ordered: list[PCState] = []
    """A PC for each order given."""
    touched: dict[str, PCState] = {}
    """PCs to store that need no setpoint."""
    noticed: dict[str, PCState] = {}
    """PCs whose notices have changed."""
    tallies: dict[str, dict[str, Tally]] = {}
    """Account lines closed by a stop, by event and PC."""
    areas: dict[str, AreaRecord] = {}
    schedules: dict[str, ScheduleRecord | None] = {}
    forgotten_areas: list[str] = []
    forgotten_pcs: list[str] = []
    events: dict[str, EventRecord] = {}
    plans: list[PlanRecord] = []
    samples: list[tuple[str, Sample]] = []
    timeline: list[tuple[str, TimelineEntry]] = []
    """By event."""
    failures: list[tuple[str, str]] = []
    """Areas for which no plan passed its check, and why. Their last setpoints stand."""

    def to_send(self) -> dict[str, PCState]:
        """A PC that was ordered twice is sent only the last."""
        return {state.pc_id: state for state in self.ordered}

    def run(
        self, orders: Sequence[Order], event_id: str, now: float, lease_ends_at: float
    ) -> list[Order]:
        """Give run orders, and keep the PCs' accounts. Returns those that start an engine."""
        sequence, ordered, starts = self.sequence, self.ordered, []
        for order in orders:
            _, state, power_kw = order
            if state.tally is not None:
                state.count_to(now)
            if state.power_kw == 0.0 or now >= state.lease_ends_at:
                self._open_line(state, event_id, now)
                if state.power_kw:  # Its lease ran out.
                    _end_run(state, now)
                state.started_at, state.started_sequence, state.short_since = now, sequence, 0.0
                starts.append(order)
            elif state.event_id != event_id:
                self._open_line(state, event_id, now)
            state.sequence = sequence
            state.power_kw = power_kw
            state.ordered_at = now
            state.lease_ends_at = lease_ends_at
            ordered.append(state)
        return starts

    def stop(self, states: Iterable[PCState], now: float, settings: Settings) -> None:
        """Give stops, and close the PCs' lines in the account. They need be in no area."""
        sequence, ordered = self.sequence, self.ordered
        lease_ends_at, answer_by = now + settings.lease_s, now + settings.answer_timeout_s
        for state in states:
            if state.power_kw:
                if state.tally:
                    state.count_to(now)
                    self._close_line(state, now)
                state.stopped_lease_ends_at = state.lease_ends_at
                _end_run(state, now)
            state.owed_sequence, state.owed_since, state.cost_per_hour = 0, 0.0, 0.0
            state.sequence, state.power_kw = sequence, 0.0
            state.ordered_at, state.lease_ends_at = now, lease_ends_at
            state.answer_by = state.answer_by and answer_by
            ordered.append(state)

    def _open_line(self, state: PCState, event_id: str, now: float) -> None:
        if not (self.keeps_accounts or state.usage):
            state.event_id = event_id
            return
        if state.tally is None or state.event_id != event_id:
            if state.power_kw:  # It runs on from the event before.
                self._close_line(state, now)
            resumed = state.tallies_elsewhere and state.tallies_elsewhere.pop(event_id, None)
            state.event_id, state.tally = event_id, resumed or Tally(sent_at=now)
        state.tally.counted_to, state.tally.stopped_at = now, 0.0

    def _close_line(self, state: PCState, now: float) -> None:
        if state.tally:
            state.tally.stopped_at = min(now, state.lease_ends_at)
            self.tallies.setdefault(state.event_id, {})[state.pc_id] = replace(state.tally)


def _end_run(state: PCState, now: float) -> None:
    state.stopped_at = now if now < state.lease_ends_at else state.lease_ends_at
    state.run_s += state.stopped_at - state.started_at


def next_sequence(last: int, now: float) -> int:
    """Never below the clock in milliseconds, so that it still rises after the store is lost."""
    return max(last + 1, int(now * 1000))
