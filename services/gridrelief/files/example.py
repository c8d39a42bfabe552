"""The packaged example: the five PCs of the paper's Table I, under generic names."""

from pathlib import Path

from gridrelief.files.fleet import read_fleet
from gridrelief.messages.fleet import Participant

EXAMPLE_FLEET = Path(__file__).with_name("example_fleet.csv")


def example_fleet() -> tuple[Participant, ...]:
    return read_fleet(EXAMPLE_FLEET).participants
