"""A synthetic grid whose metered load falls as engines start, against the real rules."""

import random
from collections import deque

import pytest

from gridrelief.detector import rules
from gridrelief.detector.relief import ReliefTimeline
from gridrelief.gateway.engine import SimulatedEngine
from gridrelief.messages.reading import Reading
from gridrelief.messages.watch import Watch
from tests.support.dispatching import T0, Rehearsal
from tests.support.system import table_one

STEP_S, DEMAND_KW, NOISE_KW = 10, 10_000, 5
BEGINS_S, DEEPENS_S, RETURNS_S, ENDS_S = 300, 3000, 5400, 6300
CHOSEN = {"open_after_s": 60, "close_after_s": 300, "deadband_kw": 25}


def true_shortage_kw(at_s):
    if not BEGINS_S <= at_s < RETURNS_S:
        return -100
    return 250 if at_s < DEEPENS_S else 350


def simulate(
    fleet, seed, feed_late_s=0, engines_late_s=0, meters=False, dead=(), add_back=True, **chosen
):
    """Returns the events, and the engines' real output at each step."""
    noise = random.Random(seed)
    dispatcher = Rehearsal(fleet, **CHOSEN, **chosen)
    settings = dispatcher.settings
    engines = {pc.pc_id: SimulatedEngine(engines_late_s) for pc in fleet}
    for pc_id in dead:
        engines[pc_id].max_kw = 0
    watch, timeline, on_the_way, events, output_kw = (
        Watch("default"),
        ReliefTimeline(),
        deque(),
        [],
        {},
    )

    for at_s in range(0, ENDS_S, STEP_S):
        now = dispatcher.now
        for pc_id, engine in engines.items():
            engine.command(dispatcher.unit(pc_id).power_kw, now)
            if meters and engine.target_kw:
                dispatcher.report(pc_id, "metered", power_kw=engine.output_kw(now))
        dispatcher.wait(STEP_S / 2)
        now = dispatcher.now
        output_kw[at_s] = sum(engine.output_kw(now) for engine in engines.values())
        supply_kw = DEMAND_KW - true_shortage_kw(at_s)
        metered_kw = DEMAND_KW - output_kw[at_s] + noise.gauss(0, NOISE_KW)
        on_the_way.append((now, Reading(metered_kw=metered_kw, supply_kw=supply_kw)))

        timeline.extend(dispatcher.samples)
        dispatcher.samples.clear()
        while on_the_way and on_the_way[0][0] + feed_late_s <= now:
            measured_at, reading = on_the_way.popleft()
            read_at = measured_at + settings.feed_delay_s
            relief_kw = timeline.range_kw(read_at - settings.feed_delay_s) if add_back else (0, 0)
            shortage_kw = rules.metered_shortage_of(reading, settings, relief_kw, watch)
            assert rules.why_ignored(watch, read_at, now, now, settings) is None
            watch, event = rules.on_reading(watch, shortage_kw, read_at, now, settings)
            if event:
                events.append(event)
                dispatcher.step(dispatcher.dispatch.on_event, event)
        dispatcher.wait(T0 + at_s + STEP_S - dispatcher.now)
    return events, output_kw


GRIDS = {
    "readings five minutes late": {"feed_late_s": 300},
    "late readings dated on arrival": {"feed_late_s": 300, "feed_delay_s": 300},
    "engines five minutes late": {"engines_late_s": 300, "start_s": 300},
    "both late": {"feed_late_s": 300, "engines_late_s": 300, "start_s": 300},
    "both late, with meters": {
        "feed_late_s": 300,
        "engines_late_s": 300,
        "start_s": 300,
        "meters": True,
    },
    "late engines known only by their meters": {
        "engines_late_s": 300,
        "meters": True,
        "derate_after_s": 400,
    },
    "engines quicker than their start_s": {"engines_late_s": 40, "start_s": 300},
    "late engines known only by settle_s": {"engines_late_s": 300, "settle_s": 320},
    "an engine that never starts": {"feed_late_s": 300, "meters": True, "dead": ["3"]},
}


@pytest.mark.parametrize(("seed", "grid"), list(enumerate(GRIDS)))
def test_one_event_with_no_oscillation_or_runaway_that_closes_when_supply_returns(grid, seed):
    options = dict(GRIDS[grid])
    events, output_kw = simulate(table_one(start_s=options.pop("start_s", 0)), seed, **options)

    assert len({event.event_id for event in events}) == 1
    levels_kw = list(dict.fromkeys(event.shortage_kw for event in events))
    assert levels_kw == pytest.approx([250, 350, 0], abs=4 * NOISE_KW)
    for at_s in [
        *range(BEGINS_S + 800, DEEPENS_S, STEP_S),
        *range(DEEPENS_S + 400, RETURNS_S, STEP_S),
    ]:
        assert output_kw[at_s] == pytest.approx(true_shortage_kw(at_s), abs=4 * NOISE_KW)
    assert events[-1].status == "closed"
    assert 300 <= events[-1].ends_at.timestamp() - T0 - RETURNS_S <= 620
    assert output_kw[ENDS_S - STEP_S] == 0


def test_without_the_add_back_the_same_grid_oscillates():
    events, _ = simulate(table_one(), seed=1, feed_late_s=300, add_back=False)
    assert len({event.shortage_kw for event in events}) > 10
