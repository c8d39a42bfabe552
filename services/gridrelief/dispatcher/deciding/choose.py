"""Who gives what at one time: the solver, asked with the limits and the order of preference."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridrelief.model import Conditions, Fleet, Plan
from gridrelief.model.plan import roster_of
from gridrelief.model.vectors import Flags, Floats, Indices, sum_by
from gridrelief.policy.to_model import Policy

Solver = Callable[..., Plan]

PREFERRED, USUAL, BRIEF, LATE, SAVED = range(5)
"""The ranks in which engines are started. Within a rank, the cheapest starts first."""
DEPARTURE = 0.05
"""A shortage within this share of its slot's is as scheduled."""


@dataclass(slots=True)
class Lineup:
    """The PCs as they stand at one time, in the fleet's order. None is the same as no limit."""

    incumbent: Flags
    """Those that run or have been promised. They are never swapped for cheaper ones."""
    must_run: Flags
    rank: Indices | None = None
    cap_kw: Floats | None = None
    saved_cap_kw: Floats | None = None
    """Lower caps, which keep fuel for later."""
    dark_kw: float = 0.0
    """How much may be left unserved for the sake of those."""
    first_to_stop: Flags | None = None
    """Those whose fuel is being saved."""
    kept_cap_kw: Floats | None = None
    """In place of `saved_cap_kw`, if that would only swap some of those for others."""
    claimed_kw: Floats | None = None
    """What each may be giving whatever the plan says. Its feeder keeps room for that."""
    told_kw: Floats | None = None
    """With `claimed_kw`: the present orders, which never give way to it."""
    surcharge: Floats | None = None
    run_hours: Floats | None = None
    keep_kw: float = 0.0
    is_partial: bool = False
    """Whether some PCs that could run are set aside. If so, `commit="all"` gives way to starting
    only the PCs that are needed."""

    def conditions(self, reserved_kw: Floats | None = None) -> Conditions:
        cap_kw = self.cap_kw
        running = self.incumbent if cap_kw is None else self.incumbent & (cap_kw > 0)
        terms = self.must_run, self.run_hours, self.keep_kw, self.surcharge, reserved_kw
        return Conditions(cap_kw, running, *terms)


class Chooser:
    def __init__(self, fleet: Fleet, solver: Solver) -> None:
        self._fleet, self._solver = fleet, solver
        places: dict[str | None, int] = {name: i for i, name in enumerate(fleet.feeder_limits_kw)}
        self._feeder = np.array([places.get(pc.feeder, len(places)) for pc in fleet.pcs], np.intp)
        self._limit_kw = np.array([*fleet.feeder_limits_kw.values(), math.inf])
        cost_per_hour = np.array([pc.cost_per_hour(pc.p_max_kw) for pc in fleet.pcs])
        self.price: Floats = cost_per_hour / np.maximum(fleet.p_max_kw, 1e-9)
        """Each PC's cost per kWh at full power."""

    def choose(self, power_kw: float, lineup: Lineup, hours: float, policy: Policy) -> Plan:
        """Fuel that is being saved is spent after all, if load would go dark that was not to."""
        if lineup.saved_cap_kw is None:
            return self._by_rank(power_kw, lineup, hours, policy)
        saved_cap_kw, lineup = lineup.saved_cap_kw, replace(lineup, is_partial=True)
        least_kw = np.where(lineup.must_run, np.maximum(self._fleet.p_min_kw, 1e-3), 0.0)
        saving = self.capped(lineup, np.maximum(saved_cap_kw, least_kw))
        if lineup.first_to_stop is not None:
            self.drop_needless(saving, lineup.first_to_stop, max(lineup.keep_kw, power_kw))
        plan = self._by_rank(power_kw, saving, hours, policy)
        if lineup.kept_cap_kw is not None and lineup.first_to_stop is not None:
            is_start = (plan.power_kw > 0) & ~lineup.incumbent
            if (is_start & lineup.first_to_stop).any():
                saving = self.capped(lineup, np.maximum(lineup.kept_cap_kw, least_kw))
                plan = self._by_rank(power_kw, saving, hours, policy)
        lacking_kw = plan.unserved_kw - plan.unserved_by.get("price_ceiling", 0.0)
        if lacking_kw <= (lineup.dark_kw and lineup.dark_kw + DEPARTURE * power_kw):
            return _with_reason(plan, self._capacity_kw(lineup) - self._capacity_kw(saving))
        is_saved = saved_cap_kw < np.maximum(self._fleet.p_min_kw, 1e-3)
        spending = replace(
            lineup,
            incumbent=lineup.incumbent | (plan.power_kw > 0),
            rank=np.where(is_saved, SAVED, USUAL if lineup.rank is None else lineup.rank),
        )
        plan = self._by_rank(power_kw, spending, hours, policy)
        return self._without_spare(plan, spending, ~lineup.incumbent, hours, policy)

    def drop_needless(self, lineup: Lineup, among: Flags, power_kw: float) -> None:
        """Drop incumbents from `lineup`, dearest first, while the others can still give `power_kw`.

        Only the PCs that `among` marks are dropped, and never one that must run.
        """
        if not (places := np.flatnonzero(among & lineup.incumbent & ~lineup.must_run).tolist()):
            return
        tops_kw = self.tops_kw(lineup)
        tops_kw = tops_kw * (tops_kw >= self._fleet.p_min_kw) * lineup.incumbent
        lineup.incumbent, carried_kw = lineup.incumbent.copy(), self._by_feeder(tops_kw)
        for place in sorted(places, key=self.price.item, reverse=True):
            others_kw = carried_kw.copy()
            others_kw[self._feeder[place]] -= tops_kw[place]
            if np.minimum(others_kw, self._limit_kw).sum() >= power_kw:
                lineup.incumbent[place], carried_kw = False, others_kw

    def _by_rank(self, power_kw: float, lineup: Lineup, hours: float, policy: Policy) -> Plan:
        plan = self._beside_the_claims(power_kw, lineup, hours, policy)
        if (rank := lineup.rank) is None:
            return plan
        is_able = self.tops_kw(lineup) >= np.maximum(self._fleet.p_min_kw, 1e-9)
        is_free, is_chosen = is_able & ~lineup.incumbent, plan.power_kw > 0
        is_passed_over = is_free & ~roster_of(plan).on  # `commit="all"` can take a PC at 0 kW.
        last = rank[is_free & is_chosen].max(initial=0)
        before_kw = self._fleet.p_min_kw * (is_chosen & ~(is_free & (rank == last)))
        has_room = self._fleet.p_min_kw <= self.room_kw(before_kw) + 1e-6
        if last <= rank[is_passed_over & has_room].min(initial=SAVED):
            return plan
        lineup = replace(lineup, is_partial=True)
        for worst in np.unique(rank[is_free]).tolist():
            allowed = self.capped(lineup, np.where(is_free & (rank > worst), 0.0, np.inf))
            plan = self._beside_the_claims(power_kw, allowed, hours, policy)
            if not plan.unserved_kw:
                break
            lineup = replace(lineup, incumbent=lineup.incumbent | (plan.power_kw > 0))
        return self._without_spare(plan, allowed, is_free, hours, policy)

    def _without_spare(
        self, plan: Plan, lineup: Lineup, is_new: Flags, hours: float, policy: Policy
    ) -> Plan:
        """The plan, less each new engine that the others can do without.

        A large engine that was chosen late can make needless a small one that was chosen before it.
        """
        is_chosen = plan.power_kw > 0
        if not (is_spare := is_new & is_chosen & (plan.power_kw <= plan.surplus_kw)).any():
            return plan
        fewer = replace(lineup, incumbent=is_chosen)
        self.drop_needless(fewer, is_spare, plan.shortage_kw)
        return self._beside_the_claims(plan.shortage_kw, fewer, hours, policy)

    def _beside_the_claims(
        self, power_kw: float, lineup: Lineup, hours: float, policy: Policy
    ) -> Plan:
        """An engine that may still be running can have its own room back, and no other can."""
        plan = self.solve(power_kw, lineup, hours, policy)
        if lineup.claimed_kw is None or lineup.told_kw is None:
            return plan
        carried_kw = np.maximum(plan.power_kw, lineup.claimed_kw)
        is_over = self._by_feeder(carried_kw) > self._limit_kw + 1e-6
        is_claiming = (carried_kw > plan.power_kw) & is_over[self._feeder]
        if not is_claiming.any():
            return plan
        reserved_kw, kept_kw = carried_kw * is_claiming, np.minimum(plan.power_kw, lineup.told_kw)
        room_kw = np.maximum(self._limit_kw - self._by_feeder(kept_kw * ~is_claiming), 0.0)
        share = np.minimum(room_kw / np.maximum(self._by_feeder(reserved_kw), 1e-9), 1.0)
        reserved_kw *= share[self._feeder]
        is_beside = is_over[self._feeder] & ~is_claiming
        # A newcomer gets only the room that is left, and none of a running engine's.
        most_kw = kept_kw + self.room_kw(reserved_kw + kept_kw * ~is_claiming)
        without = self.capped(
            lineup, np.where(is_beside, most_kw, np.where(is_claiming, 0, np.inf))
        )
        beside = self.solve(power_kw, without, hours, policy, reserved_kw)
        narrowed = self.capped(lineup, np.where(is_beside, beside.power_kw, np.inf))
        return self.solve(power_kw, narrowed, hours, policy)

    def solve(
        self,
        power_kw: float,
        lineup: Lineup,
        hours: float,
        policy: Policy,
        reserved_kw: Floats | None = None,
    ) -> Plan:
        conditions = lineup.conditions(reserved_kw)
        policy = {**policy, "commit": "as-needed"} if lineup.is_partial else policy
        return self._solver(self._fleet, power_kw, hours=hours, conditions=conditions, **policy)

    def capped(self, lineup: Lineup, cap_kw: Floats) -> Lineup:
        lower_kw = cap_kw if lineup.cap_kw is None else np.minimum(lineup.cap_kw, cap_kw)
        return replace(lineup, cap_kw=lower_kw)

    def tops_kw(self, lineup: Lineup) -> Floats:
        p_max_kw = self._fleet.p_max_kw
        return p_max_kw if lineup.cap_kw is None else np.minimum(p_max_kw, lineup.cap_kw)

    def reach_kw(self, power_kw: Floats) -> float:
        """How much of these powers the feeders can carry."""
        return float(np.minimum(self._by_feeder(power_kw), self._limit_kw).sum())

    def room_kw(self, power_kw: Floats) -> Floats:
        """How much more than these powers each PC's feeder can carry."""
        room_kw: Floats = np.maximum(self._limit_kw - self._by_feeder(power_kw), 0.0)
        return room_kw[self._feeder]

    def _by_feeder(self, power_kw: Floats) -> Floats:
        return sum_by(self._feeder, power_kw, len(self._limit_kw))

    def _capacity_kw(self, lineup: Lineup) -> float:
        tops_kw = self.tops_kw(lineup)
        return float(tops_kw[tops_kw >= self._fleet.p_min_kw].sum())


def _with_reason(plan: Plan, saved_kw: float) -> Plan:
    """Tell the operator how much load is dark by choice."""
    reasons = dict(plan.unserved_by)
    capacity_kw = reasons.pop("capacity", 0.0)
    saved_kw = min(saved_kw, capacity_kw)
    reasons |= {"schedule": saved_kw, "capacity": capacity_kw - saved_kw}
    return replace(plan, unserved_by={why: kw for why, kw in reasons.items() if kw > 1e-6})
