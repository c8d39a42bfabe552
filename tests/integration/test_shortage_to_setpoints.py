"""Readings in, setpoints out, through the services on a real server."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from gridrelief.messages.event import Event
from gridrelief.messages.setpoint import Setpoint
from tests.support.system import AT_300_KW, AT_450_KW, FLAT_OUT, STOPPED, request, table_one
from tests.support.waiting import eventually


def iso(offset_s):
    return (datetime.now(UTC) + timedelta(seconds=offset_s)).isoformat()


def test_a_shortage_that_rises_exceeds_the_fleet_and_ends(system):
    system.start()
    for shortage_kw, expected_kw in [
        (100, [49.996, 50.004, 0, 0, 0]),
        (300, AT_300_KW),
        (700, FLAT_OUT),
        (0, STOPPED),
    ]:
        system.read(shortage_kw)
        system.until_powers(expected_kw)

    events = [Event(**each) for each in system.messages("events")]
    assert [(e.revision, e.status, e.shortage_kw) for e in events] == [
        (1, "opened", 100),
        (2, "updated", 300),
        (3, "updated", 700),
        (4, "closed", 0),
    ]
    first = [Setpoint(**each) for each in system.messages("setpoints:1")]
    assert [each.action for each in first] == ["run", "run", "stop"], "60 kW is not sent twice"
    assert first[0].sequence < first[1].sequence < first[2].sequence
    assert {each.event_id for each in first} == {events[0].event_id}
    assert first[0].ends_at - first[0].starts_at == timedelta(seconds=300)


def test_entries_are_one_field_of_plain_json(system):
    system.start()
    system.redis.xadd(system.key("readings"), {"__data__": '{"demand_kw":1300,"supply_kw":1000}'})
    system.until_powers(AT_300_KW)

    ((_, fields),) = system.redis.xrange(system.key("setpoints:2"))
    assert list(fields) == [b"__data__"]
    assert json.loads(fields[b"__data__"]).keys() == Setpoint.model_fields.keys()


def test_a_reading_written_before_the_first_start_is_handled(system):
    system.read(300)
    system.start()
    system.until_powers(AT_300_KW)


def test_an_old_backlog_starts_no_engine(system):
    system.redis.xadd(system.key("readings"), {"shortage_kw": 400}, id="1700000000000-0")
    system.read(400, at=iso(-3600))
    system.read(300, at=iso(-120))
    system.read(0, at=iso(-60))
    system.start()
    system.until_handled()
    assert [each["status"] for each in system.messages("events")] == ["opened", "closed"]
    assert system.setpoint("1") is None


def test_duplicate_late_and_far_future_readings_change_nothing(system):
    system.start()
    at = iso(-5)
    system.read(300, at=at)
    for ignored_at in (at, iso(-10), iso(3600)):
        system.read(450, at=ignored_at)
    system.until_handled()
    assert len(system.messages("events")) == 1

    system.read(450)
    system.until_powers(AT_450_KW)


def test_a_backlog_of_readings_is_published_without_its_superseded_revisions(system):
    for shortage_kw in [200, 400] * 300 + [0, 200, 400, 300]:
        system.read(shortage_kw)
    system.start()
    system.until_powers(AT_300_KW)
    told = [(each["status"], each["revision"]) for each in system.messages("events")]
    assert told == [("opened", 1), ("closed", 601), ("opened", 1), ("updated", 3)]


def test_after_a_burst_the_dispatcher_goes_straight_to_the_newest_revision(system):
    event = {"event_id": "e", "status": "updated", "starts_at": iso(0), "ends_at": iso(600)}
    with system.redis.pipeline(transaction=False) as burst:
        for revision, shortage_kw in enumerate([200, 400] * 1500 + [300]):
            burst.xadd(
                system.key("events"), {**event, "revision": revision, "shortage_kw": shortage_kw}
            )
        burst.execute()
    system.start(services=["dispatcher"])
    system.until_powers(AT_300_KW)
    assert len(system.messages("setpoints:2")) == 1


def test_a_redelivered_or_overtaken_event_publishes_nothing(system):
    system.start()
    for shortage_kw, expected_kw in [(300, AT_300_KW), (0, STOPPED), (450, AT_450_KW)]:
        system.read(shortage_kw)
        system.until_powers(expected_kw)
    before = system.messages("setpoints:2")

    for event in reversed(system.messages("events")):
        system.add("events", __data__=json.dumps(event))
    system.until_handled()
    assert system.messages("setpoints:2") == before


def test_leases_are_renewed_with_a_new_sequence(system):
    system.start(lease_s=0.6)
    system.read(300)
    first, second, *_ = eventually(lambda: len(m := system.messages("setpoints:3")) > 1 and m)
    assert second["power_kw"] == first["power_kw"]
    assert second["sequence"] > first["sequence"]
    assert second["ends_at"] > first["ends_at"]


def test_a_silent_feed_holds_the_event_for_a_bounded_time_and_raises_a_metric(system):
    served = system.start(stale_after_s=0.5, hold_s=2)
    system.read(300)
    system.until_powers(AT_300_KW)
    eventually(lambda: served.metric("gridrelief_feed_stale", area="default") == 1)
    system.until_powers(STOPPED)
    opened, closed = eventually(lambda: len(m := system.messages("events")) == 2 and m)
    held = Event(**closed).ends_at - Event(**opened).starts_at
    assert held >= timedelta(seconds=1.99)


def test_engines_stop_at_the_events_end_even_if_the_detector_is_gone(system):
    system.start(services=["dispatcher"])
    event = {"event_id": "e", "revision": 1, "status": "opened", "shortage_kw": 300}
    system.add("events", __data__=json.dumps({**event, "starts_at": iso(0), "ends_at": iso(1.5)}))
    eventually(lambda: len(system.messages("setpoints:1")) == 2)
    assert [each["action"] for each in system.messages("setpoints:1")] == ["run", "stop"]


def test_each_area_is_dispatched_from_its_own_pcs(system):
    system.start(table_one(area={"1": "north", "2": "north"}))
    system.read(100, area="north")
    system.until_powers([49.996, 50.004, 0, 0, 0])
    system.read(1000)
    system.read(0, area="north")
    system.until_powers([0, 0, 125, 85, 130])


def test_stray_area_names_make_room_for_a_real_one_and_a_refused_order_says_so(system):
    system.start()
    for number in range(250):
        system.read(0, area=f"meter {number}")
    system.read(300)
    system.until_powers(AT_300_KW)
    assert system.redis.hlen(system.key("watches")) == 200

    system.read(0)
    for number in range(200):
        system.read(1, area=f"meter {number}")
    system.until_handled()
    refused = system.api("POST", "/events", {"shortage_kw": 300})
    assert (refused.status, "limit of 200 areas" in refused.json["detail"]) == (409, True)


def test_a_fleet_imported_mid_event_is_dispatched_at_once(system):
    system.start(fleet=[])
    system.read(300)
    system.until_handled()
    assert system.api("GET", "/status").json["areas"][0]["power"]["unserved_kw"] == 300
    system.import_fleet(table_one())
    system.until_powers(AT_300_KW)


@pytest.mark.parametrize(
    ("stream", "fields", "reason"),
    [
        ("readings", {"shortage_kw": "lots"}, "shortage_kw: Input should be a valid number"),
        ("readings", {"shortage_kw": "nan"}, "shortage_kw"),
        ("readings", {"shortage_kw": -1}, "greater than or equal to 0"),
        ("readings", {"demand_kw": 5}, "demand_kw with supply_kw"),
        ("readings", {"shortage_kw": 5, "at": "2026-01-01T00:00:00"}, "at: Input should have time"),
        ("readings", {"shortage_kw": 5, "at": "0001-01-01T00:00:00+14:00"}, "between the years"),
        ("readings", {"__data__": '{"shortage_kw": true}'}, "not true or false"),
        ("readings", {"__data__": "{"}, "Invalid JSON"),
        ("readings", {"shortage_kw": b"\xff"}, "not UTF-8"),
        ("readings", {"__data__": " " * 20_000}, "the limit is 16384"),
        ("events", {"__data__": "[]"}, "Input should be an object"),
        ("reports", {"pc_id": "9", "sequence": 0, "status": "accepted"}, "'9' is not in the fleet"),
        ("reports", {"pc_id": "1", "sequence": 2**52, "status": "declined"}, "never sent"),
        ("reports", {"pc_id": "1", "sequence": 0, "status": "metered"}, "needs power_kw"),
        ("controls", {"kind": "policy", "area": "a", "weight": 0, "price_ceiling": 1}, "not both"),
        ("outbox", {"x": "y"}, "only the dispatcher"),
    ],
)
def test_a_malformed_message_is_set_aside_and_the_next_is_handled(system, stream, fields, reason):
    entry_id = system.add(stream, **fields)
    system.read(300)
    system.start()
    system.until_powers(AT_300_KW)

    (letter,) = system.messages("dead-letters")
    assert (letter["stream"], letter["entry_id"]) == (system.key(stream), entry_id.decode())
    assert reason in letter["reason"]
    assert letter["original"].keys() == fields.keys()


def test_something_else_under_a_pcs_key_cannot_split_a_plan(system):
    system.redis.set(system.key("setpoints:3"), "not a stream")
    system.start()
    system.read(300)
    system.until_handled()
    system.until_powers(AT_300_KW)
    (kept,) = system.redis.keys(system.key("*set-aside*"))
    assert system.redis.get(kept) == b"not a stream"


def test_metrics_show_the_plan_and_name_no_pc(system):
    served = system.start(table_one(pc_id={"1": "a-pc-to-look-for"}))
    system.read(700)
    eventually(lambda: served.metric("gridrelief_unserved_kilowatts", area="default") == 200)
    assert served.metric("gridrelief_shortage_kilowatts") == 700
    assert served.metric("gridrelief_dispatched_kilowatts") == 500
    assert served.metric("gridrelief_solve_duration_seconds_bucket", le="5e-05") is not None
    assert served.metric("gridrelief_solve_duration_seconds_count") >= 1
    assert served.metric("gridrelief_reading_to_setpoint_seconds_count") >= 1
    assert b"a-pc-to-look-for" not in request("GET", f"{served.url}/metrics").body
