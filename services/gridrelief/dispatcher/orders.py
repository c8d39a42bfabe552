"""Giving an area's PCs their setpoints, and keeping the leases on them alive."""

import math
from collections.abc import Sequence

from gridrelief.dispatcher import relief
from gridrelief.dispatcher.changes import Changes, Order
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.records import AreaRecord


class Orders:
    def __init__(
        self,
        record: AreaRecord,
        members: Sequence[tuple[RegisteredPC, PCState]],
        settings: Settings,
    ) -> None:
        self._record = record
        self._members = members
        self._settings = settings

    def give(self, orders: Sequence[Order], now: float, changes: Changes) -> None:
        """With no open event, or at 0 kW, an order is a stop."""
        event, full_lease = self._record.event, now + self._settings.lease_s
        lease_ends_at = min(full_lease, event.ends_at) if event else full_lease
        relief.note_departures(orders, now, self._settings.settling_s)
        for pc, state, power_kw in orders:
            if event and power_kw:
                changes.run(state, event.event_id, power_kw, now, lease_ends_at)
                self._record.leased_until = lease_ends_at
                if pc.confirms and not state.owed_sequence:
                    state.owed_sequence, state.owed_since = state.sequence, now
            else:
                changes.stop(state, now, full_lease)

    def stop_everyone(self, now: float, changes: Changes) -> None:
        self.give([(pc, u, 0.0) for pc, u in self._members if u.power_kw], now, changes)

    def stop_those_out(self, now: float, changes: Changes) -> None:
        out = [(pc, u, 0.0) for pc, u in self._members if u.power_kw and not u.ceiling_kw(now)]
        self.give(out, now, changes)

    def repeat_all(self, now: float, changes: Changes) -> None:
        orders = [(pc, u, u.power_kw if u.is_running(now) else 0.0) for pc, u in self._members]
        self.give(orders, now, changes)

    def renew(self, ends_at: float, now: float, changes: Changes) -> float:
        """Renew leases that are half used, and shorten any that outlast the event.

        Returns the first end of a lease that can still be renewed.
        """
        leased = [(pc, u) for pc, u in self._members if u.lease_ends_at != ends_at and u.power_kw]
        half_way = now + self._settings.lease_s / 2
        due = [
            (pc, state, state.power_kw)
            for pc, state in leased
            if not half_way < state.lease_ends_at < ends_at and state.ceiling_kw(now)
        ]
        self.give(due, now, changes)
        ends = [
            state.lease_ends_at for _, state in leased if half_way < state.lease_ends_at < ends_at
        ]
        return min(ends, default=math.inf)

    def ask_the_silent_again(self, now: float, changes: Changes) -> float:
        """A silent PC comes back by answering its stop, and that one answer can be lost.

        Returns when the next is to be asked.
        """
        pause_s = self._settings.lease_s / 2
        silent = [(pc, u, 0.0) for pc, u in self._members if u.fault == "silent"]
        self.give([each for each in silent if now >= each[1].ordered_at + pause_s], now, changes)
        return min((state.ordered_at + pause_s for _, state, _ in silent), default=math.inf)
