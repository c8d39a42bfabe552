"""The commands as a user runs them."""

import json
import re
import socket
import subprocess
import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from gridrelief.cli.declare import parse_start
from gridrelief.cli.main import NAMES
from gridrelief.connections.network import listen
from gridrelief.errors import InputError
from gridrelief.files.examples.data import EXAMPLE_FLEET
from gridrelief.runtime.process import Process
from gridrelief.settings import Settings
from gridrelief.state.fleet import RegisteredPC
from tests.support.servers import free_port
from tests.support.system import AT_300_KW, AT_450_KW, STOPPED, Background, request, table_one
from tests.support.waiting import eventually


@pytest.mark.long
def test_run_turns_a_plain_reading_into_setpoints_with_default_settings(system):
    del system.settings["close_after_s"]
    running = system.spawn("run", "--fleet", EXAMPLE_FLEET).until_ready()
    system.fleet = table_one()
    system.read(300)
    system.until_powers(AT_300_KW)
    system.read(0)
    system.until_powers(STOPPED)
    assert request("GET", f"{running.url}/healthz").status == 200
    assert running.stop() == 0
    assert "Traceback" not in running.output


@pytest.mark.long
def test_declare_changes_schedules_and_end_stops(system):
    system.start(timezone="Asia/Manila")
    del system.settings["timezone"]  # The commands must take the running system's.
    assert "is open at 300 kW" in system.cli("declare", "--shortage-kw", 300, "--hours", 2).stdout
    system.until_powers(AT_300_KW)
    system.cli("declare", "--shortage-kw", 450)
    system.until_powers(AT_450_KW)
    day = f"{datetime.fromtimestamp(datetime.now(UTC).timestamp() + 2 * 86_400, UTC):%Y-%m-%d}"
    ahead = system.cli("declare", "--shortage-kw", 200, "--starts", f"{day} 16:00")
    assert f"from {day} 16:00:00 PST to {day} 20:00:00 PST" in ahead.stdout
    assert re.search(r"default +sso-\S+ +450.0 +450.0 +0.0", system.cli("status").stdout)

    assert "Still scheduled: 200 kW" in system.cli("end").stdout
    system.until_powers(STOPPED)
    assert "Cancelled the event scheduled" in system.cli("end").stdout
    assert json.loads(system.cli("status", "--json").stdout)["areas"][0]["declarations"] == []


def test_a_restart_keeps_a_fuel_price_set_since_unless_the_file_has_changed(system):
    def price_after_run(price_in_file):
        diesel = RegisteredPC(pc_id="d", p_min_kw=0, p_max_kw=9, a1=1, fuel_price=price_in_file)
        process = Process(["console"], system.redis_url, Settings(**system.settings), [diesel])
        with listen("127.0.0.1", 0) as listener:
            running = Background(process.run(listener))
            eventually(process.is_ready)
            running.stop()
        return json.loads(system.redis.get(system.key("fleet")))[0]["fuel_price"]

    assert price_after_run(60) == 60
    system.cli("fleet", "fuel-price", 120)
    assert [price_after_run(60), price_after_run(70)] == [120, 70]


def test_end_asks_which_area_when_several_are_short(system):
    system.start(table_one(area={"1": "north"}))
    system.read(50, area="north")
    system.read(1000)
    system.until_powers([50, 100, 125, 85, 130])
    refused = system.cli("end")
    assert (refused.returncode, "default, north" in refused.stderr) == (2, True)
    assert "The feed still shows a shortage" in system.cli("end", "--area", "north").stdout
    system.until_powers([0, 100, 125, 85, 130])


def test_an_order_that_no_detector_takes_is_queued_with_a_warning(system):
    assert system.cli("fleet", "import", EXAMPLE_FLEET).returncode == 0
    assert "NOT YET IN EFFECT" in system.cli("declare", "--shortage-kw", 300).stderr
    system.fleet = table_one()
    system.start()
    system.until_powers(AT_300_KW)


def test_a_bad_fleet_is_refused_whole_and_the_stored_one_stays(system):
    system.import_fleet(table_one())
    before = system.redis.get(system.key("fleet"))
    (system.folder / "bad.csv").write_text(
        "pc_id,p_min_kw,p_max_kw,a2,a1,a0\na,1,2,0,1,0\nb,1,x,0,1,0\n"
    )
    refused = system.cli("fleet", "import", "bad.csv")
    assert refused.returncode == 2
    assert re.search("row 3.*p_max_kw", refused.stderr)
    assert system.redis.get(system.key("fleet")) == before


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("declare --shortage-kw nan", "--shortage-kw"),
        ("declare --shortage-kw 1 --hours 0", "--hours: Input should be greater than 0"),
        ("detector --open-after-s soon", "--open-after-s: Input should be a valid number"),
        ("notifier --port 0 --webhook-secret abc", "whsec_"),
        ("token issue --role gateway", "--pc PC_ID"),
        ("gateway http --pc 1", "needs --token"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_no_traceback(system, command, words):
    refused = system.cli(*command.split())
    assert refused.returncode == 2
    assert words in refused.stderr
    assert "Traceback" not in refused.stderr


def test_a_port_in_use_is_bad_input_and_an_absent_redis_is_not(system):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = system.cli("detector", "--port", taken.getsockname()[1])
    assert (refused.returncode, "choose another --port" in refused.stderr) == (2, True)
    failed = system.cli("status", redis_url=f"redis://:hunter2@127.0.0.1:{free_port()}", weigth=1)
    assert "did you mean GRIDRELIEF_WEIGHT?" in failed.stderr
    assert (failed.returncode, "cannot use Redis" in failed.stderr) == (1, True)
    assert "hunter2" not in failed.stderr


@pytest.mark.long
def test_the_kept_demo_prints_a_link_that_signs_in_and_touches_no_configured_system(system):
    demo = system.spawn("demo", "--keep")
    link = eventually(lambda: re.search(r"(http://\S+)/#token=(\S+)", demo.output), timeout_s=60)
    assert request("GET", f"{link[1]}/api/v1/me", token=link[2]).json["role"] == "operator"
    assert demo.stop() == 0
    assert system.redis.keys(system.key("*")) == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("20:00", "2027-03-14T02:00Z"),
        ("18:50", "2027-03-14T00:50Z"),
        ("9:30", "has passed today"),
        ("2027-03-15 16:00", "2027-03-15T21:00Z"),
        ("2027-03-15T16:00+08:00", "2027-03-15T08:00Z"),
        ("2027-03-14 02:30", "daylight-saving"),
        ("2027-11-07 01:30", "daylight-saving"),
        ("2027-03-15", "not a time"),
        ("25:00", "not a time"),
    ],
)
def test_a_start_time_is_read_in_the_utilitys_zone(text, expected):
    arguments = text, ZoneInfo("America/Chicago"), datetime(2027, 3, 14, 1, tzinfo=UTC)
    if expected[0].isdigit():
        assert parse_start(*arguments) == datetime.fromisoformat(expected)
    else:
        with pytest.raises(InputError, match=expected):
            parse_start(*arguments)


def test_help_shows_no_type_beside_a_switch(system):
    for command in (["solve"], ["token", "issue"], []):
        shown = system.cli(*command, "--help").stdout
        assert "--help" in shown
        assert "bool" not in shown.lower()


def test_token_list_shows_times_in_the_running_systems_zone(system):
    system.token("viewer")
    system.redis.set(system.key("timezone"), "Asia/Manila")
    assert "1970-01-01 08:00:01 PST" in system.cli("token", "list").stdout


def test_the_overview_of_commands_loads_none_of_them():
    command = [sys.executable, "-X", "importtime", "-m", "gridrelief", "--help"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in shown.stdout for name in NAMES)
    assert re.findall(r"gridrelief\.cli\.(\w+)", shown.stderr) == ["main"]
    assert not re.search("numpy|redis|pydantic", shown.stderr)
