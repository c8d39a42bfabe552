"""A metered load against the relief that should move it."""

import random

import pytest

from tests.support.detecting import Detector

SUPPLY_KW = 100_000


def closed_loop(load_kw, until_s=900, **chosen):
    """Relief follows the event 30 s later. `load_kw(at_s, relief_kw)` is what the meter says."""
    detector, ordered_kw = Detector(deadband_percent=10, stale_after_s=300, **chosen), [0] * 3
    for at_s in range(0, until_s, 10):
        relief_kw = ordered_kw[-3]
        detector.relief_kw = min(ordered_kw[-3:]), max(ordered_kw[-3:])
        detector.read(at_s, metered_kw=load_kw(at_s, relief_kw), supply_kw=SUPPLY_KW)
        ordered_kw.append(detector.detection.detected_kw)
    return detector, max(ordered_kw)


@pytest.mark.parametrize("noise_kw", [0, 300])
def test_a_load_that_does_not_answer_relief_holds_the_shortage_and_raises_an_alarm(noise_kw):
    noise = random.Random(1)
    detector, peak_kw = closed_loop(lambda *_: 110_000 + noise.gauss(0, noise_kw))
    assert peak_kw == pytest.approx(10_000, abs=4 * noise_kw)
    assert detector.guards() == {"frozen"}
    assert detector.detection.feed_is_stale(detector.now)


@pytest.mark.parametrize("seed", range(5))
def test_noise_of_a_seventh_of_the_shortage_is_not_taken_for_an_answer(seed):
    noise = random.Random(seed)
    detector, peak_kw = closed_loop(
        lambda *_: 110_000 + noise.gauss(0, 1500), until_s=1800, open_after_s=70
    )
    assert peak_kw < 20_000
    assert "frozen" in detector.guards()


@pytest.mark.parametrize("wrong_kw", [0, 110, 220_000])
def test_one_wrong_sample_in_a_frozen_load_is_no_answer(wrong_kw):
    safe = {"open_after_s": 70, "confirm_after_s": 70}
    detector, peak_kw = closed_loop(lambda at_s, _: wrong_kw if at_s == 500 else 110_000, **safe)
    assert peak_kw == detector.detection.detected_kw == 10_000


def test_a_load_that_answers_again_is_followed_again():
    detector, _ = closed_loop(
        lambda at_s, relief_kw: 110_000 if at_s < 600 else 115_000 - relief_kw
    )
    assert (detector.detection.detected_kw, detector.guards()) == (15_000, set())


def test_a_feed_that_updates_slowly_is_no_fault():
    shown = {}
    detector, peak_kw = closed_loop(
        lambda at_s, relief_kw: shown.setdefault(at_s // 240, 110_000 - relief_kw), until_s=3000
    )
    assert (peak_kw, detector.detection.detected_kw) == (10_000, 10_000)
    assert not detector.detection.alarms


def test_a_live_load_that_freezes_while_engines_are_on_their_way_starts_no_more():
    def load_kw(at_s, _):
        return 90_000 + at_s if at_s < 200 else 110_000 if at_s < 220 else 105_000

    detector, peak_kw = closed_loop(load_kw)
    assert (peak_kw, detector.guards()) == (10_000, {"frozen"})


def test_a_change_of_supply_is_followed_while_the_load_is_frozen():
    detector, _ = closed_loop(lambda *_: 110_000)
    detector.read(900, metered_kw=110_000, supply_kw=SUPPLY_KW - 5000)
    assert detector.detection.detected_kw == 15_000


def test_demand_that_rises_as_fast_as_the_relief_is_not_mistaken_for_a_freeze():
    detector, _ = closed_loop(lambda at_s, relief_kw: 101_000 + 20 * at_s - relief_kw)
    assert detector.detection.detected_kw > 16_000
    assert not detector.guards()
