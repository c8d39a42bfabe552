"""Commands that must pick the right area, declaration or question among several."""

from datetime import UTC, datetime, timedelta

import pytest
from pydantic import ValidationError

from gridrelief.bus.fleet import revise_fleet
from gridrelief.state.fleet import RegisteredPC
from tests.support.waiting import eventually
from tests.unit.dispatcher.test_people import person

TOMORROW = datetime.now(UTC).replace(microsecond=0) + timedelta(hours=20)


def pc(pc_id, **fields):
    return RegisteredPC(pc_id=pc_id, p_min_kw=0, p_max_kw=500, a1=5, **fields)


def declarations(system):
    return system.api("GET", "/status").json["areas"][0]["declarations"]


def profile(system, first_hour, *shortages_kw):
    times = [(TOMORROW + timedelta(hours=first_hour + n)).isoformat() for n in range(9)]
    slots = [
        {"starts_at": x, "shortage_kw": kw} for x, kw in zip(times, shortages_kw, strict=False)
    ]
    system.api("POST", "/profiles", {"slots": slots, "ends_at": times[len(slots)]})


def test_hold_release_and_calls_find_their_area(system):
    system.start([pc("n", area="north"), pc("s", area="south"), person(area="east")])
    system.read(100, area="east")
    eventually(lambda: system.setpoint("mill"))
    assert "The plan of south is held" in system.cli("hold", "--area", "south").stdout
    assert system.cli("release").stdout == "The plan of south is released.\n"
    assert "none for" in system.cli("calls").stdout
    assert "no PC in area 'est'" in system.cli("calls", "--area", "est").stderr


def test_a_running_pcs_no_to_a_notice_does_not_stop_it(system):
    system.start([person()])
    system.read(100)
    eventually(lambda: system.setpoint("mill"))
    system.cli("fleet", "answer", "mill", "accepted")
    system.api("POST", "/events", {"shortage_kw": 90, "starts_at": TOMORROW.isoformat()})
    eventually(lambda: len(system.api("GET", "/calls").json) == 2)
    assert "--notice" in system.cli("fleet", "answer", "mill", "declined").stderr
    system.cli("fleet", "answer", "mill", "declined", "--notice")
    answers = {each["about"]: each["opted_in"] for each in system.api("GET", "/calls").json}
    assert (answers, system.powers()) == ({"run": True, "shortage": False}, [100])


def test_a_revised_profile_leaves_nothing_of_the_old_in_its_slots_of_zero(system):
    def expected_kw():
        slots = system.api("GET", "/outlook").json["slots"]
        return {slot["shortage_kw"] for slot in slots}, len(declarations(system))

    system.start([pc("a")])
    profile(system, 0, 300, 300, 300, 300)
    profile(system, 0, 0, 200, 0, 0)
    assert expected_kw() == ({0, 200}, 1)
    profile(system, -1, 50, 60, 70)
    profile(system, 0, 0, 10)
    assert expected_kw() == ({0, 50, 10}, 2)
    profile(system, -3, 0, 0, 0, 25)
    assert 25 in expected_kw()[0]


def test_a_profile_takes_the_readings_flags_and_shows_its_present_step(system):
    system.start([pc("a")])
    now = datetime.now(UTC).replace(microsecond=0)
    rows = (f"{(now + timedelta(hours=n)).isoformat()},{mw}\n" for n, mw in enumerate((0.1, 0.4)))
    (system.folder / "day.csv").write_text("at,shortage\n" + "".join(rows))
    assert "only with --profile" in system.cli("declare", "--shortage-kw", 5, "--unit", "MW").stderr
    system.cli("declare", "--profile", "day.csv", "--unit", "MW")
    (found,) = declarations(system)
    assert (found["present_kw"], found["shortage_kw"]) == (100, 400)


def test_an_import_warns_of_a_running_pc_whose_endpoint_changes(system):
    system.start([pc("a", endpoint="mqtt")], ack_timeout_s=600)
    system.read(100)
    system.until_powers([100])
    (system.folder / "new.csv").write_text("pc_id,p_min_kw,p_max_kw,a1\na,0,500,5\n")
    done = system.cli("fleet", "import", "new.csv", "--dry-run")
    assert "the endpoint of 'a' changes during a run" in done.stderr


def test_a_fleet_that_could_not_be_read_back_is_never_stored(system):
    unreadable = [pc("a").model_copy(update={"feeder_limit_kw": -50.0})]
    with pytest.raises(ValidationError):
        system.with_store(lambda store: revise_fleet(store, lambda _: unreadable))
    assert not system.redis.exists(system.key("fleet"))
