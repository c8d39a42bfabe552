import pytest

from gridrelief.errors import InputError
from gridrelief.files.table.text import read_text

TEXT = "Parañaque\nLas Piñas\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_usual_encoding_and_line_end_gives_the_same_text(save, encoding, line_end):
    assert read_text(save(TEXT.replace("\n", line_end).encode(encoding))) == TEXT


def test_a_stray_byte_in_utf8_is_refused_rather_than_garbling_every_name(save):
    with pytest.raises(InputError, match="line 3: the text is not valid utf-8"):
        read_text(save(TEXT.encode() + b"\xff"))


@pytest.mark.parametrize("data", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"a,b\n1,\x002\n"])
def test_a_binary_file_is_refused(save, data):
    with pytest.raises(InputError, match="is not a text file"):
        read_text(save(data))


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(save, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        read_text(save("x" * 1_000_001))
