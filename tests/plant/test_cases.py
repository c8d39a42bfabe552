"""Shifts that once broke a rule, each played under the referee."""

import csv
import math
from dataclasses import replace

import pytest

from tests.plant import facts
from tests.plant.acts import SERVICES
from tests.plant.days import Action, Day, Site
from tests.plant.story import story
from tests.plant.verdicts import judged
from tests.support.paths import SHARED

HOUR = 3600


def gateway(number, price, size_kw=100, **terms):
    return replace(Site(f"pc{number}", size_kw, size_kw, price), **terms)


def people(number, price, size_kw=100, **terms):
    return gateway(number, price, size_kw, transport="people", confirms=True, **terms)


class Shift:
    """Plays the actions, each a time, a kind and its terms, and asserts that no rule is broken."""

    def __init__(self, sites, *actions, feed=None, hours=5, **settings):
        """`feed` gives the shortage at a time."""
        gap_kw = tuple(feed(at_s) if feed else -1 for at_s in range(0, hours * HOUR, 60))
        acts = tuple(Action(at_s, kind, tuple(terms)) for at_s, kind, *terms in actions)
        terms = {"period_s": 60 * bool(feed), "tick_s": 60, "schedules": 3}
        day = Day(0, tuple(sites), gap_kw, 10**6, actions=acts, settings=settings, **terms)
        verdict = judged(day)
        assert not verdict.breaches, story(day, verdict)
        self._story = verdict.story

    def _facts(self, kind):
        return [(at_s, fact) for at_s, fact in self._story if type(fact) is kind]

    def orders(self, pc_id):
        """When its power changed, and to what."""
        found = [(0, 0)]
        for at_s, step in self._facts(facts.Orders):
            for order in step.orders:
                if order.pc_id == pc_id and order.power_kw != found[-1][1]:
                    found.append((round(at_s), order.power_kw))
        return found[1:]

    def texts(self, pc_id):
        return [each.words for _, each in self._facts(facts.Message) if each.pc_id == pc_id]

    def headlines(self, pc_id):
        return [each.split()[0].rstrip(".") for each in self.texts(pc_id)]

    def said(self, word):
        return [each.pc_id for _, each in self._facts(facts.Said) if each.word == word]


def test_accepting_an_order_that_ends_with_the_tank_brings_no_other():
    shift = Shift([people(0, 5, 1000, energy_kwh=520)], feed=lambda _: 1000, hours=1)
    assert shift.headlines("pc0") == ["START", "STOP"]


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public data is in ../shared")
def test_a_new_schedule_swaps_nobody():
    rows = list(csv.DictReader((SHARED / "data/day_fleet.csv").read_text().splitlines()))[:30]
    sites = [
        people(n, float(row["a1"]), float(row["p_max_kw"]), energy_kwh=float(row["energy_kwh"]))
        for n, row in enumerate(rows)
    ]
    shift = Shift(sites, (10, "declare", 60_000, 6), (400, "change", 70_000), hours=1)
    stops_s = [at_s for each in sites for at_s, kw in shift.orders(each.pc_id) if not kw]
    assert min(stops_s, default=math.inf) > 1800


def test_a_covering_gateway_rides_out_a_noisy_event():
    sites = [people(n, 10 + n / 10, start_s=60) for n in range(27)]
    sites += [gateway(n, 20 + n / 10) for n in range(27, 30)]

    def noisy_kw(at_s):
        return 1000 + at_s / 4 + 40 * math.sin(at_s)

    shift = Shift(sites, feed=noisy_kw, hours=1, answer_timeout_s=60)
    assert sum(kw > 0 for _, kw in shift.orders("pc27")) <= 3


@pytest.mark.parametrize("what", ["a restart", "a renaming"])
def test_who_is_booked_for_a_scheduled_shortage_outlasts(what):
    sites = [gateway(0, 1, 200, p_min_kw=0, start_s=120), people(1, 3, 300, p_min_kw=0)]
    actions = (100, "schedule", 300, 1, 400), (350, "idle", what)
    shift = Shift(sites, *actions, answer_timeout_s=600)
    assert (shift.orders("pc0")[0][1], shift.orders("pc1")) == (200, [(100, 100), (4100, 0)])


def test_a_feeder_keeps_room_for_people_until_they_confirm_their_stop():
    feeder = {"feeder": "f", "feeder_limit_kw": 100}
    sites = [people(0, 5, habits=("slow",), **feeder), gateway(1, 50, **feeder)]
    shift = Shift(sites, (10, "declare", 100, 2), (1500, "mark", "pc0", False))
    assert shift.orders("pc1")[0][0] > 1500 + 450


def test_a_hold_does_not_restart_one_that_opted_out():
    actions = (10, "declare", 100, 2), (20, "hold", True), (30, "standby", 5)
    actions += (40, "opts", "pc0", False), (100, "outage", SERVICES, 400)
    shift = Shift([gateway(0, 5)], *actions, hours=1, lease_s=300)
    assert shift.orders("pc0") == [(10, 100), (500, 0)]


def test_what_ran_for_a_declaration_ends_with_it_though_the_solver_fails():
    actions = (10, "declare", 100, 0.5), (1700, "solver", 1500)
    shift = Shift([gateway(0, 5)], *actions, feed=lambda _: 80, hours=1, mode="approval")
    assert shift.orders("pc0") == [(10, 100), (1810, 0)]


def test_people_who_ignore_an_extension_are_relieved_ahead():
    sites = [people(0, 5, habits=("once",)), people(1, 6, start_s=60)]
    shift = Shift(sites, (60, "declare", 100, 1), (600, "declare", 100, 2), answer_timeout_s=60)
    assert shift.orders("pc1")[0] == (HOUR + 60 - 120, 100)


def test_a_tank_is_relieved_by_the_whole_time_to_answer():
    sites = [people(0, 5, energy_kwh=50), people(1, 6, habits=("slow",))]
    shift = Shift(sites, (60, "declare", 100, 1), answer_timeout_s=30)
    assert shift.orders("pc1")[0][0] <= 60 + 1800 - 30


def test_an_engine_last_heard_running_stays_on_show_through_another_event():
    actions = (10, "declare", 100, 1), (200, "says", "pc0", "running"), (300, "end")
    actions += (400, "declare", 100, 1), (900, "end"), (4 * HOUR, "idle", "a step")
    shift = Shift([people(0, 5, habits=("once",))], *actions, answer_timeout_s=60)
    assert shift.said("stopped") == []


@pytest.mark.parametrize("limit", [{"energy_kwh": 0}, {"available_hours": ((20, 22),)}])
def test_notice_goes_to_those_who_can_run(limit):
    shift = Shift([people(0, 5, **limit), people(1, 6)], (10, "schedule", 100, 1, 2 * HOUR))
    assert (shift.headlines("pc0"), shift.headlines("pc1")) == ([], ["NOTICE", "START", "STOP"])


def test_nobody_is_started_in_place_of_one_whose_notice_will_be_up_in_time():
    sites = [people(0, 5, notice_s=HOUR), gateway(1, 9, start_s=300)]
    shift = Shift(sites, (10, "schedule", 100, 1, HOUR + 100), answer_timeout_s=300)
    assert (shift.orders("pc0")[0], shift.orders("pc1")) == ((HOUR + 10, 100), [])


def test_a_small_declaration_does_not_hide_a_shortage_that_awaits_approval():
    sites = [gateway(n, 5 + n, confirms=True) for n in range(4)]
    shift = Shift(sites, (200, "declare", 100, 1), feed=lambda _: 400, hours=1, mode="approval")
    assert [bool(shift.orders(f"pc{n}")) for n in range(4)] == [True, False, False, False]


def test_an_order_that_nobody_answers_is_shown_as_missing():
    shift = Shift([people(0, 5, habits=("never",))], (10, "declare", 100, 1), (600, "end"))
    assert shift.orders("pc0") == [(10, 100), (600, 0)]


def test_our_outage_does_not_use_up_their_time_to_answer():
    actions = (10, "declare", 100, 1), (11, "outage", SERVICES, 65)
    shift = Shift([people(0, 5, habits=("slow",))], *actions, answer_timeout_s=60)
    assert shift.headlines("pc0") == ["START", "STOP"]


def test_one_that_answered_too_late_can_say_that_it_is_running():
    actions = (10, "declare", 100, 1), (200, "says", "pc0", "running")
    shift = Shift([people(0, 5, habits=("never",))], *actions, answer_timeout_s=60)
    assert shift.said("running") == ["pc0"]


def test_opting_out_of_a_standby_leaves_a_running_order_as_it_is():
    actions = (10, "declare", 200, 2), (1000, "standby", 24), (1500, "opts", "pc0", False)
    shift = Shift([people(0, 5), people(1, 6)], *actions, (2000, "standby", 0))
    assert shift.orders("pc0") == shift.orders("pc1") == [(10, 100), (2 * HOUR + 10, 0)]


def test_declining_an_extension_keeps_the_end_that_was_agreed():
    actions = (
        (60, "declare", 100, 1),
        (600, "declare", 100, 2),
        (HOUR - 30, "says", "pc0", "declined"),
    )
    shift = Shift([people(0, 5, habits=("once",))], *actions, answer_timeout_s=60)
    assert shift.orders("pc0") == [(60, 100), (HOUR + 60, 0)]


@pytest.mark.parametrize("tank", [{}, {"energy_kwh": 52}])
def test_an_engine_that_was_started_ahead_is_not_swapped_as_the_event_opens(tank):
    hours = {"p_min_kw": 30, "max_run_h_per_day": 1} | tank
    slow = gateway(1, 18, transport="openadr", confirms=True, **hours)
    sites = [gateway(0, 12), slow, people(2, 20, **hours)]
    shift = Shift(sites, (60, "schedule", 142, 2, 1500), answer_timeout_s=900, release_s=600)
    assert shift.orders("pc2")[0][0] > 60 + 1500 + 900
    assert "reserve" not in " ".join(shift.texts("pc2"))


def test_a_replacement_is_ordered_ahead_for_a_shortage_that_outlasts_its_declaration():
    sites = [people(0, 5, habits=("once",)), people(1, 6, start_s=60)]
    terms = {"feed": lambda at_s: 100 if at_s > 600 else -1, "answer_timeout_s": 60}
    shift = Shift(sites, (60, "declare", 100, 1), hours=2, release_s=600, **terms)
    assert shift.orders("pc1")[0] == (HOUR + 60 + 600 - 120, 100)


def test_nobody_slower_is_called_to_fill_in_for_engines_that_are_on_their_way():
    sites = [people(0, 17), people(1, 19, start_s=300), people(2, 14, 200, start_s=120)]
    sites += [gateway(3, 11, start_s=120), people(4, 18, start_s=900)]
    actions = (60, "schedule", 494, 1, 100), (67, "declare", 247, 1)
    shift = Shift(sites, *actions, hours=2, answer_timeout_s=60)
    assert (shift.orders("pc1"), shift.headlines("pc4").count("START")) == ([], 1)


def test_no_notice_goes_to_people_whose_notice_would_leave_them_too_short_a_run():
    sites = [people(0, 5, available_hours=((8, 10),), notice_s=HOUR)]
    shift = Shift(sites, (HOUR - 220, "schedule", 100, 1, HOUR + 100), answer_timeout_s=900)
    assert shift.texts("pc0") == []


def test_one_engines_rest_is_no_reason_for_commit_all_to_restart_another():
    sites = [people(0, 23, 200, p_min_kw=60, min_off_s=1800), gateway(1, 19, p_min_kw=0)]
    sites += [gateway(2, 22, p_min_kw=30)]
    actions = (60, "declare", 274, 2), (900, "change", 66)
    shift = Shift(sites, *actions, commit="all", answer_timeout_s=60)
    assert [kw for at_s, kw in shift.orders("pc2") if at_s >= 900] == [0]


def test_an_engine_is_not_stopped_for_a_newcomer_that_it_must_soon_replace():
    sites = [gateway(0, 20, start_s=900, confirms=True), people(1, 18, 500), gateway(2, 24, 300)]
    steps = (0, 900), (HOUR, 526), (1.5 * HOUR, 629)
    actions = (60, "profile", steps, 1500), (HOUR, "mark out", "pc2", HOUR, 3850)
    shift = Shift(sites, *actions, answer_timeout_s=60)
    assert [kw for _, kw in shift.orders("pc0")] == [100, 0]


def test_nobody_with_notice_is_started_while_an_engine_that_already_runs_is_enough():
    sites = [people(0, 16, 300, p_min_kw=90), people(1, 11, p_min_kw=0, start_s=300)]
    steps = (0, 172), (600, 0), (1.5 * HOUR, 336)
    actions = (60, "declare", 213, 1), (3000, "profile", steps, 400)
    shift = Shift(sites, *actions, answer_timeout_s=300)
    assert shift.orders("pc1")[0][0] > 3400 + 600
