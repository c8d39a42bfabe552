"""Step 4: who should give what, now and at each coming change.

Orders, notices, previews and `replay` all come from `Planner`. It changes nothing: its caller
decides what becomes of the answer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridrelief.dispatcher.deciding import cover
from gridrelief.dispatcher.deciding.choose import Chooser, Lineup, Solver
from gridrelief.dispatcher.deciding.lineup import SLACK_S, Lineups, Terms, idling_kw
from gridrelief.dispatcher.deciding.need import PERMITS, Need, Step
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.model import Plan, solve
from gridrelief.model.plan import roster_of
from gridrelief.model.vectors import Floats, clamped, dot
from gridrelief.policy.to_model import model_fleet
from gridrelief.state.pc import Role

_MILLIWATTS = 1e6


class Decision(NamedTuple):
    power_kw: list[float]
    bookings: dict[int, tuple[float, float]]
    """By place in the fleet: the first time from which more is wanted of a PC, and how much."""
    roles: dict[int, Role]


class Planner:
    def __init__(self, engines: Sequence[Engine], solver: Solver = solve) -> None:
        self.engines = engines
        self.fleet = fleet = model_fleet([engine.pc for engine in engines])
        self.longest_lead_s = max((engine.lead_s for engine in engines), default=0.0)
        self.chooser = Chooser(fleet, solver)
        self.lineups = Lineups(engines, fleet, self.chooser, self.longest_lead_s)
        self._can_cover = cover.is_possible(engines)
        self._any_idle = not fleet.p_min_kw.all()

    def plan(self, need: Need, terms: Terms) -> tuple[Plan, Decision]:
        """Call with the engines observed, and under the limits of this moment.

        The solver's plan is for the present shortage; or, ahead of an event's start, for its first.
        """
        engines, now, event = self.engines, terms.moment.now, terms.moment.event
        control = event.control if event else "automatic"
        is_on = np.array([engine.told_kw for engine in engines], bool)
        if control in ("shadow", "awaiting_approval"):  # Follow on from the last plan.
            is_on = np.array([engine.wanted_kw for engine in engines], bool)
        plan, power_kw, roles = None, np.zeros(len(engines)), dict[int, Role]()
        if need.present_kw or not need.ahead:
            lineup = self.lineups.at(Step(now, need.present_kw), need, terms, is_on)
            if need.is_winding_down:
                lineup.cap_kw = np.where(
                    is_on, np.inf if lineup.cap_kw is None else lineup.cap_kw, 0
                )
            plan = self.chooser.choose(need.present_kw, lineup, need.hours, terms.policy)
            power_kw, roles = self._present(
                plan, lineup, need, terms, PERMITS[control].follows_plan
            )

        bookings: dict[int, tuple[float, float]] = {}
        chosen, spare = is_on | (power_kw > 0), is_on & (power_kw == 0)
        for step in need.ahead:
            lineup = self.lineups.at(step, need, terms, chosen, spare)
            for place in (place for place, role in roles.items() if role == "cover"):
                lineup.incumbent[place] = False
            # An engine that stops now must not be restarted for a step that can do without it.
            if terms.policy["commit"] != "all":
                is_leaving = spare & [not _is_promised_any(engine, now) for engine in engines]
                self.chooser.drop_needless(lineup, is_leaving, max(step.power_kw, need.keep_kw))
            later = self.chooser.choose(step.power_kw, lineup, need.hours, terms.policy)
            plan, chosen = plan or later, chosen | (later.power_kw > 0)
            power_kw = self._book(
                step, self._rounded(later.power_kw), power_kw, bookings, roles, now
            )
        assert plan
        return plan, Decision(self._kept_on(power_kw, roles).tolist(), bookings, roles)

    def _present(
        self, plan: Plan, lineup: Lineup, need: Need, terms: Terms, is_sent: bool
    ) -> tuple[Floats, dict[int, Role]]:
        """The plan's powers, with the engines that cover for it and those that idle."""
        power_kw, roles = plan.power_kw, dict[int, Role]()
        if lineup.saved_cap_kw is not None:
            is_saved = (lineup.saved_cap_kw < np.maximum(self.fleet.p_min_kw, 1e-3)) & (
                power_kw == 0
            )
            roles |= dict.fromkeys(np.flatnonzero(is_saved).tolist(), "saved")
        if self._can_cover and is_sent and not need.is_winding_down:
            terms_of_cover = lineup, need.hours, terms.policy, terms.moment.now
            power_kw = cover.covered_kw(plan, self.engines, self.chooser, *terms_of_cover)
            is_cover = (power_kw > 0) & (plan.power_kw == 0)
            roles |= dict.fromkeys(np.flatnonzero(is_cover).tolist(), "cover")
        if self._any_idle:  # A plan can keep an engine on at 0 kW, which as an order is a stop.
            cap_kw = np.inf if lineup.cap_kw is None else lineup.cap_kw
            if dot(np.minimum(self.fleet.p_max_kw, cap_kw), power_kw > 0) < need.keep_kw:
                stays = lineup.incumbent & roster_of(plan).on & (power_kw == 0)
                stays &= [bool(engine.told_kw) for engine in self.engines]
                power_kw = power_kw.copy()
                for place in np.flatnonzero(stays).tolist():
                    power_kw[place] = idling_kw(self.engines[place])
        return self._rounded(power_kw), roles

    def _book(
        self,
        step: Step,
        later_kw: Floats,
        power_kw: Floats,
        bookings: dict[int, tuple[float, float]],
        roles: dict[int, Role],
        now: float,
    ) -> Floats:
        """Books those of whom more is wanted at this step. Returns the present powers, in which a
        running engine stays if the break until then is too short to stop for."""
        power_kw = power_kw.copy()
        for place in np.flatnonzero(later_kw > power_kw).tolist():
            engine, wait_s = self.engines[place], step.at - now
            if not power_kw[place] and place not in bookings:
                roles[place] = "ahead"
            bookings.setdefault(place, (step.at, later_kw.item(place)))
            break_s = max(engine.lead_s + engine.pc.min_off_s, self.longest_lead_s) + SLACK_S
            is_steady = engine.is_people or wait_s <= engine.lead_s + SLACK_S
            if is_steady if power_kw[place] else wait_s <= break_s:
                power_kw[place] = max(power_kw[place], min(engine.told_kw, later_kw[place]))
        return power_kw

    def _kept_on(self, power_kw: Floats, roles: dict[int, Role]) -> Floats:
        """The powers, with each engine that may not stop yet at its least."""
        for place, engine in enumerate(self.engines):
            if not engine.limit.may_stop and engine.told_kw and not power_kw[place]:
                power_kw[place] = idling_kw(engine)
                if engine.state.role == "cover":
                    roles.setdefault(place, "cover")
        return power_kw

    def _rounded(self, power_kw: Floats) -> Floats:
        """To six decimals. Rounding must not carry a setpoint past a limit."""
        rounded_kw = np.rint(power_kw * _MILLIWATTS) / _MILLIWATTS
        return clamped(rounded_kw, self.fleet.p_max_kw, low=self.fleet.p_min_kw * (power_kw > 0))


def _is_promised_any(engine: Engine, now: float) -> bool:
    """Whether a PC is booked for a later step, or has notice of one."""
    state = engine.state
    return state.role == "ahead" or any(now < x.starts_at and x.power_kw for x in state.notices)
