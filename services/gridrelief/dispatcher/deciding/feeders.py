"""Keeping orders within the feeders' limits, counting every engine that may still be running."""

from collections import defaultdict
from collections.abc import Sequence

from gridrelief.dispatcher.deciding.observe import Engine
from gridrelief.model import Fleet

_ROUNDING_KW = 1e-4


class Feeders:
    def __init__(self, engines: Sequence[Engine], fleet: Fleet) -> None:
        self._engines, self._limits_kw = engines, fleet.feeder_limits_kw
        self._places: dict[str, list[int]] = defaultdict(list)
        """Of each feeder's PCs, the cheapest first."""
        limited = [(i, pc) for i, pc in enumerate(fleet.pcs) if pc.feeder in self._limits_kw]
        limited.sort(
            key=lambda x: (x[1].cost_per_hour(x[1].p_max_kw) / (x[1].p_max_kw or 1), x[1].pc_id)
        )
        for place, pc in limited:
            self._places[pc.feeder or ""].append(place)

    def crowded(self, powers_kw: Sequence[float], now: float) -> set[str | None]:
        """The feeders that could not carry both these powers and what may run on for minutes."""
        engines = self._engines
        return {
            name
            for name, places in self._places.items()
            if sum(
                max(powers_kw[i], engines[i].told_kw, engines[i].lingering_kw(now)) for i in places
            )
            > self._limits_kw[name] + _ROUNDING_KW
        }

    def fit(self, powers_kw: list[float], now: float) -> None:
        """Cuts `powers_kw` to what each feeder can carry."""
        for name, places in self._places.items():
            self._shed(places, powers_kw, self._limits_kw[name])
            self._admit(places, powers_kw, self._limits_kw[name], now)

    def _shed(self, places: Sequence[int], powers_kw: list[float], limit_kw: float) -> None:
        """A new fleet can lower a limit under running engines. As many as fit keep their minimum,
        and then share what room is left."""
        engines = self._engines
        running_kw = {i: min(powers_kw[i], engines[i].told_kw) for i in places}
        if sum(running_kw.values()) <= limit_kw + _ROUNDING_KW:
            return
        room_kw, kept = limit_kw, []
        for place in places:
            powers_kw[place] = 0.0
            if running_kw[place] and engines[place].p_min_kw <= room_kw:
                room_kw -= engines[place].p_min_kw
                kept.append(place)
        for place in kept:
            more_kw = min(max(running_kw[place] - engines[place].p_min_kw, 0.0), room_kw)
            powers_kw[place], room_kw = engines[place].p_min_kw + more_kw, room_kw - more_kw

    def _admit(
        self, places: Sequence[int], powers_kw: list[float], limit_kw: float, now: float
    ) -> None:
        """Each start or rise goes as far as there is room. A fall makes room once it is obeyed,
        which for a PC that confirms is when it has."""
        engines, carried_kw = self._engines, {}
        for place in places:
            engine = engines[place]
            told_kw = engine.told_kw
            if not engine.state.must_confirm(engine.confirms):
                told_kw = min(told_kw, powers_kw[place])
            carried_kw[place] = max(told_kw, engine.earlier_kw(now))
        # The room can be below 0, when an engine runs with no order.
        room_kw = limit_kw - sum(carried_kw.values())
        rising = (place for place in places if powers_kw[place] > engines[place].told_kw)
        for place in sorted(rising, key=lambda i: (engines[i].is_people, not engines[i].told_kw)):
            engine, reach_kw = engines[place], round(carried_kw[place] + room_kw, 6)
            if powers_kw[place] > reach_kw + _ROUNDING_KW:
                worth_kw = min(engine.told_kw + least_step_kw(engine), engine.wanted_kw - 1e-3)
                fits = reach_kw >= max(engine.p_min_kw, worth_kw, engine.told_kw + 1e-3)
                is_in_range = engine.told_kw >= engine.p_min_kw
                powers_kw[place] = reach_kw if fits else engine.told_kw * is_in_range
            room_kw -= max(powers_kw[place] - carried_kw[place], 0.0)


def least_step_kw(engine: Engine) -> float:
    """The least change of power that is worth an order: for people, a fifth of their maximum."""
    return 0.2 * engine.p_max_kw if engine.is_people else 1e-3
