"""A fixed few of the shifts that `make plant` draws, and proof that their checks can fail."""

import pytest

from gridrelief.dispatcher.deciding import feeders, handover, limits, need, reconcile
from tests.plant import facts
from tests.plant.__main__ import FAILED
from tests.plant.shifts import shift
from tests.plant.story import story
from tests.plant.verdicts import GATE, judged, shrunk

SEEDS = [*range(1, 25), *(pytest.param(seed, marks=pytest.mark.long) for seed in FAILED)]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_shift_breaks_no_rule(seed):
    verdict = judged(day := shift(seed))
    assert not verdict.breaches, story(day, verdict)


def test_a_seed_replays_exactly():
    first, again = (judged(shift(5)).story for _ in range(2))
    assert first == again
    assert any(type(fact) is facts.Orders for _, fact in first)


def first_failing(first):
    seeds = range(first, first + 100)
    return next((seed, verdict) for seed in seeds if (verdict := judged(shift(seed))).breaches)


ANY_MODE = dict.fromkeys(need.PERMITS, need.PERMITS["automatic"])
FAULTS = {
    "it is resting": (1, limits, "rested_at", lambda engine: 0.0),
    "past its fuel": (1, limits, "RESERVE_S", -600.0),
    "feeder has no room": (29, feeders.Feeders, "fit", lambda *_: None),
    "held, unapproved": (5, reconcile, "PERMITS", ANY_MODE),
}
"""By the gate's reason: a seed from which to look, and the fault to plant."""


@pytest.mark.parametrize("reason", FAULTS)
def test_the_gate_withholds_what_a_fault_in_the_planner_would_order(reason, monkeypatch):
    first, *patch = FAULTS[reason]
    monkeypatch.setattr(*patch)
    _, verdict = first_failing(first)
    assert any(each.rule == GATE and reason in each.words for each in verdict.breaches)
    assert not verdict.rules & {1, 2, 3}
    assert not any("is started" in each.words for each in verdict.breaches if each.rule == 4)


def test_a_failing_shift_shrinks_to_a_short_story(monkeypatch):
    monkeypatch.setattr(handover, "pace", lambda *_: None)
    seed, verdict = first_failing(66)
    assert verdict.rules == {6}
    day = shrunk(whole := shift(seed), 6)
    assert len(day.actions) + len(day.sites) <= 6 < len(whole.actions) + len(whole.sites)
    assert "BREACH of rule 6" in story(day, judged(day)).splitlines()[-1]
