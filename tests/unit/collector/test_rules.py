import pytest
from pydantic import ValidationError

from gridrelief.collector.rules import Interpreter, Raw
from gridrelief.equipment.sources import Source
from gridrelief.errors import explain
from gridrelief.settings import Settings


def point(quantity, **more):
    unit = {} if quantity in ("status", "heartbeat") else {"unit": "kW"}
    return {"quantity": quantity, "address": "/x", **unit, **more}


def feed(**points):
    interpreter = Interpreter("scada", Source(url="http://scada.invalid", points=points))

    def read(now=1.0, **values):
        judged = interpreter.judge({name: Raw(value) for name, value in values.items()}, now)
        return interpreter.readings(judged, now)

    return read


def test_points_are_summed_with_their_unit_scale_and_sign():
    read = feed(
        tie=point("supply", unit="MW", sign=-1),
        solar=point("supply", unit="W", scale=10),
        contract=point("supply", address=None, value=5),
        load=point("metered"),
    )
    (reading,) = read(tie=-2, solar=1000, load="2100.5")
    assert (reading.supply_kw, reading.metered_kw, reading.source) == (2015, 2100.5, "scada")
    (reversed_,) = read(tie=2, solar=1000, load=2100)
    assert reversed_.quality == "bad: supply_kw sums to -1,985"


@pytest.mark.parametrize("raw", [None, "", "n/a", True, float("inf"), -9999, 10**400, 1, 901])
def test_one_bad_part_leaves_its_area_with_no_figure_and_other_areas_with_theirs(raw):
    part = point("shortage", missing=[-9999], min_kw=2, max_kw=900)
    north, south = feed(a=point("shortage"), b=part, c=point("shortage", area="south", min_kw=-50))(
        a=5, b=raw, c=-7
    )
    assert (north.shortage_kw, north.quality[:7]) == (None, "bad: b:")
    assert (south.shortage_kw, south.quality) == (0, "good")


def test_a_negative_shortage_with_no_bound_may_be_a_sentinel_and_a_still_nan_is_frozen():
    assert feed(kw=point("shortage"))(kw=-9999)[0].quality == "bad: shortage_kw sums to -9,999"
    read = feed(kw=point("shortage"), beat=point("heartbeat"))
    assert [read(now, kw=5, beat=float("nan"))[0].is_good for now in (0, 61)] == [True, False]


def test_a_status_or_a_still_heartbeat_speaks_against_the_whole_source():
    read = feed(kw=point("shortage"), link=point("status", good=["OK"]), beat=point("heartbeat"))
    polls = [(0, "OK", 1), (59, "OK", 1), (61, "OK", 1), (62, "OK", 2), (63, "LOST", 3)]
    assert [read(now, kw=5, link=link, beat=beat)[0].quality for now, link, beat in polls] == [
        *["good", "good", "bad: beat: frozen", "good", "bad: link: not a good status"]
    ]


@pytest.mark.parametrize(
    ("url", "changes", "reason"),
    [
        ("http://h", {"unit": None}, "points.p: a power needs a unit"),
        ("http://h", {"quantity": "heartbeat", "unit": None, "area": "north"}, "it takes no area"),
        ("http://h", {"unit": "kWh"}, "points.p.unit"),
        ("http://h", {"adress": 1}, "points.p.adress"),
        ("http://h", {"address": "mw"}, "point 'p': the address is a path"),
        ("http://h", {"quantity": "supply"}, "area 'default' has supply; it needs"),
        ("modbus://h", {"address": 1}, "point 'p': give its type"),
        ("modbus://h", {"address": 400_001, "type": "int16"}, "point 'p': address"),
        ("modbus://h", {"address": 65_535, "type": "int32"}, "point 'p': it runs past"),
        ("dnp3://h", {}, "point 'p': the address is an index"),
        ("opc.tcp://h", {"address": "i=1", "type": "int16"}, "point 'p': opcua has no type"),
        ("ftp://h", {}, "url: must be SCHEME"),
        ("https://me:hunter2@h", {}, "url: must hold no user"),
    ],
)
def test_a_bad_point_is_refused_by_name(url, changes, reason):
    points = {"p": point("shortage") | changes}
    with pytest.raises(ValidationError) as refusal:
        Settings(sources={"scada": {"url": url, "points": points}})
    assert explain(refusal.value).startswith("sources.scada")
    assert reason in explain(refusal.value)


def test_a_password_that_a_protocol_cannot_use_is_refused():
    with pytest.raises(ValidationError, match="dnp3:// has no password"):
        Source(url="dnp3://h", password="x", points={"p": point("shortage", address=1)})
