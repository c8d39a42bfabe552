"""The shapes that a table comes in, seen through the fleet reader."""

import contextlib
import zipfile

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gridrelief.errors import InputError
from gridrelief.files.fleets.reader import FleetOptions, read_fleet
from gridrelief.files.table import workbook
from gridrelief.state.fleet import RegisteredPC

HEADER = "pc_id,name,p_min_kw,p_max_kw,a2,a1,a0\n"
BODY = "007,Parañaque,30,60,0.0414,7.588,96.6\nB2,Las Piñas,300,1250.5,0.002,7.5,-96\n"
CLEAN = HEADER + BODY
ROWS = [
    HEADER.strip().split(","),
    ["007", "Parañaque", 30, 60, 0.0414, 7.588, 96.6],
    ["B2", "Las Piñas", 300, 1250.5, 0.002, 7.5, -96],
]
FLEET = tuple(RegisteredPC(**dict(zip(ROWS[0], row, strict=True))) for row in ROWS[1:])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "clean": CLEAN,
    "windows-1252": CLEAN.encode("cp1252"),
    "unicode text from excel": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decomposed accents": CLEAN.replace("ñ", "n\u0303"),
    "decimal commas": EUROPEAN,
    "decimal commas with thousands": EUROPEAN.replace("1250", "1.250"),
    "a sep line": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1250.5", '"1,250.5"'),
    "title rows": "Fleet, by site, as of June\nName:,Planning\n\n,,,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n,,,,,,\n\n"),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "trailing commas on rows only": HEADER + BODY.replace("\n", ",\n"),
    "an unnamed column": "".join(f"{n or ''},{x}\n" for n, x in enumerate(CLEAN.splitlines())),
    "an extra column": CLEAN.replace("\n", ",contact\n"),
    "padding": CLEAN.replace(",", " ,\u00a0"),
    "eof": CLEAN + "EOF\n",
    "totals": CLEAN + "Total,,330,1310.5,,,\n",
    "totals of every column": CLEAN + "TOTAL,,330,1310.5,0.0434,15.088,0.6\n",
    "unlabelled totals": CLEAN + ",,330,1310.5,,,\n",
    "a note": CLEAN + "\nSource: planning, June\n",
    "a repeated header": HEADER + BODY.replace("\nB2", "\n" + HEADER + "B2"),
    "spelled-out headers": "PC ID,NAME, P min (kW),Pmax [KW],A2,a 1,A0\n" + BODY,
    "a units row": "Unit,Name,Pmin,Pmax,c2,c1,c0\n,,kW,kW,-,-,-\n" + BODY,
    "a row of dashes": HEADER + ",,-,-,-,-,-\n" + BODY,
    "an id guarded for excel": CLEAN.replace("007", '="007"'),
    "a workbook": ROWS,
    "a workbook with a title": [["Fleet"], [], *[[None, *row] for row in ROWS], ["EOF"]],
    "a workbook with a cover sheet": {"About": [["Name", "Planning"]], "Data": ROWS},
    "a workbook of text": [line.split(";") for line in EUROPEAN.splitlines()],
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_it_gives_the_same_fleet_as_a_clean_file(save, content):
    assert read_fleet(save(content)).pcs == FLEET


def test_a_clean_file_has_no_warnings(save):
    assert read_fleet(save(CLEAN)).warnings == ()


REFUSED = {
    "": "the file is empty",
    HEADER: "no PCs under the header",
    BODY: "no column for pc_id",
    CLEAN.replace("1250.5", "1,250.5"): "row 3: 8 cells under 7 headers",
    CLEAN.replace("\n", ",\n").replace("a0,", "a0,theta").replace("1250", "1,250"): "9 cells",
    CLEAN.replace("\n", ",\n").replace("96.6,", '96.6,"x'): "row 2: .* quotation mark missing",
    CLEAN + '"' + "x" * 200_000: "row 4: .* quotation mark missing",
    EUROPEAN.replace("7,5;", "7.5;"): "row 3, column 'a1': '7.5' .* have a decimal comma",
    CLEAN.replace("B2", "# B2"): "row 3, column 'pc_id': '# B2' looks commented out",
    CLEAN + "C3,Hot": "row 4, column 'p_max_kw': the cell is blank",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "old or password-protected workbook",
    b"PK\x03\x04 and no more": "not an xlsx workbook",
}


@pytest.mark.parametrize(("content", "message"), REFUSED.items(), ids=REFUSED.values())
def test_what_cannot_be_read_safely_is_refused_with_its_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_fleet(save(content))


def test_a_customer_called_total_is_kept(save):
    fleet = read_fleet(save(CLEAN + "Total,Filling station,30,60,0.04,7,96\n"))
    assert fleet.pcs[-1].pc_id == "Total"


def test_a_short_row_gets_a_warning(save):
    fleet = read_fleet(save(HEADER.replace("a0", "a0,theta") + BODY))
    assert "row 2: only 7 cells under 8 headers" in fleet.warnings[0]


def test_a_number_that_could_be_either_asks_for_the_decimal_mark(save):
    path = save("pc_id;p_min_kw;p_max_kw;a2;a1;a0\n1;1;1.250;0;7;96\n")
    with pytest.raises(InputError, match=r"'1\.250' could .* --fleet-decimal point"):
        read_fleet(path)
    assert read_fleet(path, FleetOptions(decimal="comma")).pcs[0].p_max_kw == 1250
    assert read_fleet(path, FleetOptions(decimal="point")).pcs[0].p_max_kw == 1.25


def test_a_guessed_code_page_is_told_and_can_be_corrected(save):
    path = save(CLEAN.replace("Parañaque", "Київ").replace("ñ", "n").encode("cp1251"))
    assert "--fleet-encoding" in read_fleet(path).warnings[0]
    assert read_fleet(path, FleetOptions(encoding="cp1251")).pcs[0].name == "Київ"
    with pytest.raises(InputError, match="'klingon' is not a text encoding"):
        read_fleet(path, FleetOptions(encoding="klingon"))


def test_two_sheets_with_fleets_ask_which(save):
    path = save({"2025": ROWS[:2], "2026": ROWS})
    with pytest.raises(
        InputError, match="'2025', '2026' each hold a table; choose with --fleet-sh"
    ):
        read_fleet(path)
    assert read_fleet(path, FleetOptions(sheet="2026")).pcs == FLEET


def test_an_id_that_a_workbook_shows_with_leading_zeros_keeps_them(save):
    path = save([ROWS[0], [7, *ROWS[1][1:]], ROWS[2]])
    book = openpyxl.load_workbook(path)
    book.active["A2"].number_format = "000"
    book.save(path)
    assert read_fleet(path).pcs == FLEET


def test_a_formula_gives_its_saved_result_and_is_never_taken_as_blank(save, tmp_path):
    unsaved = save([[*ROWS[0], "theta"], ROWS[1], [*ROWS[2], "=1+1"]])
    with pytest.raises(InputError, match="row 3, column 'theta': '=formula with no saved result'"):
        read_fleet(unsaved)
    with zipfile.ZipFile(unsaved) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).replace(b"<v></v>", b"<v />")
            new.writestr(name, xml.replace(b"<v />", b"<v>2</v>"))
    assert [pc.theta for pc in read_fleet(tmp_path / "saved.xlsx").pcs] == [1, 2]


def test_a_workbook_that_unpacks_past_the_limit_is_refused(save, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacked, it is over the limit"):
        read_fleet(save(ROWS))


@settings(
    derandomize=True,
    max_examples=150,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.text(',;"\n\t-e.0#( é\0', max_size=4))
def test_a_damaged_file_is_refused_or_gives_only_valid_pcs(save, start, length, noise):
    with contextlib.suppress(InputError):
        fleet = read_fleet(save(CLEAN[:start] + noise + CLEAN[start + length :]))
        assert fleet.pcs
        assert all(0 <= pc.p_min_kw <= pc.p_max_kw for pc in fleet.pcs)
