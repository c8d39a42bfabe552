"""`schedule`, `replay --foresight`, and forecasts, profiles and fuel through the real services."""

import csv
import json
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from gridrelief.cli.main import build_app
from gridrelief.errors import InputError
from gridrelief.files.fleets.reader import read_fleet
from tests.support.waiting import eventually

FLEET = "pc_id,p_min_kw,p_max_kw,a1,energy_kwh\n=tank,0,100,5,100\nother,0,100,9,\n"
DAY = "at,shortage_kw\n" + "".join(
    f"2026-04-21T{h}:00+08:00,{kw}\n" for h, kw in ((17, 100), (18, 100), (19, 190))
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, *flags, fleet=FLEET, day=DAY):
        (tmp_path / "fleet.csv").write_text(fleet)
        (tmp_path / "day.csv").write_text(day)
        arguments = [command, "day.csv", "--fleet", "fleet.csv", *flags]
        return CliRunner().invoke(build_app(command), arguments, catch_exceptions=False).stdout

    return run


def test_schedule_gives_json_csv_a_table_and_a_plot(run, tmp_path):
    found = json.loads(run("schedule", "--json"))
    peak = found["slots"][2]
    assert (peak["starts_at"], peak["shortage_kw"], peak["unserved_kw"]) == (
        "2026-04-21T19:00:00+08:00",
        190,
        0,
    )
    assert peak["setpoints"][0]["power_kw"] >= 90
    assert (found["unserved_kwh"], found["binding"]) == (0, {"fuel": ["=tank"]})
    assert (found["cost"], found["gap"]) == pytest.approx((100 * 5 + 290 * 9, 0), abs=0.01)
    rows = list(csv.DictReader(run("schedule", "--csv").splitlines()))
    assert (len(rows), rows[0]["pc_id"]) == (6, "'=tank")
    text = run("schedule", "--plot", "day.png")
    assert "Out of fuel: '=tank'" in text
    assert "Refuelling '=tank' would help most: it could save up to" in text
    assert (tmp_path / "day.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (
            {"day": DAY.replace("18:00+08:00,100", "18:00+08:00,")},
            "row 3: a forecast needs a figure",
        ),
        ({"day": DAY + "2026-04-21T21:00+08:00,5\n"}, "row 5: a slot is missing"),
        ({"day": DAY + "2026-04-21T19:00+08:00,5\n"}, "rows 4 and 5 give different figures"),
        (
            {"fleet": FLEET.replace("5,100", "5,-1")},
            "row 2, column 'energy_kwh': '-1' must not be negative",
        ),
        ({"fleet": FLEET.replace("energy_kwh", "fuel_l")}, "row 2, .* is for a PC with fuel rates"),
        ({"fleet": FLEET.replace("energy_kwh", "max_run_h_per_day")}, "row 2, .* at most 24 hours"),
        (
            {"fleet": FLEET.replace("energy_kwh", "available_hours")},
            "row 2, .* not hours of the day",
        ),
        (
            {"fleet": "id,p_max_kw,a1,min_run_h,max_run_h_per_day\na,9,1,3,2\n"},
            "row 2, .* shorter than min_run_s",
        ),
        (
            {"fleet": "id,p_max_kw,a1,min_run_h,available_hours\na,9,1,3,22-0\n"},
            "row 2, .* never lasts as long",
        ),
    ],
)
def test_gaps_negative_fuel_and_contradictions_are_refused_by_row(run, files, cause):
    with pytest.raises(InputError, match=cause):
        run("schedule", **files)


def test_a_pc_with_too_little_for_one_slot_is_named(run):
    fleet = FLEET.replace("=tank,0,100,5,100", "tank,50,100,5,40")
    assert "Never run, with too little for one slot or one run: 'tank'" in run(
        "schedule", fleet=fleet
    )


def test_slots_of_uneven_length_must_say_where_they_end(run):
    day = "at,shortage_kw\n" + "".join(f"2026-04-21T{h:02}:00Z,50\n" for h in (8, 9, 10, 13, 16))
    with pytest.raises(InputError, match="row 4: this slot is longer than others"):
        run("schedule", day=day)


def test_one_slot_names_the_feeder_that_holds_it_back(run):
    fleet = "pc_id,p_min_kw,p_max_kw,a1,feeder,feeder_limit_kw\na,0,200,5,f,60\n"
    day = "at,shortage_kw\n2026-04-21T08:00Z,150\n"
    assert json.loads(run("schedule", "--json", fleet=fleet, day=day))["binding"] == {
        "feeder": ["f"]
    }


def test_in_a_replay_people_obey_like_anyone_else(run):
    fleet = "pc_id,p_min_kw,p_max_kw,a1,endpoint,contacts\nmill,0,200,5,people,+15555550100\n"
    found = json.loads(run("replay", "--json", fleet=fleet))
    assert (found["unserved_kwh"], found["starts"]) == (0, 1)


def test_replay_keeps_to_the_tank_and_shows_what_foresight_is_worth(run):
    blind, seeing = json.loads(run("replay", "--json", "--foresight", "--commit", "as-needed"))[
        "comparison"
    ]
    assert (blind["foresight"], blind["unserved_kwh"]) == (False, pytest.approx(90, abs=0.5))
    assert (seeing["foresight"], seeing["unserved_kwh"]) == (True, pytest.approx(0, abs=0.5))
    two_days = "at,shortage_kw\n2026-04-21T23:00+08:00,200\n2026-04-22T00:00+08:00,200\n"
    for flags, unserved_kwh in (((), 100), (["--refuel-daily"], 0)):
        found = json.loads(run("replay", "--json", *flags, day=two_days))
        assert found["unserved_kwh"] == pytest.approx(unserved_kwh, abs=1)


@pytest.fixture
def live(system):
    (system.folder / "fleet.csv").write_text(FLEET)
    system.start(read_fleet(system.folder / "fleet.csv").pcs, commit="as-needed")
    return system


def slots(*steps):
    """From pairs of (hours from now, kW), the last of which is the end."""
    now = datetime.now(UTC)
    *rows, (end, _) = [((now + timedelta(hours=h)).isoformat(), kw) for h, kw in steps]
    return {"slots": [{"starts_at": at, "shortage_kw": kw} for at, kw in rows], "ends_at": end}


def outlook(system):
    return eventually(lambda: (o := system.api("GET", "/outlook").json)["scheduled_at"] and o, 60)


def test_a_posted_forecast_starts_nothing_and_saves_the_tank_until_it_is_withdrawn(live):
    day = slots((0, 90), (3, 200), (5, 0))
    assert live.api("POST", "/forecasts", day | {"area": "typo"}, role="feed").status == 422
    assert live.api("POST", "/forecasts", day, role="feed").status == 202
    assert (outlook(live)["refuel_first"], live.powers()) == ("=tank", [0, 0])
    live.read(90)
    live.until_powers([0, 90])
    assert live.cli("forecast", "--clear").returncode == 0
    eventually(lambda: live.api("GET", "/outlook").json["slots"] == [])

    live.read(150)
    live.until_powers([100, 50])
    assert eventually(
        lambda: live.api("GET", "/status").json["areas"][0]["lasts_s"]
    ) == pytest.approx(3570, abs=30)
    assert "can keep this up for about 0:59" in live.cli("status").stdout
    assert live.cli("fleet", "refuel", "=tank", "--kwh", 0).returncode == 0
    live.until_powers([0, 100])
    assert live.pc("=tank")["problem"] == "Out of fuel"
    assert live.api("PUT", "/fleet/usage", {"pc_id": "other"}).status == 409
    assert live.api("PUT", "/fleet/usage", {"pc_id": "=tank"}).json["applied"]
    live.until_powers([100, 50])
    assert live.cli("fleet", "hours", "=tank", "--this-year", 40).returncode == 0
    assert live.pc("=tank")["hours_this_year"] == pytest.approx(40, abs=0.01)


@pytest.mark.long
def test_a_declared_profile_is_followed_step_by_step_and_ends_as_one(live):
    day = slots((-1, 0), (-0.5, 40), (2 / 3600, 0), (4 / 3600, 90), (3, 200), (4, 0))
    outcome = live.api("POST", "/profiles", day).json
    (declared,) = live.api("GET", "/status").json["areas"][0]["declarations"]
    assert (declared["shortage_kw"], declared["is_profile"]) == (200, True)
    assert declared["declaration_id"] == outcome["declaration_id"]
    eventually(lambda: [each["shortage_kw"] for each in live.messages("events")][-1] == 90)
    assert max(slot["unserved_kw"] for slot in outlook(live)["slots"]) < 2
    eventually(lambda: live.powers() == pytest.approx([0, 90], abs=0.01), 60)
    assert live.cli("end").returncode == 0
    live.until_powers([0, 0])
    assert live.api("GET", "/status").json["areas"][0]["declarations"] == []

    rows = "".join(
        f"{each['starts_at']},{each['shortage_kw']}\n"
        for each in slots((1, 50), (2, 70), (3, 0))["slots"]
    )
    (live.folder / "day.csv").write_text(f"at,shortage_kw\n{rows}")
    assert "Declared up to 70 kW short" in live.cli("declare", "--profile", "day.csv").stdout
    assert "Expecting up to 70 kW short" in live.cli("forecast", "day.csv").stdout
