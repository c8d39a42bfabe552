"""What one pass of the rules changed: all of it is published together or not at all."""

from copy import copy
from dataclasses import dataclass, field

from gridrelief.messages.fleet import Participant
from gridrelief.messages.records import AreaRecord, EventRecord, PlanRecord, Sample
from gridrelief.messages.unit import Tally, Unit

Order = tuple[Participant, Unit, float]
"""A PC and the power it is to be told."""


@dataclass
class Changes:
    sequence: int
    """Given to every setpoint of this pass. A PC ordered twice in it is sent only the last."""
    ordered: dict[str, Unit] = field(default_factory=dict)
    touched: dict[str, Unit] = field(default_factory=dict)
    """Units to store that need no setpoint."""
    tallies: dict[str, dict[str, Tally]] = field(default_factory=dict)
    """Account lines closed by a stop, by event and PC."""
    areas: dict[str, AreaRecord] = field(default_factory=dict)
    forgotten_areas: list[str] = field(default_factory=list)
    forgotten_pcs: list[str] = field(default_factory=list)
    events: dict[str, EventRecord] = field(default_factory=dict)
    plans: list[PlanRecord] = field(default_factory=list)
    samples: list[tuple[str, Sample]] = field(default_factory=list)
    failures: list[tuple[str, str]] = field(default_factory=list)
    """Areas for which no plan passed its check, and why. Their last setpoints stand."""

    def run(
        self, unit: Unit, event_id: str, power_kw: float, now: float, lease_ends_at: float
    ) -> None:
        """Give a PC a run order, and keep its account."""
        unit.count_to(now)
        if unit.tally is None or unit.event_id != event_id:
            resumed = unit.tallies_elsewhere and unit.tallies_elsewhere.pop(event_id, None)
            unit.event_id, unit.tally = event_id, resumed or Tally(sent_at=now)
        if not unit.power_kw or now >= unit.lease_ends_at:
            unit.tally.counted_to, unit.tally.stopped_at = now, 0.0
            unit.started_at, unit.started_sequence, unit.short_since = now, self.sequence, 0.0
        self._send(unit, power_kw, now, lease_ends_at)

    def stop(self, unit: Unit, now: float, lease_ends_at: float) -> None:
        """Give a PC a stop, and close its line in the account."""
        unit.count_to(now)
        if unit.tally and unit.power_kw:
            unit.stopped_lease_ends_at = unit.lease_ends_at
            unit.tally.stopped_at = min(now, unit.lease_ends_at)
            self.tallies.setdefault(unit.event_id, {})[unit.pc_id] = copy(unit.tally)
        unit.owed_sequence, unit.owed_since, unit.cost_per_hour = 0, 0.0, 0.0
        self._send(unit, 0.0, now, lease_ends_at)

    def _send(self, unit: Unit, power_kw: float, now: float, lease_ends_at: float) -> None:
        unit.sequence = self.sequence
        unit.power_kw = power_kw
        unit.ordered_at = now
        unit.lease_ends_at = lease_ends_at
        self.ordered[unit.pc_id] = unit


def next_sequence(last: int, now: float) -> int:
    """Never below the clock in milliseconds, so that it still rises after the store is lost."""
    return max(last + 1, int(now * 1000))
