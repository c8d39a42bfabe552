import csv
import json
import re

import pytest

from gridrelief import InputError
from tests.integration.test_solve_command import run, solved, write, write_table_i


@pytest.fixture
def fleet(tmp_path):
    return write_table_i(tmp_path)


def test_the_weight_table_names_the_papers_two_knees(fleet):
    text = run("sweep", fleet, "--over", "weight", "--shortage-kw", 700).stdout
    assert "Up to weight 0.0485578 (price ceiling 19.594 per kWh)" in text
    assert "Beyond weight 0.0903229 (price ceiling 10.0714 per kWh)" in text


def test_the_advised_weight_really_gives_all_the_relief(tmp_path):
    path = write(tmp_path, "pc_id,p_min_kw,p_max_kw,a2,a1,a0\na,10,50,0,0.13,0\n")
    weight = re.search(r"Up to weight (\S+)", run("sweep", path, "--over", "weight").stdout)[1]
    assert float(weight) == pytest.approx(1 / 1.13, abs=1e-6)
    assert solved(path, 50, "--weight", weight)["dispatched_kw"] == 50


def test_json_gives_the_knees_and_the_frontier(fleet):
    sweep = json.loads(
        run("sweep", fleet, "--over", "weight", "--shortage-kw", 700, "--json").stdout
    )
    first, last = sweep["points"][0], sweep["points"][-1]
    assert sweep["knees"][0]["weight"] == pytest.approx(1 / 20.594)
    assert (first["unserved_kw"], first["cost"]) == pytest.approx((200, 6599.024))
    assert (last["unserved_kw"], last["power_kw"]) == (550, [30] * 5)


def test_csv_gives_each_pcs_power_against_the_shortage(fleet):
    text = run("sweep", fleet, "--over", "shortage", "--points", 8, "--csv").stdout
    rows = {float(row["shortage_kw"]): row for row in csv.DictReader(text.splitlines())}
    assert (min(rows), max(rows)) == (150, 500)
    assert float(rows[300]["power_kw:2"]) == pytest.approx(63.692, abs=5e-4)


def test_a_shortage_sweep_heeds_the_range_and_the_weight(fleet):
    flags = ("--from", 500, "--to", 501, "--points", 2, "--weight", 0.07, "--json")
    points = json.loads(run("sweep", fleet, "--over", "shortage", *flags).stdout)["points"]
    assert [round(point["dispatched_kw"]) for point in points] == [319, 319]


def test_a_png_is_drawn(fleet, tmp_path):
    run("sweep", fleet, "--over", "weight", "--plot", tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_names_stay_text_in_a_plot(tmp_path):
    rows = "$\\nope$,0,9,0,1,0\n_hidden,0,9,0,2,0\n工厂,0,9,0,3,0\n"
    path = write(tmp_path, "pc_id,p_min_kw,p_max_kw,a2,a1,a0\n" + rows)
    run("sweep", path, "--over", "shortage", "--plot", tmp_path / "a.svg")
    drawing = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "$\\nope$" in drawing
    assert "_hidden" in drawing


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--over", "shortage", "--shortage-kw", 5), "takes a range"),
        (("--over", "shortage", "--from", 9, "--to", 5), "must rise"),
        (("--over", "weight", "--plot", "a.gif"), "must end in"),
        (("--over", "weight", "--json", "--csv"), "not both"),
    ],
)
def test_flags_that_make_no_sense_are_refused(fleet, flags, message):
    with pytest.raises(InputError, match=message):
        run("sweep", fleet, *flags)


def test_a_plot_that_cannot_be_written_is_refused(fleet, tmp_path):
    with pytest.raises(InputError, match=r"the folder .* does not exist"):
        run("sweep", fleet, "--over", "shortage", "--plot", tmp_path / "missing" / "a.svg")
    (tmp_path / "taken.png").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        run("sweep", fleet, "--over", "shortage", "--plot", tmp_path / "taken.png")
