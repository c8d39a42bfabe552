import csv
import json
import os
import pty
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gridrelief.cli.main import build_app
from gridrelief.errors import InputError
from gridrelief.files.examples.data import EXAMPLE_FLEET
from tests.support.paths import SHARED
from tests.support.system import clean_environment, run_cli

DATA = Path(__file__).parents[3] / "shared" / "data"
CASE73 = DATA / "pglib_case73_ieee_rts.csv"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data is absent")


def replay(readings, *flags, fleet=EXAMPLE_FLEET):
    arguments = ["replay", str(readings), "--fleet", str(fleet), *map(str, flags)]
    result = CliRunner().invoke(build_app("replay"), arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture
def readings(tmp_path):
    path = tmp_path / "readings.csv"
    path.write_text("at,shortage_kw\n2026-06-25 14:00+08:00,700\n2026-06-25 15:00+08:00,0\n")
    return path


def test_json_gives_each_event_in_utc(readings):
    (event,) = json.loads(replay(readings, "--json", "--close-after-s", 0).stdout)["events"]
    assert event.pop("event_id").startswith("sso-")
    assert event == {
        "starts": 5,
        "surplus_kwh": 0,
        "area": "default",
        "opened_at": "2026-06-25T06:00:00Z",
        "closed_at": "2026-06-25T07:00:00Z",
        "closed_by": "recovery",
        "peak_shortage_kw": 700,
        "shortage_kwh": 700,
        "dispatched_kwh": 500,
        "unserved_kwh": 200,
        "cost": pytest.approx(6599.024),
    }


def test_weights_and_ceilings_are_compared_side_by_side(readings):
    flags = ("--weights", "0,0.06", "--price-ceilings", "11.5", "--close-after-s", 0)
    costs = pytest.approx([6599.024, 5281.760, 2638.013])
    compared = json.loads(replay(readings, *flags, "--json").stdout)["comparison"]
    assert [outcome["cost"] for outcome in compared] == costs
    rows = list(csv.DictReader(replay(readings, *flags, "--csv").stdout.splitlines()))
    assert [float(row["cost"]) for row in rows] == costs
    lines = [line.split() for line in replay(readings, *flags).stdout.splitlines()]
    assert ["0.08", "11.5", "227", "473", "32.5%", "2,638", "11.60"] in lines


def test_the_account_shows_the_files_own_times_and_an_area_as_plain_text(readings, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    account = replay(readings, "--area", "[/bold] $x$").stdout
    assert "[/bold] $x$ 2026-06-25 14:00 2026-06-25 15:00 700.0" in " ".join(account.split())


def test_the_plot_draws_a_panel_for_each_weight(readings, tmp_path):
    with readings.open("a") as file:
        file.write("2026-06-25 23:00+08:00,0\n")
    replay(readings, "--weights", "0,0.08", "--plot", tmp_path / "plot.svg")
    drawn = (tmp_path / "plot.svg").read_text()
    labels = ("Shortage", "Relief", "Unserved", "No readings", "Weight 0,", "Weight 0.08,")
    assert [label for label in labels if label not in drawn] == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--weights", "0,2"], "--weights '2': .* less than or equal to 1"),
        (["--column", "at"], "must have the form FIELD=HEADER"),
        (["--column", "at=a", "--column", "at=b"], "--column names 'at' twice"),
        (["--plot", "plot.csv"], "must end in .png, .svg or .pdf"),
        (["--plot", "absent/plot.png"], "the folder absent does not exist"),
        (["--timezone", "Mars/Olympus"], "is not a time zone"),
    ],
)
def test_a_bad_flag_is_refused_by_name(readings, flags, message):
    with pytest.raises(InputError, match=message):
        replay(readings, *flags)


def test_on_a_terminal_it_shows_progress_and_loads_nothing_that_could_send(readings):
    script = (
        "import atexit, sys; from gridrelief.cli.main import main;"
        "atexit.register(lambda: print(*sys.modules)); main()"
    )
    screen, terminal = pty.openpty()
    command = [sys.executable, "-c", script, "replay", readings, "--fleet", EXAMPLE_FLEET]
    environment = os.environ | {"TERM": "xterm"}
    try:
        done = subprocess.run(
            command, stdout=subprocess.PIPE, stderr=terminal, env=environment, check=True, text=True
        )
        os.write(terminal, b"\n")
        assert b"Replaying" in os.read(screen, 65_536)
    finally:
        os.close(terminal)
        os.close(screen)
    senders = {"redis", "faststream", "aiohttp", "aiomqtt", "gridrelief.bus", "gridrelief.notifier"}
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "gridrelief.dispatcher.area" in loaded
    assert loaded & (senders | {"matplotlib", "openpyxl", "cvxpy"}) == set()


@needs_data
def test_the_texas_load_shed_is_one_event_covered_as_far_as_the_fleet_can():
    flags = "--column at=t_formated --column shortage=v_load_shed_interp --unit MW --json"
    path = DATA / "ercot_load_shed_feb2021.csv"
    result = replay(path, *flags.split(), "--timezone", "America/Chicago", fleet=CASE73)
    (event,) = json.loads(result.stdout)["events"]
    assert event["opened_at"] == "2021-02-15T07:00:00Z"
    assert event["closed_at"].startswith("2021-02-18T06:10")
    assert event["peak_shortage_kw"] == pytest.approx(19_976_500, abs=50)
    assert event["shortage_kwh"] == pytest.approx(998_066_000, abs=500)
    assert event["dispatched_kwh"] == pytest.approx(667_551_000, rel=0.005)


@needs_data
def test_the_eia_export_replays_unedited():
    path = DATA / "ercot_eia930_feb2021.csv"
    flags = ["--column", "demand=Demand Forecast (MWh)", "--column", "supply=Net Generation (MWh)"]
    result = replay(path, *flags, "--json", fleet=CASE73)
    rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1:]
    short_mwh = [max(int(row[3]) - int(row[4]), 0) for row in rows if row[4]]
    summary = json.loads(result.stdout)
    assert summary["shortage_kwh"] == pytest.approx(1000 * sum(short_mwh))
    assert summary["blank_readings"] == len(rows) - len(short_mwh) == 24
    assert summary["events"][0]["opened_at"] == "2021-01-31T05:00:00Z"
    assert "24 blank or bad readings" in result.stderr


def test_the_on_or_off_case_meets_its_targets_and_its_orders_add_up(tmp_path):
    data = SHARED / "data"
    if not data.exists():
        pytest.skip("the public data is absent")
    run = partial(run_cli, environment=clean_environment(tmp_path), folder=tmp_path)
    run("init")
    files = data / "on_off_readings.csv", "--fleet", data / "on_off_fleet.csv"
    done = run("replay", *files, "--config", "gridrelief.toml", "--orders", "o.csv", "--json")
    result = json.loads(done.stdout)

    def table(path):
        return list(csv.DictReader(path.read_text().splitlines()))

    orders = table(tmp_path / "o.csv")
    assert orders[0]["at"] == "2026-04-21T13:01:10+08:00"
    starts = [order["pc_id"] for order in orders if float(order["power_kw"])]
    assert (
        result["starts"] == result["events"][0]["starts"] == len(starts) <= 1.2 * len(set(starts))
    )
    assert result["unserved_kwh"] < 0.005 * result["shortage_kwh"]
    assert result["dispatched_kwh"] - result["surplus_kwh"] + result[
        "unserved_kwh"
    ] == pytest.approx(result["shortage_kwh"])
    bound = 0.0
    for reading in table(files[0]):
        left_kw = float(reading["shortage_kw"])
        for pc in sorted(table(files[2]), key=lambda pc: float(pc["a1"])):
            bound += float(pc["a1"]) * min(max(left_kw, 0), float(pc["p_max_kw"])) / 12
            left_kw -= float(pc["p_max_kw"])
    assert bound < result["cost"] < 1.14 * bound


def test_orders_never_overwrite_an_input_or_mix_policies(tmp_path):
    run = partial(run_cli, environment=clean_environment(tmp_path), folder=tmp_path)
    run("init")
    replay = partial(run, "replay", "readings.csv", "--fleet", "fleet.csv", "--orders")
    assert "would overwrite" in replay("./fleet.csv").stderr
    assert "one policy" in replay("o.csv", "--weights", "0,0.1").stderr
