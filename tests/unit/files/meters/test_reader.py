import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from gridrelief.errors import InputError
from gridrelief.files.meters.reader import read_meters
from gridrelief.files.options import MeterOptions
from gridrelief.settlement.meter import Mark
from tests.support.paths import SHARED

LONDON, HALF_HOUR = ZoneInfo("Europe/London"), timedelta(minutes=30)
CLEAN = "pc_id,starts_at,kwh\n"


@pytest.fixture
def read(tmp_path):
    def read(*texts, **options):
        for name, text in zip("abc", texts, strict=False):
            (tmp_path / f"{name}.csv").write_text(text)
        return read_meters([tmp_path], MeterOptions(**options)).meters

    return read


def hours(*cells, pc_id="a"):
    return "".join(f"{pc_id},2026-06-10T{n:02}:00Z,{cell}\n" for n, cell in enumerate(cells))


def forms(starts, kwh):
    """The same readings of meter a, as (text, options)."""

    def wall(moment):
        return f"{moment.astimezone(LONDON):%Y-%m-%d %H:%M}"

    def by_the_running_clock(start):
        return f"{start.astimezone(LONDON).replace(tzinfo=None) + HALF_HOUR:%Y-%m-%d %H:%M}"

    def table(header, row, order=1):
        return "\n".join([header, *list(map(row, starts, kwh))[::order]])

    yield table("pc_id,starts_at,kwh", lambda at, x: f"a,{at.isoformat()},{x}"), {}
    yield table("start,kWh", lambda at, x: f"{wall(at)},{x}", -1), {}
    yield table("Interval ending,kWh", lambda at, x: f"{wall(at + HALF_HOUR)},{x}"), {}
    yield table("time,kWh", lambda at, x: f"{by_the_running_clock(at)},{x}"), {"times": "end"}
    yield table("Start,End,Demand (kW)", lambda at, x: f"{wall(at)},x,{2 * x}"), {}
    yield (
        table(
            "Date;Time;Value",
            lambda at, x: f"{wall(at).replace(' ', ';')};{x / 4}".replace(".", ","),
        ),
        {"times": "start", "unit": "kWh", "multiplier": 4},
    )
    yield (
        table(
            "Date,Start Time,End Time,kW,kWh", lambda at, x: f"{wall(at).replace(' ', ',')},,9,{x}"
        ),
        {},
    )
    yield table("start_utc,b (kWh),a (kWh)", lambda at, x: f"{at:%Y-%m-%d %H:%M},1,{x}"), {}
    totals = ((9000 + np.append(0, np.cumsum(kwh))) % 10_000).tolist()
    reads = zip([*starts, starts[-1] + HALF_HOUR], totals, strict=True)
    register = "read_at,register_kwh\n" + "".join(f"{wall(at)},{x}\n" for at, x in reads)
    yield register, {"multiplier": 1, "rollover": 10_000}


@pytest.mark.parametrize("day", ["2026-03-28", "2026-10-24"])
def test_a_known_series_comes_back_from_every_form_across_both_clock_changes(
    read, day, monkeypatch
):
    monkeypatch.setattr("gridrelief.files.table.reader.BATCH_ROWS", 7)
    monkeypatch.setattr("gridrelief.files.table.delimited.PLAIN_BYTES", 200)
    first, chance = datetime.fromisoformat(day).replace(tzinfo=UTC), random.Random(day)
    starts = [first + n * HALF_HOUR for n in range(144)]
    kwh = [chance.randrange(1, 400) / 2 for _ in starts]
    for text, options in forms(starts, kwh):
        meter = read(text, timezone="Europe/London", **options)["a"]
        assert (meter.starts_at, meter.step_s) == (first.timestamp(), 1800), text[:30]
        assert meter.kwh.tolist() == kwh, text[:30]


@pytest.mark.parametrize("count", [24, 48, 96])
@pytest.mark.parametrize("label", ["{start:%H:%M}", "[{end:%H:%M}]", "P{number}"])
def test_a_row_for_each_day(read, count, label):
    step = timedelta(days=1) / count
    midnight = datetime(2026, 6, 10, tzinfo=ZoneInfo("Asia/Manila"))
    starts = [midnight + n * step for n in range(count)]
    labels = [label.format(start=at, end=at + step, number=n) for n, at in enumerate(starts, 1)]
    rows = [f"m,2026-06-{10 + day},99," + ",".join(map(str, range(count))) for day in (0, 2)]
    text = "\n".join(["Meter,Date,Total," + ",".join(labels), *rows])
    meter = read(text, timezone="Asia/Manila", unit="kWh")["m"]
    assert meter.starts_at == midnight.timestamp()
    np.testing.assert_equal(meter.kwh, [*range(count), *[np.nan] * count, *range(count)])


def test_no_gap_or_fault_is_a_zero_and_an_actual_reading_outranks_an_estimate(read):
    header = "pc_id,starts_at,kwh,quality\n"
    first = hours("0,", ",", "n/a,", "-5,", "7,Bad", "7,E", "7,E", "7,", "7,", "999,", "1e20,")
    second = hours(*[","] * 6, "8,Actual", "8,", "7,")
    meter = read(header + first, header + second, missing=(999,))["a"]
    assert " ".join(Mark(each).name.lower() for each in meter.marks) == (
        "actual missing missing negative bad estimated actual conflicting actual missing too_large"
    )
    assert meter.kwh[~np.isnan(meter.kwh)].tolist() == [0, 7, 8, 7]


def test_a_register_that_drops_out_gives_no_energy_on_the_way_down_or_back(read):
    text = "pc_id,read_at,register_kwh\n" + hours(5000, 5010, 0, 5030, 5040)
    np.testing.assert_equal(
        read(text, multiplier=2, rollover=10_000)["a"].kwh, [20, np.nan, np.nan, 20]
    )


@pytest.mark.parametrize(
    ("totals", "usable"),
    [
        ((500, 510, 0, 0, 0, 550, 560), "10 - - - - 10"),
        ((500, 510, "", 0, 0, "", 560, 570), "10 - - - - - 10"),
        ((500, 510, 900, 900, 540, 550, 560), "10 - - - - 10"),
        ((500, 510, 510, 0, 0), "10 0 - -"),
        ((500, 510, 0, 1, 2, 550, 560), "10 - - - - 10"),
        ((500, 510, 900, 901, 540, 550, 560), "10 - - - - 10"),
        ((500, 0, 520, 530, 540, 0, 560, 570), "- - 10 10 - - 10"),
        ((500, 510, 0, 10, 20, 30), "10 - - 10 10"),
        ((9500, 9510, 0, 9530, 9540), "10 - - 10"),
    ],
)
def test_a_register_stuck_at_a_false_figure_is_not_taken_for_no_load(read, totals, usable):
    kwh = read("pc_id,read_at,register_kwh\n" + hours(*totals), multiplier=1, rollover=1e4)["a"].kwh
    assert " ".join(f"{each:g}" for each in kwh).replace("nan", "-") == usable


def test_a_meter_whose_intervals_change_length_is_refused_by_its_row(read):
    spans = ("00:00", "00:15"), ("00:15", "00:30"), ("00:30", "00:45"), ("01:00", "02:00")
    rows = "".join(f"2026-06-10 {start},2026-06-10 {end},1\n" for start, end in spans)
    with pytest.raises(InputError, match=r"row 5.*does not last 15 min"):
        read("start,end,kwh\n" + rows, timezone="UTC")


@pytest.mark.parametrize(
    "times", ["start_ts,end_ts", "StartTimePHT,EndTimePHT", "From,To", "Reading Start,Reading End"]
)
def test_an_end_beside_a_start_gives_the_length(read, times):
    row = "\n2026-06-10T00:00Z,2026-06-10T00:15Z,1,2"
    found = read(f"{times},a kWh,c kWh{row}")
    assert {name: meter.step_s for name, meter in found.items()} == {"a": 900, "c": 900}


def test_only_a_times_header_says_start_or_end(read):
    rows = "".join(f"\n2026-06-10T0{n}:00Z,1,2" for n in range(2))
    assert list(read("starts_at,North,West End" + rows, unit="kWh")) == ["North", "West End"]
    text = "pc_id,interval_end,kWh from grid\n" + hours(1, 2)
    assert read(text, columns={"reading": "kWh from grid"})["a"].kwh.tolist() == [1, 2]


def test_odd_rows_far_down_a_file_are_still_tidied_or_named(read):
    first = datetime(2026, 1, 1, tzinfo=UTC)
    rows = [f"a,{(first + n * HALF_HOUR).isoformat()},1\n" for n in range(13_000)]
    rows[500], rows[5000] = rows[500].replace("a,", "a ,"), f"\n{CLEAN}{rows[5000]}"
    assert {name: x.kwh.sum() for name, x in read(CLEAN + "".join(rows)).items()} == {"a": 13_000}
    rows[12_000] = rows[12_000].replace(",1\n", ",1o\n")
    with pytest.raises(InputError, match="row 12004, column 'kwh': '1o' is not a number"):
        read(CLEAN + "".join(rows))


@pytest.mark.parametrize("prefix", ["PC", ""])
def test_a_stated_length_outranks_the_spacing_and_numbered_meters_are_no_day(read, prefix):
    assert read(CLEAN + hours(1), interval_minutes=15)["a"].step_s == 900
    rows = "".join(f"2026-06-10 0{n}:00,2026-06-10 0{n}:15,1\n" for n in range(3))
    assert read("start,end,kwh\n" + rows, timezone="UTC")["a"].step_s == 900
    header = "start," + ",".join(f"{prefix}{n}" for n in range(1, 25))
    rows = "".join(f"\n2026-06-10T0{n}:00Z" + ",1" * 24 for n in range(2))
    assert len(read(header + rows, unit="kWh")) == 24


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Meter", "Start", "kWh"], *([7, f"2026-06-10 0{n}:00", 1.5] for n in range(3))):
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    (meter,) = read_meters([tmp_path], MeterOptions(timezone="UTC")).meters.values()
    assert meter.kwh.tolist() == [1.5] * 3


@pytest.mark.parametrize(
    ("text", "options", "advice"),
    [
        ("pc_id,time,kwh\n" + hours(1, 2), {}, "pass --times start or --times end"),
        (CLEAN + hours(1, 2), {"times": "end"}, "contradicts --times end"),
        ("pc_id,starts_at,value\n" + hours(1, 2), {}, "pass --unit kWh or kW"),
        (CLEAN + hours(1, 2), {"unit": "MWh"}, "contradicts --unit"),
        ("pc_id,starts_at,kva\n" + hours(1, 2), {"columns": {"reading": "kva"}}, "not real"),
        (CLEAN + hours(1, 2).replace("Z", ""), {}, "pass the --timezone"),
        (CLEAN + hours(1), {}, "pass --interval-minutes"),
        (CLEAN + hours(1, 2) + "a,2026-06-10T01:07Z,1", {}, "not on an even grid"),
        (CLEAN + hours(1, 2, pc_id=""), {}, "row 2: this row names no meter"),
        ("pc_id,at,register_kwh\n" + hours(1, 2), {}, "pass --multiplier"),
        ("pc_id,at,register_kwh\n" + hours(2, 1), {"multiplier": 1}, "pass --rollover"),
        ("pc_id,starts_at,kwh,flag\n" + hours("1,Q"), {}, "name each good one with --good"),
        (CLEAN + "a,2026-03-29 01:00,5", {"timezone": "Europe/London"}, "the clocks skipped"),
        ("pc_id,start,kWh (cumulative)\n" + hours(1, 2), {}, "pass --multiplier"),
        (CLEAN + hours(*range(500, 524)) + "a,2026-06-11T00:00Z,600", {}, "only rise"),
        ("pc_id,start,kwh,unit\n" + hours("1,MWh"), {}, "the unit contradicts"),
        ("pc_id,start,kwh,timezone\n" + hours("1,UTC"), {}, "pass --meter-timezone"),
        (CLEAN, {}, "there are no readings"),
    ],
)
def test_what_a_file_does_not_state_is_asked_for(read, text, options, advice):
    with pytest.raises(InputError, match=advice):
        read(text, **options)


def test_damaged_text_gives_a_named_error_or_readings(read):
    chance, first = random.Random(3), datetime(2026, 10, 25, tzinfo=UTC)
    whole = list(forms([first + n * HALF_HOUR for n in range(6)], [1.5] * 6))
    refused = 0
    for text, options in whole * 40:
        at = chance.randrange(len(text))
        damage = chance.choice(["", ",", ";", '"', "\n", "-", "9999", "e9", ":", "x"])
        try:
            read(text[:at] + damage + text[at + chance.randrange(4) :], timezone="UTC", **options)
        except InputError:
            refused += 1
    assert 0 < refused < 40 * len(whole)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the public data is in ../shared")
@pytest.mark.parametrize(
    ("name", "options", "total_kwh", "meters"),
    [
        ("wide48_start_labels", {"unit": "kWh", "date_order": "dmy"}, 901.889, 1),
        ("wide48_end_labels_total", {}, 1114.429, 5),
        ("wide48_gaps", {"unit": "kWh"}, 2535.978, 1),
        ("long_sep_line", {"times": "end"}, 4468.5, 10),
        ("wide96", {"unit": "kWh", "date_order": "dmy"}, 26_929.59, 1),
        ("register_rollover", {"multiplier": 1, "rollover": 1e6}, 26_929.59, 1),
        ("wall_clock", {}, 184_563.0, 1),
    ],
)
def test_each_public_files_total(name, options, total_kwh, meters):
    path = SHARED / f"data/meters/{name}.csv"
    found = read_meters([path], MeterOptions(timezone="Europe/London", **options)).meters.values()
    assert (round(sum(np.nansum(x.kwh) for x in found), 3), len(found)) == (total_kwh, meters)
