"""A synthetic grid whose metered load falls as engines start, against the real rules."""

import random
from collections import deque

import pytest

from gridrelief.detector import rules
from gridrelief.detector.relief import ReliefTimeline
from gridrelief.epoch import to_time
from gridrelief.gateway.engine import SimulatedEngine
from gridrelief.messages.reading import Reading
from gridrelief.state.commands import End, SetReachability
from gridrelief.state.detection import Detection
from tests.support.dispatching import T0, Rehearsal
from tests.support.system import table_one

STEP_S, DEMAND_KW, NOISE_KW = 10, 10_000, 5
RAMP_S = 20


class Grid:
    """Engines act on an order RAMP_S late, start `engines_late_s` after that, and obey leases."""

    def __init__(self, seed=0, feed_late_s=0, engines_late_s=0, start_s=0, meters=False, **chosen):
        chosen = {"open_after_s": 60, "close_after_s": 300, "deadband_kw": 25, **chosen}
        self.dispatcher = Rehearsal(table_one(start_s=start_s), **chosen)
        self.engines = {pc_id: SimulatedEngine(engines_late_s) for pc_id in "12345"}
        self.events, self.deaf = [], set()
        self.adds_back = self.dispatcher_is_up = True
        self._noise, self._feed_late_s, self._meters = random.Random(seed), feed_late_s, meters
        self._detection, self._timeline = Detection("default"), ReliefTimeline()
        self._readings, self._orders, self._unread = deque(), deque(), []
        self._leases = dict.fromkeys(self.engines, 0)

    def run(self, duration_s, shortage_kw):
        """Returns the engines' real output at each step."""
        return [self._step(shortage_kw) for _ in range(duration_s // STEP_S)]

    def end(self):
        command, dispatcher = End(area="default"), self.dispatcher
        self._take(rules.on_command(self._detection, command, dispatcher.now, dispatcher.settings))

    @property
    def levels_kw(self):
        return list(dict.fromkeys(event.shortage_kw for event in self.events))

    @property
    def event_count(self):
        return len({event.event_id for event in self.events})

    def _step(self, shortage_kw):
        self._drive_engines()
        self._pass(STEP_S / 2)
        now = self.dispatcher.now
        output_kw = sum(engine.output_kw(now) for engine in self.engines.values())
        metered_kw = DEMAND_KW - output_kw + self._noise.gauss(0, NOISE_KW)
        self._readings.append(
            (now, Reading(metered_kw=metered_kw, supply_kw=DEMAND_KW - shortage_kw))
        )
        self._timeline.extend(self.dispatcher.samples)
        self.dispatcher.samples.clear()
        if self._readings[0][0] + self._feed_late_s <= now:
            self._detect(*self._readings.popleft())
        self._pass(STEP_S / 2)
        return output_kw

    def _drive_engines(self):
        dispatcher, now = self.dispatcher, self.dispatcher.now
        heard = [dispatcher.state(pc_id) for pc_id in self.engines if pc_id not in self.deaf]
        self._orders.append({state.pc_id: (state.power_kw, state.lease_ends_at) for state in heard})
        orders = self._orders.popleft() if len(self._orders) > RAMP_S / STEP_S else {}
        for pc_id, engine in self.engines.items():
            power_kw, self._leases[pc_id] = orders.get(
                pc_id, (engine.target_kw, self._leases[pc_id])
            )
            engine.command(power_kw * (now < self._leases[pc_id]), now)
            if self._meters and dispatcher.state(pc_id).power_kw:
                dispatcher.report(pc_id, "metered", power_kw=engine.output_kw(now))

    def _detect(self, read_at, reading):
        detection, now, settings = self._detection, self.dispatcher.now, self.dispatcher.settings
        relief_at = self._timeline.range_kw if self.adds_back else lambda *_: (0, 0)
        dated = reading.model_copy(update={"at": to_time(read_at)})
        outcome, step = rules.on_reading(detection, dated, now, now, relief_at, settings)
        assert outcome == "accepted"
        self._take(step)

    def _take(self, step):
        self._detection, event = step
        if event:
            self.events.append(event)
            self._unread.append(event)
        if self.dispatcher_is_up:
            self.dispatcher.step(self.dispatcher.dispatch.on_event, *self._unread)
            self._unread.clear()

    def _pass(self, seconds):
        if self.dispatcher_is_up:
            self.dispatcher.wait(seconds)
        else:
            self.dispatcher.now += seconds


LATE = {"feed_late_s": 300, "engines_late_s": 300, "start_s": 300}
GRIDS = {
    "readings five minutes late": {"feed_late_s": 300},
    "engines five minutes late": {"engines_late_s": 300, "start_s": 300},
    "both late": LATE,
    "both late, with meters": {**LATE, "meters": True},
    "engines quicker than their start_s": {"engines_late_s": 40, "start_s": 300},
    "late engines known by settle_s": {"engines_late_s": 300, "settle_s": 330},
    "late engines known by meters": {"engines_late_s": 300, "meters": True, "derate_after_s": 400},
    "an engine that never starts": {"feed_late_s": 300, "meters": True},
}


def near(expected_kw):
    return pytest.approx(expected_kw, abs=4 * NOISE_KW)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(GRIDS)))
def test_one_event_with_no_oscillation_or_runaway_that_closes_when_supply_returns(seed, name):
    grid = Grid(seed, **GRIDS[name])
    if "never" in name:
        grid.engines["3"].max_kw = 0
    assert not any(grid.run(300, -100))
    assert all(kw == near(250) for kw in grid.run(2400, 250)[80:])
    assert all(kw == near(350) for kw in grid.run(2400, 350)[40:])
    assert not any(grid.run(900, -100)[65:])
    assert (grid.event_count, grid.levels_kw) == (1, near([250, 350, 0]))
    assert 5400 <= grid.events[-1].ends_at.timestamp() - T0 <= 5720


def test_without_the_add_back_the_same_grid_oscillates():
    grid = Grid(feed_late_s=300)
    grid.adds_back = False
    grid.run(4800, 250)
    assert len(grid.levels_kw) > 10


def test_engines_running_down_after_an_end_do_not_reopen_the_event():
    grid = Grid(open_after_s=0, close_after_s=0)
    grid.run(300, 250)
    grid.end()
    assert not any(grid.run(1500, 250)[3:])
    assert grid.event_count == 1


def test_a_pc_that_runs_on_because_it_cannot_hear_its_stop_does_not_hide_the_shortage():
    grid = Grid(open_after_s=0, close_after_s=0)
    grid.run(170, 50)
    (running,) = [pc_id for pc_id, engine in grid.engines.items() if engine.target_kw]
    grid.deaf.add(running)
    grid.dispatcher.command(SetReachability(pc_id=running, reachable=False))
    assert grid.run(900, 50)[-1] == near(50)
    assert (grid.event_count, grid.levels_kw) == (1, near([50]))


def test_relief_that_lapsed_while_the_dispatcher_was_down_is_not_added_back():
    grid = Grid(close_after_s=0)
    grid.run(300, 250)
    grid.dispatcher_is_up = False
    assert grid.run(600, 250)[-1] == 0
    grid.run(100, -50)
    grid.dispatcher_is_up = True
    assert not any(grid.run(300, -50))
    assert (grid.event_count, grid.levels_kw) == (1, near([250, 0]))
