"""A program written against any release keeps working."""

from pathlib import Path

import pytest

from tests.surface.describe import surface

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))
KINDS = {"library", "command", "output", "setting", "route", "channel", "message", "metric"}


@pytest.fixture(scope="module")
def present():
    return set(surface())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_gone(release, present):
    released = release.read_text().splitlines()
    assert {line.split()[0] for line in released} == KINDS
    assert [line for line in released if line not in present] == []
