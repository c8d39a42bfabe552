import pytest

from gridrelief.cli.configuration import load_settings
from gridrelief.errors import InputError

TEXT = '# Las Piñas\r\nweight =\u00a00.06\r\ndata_dir = "Parañaque\u00a01"\r\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "gridrelief.toml").write_bytes(text.encode(encoding))
        return load_settings({}, tmp_path / "gridrelief.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_it_is_read_however_it_was_saved(load, encoding):
    settings = load(TEXT, encoding)
    assert (settings.weight, settings.data_dir.name) == (0.06, "Parañaque\u00a01")


def test_every_unknown_key_is_named_with_what_was_probably_meant(load):
    with pytest.raises(InputError) as refusal:
        load("wieght = 0\nGRIDRELIEF_PORT = 1\n[detector]\nhold_s = 5\n")
    assert [line.split(": ", 1)[1] for line in str(refusal.value).splitlines()] == [
        "'wieght' is not a setting; did you mean weight?",
        "'GRIDRELIEF_PORT' is not a setting; did you mean port?",
        "'detector' is not a setting; the only sections are [areas.NAME] and "
        "[sources.NAME], so remove that line",
    ]


@pytest.mark.parametrize("line", ["weight = 0,06", "redis_url = redis://:hunter2@db.test"])
def test_bad_toml_is_refused_by_line_without_echoing_it(load, line):
    with pytest.raises(InputError, match=r"not valid TOML: .*line 2") as refusal:
        load(f"port = 1\n{line}\n")
    assert line.split()[-1] not in str(refusal.value)
