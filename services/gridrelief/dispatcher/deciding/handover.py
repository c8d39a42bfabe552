"""Make before break: running engines carry the load until the others are delivering it."""

from collections.abc import Container, Sequence

from gridrelief.dispatcher.deciding.cover import is_slow
from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.dispatcher.deciding.savings import left_h

SMALLEST_STEP = 0.01
"""Of the shortage. Less spare power than this is not worth a round of orders."""
_NEAR_KW = 1e-3


def pace(
    engines: Sequence[Engine],
    powers_kw: list[float],
    needed_kw: float,
    crowded: Container[str | None],
    now: float,
) -> None:
    """Delays each fall in `powers_kw` that would take the delivery below `needed_kw`.

    A PC's own limit outranks that, and so does a feeder that is `crowded`.
    """
    waiting: list[tuple[int, float, float]] = []
    spare_kw, surplus_kw = -needed_kw * (1 - 1e-9), 0.0
    for place, (engine, power_kw) in enumerate(zip(engines, powers_kw, strict=True)):
        told_kw = engine.told_kw
        may_stay = (
            power_kw < told_kw <= engine.p_max_kw
            and told_kw <= engine.limit.most_kw
            and engine.feeder not in crowded
        )
        given_kw = engine.dependable_kw(told_kw if may_stay else power_kw, now)
        spare_kw += given_kw
        if given_kw > power_kw:
            waiting.append((place, power_kw, given_kw))
            surplus_kw += given_kw - power_kw
    if surplus_kw <= spare_kw + 1e-3:
        return

    lowering = []
    for place, power_kw, given_kw in waiting:
        engine = engines[place]
        if not power_kw and given_kw <= spare_kw:
            spare_kw -= given_kw
            continue
        powers_kw[place] = engine.told_kw
        if (room_kw := given_kw - max(power_kw, engine.p_min_kw)) > 0 and not engine.is_people:
            lowering.append((place, given_kw, room_kw))
    if lowering and spare_kw > SMALLEST_STEP * needed_kw:
        share = min(spare_kw / sum(room_kw for *_, room_kw in lowering), 1.0)
        for place, given_kw, room_kw in lowering:
            lower_kw = max(round(given_kw - share * room_kw, 6), engines[place].p_min_kw)
            powers_kw[place] = lower_kw or powers_kw[place]


def fill_in(
    engines: Sequence[Engine], powers_kw: list[float], needed_kw: float, lead_s: float, now: float
) -> None:
    """Raises running gateways in `powers_kw`, to give what the engines that are starting will.

    That moves no engine on or off, so the plan need not know of it. For a slow start, the plan has
    its own cover. `lead_s` is the fleet's longest lead time.
    """
    wanted = zip(engines, powers_kw, strict=True)
    starting_kw = sum(kw for e, kw in wanted if kw and now < e.ready_at(now) and not is_slow(e))
    lacking_kw = starting_kw - max(sum(powers_kw) - needed_kw, 0.0)
    if lacking_kw < _NEAR_KW:
        return
    # Each goes on from its order, so that one which is already filling in is not told again.
    ranges = [
        (place, max(kw, engine.told_kw), min(engine.p_max_kw, engine.limit.most_kw))
        for place, (engine, kw) in enumerate(zip(engines, powers_kw, strict=True))
        if engine.told_kw and kw < engine.p_max_kw and _can_fill_in(engine, lead_s, now)
    ]
    lacking_kw -= sum(from_kw - powers_kw[place] for place, from_kw, _ in ranges)
    room_kw = sum(top_kw - from_kw for _, from_kw, top_kw in ranges)
    share = min(lacking_kw / room_kw, 1.0) if min(lacking_kw, room_kw) > _NEAR_KW else 0.0
    for place, from_kw, top_kw in ranges if lacking_kw > -_NEAR_KW else ():
        powers_kw[place] = min(round(from_kw + share * (top_kw - from_kw), 6), top_kw)


def _can_fill_in(engine: Engine, lead_s: float, now: float) -> bool:
    """Whether more can be had of a running engine at once, and at no other's expense.

    Its fuel must outlast the start that it fills in for, and then that of its own replacement.
    """
    is_up = engine.wanted_kw and now >= engine.ready_at(now)
    if not is_up or engine.is_slow_to_hear() or engine.feeder is not None:
        return False
    if engine.p_min_kw > min(engine.limit.most_kw, engine.told_kw):  # It is to stop, or has grown.
        return False
    return not engine.state.usage or 3600 * left_h(engine, engine.p_max_kw, now) > 2 * lead_s
