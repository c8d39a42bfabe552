import json
import re
from pathlib import Path

import jsonschema
import pytest

from gridrelief.schemas import documents
from tests.support.system import AT_300_KW, STOPPED

SCHEMAS = Path(__file__).parents[2] / "schemas"


def schema(name):
    return json.loads((SCHEMAS / f"{name}.schema.json").read_text())


def test_the_committed_schemas_are_up_to_date():
    committed = {path.name: path.read_text() for path in SCHEMAS.glob("*.json")}
    assert committed == documents(), "run `make schemas`"


def test_what_the_services_publish_fits_the_schemas(system):
    system.start()
    system.read("much")
    for shortage_kw, expected_kw in [(300, AT_300_KW), (0, STOPPED)]:
        system.read(shortage_kw)
        system.until_powers(expected_kw)
    streams = {"events": "event", "setpoints:1": "setpoint", "dead-letters": "dead-letter"}
    for stream, name in streams.items():
        messages = system.messages(stream)
        assert {message["schema_version"] for message in messages} == {1}
        for message in messages:
            jsonschema.validate(message, schema(name))


def test_the_reading_schema_accepts_exactly_the_three_forms():
    for good in (
        {"shortage_kw": 1},
        {"demand_kw": 2, "supply_kw": 1},
        {"metered_kw": 2, "supply_kw": 1},
    ):
        jsonschema.validate(good, schema("reading"))
    both = {"demand_kw": 2, "metered_kw": 2, "supply_kw": 1}
    for bad in (
        {},
        {"shortage_kw": -1},
        {"demand_kw": 2},
        {"shortage_kw": 1, "supply_kw": 1},
        both,
    ):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(bad, schema("reading"))


def test_no_schema_has_a_bound_under_a_name_that_validators_ignore():
    for path in Path(__file__).parents[2].glob("schemas/*.json"):
        assert not re.findall(r'"(?:gt|ge|lt|le)":', path.read_text()), path.name
