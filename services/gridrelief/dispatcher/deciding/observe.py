"""Step 1: what each engine is doing, derived from what was ordered and what was heard."""

import math
from collections.abc import Callable, Iterable, Sequence

from gridrelief.dispatcher.deciding.limit import FREE, Limit, Moment
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import METER_LASTS_S, PCState

ARRIVED = 0.95
"""An engine that meters this share of a new setpoint has reached it."""


class Engine:
    """One PC as a pass sees it. Each step reads what the steps before it have written here.

    Figures of the fleet's row that every pass needs are copied, since a row is slow to read.
    """

    __slots__ = (
        "among_people",
        "confirms",
        "feeder",
        "is_people",
        "lead_s",
        "limit",
        "p_max_kw",
        "p_min_kw",
        "pc",
        "poll_s",
        "reach_s",
        "rules",
        "settings",
        "settling_s",
        "start_s",
        "state",
        "told_kw",
        "wanted_kw",
    )

    def __init__(self, pc: RegisteredPC, state: PCState, settings: Settings) -> None:
        self.pc, self.state, self.settings = pc, state, settings
        self.p_min_kw, self.p_max_kw, self.feeder = pc.p_min_kw, pc.p_max_kw, pc.feeder
        self.confirms, self.is_people, self.among_people = pc.confirms, pc.is_people, False
        self.settling_s, self.poll_s = settings.settling_s, pc.poll_s
        timeout_s = settings.answer_timeout_s if self.is_people else settings.ack_timeout_s
        self.start_s = pc.start_s + pc.poll_s
        """From an order that is obeyed at once to full power."""
        self.reach_s = pc.poll_s + timeout_s * pc.confirms
        """The longest that an order may take to be read and answered."""
        self.lead_s = pc.start_s + self.reach_s
        """Its whole time to answer and start."""
        self.rules: Sequence[Callable[[Engine, Moment], Limit | None]] = ()
        """The limits that can concern it."""

        self.told_kw = 0.0
        """Its order, while the lease lasts. From `observe`."""
        self.limit = FREE
        """From `limits`."""
        self.wanted_kw = state.power_kw if state.planned_kw is None else state.planned_kw
        """From `plan`."""

    def ready_at(self, now: float) -> float:
        """When it should be giving power, were it ordered now if it is idle."""
        state = self.state
        if not self.told_kw:
            return now + self.lead_s
        is_unread = self.is_people and not state.has_confirmed_run()
        return (state.answer_by if is_unread else state.started_at) + self.start_s

    def confirmed_kw(self) -> float:
        """The part of its order that its gateway or its people have accepted."""
        state = self.state
        if self.told_kw and state.has_confirmed_run() and not state.unheard_since:
            return min(state.confirmed_kw or self.told_kw, self.told_kw)
        return 0.0

    def known_kw(self, now: float) -> float:
        """What there is evidence for: its meter, or what it confirmed and has had time to start.

        A meter in doubt may be showing an engine that has tripped, so that PC is no evidence.
        """
        state = self.state
        if not self.told_kw or state.unheard_since or state.impossible_kw:
            return 0.0
        if state.is_metered(now):
            return state.metered_kw
        has_started = now >= state.started_at + self.start_s
        return self.confirmed_kw() if has_started and self.limit.counted_kw else 0.0

    def dependable_kw(self, setpoint_kw: float, now: float) -> float:
        """What others can be backed off against, were it told this setpoint now.

        It is more than the evidence for a gateway that never confirms, and is taken at its order.
        """
        state = self.state
        if not self.told_kw:
            return 0.0 if self.lead_s or state.metered_at else setpoint_kw
        if not self.limit.counted_kw:
            return 0.0
        if state.metered_at:
            is_moving = now < state.settles_at or setpoint_kw > self.told_kw
            if state.is_metered(now) and not state.unheard_since:
                metered_kw = state.metered_kw
                is_on_its_way = is_moving and metered_kw < ARRIVED * setpoint_kw
                is_short = is_on_its_way or self.falls_short(metered_kw, setpoint_kw)
                return metered_kw if is_short else setpoint_kw
            if is_moving and state.metered_at < state.started_at:  # Its meter will tell.
                return 0.0
        if now < state.started_at + self.start_s:
            return 0.0
        if self.confirms:
            confirmed_kw = state.confirmed_kw or self.told_kw
            return min(confirmed_kw, setpoint_kw) if state.has_confirmed_run() else 0.0
        return setpoint_kw

    def is_hard_to_reach(self) -> bool:
        """Whether a new order may go unheard for minutes. A gateway that works hears at once."""
        state = self.state
        is_cut_off = state.unheard_since or state.unreachable or state.fault == "silent"
        return bool(self.is_people or is_cut_off)

    def is_slow_to_hear(self) -> bool:
        """Whether it is hard to reach, or asks for its orders only now and then."""
        return bool(self.poll_s) or self.is_hard_to_reach()

    def earlier_kw(self, now: float) -> float:
        """The most that it may be giving by earlier orders, which it has not confirmed leaving."""
        return self.state.earlier_kw if now < self.state.earlier_until else 0.0

    def lingering_kw(self, now: float) -> float:
        """What it may go on giving for minutes, if that is above its order; else 0."""
        earlier_kw = self.earlier_kw(now) if self.is_slow_to_hear() else 0.0
        return earlier_kw if earlier_kw > self.told_kw else 0.0

    def flowing_kw(self, now: float) -> tuple[float, float, float]:
        """The least, the likely and the most that is flowing.

        The detector adds this back to metered load, which closes a loop. An engine follows an order
        only after a while, so no single figure would be right, and the loop would ring for ever.
        """
        state = self.state
        least_kw = likely_kw = most_kw = told_kw = self.told_kw
        if told_kw and (state.metered_at or self.lead_s):
            least_kw = likely_kw = most_kw = self._likely_kw(now)
            is_on_its_way = state.metered_at < state.settles_at
            if likely_kw != told_kw and (is_on_its_way or self.falls_short(likely_kw, told_kw)):
                least_kw, most_kw = sorted((likely_kw, told_kw))
        # An unheard PC may still be on an earlier order.
        if now < state.settles_at or (told_kw and 0 < state.unheard_since < state.settles_at):
            least_kw = least_kw if least_kw < state.from_low_kw else state.from_low_kw
            most_kw = most_kw if most_kw > state.from_high_kw else state.from_high_kw
        return (least_kw, likely_kw, most_kw) if self.limit.counted_kw else (0.0, 0.0, most_kw)

    def changes_at(self, now: float) -> float:
        """When any of these figures next changes with no news."""
        state = self.state
        first = state.settles_at if now < state.settles_at else math.inf
        if now < state.started_at + self.start_s < first:
            first = state.started_at + self.start_s
        if now < state.earlier_until < first:
            first = state.earlier_until
        if self.told_kw and now < state.metered_at + METER_LASTS_S < first:
            first = state.metered_at + METER_LASTS_S
        return first

    def falls_short(self, metered_kw: float, setpoint_kw: float) -> bool:
        return metered_kw < setpoint_kw * self.settings.derate_below_percent / 100

    def _likely_kw(self, now: float) -> float:
        state = self.state
        ready_at = state.started_at + self.start_s
        if state.metered_at and state.is_metered(now) and not state.metered_at < ready_at <= now:
            has_moved = state.metered_against_kw != self.told_kw
            was_following = not self.falls_short(state.metered_kw, state.metered_against_kw)
            return self.told_kw if has_moved and was_following else state.metered_kw
        if now < ready_at or (self.confirms and not state.has_confirmed_run()):
            return 0.0
        return self.told_kw


def is_covered(shortage_kw: float, known_kw: float) -> bool:
    """`known_kw` is the sum of the evidence. Meters may read a little low."""
    return known_kw >= ARRIVED * shortage_kw > 0


def observe(engines: Iterable[Engine], now: float) -> None:
    for engine in engines:
        state = engine.state
        engine.told_kw = state.power_kw
        if now >= state.lease_ends_at:
            engine.told_kw = 0.0
            state.count_to(now)
