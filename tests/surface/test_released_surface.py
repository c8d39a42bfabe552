"""A program written against any release keeps working."""

from ast import literal_eval
from pathlib import Path

import pytest

from tests.surface.describe import surface

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))
KINDS = {"library", "command", "output", "setting", "route", "channel", "message", "metric"}


def is_kept(line, present):
    """A caller may be asked for less than before, and never for more."""
    subject, requires, before = line.partition(" requires ")
    if line in present or not requires:
        return line in present
    now = [each.partition(requires)[2] for each in present if each.startswith(subject + requires)]
    return any(set(literal_eval(each)) <= set(literal_eval(before)) for each in now)


@pytest.fixture(scope="module")
def present():
    return set(surface())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_gone(release, present):
    released = release.read_text().splitlines()
    assert {line.split()[0] for line in released} == KINDS
    assert [line for line in released if not is_kept(line, present)] == []


def test_a_new_requirement_breaks_callers_and_a_dropped_one_does_not():
    assert is_kept("command x requires ['a']", {"command x requires []"})
    assert not is_kept("command x requires ['a']", {"command x requires ['a', 'b']"})
    assert not is_kept("command x requires ['a']", {"command y requires []"})
