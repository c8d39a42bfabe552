"""Scheduled shortages, and the breaks between them, through both services' rules."""

import random

import pytest

from gridrelief.state.commands import SetAvailability
from tests.support.rules import BothRules
from tests.unit.dispatcher.test_moves import delivered_kw, pc


def declared(fleet, *shortages, **settings):
    """Each shortage is its kW, its start and its end."""
    both = BothRules(fleet, **settings)
    for kw, starts_s, ends_s in shortages:
        both.detector.declare(0, kw, starts_s=starts_s, hours=(ends_s - starts_s) / 3600)
    return both


def delivered_at(both, at_s):
    both.powers_at(at_s)
    return delivered_kw(both.rehearsal)


def starts(both):
    return sum(event.starts for event in both.rehearsal.events.values())


def resting_pair():
    return [pc(name, 100, 100, a1, min_off_s=1800) for name, a1 in (("a", 10), ("b", 11))]


def test_a_short_break_after_a_dip_stops_no_engine_that_would_have_to_rest():
    both = declared(resting_pair(), (200, 100, 3700), (90, 3700, 4600), (199, 4630, 8000))
    assert (delivered_at(both, 4631), starts(both)) == (200, 2)


@pytest.mark.parametrize("mode", ["automatic", "approval"])
def test_nor_does_a_small_detected_shortage_in_the_break(mode):
    both = declared(resting_pair(), (200, 100, 3700), (199, 4300, 8000), mode=mode)
    both.detector.read(3500, 60)
    assert (delivered_at(both, 4301), starts(both)) == (200, 2)


def test_nor_does_a_dip_in_a_detected_shortage_before_a_declared_one():
    both = declared(resting_pair(), (200, 2000, 5000))
    for at_s in range(1, 2000, 60):
        both.detector.read(at_s, 200 if at_s < 1200 else 90)
    assert (delivered_at(both, 2001), starts(both)) == (200, 2)


def test_an_engine_starting_for_a_later_rise_is_not_counted_on_before_it():
    fleet = [pc("slow", 200, 200, 11, start_s=300), pc("quick", 0, 200, 13)]
    both = declared(fleet, (66, 1000, 1180), (217, 1230, 3000))
    assert [delivered_at(both, at_s) for at_s in (1001, 1231)] == [66, 217]


def test_an_engine_starting_for_the_present_shortage_is_not_stopped_by_a_rise_at_short_notice():
    feeder = {"feeder": "f", "feeder_limit_kw": 100}
    fleet = [pc("a", 100, 100), pc("b", 100, 100, 11, start_s=300, **feeder)]
    both = BothRules([*fleet, pc("c", 50, 50, 12, **feeder)])
    both.detector.read(0, 150)
    both.detector.declare(50, 170, starts_s=150, hours=1)
    assert (delivered_at(both, 301), starts(both)) == (200, 2)


def test_an_engine_starting_for_a_rise_keeps_its_feeders_room():
    feeder = {"feeder": "f", "feeder_limit_kw": 100}
    fleet = [pc("slow", 100, 100, start_s=300, **feeder), pc("beside", 50, 50, 11, **feeder)]
    both = declared([*fleet, pc("elsewhere", 50, 50, 12)], (100, 1000, 2000))
    both.detector.read(800, 50)
    assert both.powers_at(801) == [100, 0, 50]
    assert (delivered_at(both, 1001) >= 100, starts(both)) == (True, 2)


@pytest.mark.parametrize(
    ("notice_s", "kw", "power_kw"),
    [(700, 100, [100, 0]), (100, 100, [0, 100]), (100, 200, [100, 100])],
)
def test_at_short_notice_a_dearer_engine_that_can_be_ready_comes_first(notice_s, kw, power_kw):
    fleet = [pc("slow", 100, 100, start_s=600), pc("quick", 100, 100, 12, start_s=60)]
    both = declared(fleet, (kw, notice_s, 4000))
    assert delivered_at(both, notice_s + 0.1) == 100
    assert both.powers_at(3000) == power_kw


def test_under_commit_all_a_coming_rise_starts_nobody_for_the_present():
    fleet = [pc("a", 30, 100), pc("b", 15, 50, 11), pc("slow", 200, 200, 12, start_s=600)]
    both = declared(fleet, (90, 1000, 2000), (95, 2000, 3000), commit="all")
    assert (both.powers_at(1999), starts(both)) == ([90, 0, 0], 1)


def test_a_shadow_plan_runs_on_through_a_break_as_a_live_one_would():
    both = declared(resting_pair(), (200, 100, 1000), (199, 1500, 3000), mode="shadow")
    both.powers_at(1200)
    assert [both.rehearsal.state(name).planned_kw for name in "ab"] == [100, 100]


def test_an_engine_that_drops_out_in_a_break_is_replaced_in_time_and_no_sooner():
    fleet = [pc("a", 100, 100, min_off_s=1800), pc("b", 100, 100, 11, start_s=120)]
    both = declared(fleet, (100, 200, 1000), (99, 2500, 4000))
    both.powers_at(1100)
    both.rehearsal.command(SetAvailability(pc_id="a", available=False))
    assert both.powers_at(2370) == [0, 0]
    assert delivered_at(both, 2500.1) == 100
    assert not any(sample.unserved_kw for sample in both.rehearsal.samples)


def test_a_staggered_release_does_not_wait_for_minimum_runs_that_outlast_it():
    fleet = [pc(str(n), 100, 100, 10 + n, min_run_s=3600) for n in range(5)]
    both = declared(fleet, (500, 1, 2700), release_s=600)
    assert [delivered_at(both, at_s) for at_s in range(2710, 3400, 120)] == [
        500,
        400,
        300,
        200,
        100,
        0,
    ]


@pytest.mark.parametrize("commit", ["all", "as-needed"])
def test_every_scheduled_shortage_is_delivered_from_its_first_second(commit):
    for seed in range(150):
        chance, fleet = random.Random(seed), []
        for number in range(chance.randint(2, 5)):
            kw = chance.choice([50, 100, 200])
            terms = {"a2": chance.choice([0, 0, 0.01]), "start_s": chance.choice([0, 60, 300])}
            terms["min_off_s"] = chance.choice([0, 0, 600])
            least_kw = kw * chance.choice([0, 0.3, 1, 1])
            fleet.append(pc(str(number), least_kw, kw, chance.randint(10, 14), **terms))
        shortages, at_s = [], 1000
        for _ in range(3):
            kw = chance.uniform(0.1, 0.95) * sum(each.p_max_kw for each in fleet)
            shortages.append((kw, at_s, at_s := at_s + chance.choice([180, 900])))
            at_s += chance.choice([0, 10, 200, 1200])
        both = declared(fleet, *shortages, commit=commit, release_s=chance.choice([0, 600]))
        for kw, starts_s, ends_s in shortages:
            for at_s in (starts_s + 0.1, starts_s + 70, ends_s - 1):
                assert delivered_at(both, at_s) >= kw - 0.01, (seed, at_s)
