"""For each guard: a day that needs it, and a way to switch it off."""

from dataclasses import replace
from typing import NamedTuple

from gridrelief.detector import metered, sources
from gridrelief.dispatcher import rules
from gridrelief.dispatcher.deciding import decider, handover, observe
from gridrelief.dispatcher.hearing import paths
from gridrelief.policy import to_model
from tests.plant.days import BLIP_AT, DAY_S, TICK_S, Mishap, ordinary_day


class Trial(NamedTuple):
    day: object
    patches: tuple = ()
    """Each is a module or a class, a name in it, and what to put there."""
    options: dict = {}  # noqa: RUF012
    """For `play`."""


def _day(seed, kind, **changes):
    plain = {"has_backup": kind.endswith("lies"), "has_limits": kind == "stuck at 0"}
    return replace(ordinary_day(seed, kind), **plain | changes)


def _without(*fields):
    return {"edit_reading": lambda reading: {k: v for k, v in reading.items() if k not in fields}}


def _believing_every_load(last, load_kw, supply_kw, relief_kw, now):
    return metered.MeteredLoad(load_kw, now, relief_kw, relief_kw, load_kw, relief_kw)


def _believing_every_date(last, dated_at, heard_at):
    return sources.replace(last, dated_at=dated_at, read_at=dated_at, heard_at=heard_at)


def _fitting_exactly(*arguments):
    return to_model.model_policy(*arguments) | {"allow_surplus": False}


def trials(seed):
    early = Mishap("clock ahead", BLIP_AT + 20, float("inf"))
    calm = _day(seed, "supply of 0", mishaps=())
    opens_s = TICK_S * next(i for i in range(300, 3000) if calm.gap_kw[i] > 0.1 * max(calm.gap_kw))
    frozen = Mishap("frozen load", opens_s + 60, opens_s + 2700)
    watts = Mishap("meter in W", opens_s, DAY_S, frozenset(site.pc_id for site in calm.sites[::3]))
    unread = _day(seed, "unread orders", form="demand")
    flexible = tuple(replace(site, p_min_kw=0.6 * site.p_max_kw) for site in calm.sites)
    return {
        "jump": Trial(_day(seed, "supply of 0"), options={"confirm_after_s": 0}),
        "limits": Trial(_day(seed, "stuck at 0"), options={"areas": None}),
        "quality": Trial(_day(seed, "bad quality"), options=_without("quality")),
        "sources": Trial(_day(seed, "primary lies"), [(sources, "_is_outvoted", lambda *_: False)]),
        "clock": Trial(
            _day(seed, "clock ahead", mishaps=(early,)),
            [(sources, "_timed", _believing_every_date)],
        ),
        "frozen load": Trial(
            _day(seed, "frozen load", mishaps=(frozen,)),
            [(metered, "follow", _believing_every_load)],
        ),
        "impossible meter": Trial(
            _day(seed, "meter in W", form="metered", mishaps=(watts,)),
            [(rules, "why_impossible", lambda *_: None)],
        ),
        "shared silence": Trial(
            _day(seed, "console away", mishaps=(Mishap("console away", 9000, 9300),)),
            [(paths, "MANY", 10**9)],
        ),
        "evidence": Trial(
            replace(unread, sites=tuple(replace(site, confirms=False) for site in unread.sites)),
            [(observe.Engine, "known_kw", lambda engine, _: engine.told_kw)],
        ),
        "handover": Trial(
            replace(calm, sites=flexible),
            [(handover, name, lambda *_: None) for name in ("pace", "fill_in")],
        ),
        "surplus": Trial(
            replace(
                calm, sites=calm.sites[:10], gap_kw=tuple(kw / 5 for kw in calm.gap_kw), noise_kw=0
            ),
            [(decider, "model_policy", _fitting_exactly)],
        ),
    }
