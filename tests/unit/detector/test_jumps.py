import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridrelief.detector import jumps
from tests.support.detecting import Detector


def fed(levels_kw, period_s=10, **chosen):
    """An event of 20 MW, open from 60 s; the levels follow from 100 s."""
    detector = Detector(**{"open_after_s": 60, "close_after_s": 300, **chosen})
    for step, shortage_kw in enumerate([20_000] * (100 // period_s) + levels_kw):
        detector.read(step * period_s, shortage_kw)
    return detector


def told(detector):
    return detector.story(until_s=detector.now - 1_800_000_000)


@pytest.mark.parametrize("wrong_kw", [263_000, 20, 0, 20_000_000])
def test_one_wrong_sample_moves_nothing_and_the_operator_is_told(wrong_kw):
    detector = fed([wrong_kw] + [20_000] * 20)
    assert told(detector) == [(60, 20_000)]
    (alarm,) = detector.detection.alarms
    assert (alarm.guard, "did not last" in alarm.detail) == ("jump", True)
    detector.wait_until(800)
    assert detector.guards() == set()


@pytest.mark.parametrize("true_kw", [263_000, 5_000])
def test_a_true_jump_is_followed_in_full_once_it_has_lasted(true_kw):
    detector = fed([true_kw] * 3, confirm_after_s=45)
    assert detector.guards() == {"jump"}
    assert detector.story(until_s=200)[-1] == (145, true_kw)
    assert detector.guards() == set()


def test_a_jump_that_is_a_steady_feeds_last_word_is_not_believed():
    detector = fed([263_000], confirm_after_s=70)
    assert detector.story(until_s=500) == [(60, 20_000)]
    assert detector.guards() == {"jump"}


def test_bad_readings_after_one_of_no_shortage_do_not_close_the_event():
    detector = fed([0])
    for at_s in range(110, 800, 10):
        detector.read(at_s, quality="bad")
    assert told(detector) == [(60, 20_000)]


def test_a_modest_change_is_followed_at_once():
    assert told(fed([23_000, 19_000]))[1:] == [(100, 23_000), (110, 19_000)]


def test_with_no_delay_set_one_reading_acts_at_once():
    assert told(fed([263_000], open_after_s=0)) == [(0, 20_000), (100, 263_000)]


def test_a_wrong_sample_cannot_ride_on_a_true_jump_or_on_an_opening():
    assert told(fed([40_000] * 6 + [263_000, 40_000]))[1:] == [(160, 40_000)]
    detector = Detector(open_after_s=55)
    for step, shortage_kw in enumerate([20_000] * 5 + [263_000, 20_000]):
        detector.read(10 * step, shortage_kw)
    assert detector.story(until_s=70) == [(55, 20_000)]


def test_samples_that_swing_both_ways_never_last():
    assert told(fed([60_000, 2_000] * 20)) == [(60, 20_000)]


def test_a_steep_ramp_is_followed_one_delay_behind():
    story = told(fed([20_000 * 1.3**step for step in range(1, 12)]))
    assert story[-1] == (200, pytest.approx(20_000 * 1.3**5))


def test_a_jump_followed_only_by_bad_readings_is_never_confirmed():
    detector = fed([263_000])
    for at_s in range(110, 400, 10):
        detector.read(at_s, quality="bad")
    assert told(detector) == [(60, 20_000)]


def test_a_feed_that_is_bad_every_other_time_still_confirms_a_jump():
    detector = fed([])
    for at_s in range(100, 200, 10):
        detector.read(at_s, 50_000, quality="bad" if at_s % 20 else "good")
    assert told(detector)[-1] == (160, 50_000)


def test_a_fall_to_nothing_waits_for_confirm_after_s_where_that_is_set():
    assert fed([0], close_after_s=0, confirm_after_s=30).story()[-1] == (130, 0)
    assert fed([0], close_after_s=0).story()[-1] == (100, 0)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.integers(0, 1000), min_size=1, max_size=150), st.booleans())
def test_what_is_kept_is_small_and_always_true(levels_kw, rising):
    levels_kw, at_least = sorted(levels_kw) if rising else levels_kw, ()
    for kw in levels_kw:
        at_least = jumps.extended(at_least, kw, passed_s=1, span_s=100)
    assert len(at_least) <= 32
    assert all(min(levels_kw[-int(lasted_s) - 1 :]) >= kw for lasted_s, kw in at_least)
