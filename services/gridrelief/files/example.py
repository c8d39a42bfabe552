"""The packaged examples: the five PCs of the paper's Table I, and synthetic readings."""

from pathlib import Path

from gridrelief.files.fleet import read_fleet
from gridrelief.messages.fleet import Participant

EXAMPLE_FLEET = Path(__file__).with_name("example_fleet.csv")
EXAMPLE_READINGS = Path(__file__).with_name("example_readings.csv")


def example_fleet() -> tuple[Participant, ...]:
    return read_fleet(EXAMPLE_FLEET).participants
