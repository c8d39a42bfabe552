"""Everything stored is bounded, and no bound drops work that is still to be done."""

import re
import time
from pathlib import Path

import pytest

from gridrelief.bus import group
from gridrelief.bus import transaction as commit
from gridrelief.bus.group import Group
from gridrelief.bus.keys import Keys
from gridrelief.dispatcher import publishing, rules, service
from tests.chaos.gateways import FlakyGateways
from tests.support.system import AT_300_KW, STOPPED, table_one
from tests.support.waiting import eventually

ROUNDING = 100  # Redis cuts a stream to about a length, in nodes of this many entries.


def fill(system, stream, count, **fields):
    with system.redis.pipeline() as transaction:
        for _ in range(count):
            transaction.xadd(system.key(stream), fields or {"shortage_kw": 0})
        return transaction.execute()


def consume(system, name, *, read, acknowledge):
    key = system.key("work")
    system.redis.xgroup_create(key, name, id="0")
    if read:
        ((_, entries),) = system.redis.xreadgroup(name, "c", {key: ">"}, count=read)
        system.redis.xack(key, name, *(entries[index][0] for index in acknowledge))


def left_after_trim(system, before):
    key = system.key("work")
    system.with_store(lambda store: Group(store, "ours", [key]).trim(key, before))
    return [entry_id for entry_id, _ in system.redis.xrange(key)]


@pytest.mark.parametrize(
    ("ours", "theirs", "first_kept"),
    [
        ((10, range(10)), (10, range(10)), 10),
        ((6, range(6)), (10, range(10)), 6),
        ((10, [0, 1, 3, 4, 5, 6, 7, 8, 9]), (10, range(10)), 2),
        ((10, range(10)), (8, [0, 1, 2, 7]), 3),
        ((10, range(10)), (0, []), 0),
    ],
    ids=["all handled", "unread", "pending", "pending for another", "unread by another"],
)
def test_trimming_keeps_all_that_any_group_has_not_acknowledged(system, ours, theirs, first_kept):
    ids = fill(system, "work", 10)
    for name, (read, acknowledge) in {"ours": ours, "theirs": theirs}.items():
        consume(system, name, read=read, acknowledge=acknowledge)
    assert left_after_trim(system, before=time.time() + 60) == ids[first_kept:]


def test_handled_entries_stay_for_their_retention_unless_there_are_too_many(system, monkeypatch):
    ids = fill(system, "work", 1000)
    consume(system, "ours", read=700, acknowledge=range(700))
    assert left_after_trim(system, before=time.time() - 3600) == ids

    for most, kept in [(500, 500), (10, 300)]:
        monkeypatch.setattr(group, "MAX_HANDLED_ENTRIES", most)
        left = left_after_trim(system, before=time.time() - 3600)
        assert kept <= len(left) <= kept + ROUNDING
        assert left[-kept:] == ids[-kept:]


def test_each_service_trims_the_streams_that_it_reads(system):
    streams = ["readings", "declarations", "recalls", "events", "reports", "controls", "outbox"]
    for stream in streams:
        system.redis.xadd(system.key(stream), {"long": "ago"}, id="1-1")
    system.start()
    eventually(lambda: not any(system.redis.xlen(system.key(stream)) for stream in streams))
    assert len(system.messages("dead-letters")) == len(streams), "each was handled first"


def test_histories_are_cut_and_a_closed_event_expires(system, monkeypatch):
    monkeypatch.setattr(publishing, "PLANS_PER_EVENT", 10)
    monkeypatch.setattr(publishing, "SAMPLES_PER_AREA", 10)
    monkeypatch.setattr(commit, "MAX_DEAD_LETTERS", 10)
    fill(system, "readings", 300, shortage_kw="lots")
    system.redis.zadd(system.key("event-index"), {"long ago": 1})
    system.start(services=["detector", "dispatcher"], setpoint_history=10, account_retention_days=2)
    system.read(300)
    system.until_powers(AT_300_KW)
    event_id = system.setpoint("2")["event_id"]
    histories = ["setpoints:2", "samples:default", f"plans:{event_id}"]
    for stream in histories:
        fill(system, stream, 300, __data__='{"power_kw": 0}')

    system.read(700)
    eventually(lambda: system.setpoint("2")["power_kw"] == 100)
    for stream in [*histories, "dead-letters"]:
        assert 10 <= system.redis.xlen(system.key(stream)) <= 10 + ROUNDING, stream

    system.read(0)
    system.until_powers(STOPPED)
    for name in ("event", "plans", "account"):
        assert 86_400 < system.redis.ttl(system.key(f"{name}:{event_id}")) <= 2 * 86_400
    assert system.redis.zrange(system.key("event-index"), 0, -1) == [event_id.encode()]


def test_a_pc_that_left_the_fleet_long_ago_leaves_nothing_behind(system, monkeypatch):
    monkeypatch.setattr(rules, "RETIRED_FOR_S", 0)
    system.start(services=["detector", "dispatcher"])
    system.read(700)
    eventually(lambda: system.setpoint("5"))
    system.add("reports:5", status="accepted")
    system.import_fleet(table_one()[:4])
    eventually(lambda: system.setpoint("5")["action"] == "stop")

    system.import_fleet(table_one(name="renamed")[:4])
    eventually(lambda: not system.redis.hexists(system.key("units"), "5"))
    assert not system.redis.exists(*map(system.key, ["setpoints:5", "reports:5", "retired"]))


def test_an_outbox_that_nobody_reads_is_deleted_and_no_setpoint_with_it(system, monkeypatch):
    monkeypatch.setattr(service, "OUTBOX_KEPT_S", 0.2)
    gateways = system.keep(FlakyGateways(moods={"fine": 1}))
    system.start(table_one(endpoint={"2": f"{gateways.url}/2"}), ["detector", "dispatcher"])
    system.read(300)
    system.until_powers(AT_300_KW)
    eventually(lambda: not system.redis.exists(system.key("outbox")))

    system.start(services=["notifier"])
    eventually(lambda: [push["body"] for push in gateways.pushed] == [system.setpoint("2")])


def test_the_manual_states_a_bound_for_every_key():
    keys = Keys("gridrelief")
    names = {keys.short(value) for value in vars(keys).values()} - {""}
    makers = {name for name in vars(Keys) if name[0] != "_"} - {"short"}
    names |= {keys.short(getattr(keys, name)("")) for name in makers}

    manual = (Path(__file__).parents[2] / "docs/administrators/store.md").read_text()
    rows = re.findall(r"^\| `([a-z-]+:?)(?:<\w+>)?` \|.+\|.+\| \w.+\|$", manual, re.MULTILINE)
    assert set(rows) == names
