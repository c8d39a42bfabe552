import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import gridrelief
from gridrelief.cli.main import build_app
from tests.unit.model.fleets import KNOWN_ANSWERS, TABLE_I

DATA = Path(__file__).parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data is not beside the repo")
AREAS = "pc_id,p_min_kw,p_max_kw,a2,a1,a0,area\na,0,10,0,1,0,north\nb,0,50,0,1,0,south\n"


def write_table_i(folder):
    rows = (f"{p.pc_id},{p.p_min_kw},{p.p_max_kw},{p.a2},{p.a1},{p.a0}\n" for p in TABLE_I)
    return write(folder, "pc_id,p_min_kw,p_max_kw,a2,a1,a0\n" + "".join(rows))


def write(folder, text):
    path = folder / "fleet.csv"
    path.write_text(text, encoding="utf-8")
    return path


def run(command, *arguments):
    return CliRunner().invoke(
        build_app(command), [command, *map(str, arguments)], catch_exceptions=False
    )


def solved(fleet, shortage_kw, *flags):
    return json.loads(run("solve", fleet, "--shortage-kw", shortage_kw, "--json", *flags).stdout)


def powers_kw(plan):
    return [setpoint["power_kw"] for setpoint in plan["setpoints"]]


@pytest.fixture
def fleet(tmp_path):
    return write_table_i(tmp_path)


@pytest.mark.parametrize(("shortage_kw", "weight", "power_kw", "cost"), KNOWN_ANSWERS)
def test_table_i_gives_the_known_answers(fleet, shortage_kw, weight, power_kw, cost):
    plan = solved(fleet, shortage_kw, "--weight", weight)
    assert [setpoint["pc_id"] for setpoint in plan["setpoints"]] == list("12345")
    assert powers_kw(plan) == pytest.approx(power_kw, abs=5e-4)
    assert plan["cost"] == pytest.approx(cost, abs=5e-4)
    assert plan["dispatched_kw"] + plan["unserved_kw"] == pytest.approx(shortage_kw)
    assert plan["solver"] == "osqp"


@needs_data
@pytest.mark.parametrize(
    ("name", "shortage_kw", "cost"),
    [
        ("pglib_case30_as.csv", 283_400, 767.602),
        ("pglib_case24_ieee_rts.csv", 2_850_000, 61_001.240),
        ("pglib_case73_ieee_rts.csv", 8_550_000, 183_003.721),
        ("pglib_case30000_goc.csv", 117_739_663, 986_343.181),
    ],
)
def test_the_published_cases_give_their_known_costs(name, shortage_kw, cost):
    plan = solved(DATA / name, shortage_kw)
    assert plan["cost"] == pytest.approx(cost, abs=5e-4)
    assert (plan["unserved_kw"], plan["solver"]) == (0, "osqp")


@needs_data
def test_who_runs_on_the_73_bus_fleet_is_proven_within_half_a_percent():
    fleet = gridrelief.read_fleet(DATA / "pglib_case73_ieee_rts.csv")
    for share in np.linspace(0.05, 0.95, 46):
        plan = gridrelief.solve(fleet, share * fleet.p_min_kw.sum())
        assert plan.unserved_kw == 0
        assert plan.commitment_gap <= 0.005


@needs_data
def test_a_fuel_chart_is_a_fleet_and_its_misfit_is_reported():
    plan = solved(DATA / "diesel_fuel_chart.csv", 3000, "--fuel-price", 1)
    assert 0.25 < plan["cost"] / 3000 < 0.28  # A diesel set burns about this many litres a kWh.
    assert "largest misfit is 3.1%" in plan["warnings"][0]


def test_the_table_explains_the_plan_and_warns_on_standard_error(fleet):
    result = run("solve", fleet, "--shortage-kw", 700, "--weight", 0.5, "--hours", 2)
    assert result.stdout.splitlines()[1].split() == ["1", "30.000", "minimum", "723.000"]
    assert "350.000 kW dearer than the price ceiling" in result.stdout
    assert "weight 0.5 (price ceiling 1 per kWh)" in result.stdout
    assert "warning: 350 kW is unserved while capacity is idle" in result.stderr


def test_offers_and_feeder_limits_come_from_the_file(tmp_path):
    text = (
        "pc_id,p_min_kw,p_max_kw,offer,feeder,feeder_limit_kw\n"
        "a,0,100,40@2|100@5,north,60\nb,0,100,100@6,,\n"
    )
    plan = solved(write(tmp_path, text), 100)
    assert (powers_kw(plan), plan["cost"]) == ([60, 40], 40 * 2 + 20 * 5 + 40 * 6)


def test_names_stay_text_in_the_table_and_the_csv(tmp_path):
    path = write(tmp_path, "pc_id,p_min_kw,p_max_kw,a2,a1,a0\n[red]x,0,9,0,1,0\n=1+1,0,9,0,2,0\n")
    assert "[red]x" in run("solve", path, "--shortage-kw", 10).stdout
    rows = list(csv.reader(run("solve", path, "--shortage-kw", 10, "--csv").stdout.splitlines()))
    assert rows[2] == ["'=1+1", "1.0", "between", "2.0"]


def test_a_fleet_with_several_areas_needs_one_named(tmp_path):
    path = write(tmp_path, AREAS)
    assert powers_kw(solved(path, 30, "--area", "north")) == [10]
    with pytest.raises(gridrelief.InputError, match="'north', 'south'; choose one with --area"):
        solved(path, 30)
    with pytest.raises(gridrelief.InputError, match="no PC in the area 'east'"):
        solved(path, 30, "--area", "east")


def test_the_library_reads_one_area_of_a_file(tmp_path):
    fleet = gridrelief.read_fleet(str(write(tmp_path, AREAS)), area="south")
    assert fleet.pcs == (gridrelief.PC("b", 0, 50, a1=1),)


def test_least_cost_takes_no_weight(fleet):
    assert solved(fleet, 300, "--least-cost")["cost"] == pytest.approx(3520.917, abs=5e-4)
    with pytest.raises(gridrelief.InputError, match="takes no weight"):
        solved(fleet, 300, "--least-cost", "--weight", 0.07)


def test_least_cost_beyond_capacity_says_by_how_much(fleet):
    command = ["-m", "gridrelief", "solve", fleet, "--shortage-kw", "700", "--least-cost"]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: least cost is infeasible by 200 kW")


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


def test_a_small_solve_imports_no_heavy_package(fleet):
    packages = imported_by("-m", "gridrelief", "solve", fleet, "--shortage-kw", "100")
    assert "osqp" in packages
    assert not packages & {"cvxpy", "matplotlib", "faststream", "redis"}


def test_the_package_alone_does_not_import_numpy():
    assert "numpy" not in imported_by("-c", "import gridrelief")


def test_every_name_the_package_exports_exists():
    assert [getattr(gridrelief, name).__name__ for name in gridrelief.__all__] == gridrelief.__all__
