"""Engines that are slow, on or off, and worn by every start."""

import random

import pytest

from gridrelief.epoch import to_time
from gridrelief.messages.event import Event, ScheduledRise
from gridrelief.policy.outlook import Outlook
from gridrelief.state.commands import SetAvailability
from gridrelief.state.fleet import RegisteredPC
from tests.support.dispatching import T0, Rehearsal
from tests.support.system import AT_300_KW, STOPPED, table_one


def pc(pc_id, p_min_kw, p_max_kw, a1=10, **fields):
    return RegisteredPC(pc_id=pc_id, p_min_kw=p_min_kw, p_max_kw=p_max_kw, a1=a1, **fields)


def delivered_kw(rehearsal):
    states = ((each, rehearsal.state(each.pc_id)) for each in rehearsal.fleet)
    return sum(s.power_kw for each, s in states if rehearsal.now >= s.started_at + each.start_s)


def mixed_fleet(seed, count=46):
    chance = random.Random(seed)
    sizes_kw = [chance.uniform(1000, 10_000) for _ in range(count)]
    return [
        pc(
            str(n),
            kw * chance.choice([0.3, 0.3, 1]),
            kw,
            chance.uniform(14, 24),
            start_s=chance.choice([60, 300]),
        )
        for n, kw in enumerate(sizes_kw)
    ]


@pytest.mark.parametrize("commit", ["all", "as-needed"])
@pytest.mark.parametrize("first", [0.97, 1.03])
def test_swings_across_the_summed_minimums_move_few_engines(commit, first):
    fleet = mixed_fleet(1)
    rehearsal, minimums_kw = Rehearsal(fleet, commit=commit), sum(each.p_min_kw for each in fleet)
    rehearsal.short(first * minimums_kw)
    at_first = rehearsal.events["e"].starts
    for share in [2 - first, first] * 3:
        rehearsal.wait(600)
        rehearsal.short(share * minimums_kw)
    assert rehearsal.events["e"].starts - at_first <= 3
    assert sum(each.action == "stop" for each in rehearsal.sent) <= 4


@pytest.mark.parametrize("commit", ["all", "as-needed"])
@pytest.mark.parametrize("seed", range(4))
def test_delivery_never_falls_below_both_the_old_shortage_and_the_new(seed, commit):
    fleet, chance = mixed_fleet(seed), random.Random(seed)
    rehearsal, capacity_kw = Rehearsal(fleet, commit=commit), sum(each.p_max_kw for each in fleet)
    for _ in range(30):
        before_kw, shortage_kw = delivered_kw(rehearsal), capacity_kw * chance.uniform(0.1, 0.95)
        rehearsal.short(shortage_kw)
        for _ in range(chance.choice([1, 8, 40])):
            assert delivered_kw(rehearsal) >= min(before_kw, shortage_kw) - 0.01
            before_kw = delivered_kw(rehearsal)
            rehearsal.wait(10)
    rehearsal.wait(301)
    assert all(rehearsal.state(each.pc_id).planned_kw is None for each in fleet)


def handing_over(**newcomer):
    rehearsal = Rehearsal(
        [pc("old", 20, 100), pc("new", 80, 80, 11, **newcomer)], commit="as-needed"
    )
    rehearsal.short(90)
    rehearsal.wait(100)
    rehearsal.short(110)
    return rehearsal


def test_an_engine_is_backed_off_when_its_replacement_has_had_time_to_start():
    rehearsal = handing_over(start_s=120)
    rehearsal.wait(119)
    rehearsal.restart()
    assert (rehearsal.powers(), rehearsal.state("old").planned_kw) == ([100, 80], 30)
    rehearsal.wait(1)
    assert rehearsal.powers() == [30, 80]
    rehearsal.wait(3600)
    rehearsal.short(0)
    lines = rehearsal.accounts["e"].values()
    assert rehearsal.events["e"].cost == pytest.approx(sum(line.cost for line in lines))
    assert rehearsal.accounts["e"]["old"].cost == pytest.approx(
        10 * (90 * 100 + 100 * 120) / 3600 + 300
    )


@pytest.mark.parametrize(
    ("old", "settings", "meanwhile_kw"),
    [
        ({}, {}, 100),
        ({"energy_kwh": 8}, {}, 90),
        ({"feeder": "f", "feeder_limit_kw": 500}, {}, 90),
        ({}, {"price_ceiling": 50}, 90),
    ],
)
def test_a_running_gateway_fills_in_for_a_start_if_that_risks_nothing(old, settings, meanwhile_kw):
    pcs = [pc("old", 20, 100, **old), pc("new", 80, 80, 11, start_s=120)]
    rehearsal = Rehearsal(pcs, commit="as-needed", **settings)
    rehearsal.short(90)
    rehearsal.wait(100)
    rehearsal.short(110)
    assert rehearsal.powers() == [meanwhile_kw, 80]


def test_where_it_confirms_and_meters_the_handover_follows_its_meter():
    rehearsal = handing_over(start_s=20, confirms=True)
    seen_kw = []
    for metered_kw in (0, 0, 50, 79):
        rehearsal.report("new", "metered", power_kw=metered_kw)
        rehearsal.wait(11)
        seen_kw.append(rehearsal.powers()[0])
    assert seen_kw == pytest.approx([100, 100, 60, 30], abs=1e-3)


def test_a_replacement_that_declines_leaves_the_old_engine_as_it_was():
    rehearsal = handing_over(start_s=120)
    rehearsal.report("new", "declined")
    rehearsal.wait(200)
    assert min(each.power_kw for each in rehearsal.sent_to("old")) == 90


def test_a_handover_never_overloads_a_feeder():
    shared = {"feeder": "f", "feeder_limit_kw": 120}
    rehearsal = Rehearsal(
        [pc("old", 20, 100, **shared), pc("new", 80, 80, 11, start_s=60, **shared)],
        commit="as-needed",
    )
    rehearsal.short(90)
    rehearsal.short(110)
    assert rehearsal.powers() == [30, 80]


def test_each_engine_is_ordered_its_own_start_s_ahead_and_no_sooner():
    rehearsal = Rehearsal(table_one(start_s={"1": 300, "2": 60}))
    rehearsal.short(300, starts_in_s=301)
    rehearsal.wait(301)
    first_s = [rehearsal.state(pc_id).started_at - T0 for pc_id in "12345"]
    assert first_s == [1, 241, 301, 301, 301]
    assert delivered_kw(rehearsal) == pytest.approx(300)
    assert rehearsal.powers() == pytest.approx(AT_300_KW, abs=1e-3)
    assert rehearsal.events["e"].unserved_kwh == 0


def test_a_scheduled_rise_is_delivered_at_its_time_and_nothing_dips_before_it():
    fleet = [pc(str(n), 100, 100, 10 + n, start_s=60 * n) for n in range(1, 6)]
    rehearsal = Rehearsal(fleet, commit="as-needed")
    rehearsal.short(100)
    rehearsal.wait(1000)
    rehearsal.short(100, rises=[ScheduledRise(at=to_time(T0 + 1301), shortage_kw=400)])
    rehearsal.wait(300)
    assert (delivered_kw(rehearsal), rehearsal.powers()) == (100, [100, 100, 100, 100, 0])
    rehearsal.wait(1)
    assert delivered_kw(rehearsal) == 400
    assert rehearsal.events["e"].starts == 4


def test_an_event_that_follows_another_at_once_takes_over_its_engines():
    rehearsal = Rehearsal(table_one(min_off_s=600))
    rehearsal.short(300)
    rehearsal.wait(3600)
    span = {"starts_at": to_time(rehearsal.now), "ends_at": to_time(rehearsal.now + 9000)}
    closing = Event(event_id="e", revision=9, status="closed", shortage_kw=0, **span)
    opening = Event(event_id="f", revision=1, status="opened", shortage_kw=300, **span)
    rehearsal.step(rehearsal.dispatch.on_event, closing, opening)
    assert {each.action for each in rehearsal.sent} == {"run"}
    rehearsal.wait(1800)
    rehearsal.short(0, event_id="f")
    assert [rehearsal.accounts[e]["1"].ordered_kwh for e in "ef"] == pytest.approx([60, 30])


def test_min_off_s_holds_across_events_and_the_engine_returns_when_it_has_rested():
    rehearsal = Rehearsal([pc("a", 100, 100, min_off_s=600)])
    rehearsal.short(100)
    rehearsal.short(0)
    rehearsal.wait(100)
    rehearsal.restart()
    rehearsal.short(100, event_id="next")
    rehearsal.wait(499)
    assert rehearsal.powers() == [0]
    rehearsal.wait(1)
    assert rehearsal.powers() == [100]


def test_a_start_is_charged_once_to_the_pc_and_the_event():
    rehearsal = Rehearsal([pc("a", 100, 100, start_cost=500)])
    rehearsal.short(100)
    rehearsal.wait(3600)
    rehearsal.short(0)
    assert (rehearsal.events["e"].cost, rehearsal.accounts["e"]["a"].cost) == pytest.approx(
        (1500, 1500)
    )


def test_equal_pcs_share_the_running_hours_from_event_to_event():
    rehearsal = Rehearsal([pc(name, 100, 100) for name in "abcdef"], commit="as-needed")
    for event in range(9):
        rehearsal.short(200, event_id=str(event))
        rehearsal.wait(3600)
        rehearsal.short(0, event_id=str(event))
        rehearsal.restart()
    assert [rehearsal.state(name).run_s for name in "abcdef"] == [3 * 3600] * 6


@pytest.mark.parametrize("p_min_kw", [100, 30, 0])
def test_noise_around_an_engines_threshold_restarts_it_once_at_most(p_min_kw):
    fleet = [pc(str(n), p_min_kw, 100, 10 + n) for n in range(20)]
    rehearsal = Rehearsal(fleet, commit="as-needed")
    for shortage_kw in [1020, 980] * 20:
        rehearsal.short(shortage_kw)
        rehearsal.wait(60)
    assert rehearsal.events["e"].starts == 12
    rehearsal.wait(3 * 3600)
    assert rehearsal.powers()[10:] == [0] * 10


def test_under_a_hold_leases_are_renewed_and_only_a_pc_that_is_out_moves():
    rehearsal = Rehearsal(table_one())
    rehearsal.short(300)
    rehearsal.short(450, control="held")
    rehearsal.wait(3600)
    assert rehearsal.powers() == pytest.approx(AT_300_KW, abs=1e-3)
    assert (rehearsal.state("2").is_running(rehearsal.now), rehearsal.state("2").planned_kw) == (
        True,
        100,
    )
    rehearsal.command(SetAvailability(pc_id="1", available=False))
    assert rehearsal.powers() == pytest.approx([0, *AT_300_KW[1:]], abs=1e-3)
    assert rehearsal.events["e"].unserved_kwh == pytest.approx(150)
    rehearsal.short(400)
    assert sum(rehearsal.powers()) == pytest.approx(400)


@pytest.mark.parametrize("control", ["shadow", "awaiting_approval"])
def test_an_event_that_is_not_live_is_planned_and_costed_and_nothing_is_sent(control):
    rehearsal = Rehearsal(table_one(confirms=True))
    rehearsal.short(300, control=control)
    rehearsal.wait(3600)
    assert [rehearsal.state(each).planned_kw for each in "12345"] == pytest.approx(
        AT_300_KW, abs=1e-3
    )
    rehearsal.short(0)
    event = rehearsal.events["e"]
    assert (rehearsal.sent, rehearsal.powers(), event.cost) == ([], STOPPED, 0)
    assert (event.planned_kwh, event.planned_cost) == pytest.approx((300, 3520.917))
    assert rehearsal.state("1").planned_kw is None


def test_what_ran_for_a_declaration_stops_when_only_an_unapproved_shortage_is_left():
    rehearsal = Rehearsal([pc("a", 100, 100)])
    rehearsal.short(100)
    rehearsal.short(500, control="awaiting_approval")
    assert rehearsal.powers() == [0]


def test_a_held_setpoint_is_brought_within_a_new_fleets_limits():
    rehearsal = Rehearsal([pc("a", 100, 1000)])
    rehearsal.short(900)
    rehearsal.short(900, control="held")
    rehearsal.load([pc("a", 100, 400)])
    assert rehearsal.powers() == [400]


def test_a_dip_shorter_than_an_engines_rest_stops_only_those_that_need_none():
    fleet = [pc("base", 100, 100), pc("rests", 100, 100, 11, min_off_s=1800), pc("c", 100, 100, 12)]
    rehearsal = Rehearsal(fleet, commit="as-needed")
    rehearsal.short(300)
    rehearsal.wait(1)
    rehearsal.short(100, rises=[ScheduledRise(at=to_time(T0 + 900), shortage_kw=300)])
    assert rehearsal.powers() == [100, 100, 0]
    rehearsal.wait(900)
    assert rehearsal.powers() == [100, 100, 100]


def test_a_meter_that_may_be_in_megawatts_is_no_evidence_until_it_cannot_be():
    rehearsal = Rehearsal([pc("a", 100, 1000, confirms=True)])
    rehearsal.short(1000)
    rehearsal.report("a", "metered", power_kw=1)
    assert rehearsal.engine("a").known_kw(rehearsal.now) == 0
    rehearsal.report("a", "metered", power_kw=300)
    assert rehearsal.engine("a").known_kw(rehearsal.now) == 300


def test_no_surplus_engine_is_stopped_while_the_feed_is_in_doubt():
    rehearsal = Rehearsal([pc("a", 100, 100), pc("b", 100, 100, 11)])
    rehearsal.short(200)
    rehearsal.expect(Outlook(is_in_doubt=True))
    rehearsal.short(80)
    rehearsal.wait(1200)
    assert rehearsal.powers() == [100, 100]
    rehearsal.expect(Outlook())
    rehearsal.wait(1)
    assert rehearsal.powers() == [100, 0]
