"""Make before break: an engine is backed off only as far as the others are delivering."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from gridrelief.dispatcher.changes import Order
from gridrelief.dispatcher.feedback import falls_short
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from gridrelief.state.pc import PCState
from gridrelief.state.troubles import Member

ARRIVED = 0.95
"""An engine that meters this share of a new setpoint has reached it."""
SMALLEST_STEP = 0.01
"""Of the shortage. Less spare power than this is not worth a round of orders."""


def paced(
    wanted: Sequence[Order],
    members: Sequence[Member],
    needed_kw: float,
    feeder_limits_kw: Mapping[str, float],
    now: float,
    settings: Settings,
) -> list[Order]:
    """Of the orders that the plan wants, those that can be given now, in full or in part.

    No order takes the delivery below `needed_kw`. A limit of the PC or its feeder outranks that.
    """
    targets_kw = {state.pc_id: power_kw for _, state, power_kw in wanted}
    crowded = _crowded_feeders(members, targets_kw, feeder_limits_kw)
    given: list[Order] = []
    waiting: list[tuple[RegisteredPC, PCState, float, float]] = []
    spare_kw = -needed_kw * (1 - 1e-9)
    for pc, state in members:
        target_kw = targets_kw.get(state.pc_id, state.power_kw)
        may_stay = (
            target_kw < state.power_kw <= pc.p_max_kw
            and state.power_kw <= state.ceiling_kw(now)
            and state.is_running(now)
            and pc.feeder not in crowded
        )
        highest_kw = state.power_kw if may_stay else target_kw
        delivered_kw = _delivered_kw(pc, state, highest_kw, now, settings)
        spare_kw += delivered_kw
        if delivered_kw > target_kw:
            waiting.append((pc, state, target_kw, delivered_kw))
        elif state.pc_id in targets_kw:
            given.append((pc, state, target_kw))

    if sum(delivered_kw - target_kw for *_, target_kw, delivered_kw in waiting) <= spare_kw + 1e-3:
        return given + [(pc, state, target_kw) for pc, state, target_kw, _ in waiting]
    lowering = []
    for pc, state, target_kw, delivered_kw in waiting:
        if not target_kw and delivered_kw <= spare_kw:
            given.append((pc, state, 0.0))
            spare_kw -= delivered_kw
        elif (room_kw := delivered_kw - max(target_kw, pc.p_min_kw)) > 0 and not pc.is_people:
            lowering.append((pc, state, delivered_kw, room_kw))
    if lowering and spare_kw > SMALLEST_STEP * needed_kw:
        share = min(spare_kw / sum(room_kw for *_, room_kw in lowering), 1.0)
        for pc, state, delivered_kw, room_kw in lowering:
            if power_kw := max(round(delivered_kw - share * room_kw, 6), pc.p_min_kw):
                given.append((pc, state, power_kw))
    return given


def _delivered_kw(
    pc: RegisteredPC, state: PCState, setpoint_kw: float, now: float, settings: Settings
) -> float:
    """What it can be counted on to give, were it told this setpoint now."""
    if state.is_lost(now):
        return 0.0
    if not state.is_running(now):
        return 0.0 if pc.start_s or pc.confirms or state.metered_at else setpoint_kw
    is_moving = now < state.settles_at or setpoint_kw > state.power_kw
    if state.is_metered(now) and not state.unheard_since:
        metered_kw = state.metered_kw
        on_its_way = is_moving and metered_kw < ARRIVED * setpoint_kw
        return (
            metered_kw
            if on_its_way or falls_short(metered_kw, setpoint_kw, settings)
            else setpoint_kw
        )
    awaits_meter = is_moving and 0 < state.metered_at < state.started_at
    if now < state.started_at + pc.start_s or awaits_meter:
        return 0.0
    if pc.confirms:
        confirmed_kw = state.confirmed_kw or state.power_kw
        return min(confirmed_kw, setpoint_kw) if state.has_confirmed_run() else 0.0
    return setpoint_kw


def _crowded_feeders(
    members: Sequence[Member], targets_kw: Mapping[str, float], limits_kw: Mapping[str, float]
) -> set[str]:
    """Those that could not carry both the old setpoints and the new."""
    carried_kw: dict[str, float] = defaultdict(float)
    for pc, state in members if limits_kw else ():
        if pc.feeder is not None and pc.feeder in limits_kw:
            carried_kw[pc.feeder] += max(state.power_kw, targets_kw.get(pc.pc_id, 0.0))
    return {name for name, kw in carried_kw.items() if kw > limits_kw[name] * (1 + 1e-6)}
