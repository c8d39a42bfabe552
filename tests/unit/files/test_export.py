import csv
import io

import numpy as np
import pytest

from gridrelief.files.export import csv_text


def test_numbers_stay_numbers_and_none_is_blank():
    assert csv_text("abcd", [[-1.5, np.float64(2), None, "007"]]) == "a,b,c,d\n-1.5,2.0,,007\n"


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =A1", "a;=A1", "a\t=A1"])
def test_no_cell_opens_as_a_formula_however_the_line_is_split(text, delimiter):
    written = csv_text(["id", text], [[1, text]])
    cells = [cell for row in csv.reader(io.StringIO(written), delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


def test_quotes_commas_and_line_breaks_survive():
    row = ['The "Grand", east', "two\nlines", "a\rb"]
    assert list(csv.reader(io.StringIO(csv_text("abc", [row]), newline="")))[1] == row
