import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from gridrelief.cli.fleet_check import check
from gridrelief.errors import InputError

FLEET = """\
Site;area;Pmin;Pmax;a2;a1;a0;feeder;feeder_limit;thetta
1;north;0,03;0,06;0;7500;96;F1;0,05;1
2;south;0,5;1,5;0;7500;96;;;1
"""


def fleet_check(*arguments):
    app = typer.Typer()
    app.command()(check)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_it_reports_every_problem_then_sums_up_the_fleet_and_changes_nothing(tmp_path):
    path = tmp_path / "fleet.csv"
    path.write_text(FLEET)
    with pytest.raises(InputError, match=r"(?s)has 3 problems.*Pmin.*--fleet-unit"):
        fleet_check(path)

    result = fleet_check(path, "--fleet-unit", "mw", "--fleet-column", "pc_id=Site")
    assert result.stdout.splitlines() == [
        f"{path} is valid: 2 PCs, 530 to 1,560 kW together.",
        "  area north: 1 PC, 30 to 60 kW together",
        "  area south: 1 PC, 500 to 1,500 kW together",
        "  feeder F1: at most 50 kW",
        "  ignored columns: 'thetta'",
    ]
    assert "'thetta' is ignored; if it means theta" in result.stderr
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], FLEET)


def test_reading_a_csv_fleet_loads_no_heavy_library():
    script = (
        "import sys, gridrelief.cli.fleet_check, gridrelief.files.examples.data as example;"
        "example.example_fleet(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"openpyxl", "matplotlib", "cvxpy", "faststream"} & set(loaded) == set()
