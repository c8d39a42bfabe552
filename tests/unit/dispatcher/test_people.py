"""Orders and notices for PCs that are run by people."""

import pytest

from gridrelief.epoch import to_time
from gridrelief.messages.event import Event
from gridrelief.operations.answers import matched
from gridrelief.policy.alarms import fleet_alarms
from gridrelief.policy.outlook import Outlook
from gridrelief.state.commands import Answer, Drill, SetStandby
from gridrelief.state.detection import Declaration
from gridrelief.state.fleet import RegisteredPC
from tests.support.dispatching import T0, Rehearsal

HOUR = 3600


def person(pc_id="mill", **fields):
    usual = {"p_min_kw": 100, "p_max_kw": 100, "a1": 5, "contacts": ["+639171234567"]}
    return RegisteredPC(pc_id=pc_id, endpoint="people", **usual | fields)


def gateway(pc_id="mall", **fields):
    return RegisteredPC(pc_id=pc_id, **{"p_min_kw": 100, "p_max_kw": 100, "a1": 9} | fields)


class Desk(Rehearsal):
    def __init__(self, *fleet):
        super().__init__(list(fleet), commit="as-needed")

    def say(self, pc_id, answer, **fields):
        pc, given = self.dispatch.fleet[pc_id], Answer(pc_id=pc_id, answer=answer, **fields)
        self.command(matched(given, pc, self.state(pc_id), self.now))
        self.wait(1)

    def schedule(self, shortage_kw, in_h=20, hours=3, **fields):
        start = T0 + in_h * HOUR
        declared = [Declaration("d", shortage_kw, start, start + hours * HOUR, **fields)]
        self.expect(Outlook(declarations=declared * bool(shortage_kw)))
        self.step()

    def told(self):
        states = (self.state(pc.pc_id) for pc in self.fleet)
        return {s.pc_id: x.power_kw for s in states for x in s.notices if x.is_live(self.now)}

    def guards(self):
        members = [(pc, self.state(pc.pc_id)) for pc in self.fleet]
        alarms = fleet_alarms(self.dispatch.areas["default"].record, members, self.now)
        return {alarm.guard for alarm in alarms}


def test_an_order_runs_to_the_declared_end_and_is_never_renewed_or_repeated():
    desk = Desk(person())
    desk.short(100, lasts_s=4 * HOUR, source="declared")
    desk.say("mill", "accepted")
    desk.restart()
    desk.step(lambda _, now, changes: desk.dispatch.send_again(now, changes), None)
    desk.wait(5 * HOUR)
    run, stop = desk.sent
    assert (run.action, stop.action) == ("run", "stop")
    assert run.ends_at == stop.starts_at == f"{to_time(T0 + 4 * HOUR):%Y-%m-%dT%H:%M:%S}.000Z"


def test_a_long_detected_event_is_extended_once_and_an_unanswered_extension_holds_to_the_old_end():
    desk = Desk(person())
    desk.short(100, lasts_s=1800)
    desk.say("mill", "accepted")
    for _ in range(11):
        desk.wait(900)
        desk.short(100, lasts_s=1800)
    desk.wait(3 * HOUR - 5 - (desk.now - T0))
    assert [each.action for each in desk.sent] == ["run", "run"]
    desk.wait(10)
    assert (desk.standing("mill"), desk.powers()) == ("silent", [0])


def test_a_gateway_covers_while_people_think_and_start_and_then_hands_over():
    desk = Desk(person(start_s=300), gateway())
    desk.short(100)
    desk.wait(400)
    assert desk.powers() == [100, 100]
    desk.say("mill", "accepted")
    desk.wait(295)
    assert desk.powers() == [100, 100]
    desk.wait(10)
    assert (desk.powers(), desk.events["e"].starts) == ([100, 0], 2)


def test_saying_that_it_runs_hands_over_at_once():
    desk = Desk(person(start_s=300), gateway())
    desk.short(100)
    desk.say("mill", "running")
    assert desk.powers() == [100, 0]


def test_cover_leaves_room_on_a_feeder_for_the_people():
    shared = {"feeder": "f", "feeder_limit_kw": 150}
    desk = Desk(person(**shared), gateway(a1=15, **shared), gateway("far", a1=20))
    desk.short(100)
    assert desk.powers() == [100, 0, 100]


def test_with_no_answer_the_operator_is_alerted_and_then_the_cover_stays():
    desk = Desk(person(), gateway(confirms=False))
    desk.short(100)
    desk.wait(440)
    assert "unanswered" not in desk.guards()
    desk.wait(20)
    assert "unanswered" in desk.guards()
    desk.wait(2 * HOUR)
    assert (desk.standing("mill"), desk.powers(), desk.events["e"].starts) == (
        "silent",
        [0, 100],
        2,
    )
    assert len(desk.sent_to("mill")) == 2


def test_small_changes_are_no_messages_and_leave_nothing_dark():
    desk = Desk(person(p_min_kw=10))
    for shortage_kw in (50, 48, 52, 55, 60, 53, 69, 20):
        desk.short(shortage_kw, source="declared")
        desk.say("mill", "accepted")
        assert desk.powers()[0] >= shortage_kw
    assert [each.power_kw for each in desk.sent] == [50, 70, 20]


def test_a_swinging_feed_is_no_flood():
    desk = Desk(person(p_min_kw=10))
    for shortage_kw in (30, 90) * 30:
        desk.short(shortage_kw)
        desk.say("mill", "accepted")
        assert desk.powers()[0] >= shortage_kw
        desk.wait(60)
    assert len(desk.sent) <= 5


def test_a_scheduled_shortage_tells_those_it_needs_and_follows_their_answers():
    desk = Desk(person(), person("ice", a1=6), person("port", a1=7), gateway())
    desk.schedule(200)
    assert (desk.told(), desk.sent) == ({"mill": 100, "ice": 100}, [])
    first = desk.state("ice").notices
    desk.say("mill", "declined", reason="no fuel")
    assert (set(desk.told()), desk.state("ice").notices) == ({"mill", "ice", "port"}, first)
    desk.say("ice", "accepted")
    desk.restart()
    desk.wait(20 * HOUR - (desk.now - T0))
    desk.short(200, source="declared")
    assert desk.powers()[:3] == [0, 100, 100]


def test_one_that_opted_in_runs_though_a_cheaper_one_has_since_come_free():
    desk = Desk(person(), person("ice", a1=6))
    desk.schedule(100)
    desk.say("mill", "declined")
    desk.say("ice", "accepted")
    desk.say("mill", "accepted")
    desk.wait(20 * HOUR)
    desk.short(100, source="declared")
    assert sum(desk.powers()) == 100
    assert desk.told() == {pc.pc_id: 100 for pc in desk.fleet if desk.state(pc.pc_id).power_kw}


def test_a_longer_shortage_asks_again_and_a_cancellation_is_told():
    desk = Desk(person())
    desk.schedule(100)
    desk.say("mill", "accepted")
    desk.schedule(100, hours=2)
    assert desk.state("mill").notices[0].opted_in
    desk.schedule(100, hours=4)
    (changed,) = desk.state("mill").notices
    assert (changed.is_change, changed.opted_in) == (True, None)
    desk.schedule(0)
    (cancelled,) = desk.state("mill").notices
    assert (cancelled.cancelled, cancelled.revision > changed.revision) == (True, True)


def test_notice_comes_early_enough_and_one_that_cannot_have_it_is_not_asked():
    desk = Desk(person(notice_s=72 * HOUR), gateway())
    desk.schedule(100, in_h=100)
    assert desk.told() == {}
    desk.wait(27.5 * HOUR)
    assert desk.told() == {"mill": 100}
    desk.schedule(100, in_h=40)
    assert desk.told() == {"mall": 100}


def test_a_refusal_that_comes_after_its_event_has_closed_does_not_bar_the_next():
    desk = Desk(person())
    desk.short(100)
    refusal = desk.answer("mill", "declined")

    def close_and_then_hear(_, now, changes):
        times = {"starts_at": to_time(T0), "ends_at": to_time(now + 1)}
        closed = Event(event_id="e", revision=9, status="closed", shortage_kw=0, **times)
        desk.dispatch.on_event(closed, now, changes)
        desk.dispatch.on_report(refusal, now, changes)

    desk.step(close_and_then_hear, None)
    desk.wait(HOUR)
    desk.short(100, event_id="next")
    assert [each.action for each in desk.sent] == ["run", "stop", "run"]


def test_a_pc_that_becomes_free_while_load_is_dark_has_notice_from_then():
    desk = Desk(person(notice_s=3 * HOUR), gateway())
    desk.schedule(200, in_h=2, declared_at=T0)
    assert desk.told() == {"mill": 100, "mall": 100}
    assert desk.state("mill").notices[0].starts_at == T0 + 3 * HOUR


def test_a_break_in_a_profile_uses_none_of_a_pcs_hours():
    desk, start = Desk(person(max_run_h_per_day=2), gateway()), T0 + 2 * HOUR
    steps = (start, 100), (start + HOUR / 2, 0), (start + 2.5 * HOUR, 100)
    desk.schedule(100, in_h=2, hours=3, steps=steps)
    assert desk.told() == {"mill": 100}
    assert desk.state("mill").notices[0].ends_at == start + 3 * HOUR


def test_a_profile_tells_each_pc_its_own_hours():
    desk, start = Desk(person(), person("ice", a1=6)), T0 + 20 * HOUR
    desk.schedule(200, steps=((start, 100), (start + 2 * HOUR, 200)))
    assert [desk.state(each).notices[0].starts_at - start for each in ("mill", "ice")] == [0, 7200]


@pytest.mark.parametrize(("answer", "powers"), [("accepted", [100, 100]), ("declined", [0, 100])])
def test_a_standby_warns_everyone_and_an_opt_out_holds_through_it(answer, powers):
    desk = Desk(person(), gateway())
    desk.schedule(0)
    desk.command(SetStandby(area="default", until=to_time(T0 + HOUR)))
    assert (set(desk.told()), desk.sent) == ({"mill", "mall"}, [])
    desk.say("mill", answer)
    desk.short(100)
    assert desk.powers() == powers
    desk.wait(HOUR)
    assert desk.state("mill").notices == ()


def test_a_drill_starts_nothing_and_its_answers_bind_nobody():
    desk = Desk(person(), gateway())
    desk.command(Drill(area="default", drill_id="d"))
    desk.wait(30)
    desk.say("mill", "declined")
    (drill,) = desk.state("mill").notices
    assert (drill.answered_at - drill.issued_at, desk.sent) == (30, [])
    desk.short(100)
    assert desk.powers()[0] == 100


@pytest.mark.parametrize("limit_kw", [5000, 150])
def test_noise_sends_few_messages_on_a_feeder_too_and_never_passes_its_limit(limit_kw):
    feeder = {"feeder": "f", "feeder_limit_kw": limit_kw, "p_min_kw": 10, "p_max_kw": 200}
    desk = Desk(person(**feeder))
    for number in range(20):
        desk.short(140 + number % 7, source="detected")
        desk.say("mill", "accepted")
    assert len(desk.sent) <= 2
    assert max(each.power_kw for each in desk.sent) <= limit_kw


def test_a_dip_in_the_feed_stops_people_only_half_an_hour_after_their_start():
    desk = Desk(person(), person("ice", a1=6))
    desk.short(200, source="detected")
    for pc_id in ("mill", "ice"):
        desk.say(pc_id, "accepted")
    desk.short(50, source="detected")
    desk.wait(1700)
    assert desk.powers() == [100, 100]
    desk.wait(200)
    assert sorted(desk.powers()) == [0, 100]


def test_time_in_which_people_could_be_sent_nothing_does_not_count_against_them():
    desk = Desk(person())
    desk.short(100)
    desk.dispatch.areas["default"].can_reach_people = False
    desk.wait(2000)
    desk.dispatch.areas["default"].can_reach_people = True
    desk.wait(850)
    assert desk.standing("mill") == "ok"
    desk.wait(100)
    assert desk.standing("mill") == "silent"


def test_people_who_run_on_into_the_next_event_are_in_its_account_and_get_no_message():
    desk = Desk(person())
    desk.short(100, lasts_s=4 * HOUR, source="declared")
    desk.say("mill", "accepted")
    desk.wait(HOUR - 1)
    desk.short(100, event_id="next", lasts_s=3 * HOUR, source="declared")
    desk.wait(HOUR)
    desk.short(0, event_id="next")
    assert [each.action for each in desk.sent] == ["run", "stop"]
    lines = [desk.accounts[name]["mill"] for name in ("e", "next")]
    assert [(round(x.ordered_kwh), bool(x.confirmed_at)) for x in lines] == [(100, True)] * 2
