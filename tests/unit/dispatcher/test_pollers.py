"""OpenADR clients, which may come for their orders only once a minute."""

from tests.support.dispatching import Rehearsal
from tests.unit.dispatcher.test_people import gateway


def fleet(count):
    pollers = [gateway(str(n), endpoint="openadr", confirms=True) for n in range(count)]
    return Rehearsal([*pollers, gateway("spare", a1=50)], commit="as-needed")


def poll_each_minute(area, pc_ids, minutes):
    for _ in range(minutes):
        area.wait(59.9)
        for pc_id in pc_ids:
            area.report(pc_id, "accepted")


def test_clients_that_poll_once_a_minute_run_on_through_every_renewal():
    area = fleet(4)
    area.short(400)
    poll_each_minute(area, "0123", 20)
    assert {each.action for each in area.sent} == {"run"}
    assert (area.powers(), [area.standing(pc_id) for pc_id in "0123"]) == (
        [100] * 4 + [0],
        ["ok"] * 4,
    )


def test_one_that_never_polls_is_taken_out_after_three_missed_polls():
    area = fleet(8)
    area.short(800)
    poll_each_minute(area, "1234567", 3)
    assert area.standing("0") == "ok"
    poll_each_minute(area, "1234567", 1)
    assert (area.standing("0"), area.state("spare").power_kw) == ("silent", 100)


def test_silence_that_they_share_stops_none():
    area = fleet(4)
    area.short(400)
    poll_each_minute(area, "0123", 2)
    area.wait(400)
    assert [area.standing(pc_id) for pc_id in "0123"] == ["unheard"] * 4
    assert area.powers()[:4] == [100] * 4


def test_a_scheduled_start_is_ordered_a_poll_ahead():
    area = fleet(1)
    area.short(100, starts_in_s=100, source="declared")
    area.wait(41)
    assert area.powers() == [100, 0]
