"""`gridrelief tender`, and what `run` and `settle` make of its award."""

import json
import time
from datetime import UTC, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gridrelief.cli.main import build_app
from gridrelief.errors import InputError
from gridrelief.files.fleets.reader import read_fleet
from gridrelief.files.options import ReadingsOptions
from gridrelief.files.programme.contracts import read_contracts
from tests.support.waiting import eventually

EXAMPLE = "tender bids.csv --need-kw 350 --ceiling 22 --hours 10"


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gridrelief(command):
    words = command.split()
    return CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)


def pages(folder):
    return {path.name: path.read_text() for path in Path(folder, "results").iterdir()}


@pytest.mark.long
def test_from_bids_to_an_award_a_dispatched_event_and_a_statement(system):
    gridrelief("init")
    gridrelief(f"{EXAMPLE} --out award")
    system.settings |= {"timezone": "UTC", "commit": "as-needed"}
    system.served = system.spawn("run", "--fleet", "award/fleet.csv").until_ready()
    system.fleet = read_fleet(Path("award/fleet.csv")).pcs
    system.read(300)
    system.until_powers([60, 90, 70, 80])  # The dearest per kWh, PC 5, gives only the rest.
    time.sleep(0.2)  # So that there is some energy to pay for.
    system.report("5", "accepted")
    eventually(lambda: system.pc("5")["delivery"] == "confirmed")
    system.read(0)
    system.until_powers([0] * 4)

    began = datetime.fromisoformat(system.messages("setpoints:5")[0]["starts_at"]).astimezone(UTC)
    hour = began.replace(minute=0, second=0, microsecond=0)
    rows = "".join(f"5,{(hour + timedelta(hours=n)).isoformat()},80\n" for n in range(2))
    Path("m.csv").write_text("pc_id,starts_at,kwh\n" + rows)
    words = f"settle m.csv --contracts award/contracts.csv --month {hour:%Y-%m} --json --out paid"
    done = system.cli(*words.split())
    statements = {x["pc_id"]: x for x in json.loads(done.stdout)["statements"]}
    assert {k: x["standby"] for k, x in statements.items()} == {
        "1": f"{60 * 63}.00",
        "2": f"{90 * 56}.00",
        "3": f"{70 * 60}.00",
        "5": f"{130 * 37}.00",
    }
    energy = Decimal(str(statements["5"]["relief_kwh"])) * Decimal("14.10")
    assert energy > 0
    assert statements["5"]["amount"] == str(4810 + energy.quantize(Decimal("0.01"), ROUND_HALF_UP))
    assert "Packing plant" in Path("paid/statements/pc-5.html").read_text()


def test_the_json_is_the_same_for_any_order_of_the_rows():
    gridrelief("init")
    first = gridrelief(f"{EXAMPLE} --json").stdout
    header, *rows = Path("bids.csv").read_text().splitlines()
    Path("bids.csv").write_text("\n".join([header, *reversed(rows)]))
    assert gridrelief(f"{EXAMPLE} --json").stdout == first
    found = json.loads(first)
    assert [(x["pc_id"], x["awarded_kw"], x["price"]) for x in found["awards"]] == [
        ("1", 60, "11.5"),
        ("2", 90, "12.2"),
        ("5", 130, "14.1"),
        ("3", 70, "11.8"),
    ]
    assert (found["clearing_price"], round(found["hhi"])) == ("17.8", 3998)
    assert [x["owner"] for x in found["owners"] if x["pivotal"]] == ["Bayview Group"]


@pytest.mark.parametrize("pricing", ["uniform", "pay-as-bid"])
def test_a_bidder_reads_its_reason_and_no_rivals_bid(pricing):
    bids = {"Ana": (611, "5.17"), "Ben": (622, "6.28"), "Cai": (633, "7.39"), "Dov": (644, "9.41")}
    rows = "".join(f"{name}-site,{name},{kw},{price}\n" for name, (kw, price) in bids.items())
    Path("b.csv").write_text("pc_id,owner,offered_kw,price\n" + rows)
    gridrelief(f"tender b.csv --need-kw 1000 --ceiling 9 --pricing {pricing} --out o")
    texts = {name: pages("o")[f"bidder-{name}.html"] for name in bids}
    for name, text in texts.items():
        words = [x for who, (kw, price) in bids.items() for x in (who, f"{kw} kW", price)]
        own = {name, f"{bids[name][0]} kW", bids[name][1]}
        own_pay = {"6.28"} if (name, pricing) == ("Ana", "uniform") else set()
        assert {word for word in words if word in text} == own | own_pay
    assert "Cheaper bids met the need" in texts["Cai"]
    assert "over the ceiling of 9.00" in texts["Dov"]
    rates = read_contracts(Path("o/contracts.csv"), ReadingsOptions())[0]["Ana-site"][0]
    assert str(rates.rate_per_kwh) == {"uniform": "6.28", "pay-as-bid": "5.17"}[pricing]
    assert [pc.a1 for pc in read_fleet(Path("o/fleet.csv")).pcs] == [5.17, 6.28]


def test_names_stay_text_and_fleet_columns_reach_the_fleet():
    Path("b.csv").write_text(
        "pc_id,name,owner,offered_kw,price,endpoint,contacts,available_hours,Start (min),meter\n"
        "=1+1,@mall,../<b>[red],50,5,people,+639171234567 | a@b.example,22:10-06:00,5,m1|m2\n"
        "$x^$,,../<B>[red],50,6,,,,,\n"
    )
    terms = "--baseline generator --valid-from 2027-01-01 --penalty-per-kwh 2.50"
    assert (
        "../<b>[red]" in gridrelief(f"tender b.csv --need-kw 99 --ceiling 9 --out o {terms}").stdout
    )
    assert len({name.lower() for name in pages("o")}) == 2
    assert not any("<b>" in text.lower() for text in pages("o").values())
    assert all("\n'=1+1," in Path(f"o/{x}.csv").read_text() for x in ("fleet", "contracts"))
    fleet = read_fleet(Path("o/fleet.csv"))
    pc = fleet.pcs[1]
    assert (pc.pc_id, pc.name, pc.p_min_kw, pc.start_s) == ("=1+1", "@mall", 50, 300)
    assert pc.contacts == ("+639171234567", "a@b.example")
    assert (pc.available_hours, fleet.warnings) == (((22 + 10 / 60, 6),), ())
    contracts, warnings = read_contracts(Path("o/contracts.csv"), ReadingsOptions())
    (contract,) = contracts["=1+1"]
    assert (contract.meters, contract.needs_confirmation, warnings) == (("m1", "m2"), True, ())
    assert (contract.baseline, str(contract.valid_from)) == ("generator", "2027-01-01")
    assert (contract.penalty_per_kwh, contract.standby_per_kw) == (Decimal("2.5"), None)


def test_out_replaces_an_earlier_award_and_nobodys_own_work():
    gridrelief("init")
    with pytest.raises(InputError, match=r"fleet\.csv is not as a tender wrote it"):
        gridrelief(f"{EXAMPLE} --out .")
    gridrelief(f"{EXAMPLE} --out o")
    contracts = Path("o/contracts.csv").read_text()
    Path("o/contracts.csv").write_text(contracts.replace("profile", "generator"))
    with pytest.raises(InputError, match=r"contracts\.csv is not as a tender wrote it"):
        gridrelief(f"{EXAMPLE} --out o")
    Path("o/contracts.csv").write_text(contracts)
    Path("b.csv").write_text("pc_id,owner,offered_kw,price\na,Late,50,99\n")
    assert "no bid won" in gridrelief("tender b.csv --need-kw 9 --ceiling 9 --out o").stderr
    assert (list(pages("o")), list(Path("o").glob("*.csv"))) == (["bidder-Late.html"], [])


def test_two_winners_cannot_share_a_meter():
    Path("b.csv").write_text("pc_id,owner,offered_kw,price,meter\na,A,5,1,\nb,B,5,1,a\n")
    with pytest.raises(InputError, match=r"meter 'a' .* would be paid twice"):
        gridrelief("tender b.csv --need-kw 9 --ceiling 9 --out o")
    assert not Path("o").exists()


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        ("--need-kw 9 --ceiling 9", "give --hours, or a --history"),
        ("--need-kw 1,000 --ceiling 9", "--need-kw must be a number"),
        ("--need-kw 9 --ceiling -1", "--ceiling must be a number"),
        ("--need-kw 9 --ceiling 9 --hours 0", "--hours must be above 0"),
        ("--need-kw 9 --ceiling 9 --step-kw 5", "--step-kw needs --history"),
    ],
)
def test_a_bad_flag_is_named(flags, error):
    gridrelief("init")
    with pytest.raises(InputError, match=error):
        gridrelief(f"tender bids.csv {flags}")
