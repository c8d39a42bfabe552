import pytest

from gridrelief.errors import InputError
from gridrelief.files.readings import rows as readings_rows
from gridrelief.files.readings.reader import ReadingsOptions, read_readings

LONG = """\
RUN_TIME,TIME_INTERVAL,REGION_NAME,COMMODITY_TYPE,MKT_REQT,GENERATION,
6/24/2026,6/24/2026 11:55:00 PM,CLUZ,En,9000.5,8900,
6/24/2026,6/24/2026 11:55:00 PM,CLUZ,Dr,600,500,
6/24/2026,6/24/2026 11:55:00 PM,CVIS,En,2000,2100,
6/24/2026,6/25/2026,CLUZ,En,9100,8900,
6/24/2026,6/25/2026,CLUZ,Dr,600,550,
6/24/2026,6/25/2026,CVIS,En,2200,2100,
EOF
"""
BY_REGION = {"columns": {"demand": "MKT_REQT", "area": "REGION_NAME"}, "unit": "MW"}


@pytest.fixture
def read(save):
    def read(text, **options):
        return read_readings(save(text), ReadingsOptions(timezone="UTC", **options))

    return read


def hourly(*cells, header="shortage_kw", step_h=1):
    rows = (f"2026-06-25 {n * step_h:02}:00,{cell}\n" for n, cell in enumerate(cells))
    return f"at,{header}\n" + "".join(rows)


def values(recording, field="shortage_kw"):
    return {series.area: series.values_kw[field].tolist() for series in recording.series}


def test_a_long_table_is_filtered_by_one_column_and_split_by_another(read):
    recording = read(LONG, where=(("commodity type", "en"),), **BY_REGION)
    assert values(recording, "demand_kw") == {"CLUZ": [9_000_500, 9.1e6], "CVIS": [2e6, 2.2e6]}
    assert values(recording, "supply_kw")["CVIS"] == [2.1e6, 2.1e6]
    assert [series.step_s for series in recording.series] == [300, 300]


def test_filters_on_one_column_widen_and_on_two_columns_narrow(read):
    where = (("REGION_NAME", "CVIS"), ("REGION_NAME", "CLUZ"), ("COMMODITY_TYPE", "Dr"))
    assert values(read(LONG, where=where, **BY_REGION), "demand_kw") == {"CLUZ": [6e5, 6e5]}


def test_a_long_table_left_unfiltered_names_the_filter_that_it_needs(read):
    with pytest.raises(InputError, match=r"rows 2 and 3 .* --where 'COMMODITY_TYPE=En'"):
        read(LONG, **BY_REGION)


def test_a_filter_that_matches_nothing_lists_the_values(read):
    with pytest.raises(InputError, match="no row has 'Energy'; the values are 'En', 'Dr'"):
        read(LONG, where=(("COMMODITY_TYPE", "Energy"),), **BY_REGION)


@pytest.mark.parametrize("blank", ["", " ", "n/a", "NaN", "-", "#N/A"])
def test_a_blank_reading_is_a_gap_that_is_counted_and_never_a_zero(read, blank):
    recording = read(hourly(5, blank, 7))
    assert (values(recording), recording.blanks) == ({"default": [5, 7]}, 1)
    assert recording.series[0].step_s == 3600
    assert "1 blank reading, taken as gaps and not as zero: row 3" in recording.warnings[0]


def test_a_blank_supply_is_a_gap_and_not_a_blackout(read):
    recording = read(hourly("9,8", "9,", "9,7", header="demand_kw,supply_kw"))
    assert values(recording, "supply_kw") == {"default": [8, 7]}


@pytest.mark.parametrize("ending", ["EOF\n", "Total,12\n", "Source: control room\n", "3 rows\n"])
def test_a_closing_line_is_not_a_reading(read, ending):
    assert values(read(hourly(5, 7) + ending)) == {"default": [5, 7]}


def test_an_occasional_repeat_is_skipped_with_a_warning_as_on_a_live_feed(read):
    recording = read(hourly(5, 7) + "2026-06-25 01:00,9\n2026-06-25 02:00,1\n")
    assert values(recording) == {"default": [5, 7, 1]}
    assert "rows 3 and 4 give different readings for one time" in recording.warnings[0]


def test_many_repeats_are_a_second_series(read):
    with pytest.raises(InputError, match="as do many others; keep one series with --where"):
        read(hourly(1, 2, 3) + hourly(4, 5, 6))


def test_energy_is_spread_over_its_step(read):
    assert values(read(hourly(6, 12, header="Shortage (MWh)"))) == {"default": [6000, 12000]}
    six_hourly = hourly(6, 12, header="Shortage (MWh)", step_h=6)
    assert values(read(six_hourly)) == {"default": [1000, 2000]}
    with pytest.raises(InputError, match=r"this is energy, .* drop --unit"):
        read(six_hourly, unit="MW")


def test_a_negative_shortage_is_a_surplus_with_a_warning(read):
    recording = read(hourly(5, -7))
    assert values(recording) == {"default": [5, 0]}
    assert "1 negative shortage" in recording.warnings[0]


def test_a_named_demand_outranks_a_shortage_column(read):
    text = hourly("1,9,8", "1,9,7", header="shortage_kw,Forecast (kW),supply_kw")
    assert values(read(text, columns={"demand": "Forecast"}), "demand_kw") == {"default": [9, 9]}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (hourly(1, 2, header="shortage"), {}, "column 'shortage': no unit .* --unit kW or MW"),
        (hourly(1, 2, header="Zone W"), {"columns": {"shortage": "Zone W"}}, "no unit"),
        (hourly(1, 2), {"unit": "MW"}, "contradicts --unit MW"),
        (hourly(1, 2, header="x"), {}, "pass --column shortage=HEADER.* are 'at', 'x'"),
        (hourly(1, 2), {"columns": {"shortage": "y"}}, "no column is headed 'y'"),
        (hourly(1, 2), {"columns": {"power": "at"}}, "'power' is not a field"),
        (hourly(1, "#DIV/0!"), {}, "row 3, column 'shortage_kw': '#DIV/0!' is not a number"),
        (hourly(1, "1e12"), {}, "row 3, .* check its unit"),
        (hourly("1,-9999", "1,1", header="demand_kw,supply_kw"), {}, "'-9999' is negative"),
        (hourly("", ""), {}, "every reading is blank"),
        (hourly(), {}, "it has no rows"),
        (hourly(*["x"] * 24), {}, "has more than 20 problems"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_readings_are_refused_with_their_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_file_past_a_limit_is_refused(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(200_000_001)
    with pytest.raises(InputError, match="over the limit of 200 MB"):
        read_readings(tmp_path / "huge.csv")
    monkeypatch.setattr(readings_rows, "MAX_READINGS", 2)
    with pytest.raises(InputError, match="over the limit of 2 readings"):
        read(hourly(1, 2, 3))


def two_hours(header, cells="5"):
    return f"{header}\n2026-06-25 01:00,{cells}\n2026-06-25 02:00,{cells}\n"


@pytest.mark.parametrize(("unit", "kw"), [("kWe", 5), ("megawatts", 5000), ("MW, 50% POE", 5000)])
def test_a_unit_may_be_spelled_out(read, unit, kw):
    (series,) = read(two_hours(f'at,"Shortage ({unit})"')).series
    assert series.values_kw["shortage_kw"].tolist() == [kw, kw]


@pytest.mark.parametrize("unit", ["'000 kW", "kW x 1000", "% of MW", "%"])
def test_a_multiple_or_a_share_of_a_unit_is_refused(read, unit):
    with pytest.raises(InputError, match="a multiple or a share"):
        read(two_hours(f"at,Shortage ({unit})"), unit="kW")


def test_a_unit_column_must_agree_with_the_flag(read):
    text = two_hours("at,unit,shortage", "MW,5")
    assert read(text, unit="MW").warnings == ()
    with pytest.raises(InputError, match="row 2, column 'unit': 'MW' is not the unit"):
        read(text, unit="kW")


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (two_hours("All times in GMT\nat,shortage"), "the title 'All times in GMT'"),
        (two_hours("at,Time zone,shortage", "CST,5"), "the column 'Time zone'"),
        (two_hours("at,shortage (TW)"), "'(TW)' is not a known unit"),
    ],
)
def test_what_may_contradict_a_flag_gets_a_warning(read, text, doubt):
    (warning,) = read(text, unit="kW").warnings
    assert doubt in warning
