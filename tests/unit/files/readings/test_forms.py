"""A known series, written in each supported form and read back; and the same text, damaged."""

import random
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridrelief.errors import InputError
from gridrelief.files.fleets.reader import read_fleet
from gridrelief.files.readings.reader import ReadingsOptions, read_readings

FIRST_DAYS = [
    ("America/Chicago", 3, 7),
    ("America/Chicago", 10, 31),
    ("Europe/London", 3, 28),
    ("Europe/Berlin", 10, 24),
    ("Australia/Sydney", 4, 4),
    ("Asia/Manila", 12, 30),
]
"""The clocks change on the second of three days, except in Manila, where the year does."""


def naive(at):
    return at.replace(tzinfo=None)


def nominal_end(start, end):
    """The start plus the length, on the wall clock, with midnight as 24:00."""
    minutes = start.hour * 60 + start.minute + round((end.timestamp() - start.timestamp()) / 60)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def number(start, end):
    since_s = start.timestamp() - start.replace(hour=0, minute=0, fold=0).timestamp()
    return round(since_s / (end.timestamp() - start.timestamp())) + 1


TIMES = {
    "at": lambda a, b: a.isoformat(),
    "timestamp": lambda a, b: f"{a:%d/%m/%Y %H:%M}",
    "Interval end": lambda a, b: f"{b:%Y-%m-%d %H:%M}",
    "Interval ending": lambda a, b: b.isoformat(),
    "HourEnding": lambda a, b: f"{a:%Y-%m-%d} {nominal_end(a, b)}{' DST' * a.fold}",
    "date,hour ending": lambda a, b: f"{a:%Y-%m-%d},{nominal_end(a, b)}",
    "MTU": lambda a, b: f"{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}",
    "Time interval": lambda a, b: f"{a.isoformat()}/{b.isoformat()}",
    "date,time": lambda a, b: f"{a:%Y-%m-%d},{a:%H:%M}-{b:%H:%M}",
    "Day,Time": lambda a, b: f"{a:%d %b %Y},{a:%I:%M %p} to {b:%I:%M %p}",
    "Start time,End time": lambda a, b: f"{naive(a)},{naive(b)}",
    "Date,From,To": lambda a, b: f"{a:%Y%m%d},{a:%H:%M},{b:%H:%M}",
    "Year,Month,Day,Hour,Minute": lambda a, b: f"{a.year},{a.month},{a.day},{a.hour},{a.minute}",
    "Settlement date,Settlement period": lambda a, b: f"{a:%Y-%m-%d},{number(a, b)}",
    "Year,Month,Day,Period": lambda a, b: f"{a.year},{a:%b},{a.day},{number(a, b)}",
    "Date,HE": lambda a, b: f"{a:%Y-%m-%d},{number(a, b)}",
    "Trading date,Hour": lambda a, b: f"{a:%Y-%m-%d},{a.hour + 1}{'X' * a.fold}",
}


class Known:
    def __init__(self, header, first_day, seed):
        chance = self.chance = random.Random(f"{header} {first_day} {seed}")
        is_numbered, is_hourly = "eriod" in header, header.endswith(("HE", "Hour"))
        minutes, zone = 60 if is_hourly else chance.choice([15, 30, 60]), ZoneInfo(first_day[0])
        at = datetime(2026, *first_day[1:], tzinfo=zone)
        last, edges = at + timedelta(days=3), [at]
        while edges[-1] < last:
            if not (is_numbered or is_hourly) and naive(edges[-1]) == naive(at) + timedelta(days=2):
                minutes = chance.choice([15, 30, 60])
            edges.append((edges[-1].astimezone(UTC) + timedelta(minutes=minutes)).astimezone(zone))
        self.edges_s = np.array([edge.timestamp() for edge in edges])
        self.kw = np.array([4.0 * chance.randint(0, 250) for _ in edges[1:]])
        self.header, self.times = header, list(map(TIMES[header], edges, edges[1:]))
        self.options = ReadingsOptions(
            timezone=zone.key, date_order="dmy", period_minutes=minutes if is_numbered else None
        )

    def lines(self):
        hours, shape = np.diff(self.edges_s) / 3600, self.chance.choice(["kw", "kwh", "tags"])
        if shape == "tags":
            rows = [
                f"{tag},{time},{value},MW,Good"
                for time, kw in zip(self.times, self.kw, strict=True)
                for tag, value in (("Load", 2 + kw / 1000), ("Hz", 60), ("Supply", 2))
            ]
            return f"Tag,{self.header},Value,Units,Quality", rows
        figures = self.kw * (hours if shape == "kwh" else 1)
        rows = [f"{time},{figure:g}" for time, figure in zip(self.times, figures, strict=True)]
        return f"{self.header},shortage_{shape}", rows


@pytest.mark.parametrize("header", TIMES)
def test_each_form_reads_back_through_both_changes_of_the_clocks(tmp_path, header):
    for case, (first_day, seed) in enumerate((day, n) for day in FIRST_DAYS for n in range(3)):
        known, folder = Known(header, first_day, seed), tmp_path / str(case)
        first, rows = known.lines()
        rows = rows[::-1] if seed == 1 and "HE" not in header else rows
        folder.mkdir()
        cut = known.chance.randrange(1, len(rows)) if seed == 2 else len(rows)
        for name, part in (("a.csv", rows[:cut]), ("b.csv", rows[cut:])):
            if part:
                (folder / name).write_text("\n".join([first, *part]))

        recording = read_readings(folder, known.options)
        (series,) = recording.series
        kw = series.values_kw
        shortage_kw = kw["shortage_kw"] if len(kw) == 1 else kw["demand_kw"] - kw["supply_kw"]
        assert series.at_s.tolist() == known.edges_s[:-1].tolist(), (first_day, seed)
        assert series.lengths_s.tolist() == np.diff(known.edges_s).tolist(), (first_day, seed)
        assert shortage_kw == pytest.approx(known.kw), (first_day, seed)
        assert recording.rows.used + recording.rows.filtered == len(rows)


@pytest.mark.parametrize(
    ("header", "form"),
    [("month", "{:%Y-%m}"), ("date", "{:%b %Y}"), ("year,month", "{0.year},{0.month}")],
)
def test_a_months_energy_belongs_to_that_month(save, header, form):
    rows = (f"{form.format(datetime(2026, month, 1, tzinfo=UTC))},7440" for month in range(1, 5))
    text = "\n".join([f"{header},shortage_kwh", *rows])
    (series,) = read_readings(save(text), ReadingsOptions(timezone="Europe/London")).series
    hours = np.array([744, 672, 743, 720])
    assert series.lengths_s.tolist() == (3600 * hours).tolist()
    assert series.values_kw["shortage_kw"] == pytest.approx(7440 / hours)


def damaged(text, chance):
    debris = [
        "",
        ",",
        "\n",
        "\n\n",
        '"',
        "-",
        ":",
        "0",
        "99",
        "1e999",
        "Total",
        "nan",
        " - ",
        "²",
        "٣",
    ]
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(text)) if chance.random() < 0.7 else chance.randrange(40)
        text = text[:at] + chance.choice(debris) + text[at + chance.choice([0, 1, 1, 3, 30]) :]
    return text


@pytest.mark.parametrize("header", TIMES)
def test_damaged_readings_are_read_or_refused_by_name(save, header):
    for seed in range(60):
        known = Known(header, FIRST_DAYS[seed % 6], seed)
        first, rows = known.lines()
        text = damaged("\n".join([first, *rows[22 : 23 + seed % 12]]), known.chance)
        with suppress(InputError):
            for series in read_readings(save(text), known.options).series:
                assert (np.diff(series.at_s) > 0).all(), text
                assert (series.lengths_s > 0).all(), text
                assert all((kw >= 0).all() for kw in series.values_kw.values()), text


def test_damaged_fleets_are_read_or_refused_by_name(save):
    whole = "name,size (kW),price,status,feeder,feeder_limit_kw\na,100,9,on,F,150\nb,90,8,out,F,\n"
    for seed in range(400):
        with suppress(InputError):
            assert read_fleet(save(damaged(whole, random.Random(seed)))).pcs
