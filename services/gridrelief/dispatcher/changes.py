"""What one pass of the rules changed: all of it is published together or not at all."""

from copy import copy
from dataclasses import dataclass, field

from gridrelief.messages.records import AreaRecord, EventRecord, PlanRecord, Sample
from gridrelief.messages.unit import Tally, Unit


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

    def order(
        self, unit: Unit, event_id: str, power_kw: float, now: float, lease_ends_at: float
    ) -> None:
        """Give a PC a new setpoint, and keep its account. 0 kW is a stop."""
        unit.count_to(now)
        was_running = unit.is_running(now)
        tally = unit.tally
        if power_kw:
            if tally is None or unit.event_id != event_id:
                tally = unit.tally = Tally(sent_at=now)
            tally.counted_to, tally.stopped_at = now, 0.0
            if not was_running:
                unit.started_at, unit.started_sequence = now, self.sequence
                unit.short_since = 0.0
        else:
            if tally and unit.power_kw:
                tally.stopped_at = min(now, unit.lease_ends_at)
                self.tallies.setdefault(unit.event_id, {})[unit.pc_id] = copy(tally)
            if unit.event_id != event_id:
                unit.tally = None
            unit.owed_sequence, unit.owed_since, unit.cost_per_hour = 0, 0.0, 0.0
        unit.event_id = event_id
        unit.sequence = self.sequence
        unit.power_kw = power_kw
        unit.ordered_at = now
        unit.lease_ends_at = lease_ends_at
        self.ordered[unit.pc_id] = unit


def next_sequence(last: int, now: float) -> int:
    """Never below the clock in milliseconds, so that it still rises after the store is lost."""
    return max(last + 1, int(now * 1000))
