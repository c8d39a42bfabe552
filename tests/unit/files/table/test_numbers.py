from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridrelief.errors import InputError
from gridrelief.files.findings import Findings
from gridrelief.files.options import TableOptions
from gridrelief.files.table.numbers import decimal_mark, parse_number


@pytest.mark.parametrize(
    ("cell", "mark", "number"),
    [
        ("1,250.5", "point", 1250.5),
        ("1.250,5", "comma", 1250.5),
        ("1\u202f250,5", "comma", 1250.5),
        ("1'250.5", "point", 1250.5),
        ("12,34,567", "point", 1234567),
        ("5,79E-08", "comma", 5.79e-8),
        ("\u22123.5", "point", -3.5),
        ("(3.5)", "point", -3.5),
        ("3.5-", "point", -3.5),
        ("₱7.59", "point", 7.59),
        (".5", "point", 0.5),
        ("60 kW", "point", 60),
    ],
)
def test_numbers_are_read_as_people_write_them(cell, mark, number):
    assert parse_number(cell, mark, "kw") == number


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "1e999", "1_000", "1,25", "0,125", "30 60", "60 MW", "5%", "10²", "--5"]
)
def test_anything_doubtful_is_not_a_number(cell):
    with pytest.raises(ValueError, match=r"not a number|too large|decimal point"):
        parse_number(cell, "point", "kw")


def test_a_comma_that_could_be_either_is_a_thousands_separator_only_with_a_warning():
    findings = Findings(Path("t.csv"), 1)
    assert decimal_mark(["980", "1,250"], ",", TableOptions(), findings) == "point"
    assert "--decimal comma" in findings.warnings[0]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 10**8), st.integers(0, 4)), min_size=1, max_size=4),
    st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_a_column_in_any_convention_is_read_right_or_asked_about(numbers, convention):
    swap = str.maketrans(",.", convention)
    cells = [f"{n / 10**places:,.{places}f}".translate(swap) for n, places in numbers]
    try:
        mark = decimal_mark(cells, ";", TableOptions(), Findings(Path("t.csv"), 1))
    except InputError as error:
        question, mark = str(error), "point" if convention[1] == "." else "comma"
        assert "--decimal point or --decimal comma" in question
    assert [parse_number(cell, mark) for cell in cells] == [n / 10**p for n, p in numbers]
