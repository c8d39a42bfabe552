import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridrelief.detector import rules
from gridrelief.detector.sources import gap_kw
from gridrelief.epoch import to_time
from gridrelief.messages.reading import Reading
from gridrelief.settings import Settings
from tests.support.detecting import HOUR, T0, Detector


def test_an_event_opens_only_after_the_shortage_has_lasted():
    detector = Detector(open_after_s=60)
    for at_s, shortage_kw in [(0, 300), (30, 0), (40, 300), (70, 320), (130, 0)]:
        detector.read(at_s, shortage_kw)
    assert detector.story() == [(100, 320), (130, 0)]


def test_a_feed_that_flickers_makes_one_event():
    detector = Detector(close_after_s=60)
    for step in range(20):
        detector.read(10 * step, 0 if step % 2 else 300)
    assert detector.story() == [(0, 300), (250, 0)]


def test_delays_are_measured_on_the_feeds_own_clock():
    detector = Detector(open_after_s=60)
    detector.read(0, 300, late_s=400)
    detector.read(1, 300, late_s=340)
    assert detector.story(until_s=2) == [(1, 300)]


def test_only_a_move_beyond_the_deadband_revises_the_event():
    detector = Detector(deadband_kw=5, deadband_percent=2)
    for at_s, shortage_kw in enumerate([100, 105, 95, 106, 1000, 1020, 1021]):
        detector.read(at_s, shortage_kw)
    assert detector.story(until_s=10) == [(0, 100), (3, 106), (4, 1000), (6, 1021)]


@pytest.mark.parametrize(
    ("late_s", "reason"), [(10, "duplicate"), (11, "out_of_order"), (601, "stale"), (-61, "future")]
)
def test_a_reading_from_the_wrong_time_is_ignored(late_s, reason):
    detector = Detector()
    detector.read(0, 300)
    before = detector.detection
    assert detector.read(10, 0, late_s=late_s) == reason
    assert (detector.detection.feed, detector.detection.sources) == (before.feed, before.sources)


@pytest.mark.parametrize(
    ("reading", "relief_kw", "expected_kw"),
    [
        ({"demand_kw": 1000, "supply_kw": 1000}, 0, 70),
        ({"demand_kw": 1000, "supply_kw": 1070}, 99, 0),
        ({"metered_kw": 800, "supply_kw": 900}, 200, 170),
        ({"shortage_kw": 0}, 0, 0),
        ({"shortage_kw": 300}, 99, 300),
    ],
)
def test_reserve_is_added_to_demand_and_relief_to_metered_load(reading, relief_kw, expected_kw):
    chosen = Settings(reserve_margin_kw=20, reserve_margin_percent=5)
    assert gap_kw(Reading(**reading), chosen, relief_kw) == expected_kw


def test_a_silent_feed_holds_the_event_for_hold_s_after_its_last_reading():
    detector = Detector(hold_s=1000)
    detector.read(0, 300)
    detector.read(100, 300)
    assert detector.story() == [(0, 300), (1100, 0)]


def test_a_steady_feed_moves_the_end_ahead_without_a_revision_for_each_reading():
    detector = Detector(hold_s=1000)
    for at_s in range(0, 5000, 10):
        detector.read(at_s, 300)
        assert detector.events[-1].ends_at.timestamp() - detector.now >= 490
    assert len(detector.events) <= 11


def test_a_declaration_runs_for_its_window():
    detector = Detector()
    detector.declare(0, 300, starts_s=16 * HOUR, hours=4)
    assert detector.story() == [(16 * HOUR, 300), (20 * HOUR, 0)]
    assert detector.events[0].ends_at == to_time(T0 + 20 * HOUR)


def test_declaring_again_changes_the_shortage_and_keeps_the_end():
    detector = Detector()
    detector.declare(0, 300, hours=2)
    detector.declare(HOUR, 200)
    assert detector.story() == [(0, 300), (HOUR, 200), (2 * HOUR, 0)]


def test_declaring_fewer_hours_brings_the_end_forward():
    detector = Detector()
    detector.declare(0, 300, hours=4)
    detector.declare(HOUR, 300, hours=1)
    assert detector.events[-1].ends_at == to_time(T0 + 2 * HOUR)


def test_a_scheduled_step_takes_over_within_one_event():
    detector = Detector()
    detector.declare(0, 300, hours=2)
    detector.declare(1, 100, starts_s=HOUR, hours=2)
    assert detector.story() == [(0, 300), (HOUR, 100), (3 * HOUR, 0)]
    assert len({event.event_id for event in detector.events}) == 1


def test_declaring_the_same_start_again_replaces_it():
    detector = Detector()
    detector.declare(0, 300, starts_s=HOUR, hours=4)
    detector.declare(1, 200, starts_s=HOUR, hours=1)
    assert detector.story() == [(HOUR, 200), (2 * HOUR, 0)]


def test_the_larger_of_declared_and_detected_is_the_shortage():
    detector = Detector()
    detector.read(0, 100)
    detector.declare(10, 300, hours=1)
    detector.read(20, 450)
    detector.read(30, 0)
    assert detector.story() == [(0, 100), (10, 300), (20, 450), (30, 300), (10 + HOUR, 0)]
    assert [event.source for event in detector.events[:3]] == ["detected", "declared", "detected"]
    assert len({event.event_id for event in detector.events}) == 1


def test_end_overrules_the_feed_until_it_clears():
    detector = Detector()
    detector.read(0, 300)
    detector.end(10)
    for at_s, shortage_kw in [(20, 400), (30, 0), (40, 200)]:
        detector.read(at_s, shortage_kw)
    assert detector.story(until_s=50) == [(0, 300), (10, 0), (40, 200)]


def test_end_cannot_hide_a_lasting_shortage_for_longer_than_mute_s():
    detector = Detector(mute_s=100)
    detector.read(0, 300)
    detector.end(10)
    detector.read(60, 400)
    assert detector.story(until_s=200) == [(0, 300), (10, 0), (110, 400)]


def test_end_leaves_later_declarations_unless_nothing_is_open():
    detector = Detector()
    detector.declare(0, 100, hours=1)
    detector.declare(1, 200, starts_s=2 * HOUR, hours=1)
    detector.declare(2, 300, starts_s=4 * HOUR, hours=1)
    detector.end(10)
    detector.end(20)
    assert detector.story() == [(0, 100), (10, 0), (4 * HOUR, 300), (5 * HOUR, 0)]


def test_ending_an_event_that_has_passed_leaves_the_next_alone():
    detector = Detector()
    detector.declare(0, 100, hours=1)
    detector.declare(2 * HOUR, 200, hours=1)
    detector.end(2 * HOUR + 1, event_id=detector.events[0].event_id)
    assert detector.detection.event.shortage_kw == 200


def test_an_order_handled_after_a_later_reading_does_not_turn_time_back():
    detector = Detector()
    detector.read(10, 100)
    detector.end(9)
    detector.declare(9.5, 400)
    assert detector.events[-1].starts_at >= detector.events[0].starts_at


def test_cancelling_a_declaration_leaves_detection_alone():
    detector = Detector()
    detector.read(0, 100)
    detector.declare(1, 300)
    detector.end(2, declaration_id="d300")
    assert detector.story(until_s=3) == [(0, 100), (1, 300), (2, 100)]


_actions = st.tuples(
    st.sampled_from([0, 1, 50, 700, 4000]),
    st.sampled_from(["read", "declare", "schedule", "end"]),
    st.sampled_from([0, 100, 100.5, 300]),
)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(_actions, max_size=25))
def test_whatever_happens_events_open_revise_and_close_in_order(actions):
    detector, at_s = Detector(open_after_s=30, close_after_s=60), 0
    for wait_s, action, shortage_kw in actions:
        at_s += wait_s
        if action == "read":
            detector.read(at_s, shortage_kw)
        elif action == "end":
            detector.end(at_s)
        else:
            detector.declare(at_s, shortage_kw + 1, at_s + 900 if action == "schedule" else None, 1)
    detector.story()

    last = None
    for event in detector.events:
        if last is None or last.status == "closed":
            assert (event.status, event.revision) == ("opened", 1)
            assert last is None or event.event_id != last.event_id
        else:
            assert (event.event_id, event.revision) == (last.event_id, last.revision + 1)
            assert event.caused_at <= last.ends_at, "an open event never lapses"
        assert (event.shortage_kw == 0) == (event.status == "closed")
        last = event
    assert detector.detection.event is None
    assert rules.next_timer(detector.detection, detector.now, detector.settings) == math.inf
