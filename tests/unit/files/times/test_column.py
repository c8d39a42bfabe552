from datetime import UTC, date, datetime, time

import pytest

from gridrelief.errors import InputError
from gridrelief.files.readings.reader import ReadingsOptions, read_readings


@pytest.fixture
def read(save):
    """Reads these times, and gives them back in UTC in the order of the file's rows."""

    def read(*times, header="at", workbook=False, **options):
        rows = [[*header.split(";"), "shortage_kw"]]
        rows += [[*(at if isinstance(at, tuple) else [at]), n] for n, at in enumerate(times)]
        content = rows if workbook else "\n".join(";".join(map(str, row)) for row in rows)
        recording = read_readings(save(content), ReadingsOptions(**options))
        read.warnings = " ".join(recording.warnings)
        (series,) = recording.series
        in_file_order = series.at_s[series.values_kw["shortage_kw"].argsort()]
        return [f"{datetime.fromtimestamp(at_s, UTC):%m-%d %H:%M}" for at_s in in_file_order]

    return read


@pytest.mark.parametrize(
    "times",
    [
        ("2026-06-25T00:00:00", "2026-06-25 13:05"),
        ("2026-06-24T16:00:00.000Z", "2026-06-25T00:05:00-05:00"),
        ("2026-06-25 00:00 +0800", "2026-06-25 10:35 UTC+5:30"),
        ("6/25/2026", "6/25/2026 1:05:00 PM"),
        ("6/25/2026 12:00:00 AM", "6/25/2026 1:05\u202fp.m."),
        ("24/06/2026 24:00", "25/06/2026 13:05"),
        ("25.06.2026 00:00", "25.06.2026 13.05"),
        ("25-Jun-26 00:00", "Thursday, June 25th, 2026 at 1:05 pm"),
        ("25JUN2026:00:00:00", "2026/6/25 13:05"),
        ("20260625", "20260625T130500"),
        ("202606250000", "20260625130500"),
        ("46198", "46198.5451388889"),
        ("1782316800", "1782363900000"),
        ("6/24/2026 11 a.m. CDT", "6/25/2026 1:05 pm PST"),
    ],
    ids=" ".join,
)
def test_each_way_to_write_a_time_gives_the_same_instants(read, times):
    assert read(*times, timezone="Asia/Manila") == ["06-24 16:00", "06-25 05:05"]


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Date;Time", [("6/25/2026", "1:00 PM"), ("6/26/2026", "12:00 AM")]),
        ("Date;Time", [("2026-06-25 00:00", "1300"), ("2026-06-26 00:00", "0000")]),
        ("Delivery Date;Hour Beginning", [("06/25/2026", "13"), ("06/26/2026", "0")]),
        ("Timestamp;Hour", [("2026-06-25 13:00", "14"), ("2026-06-26 00:00", "1")]),
        ("Date;Time", [("2026-06-25", "13:00-14:00"), ("2026-06-26", "00:00 - 01:00")]),
        ("Date;Time (UTC+1)", [("2026-06-25", "14:00"), ("2026-06-26", "01:00")]),
        ("Date;Time", [("46198", "0.541666667"), ("46199", "0")]),
        ("Date;Time", [("2026-06-24", "2026-06-25 13:00"), ("2026-06-25", "2026-06-26")]),
    ],
)
def test_the_date_and_the_time_may_have_a_column_each(read, header, times):
    assert read(*times, header=header) == ["06-25 13:00", "06-26 00:00"]


def test_a_workbooks_own_dates_and_times_are_read(read):
    moments = [datetime.fromisoformat(at) for at in ("2026-06-05 13:00", "2026-06-06")]
    parts = [(date(2026, 6, 5), time(13)), (date(2026, 6, 6), time(0))]
    assert read(*moments, workbook=True) == ["06-05 13:00", "06-06 00:00"]
    assert read(*parts, header="Date;Time", workbook=True) == ["06-05 13:00", "06-06 00:00"]


def test_one_date_decides_the_order_for_the_whole_column(read):
    assert read("1/2/2026", "13/2/2026") == ["02-01 00:00", "02-13 00:00"]
    assert read("1/2/2026", "1/13/2026") == ["01-02 00:00", "01-13 00:00"]


def test_dates_that_leave_the_order_open_ask_for_it(read):
    with pytest.raises(InputError, match=r"row 2, column 'at': '1/2/2026' .* --date-order dmy"):
        read("1/2/2026", "1/3/2026")
    assert read("1/2/2026", "1/3/2026", date_order="dmy") == ["02-01 00:00", "03-01 00:00"]


def test_a_short_year_that_could_come_first_gets_a_warning(read):
    assert read("26/06/24", "26/06/25") == ["06-26 00:00", "06-26 00:00"]
    assert "--date-order ymd" in read.warnings
    assert read("26/06/24", "26/06/25", date_order="ymd") == ["06-24 00:00", "06-25 00:00"]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("13/1/2026", "14/1/2026", "1/15/2026"), "row 4, .* not a date when read day first"),
        (("2026-02-28", "2026-02-30"), "row 3, column 'at': '2026-02-30' is not a time"),
        (("2026-06-25", "2026-06-25 13:00 PM"), "is not a time"),
        (("2026-06-25", "2026-06-25 24:30"), "is not a time"),
        (("2026-06-25", ""), "row 3, column 'at': a blank cell is not a time"),
        (("12:00", "12:05"), "is not a time"),
        (("1", "2"), "is not a time"),
        (("2026-06-25 10:00 IST", "2026-06-25 11:00 IST"), "pass the --timezone that uses it"),
        (("2026-06-25 10:00Z", "2026-06-25 11:00"), "no offset, though others do; pass --timezone"),
        (("2026-06-25",), "two times or more"),
    ],
)
def test_a_bad_time_is_refused_with_its_cause(read, times, message):
    with pytest.raises(InputError, match=message):
        read(*times)


def test_bare_times_are_utc_with_a_warning_unless_the_header_says_so(read):
    times = ("2026-06-25 10:00", "2026-06-25 11:00")
    assert read(*times) == ["06-25 10:00", "06-25 11:00"]
    assert "read as UTC; pass --timezone" in read.warnings
    assert read(*times, header="Time (UTC)", timezone="Asia/Manila")[0] == "06-25 10:00"


def test_cst_is_central_time_with_a_warning_unless_the_zone_has_its_own(read):
    times = ("1/31/2021 12 a.m. CST", "1/31/2021 12 p.m. CST")
    assert read(*times) == ["01-31 06:00", "01-31 18:00"]
    assert "CST is read as North America's" in read.warnings
    assert read(*times, timezone="Asia/Shanghai") == ["01-30 16:00", "01-31 04:00"]


@pytest.mark.parametrize("direction", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("local", "utc"),
    [
        ("0:30 1:00 1:30 1:00 1:30 2:00", "05:30 06:00 06:30 07:00 07:30 08:00"),
        ("0:00 1:00 1:00 2:00", "05:00 06:00 07:00 08:00"),
        ("0:30 1:00 1:00 1:30 1:30 2:00", "05:30 06:00 07:00 06:30 07:30 08:00"),
        ("0:30 1:30 1:00 1:30 2:00", "05:30 06:30 07:00 07:30 08:00"),
    ],
)
def test_the_hour_that_the_clocks_repeat_is_told_apart_by_order(read, local, utc, direction):
    times = [f"2025-11-02 {clock}" for clock in local.split()][::direction]
    expected = [f"11-02 {clock}" for clock in utc.split()][::direction]
    assert read(*times, timezone="America/Chicago") == expected


def test_a_repeated_hour_with_no_zone_asks_for_one(read):
    with pytest.raises(InputError, match=r"rows 3 and 4 .* pass --timezone"):
        read(*(f"2025-11-02 {hour}:00" for hour in (0, 1, 1, 2)))


def test_a_time_that_the_clocks_skipped_suggests_a_fixed_zone(read):
    times = ("2026-03-08 01:30", "2026-03-08 02:30")
    with pytest.raises(InputError, match=r"row 3, .* never happened .* Etc/GMT\+6"):
        read(*times, timezone="America/Chicago")
    assert read(*times, timezone="Etc/GMT+6") == ["03-08 07:30", "03-08 08:30"]


@pytest.mark.parametrize(
    ("header", "utc"),
    [
        ("Time (CDT)", "15:00"),
        ("Time (PHT)", "02:00"),
        ("TimestampUTC", "10:00"),
        ("Time (UTC+5.5)", "04:30"),
        ("Time (UTC\u22126)", "16:00"),
        ("Time (EST/EDT)", "14:00"),
    ],
)
def test_a_zone_in_the_header_is_honoured(read, header, utc):
    times = ("2026-06-25 10:00", "2026-06-25 11:00")
    assert read(*times, header=header, timezone="America/New_York")[0] == f"06-25 {utc}"


def test_a_header_in_winter_time_holds_all_year_with_a_warning(read):
    times = ("2026-06-25 10:00", "2026-06-25 11:00")
    assert read(*times, header="Time (CET)", timezone="Europe/Berlin")[0] == "06-25 09:00"
    assert "read as CET all year" in read.warnings


def test_an_hour_missing_as_the_clocks_go_forward_asks_for_the_zone(read):
    times = [f"2026-03-08 {hour}:00" for hour in (0, 1, 3, 4)]
    with pytest.raises(InputError, match=r"row 4, .* clocks went forward; pass the --timezone"):
        read(*times)
    assert read(*times, timezone="America/Chicago")[1:3] == ["03-08 07:00", "03-08 08:00"]
    assert read(*times, timezone="UTC")[1:3] == ["03-08 01:00", "03-08 03:00"]


@pytest.mark.parametrize(
    ("clocks", "utc"),
    [
        ((0, 15, 100, 1405), ["06-25 00:00", "06-25 00:15", "06-25 01:00", "06-25 14:05"]),
        ((500, 130500), ["06-25 00:05", "06-25 13:05"]),
        ((0.5, 0.75, 1), ["06-25 12:00", "06-25 18:00", "06-26 00:00"]),
    ],
)
def test_a_time_of_day_saved_as_a_number_is_settled_by_its_column(read, clocks, utc):
    assert read(*(("2026-06-25", clock) for clock in clocks), header="date;time") == utc


def test_a_midnight_under_the_day_before_gets_a_warning(read):
    read("2026-06-25 22:00", "2026-06-25 23:00", "2026-06-25 00:00", "2026-06-26 01:00")
    assert "out of order at row 4;" in read.warnings
