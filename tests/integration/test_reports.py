"""The loop closed through the live services."""

import csv
import io
import json

import pytest

from gridrelief.state.fleet import RegisteredPC
from tests.support.system import AT_300_KW, STOPPED, table_one
from tests.support.waiting import eventually

WITHOUT_3 = [60, 100, 0, 85, 130]


def short_of_375_kw(system, fleet=None, **settings):
    system.start(fleet, **settings)
    system.read(375)
    eventually(lambda: all(system.powers()))


def test_a_pc_declines_and_later_offers_to_run(system):
    short_of_375_kw(system)
    system.report("3", "declined")
    system.until_powers(WITHOUT_3)
    assert system.setpoint("3")["action"] == "stop"
    system.report("3", "available")
    eventually(lambda: all(system.powers()))


def test_a_decline_of_an_old_sequence_changes_nothing(system):
    short_of_375_kw(system)
    old = system.setpoint("3")["sequence"]
    system.read(300)
    system.until_powers(AT_300_KW)
    system.report("3", "declined", sequence=old)
    system.until_handled()
    assert system.pc("3")["standing"] == "ok"


def test_a_pc_that_does_not_confirm_is_taken_out(system):
    system.start(table_one(confirms={"3": True}), ack_timeout_s=0.5)
    system.read(375)
    system.until_powers(WITHOUT_3)
    assert system.pc("3")["problem"] == "Did not confirm"


def test_a_pc_metering_low_is_derated(system):
    short_of_375_kw(system, derate_after_s=0.2)
    eventually(lambda: system.report("3", "metered", power_kw=40) and system.powers()[2] == 40)
    eventually(lambda: sum(system.powers()) == pytest.approx(375))
    assert system.pc("3")["cap_kw"] == 40


def test_an_operator_marks_a_pc_unavailable_and_available(system):
    short_of_375_kw(system)
    assert system.cli("fleet", "unavailable", "3", "--reason", "service due").returncode == 0
    system.until_powers(WITHOUT_3)
    assert system.pc("3")["problem"] == "Marked unavailable: service due"
    system.api("PUT", "/fleet/availability", {"pc_id": "3", "available": True})
    assert all(system.powers())


def test_a_fuel_price_change_takes_effect_mid_event(system):
    limits = {"p_min_kw": 0, "p_max_kw": 100}
    diesel = RegisteredPC(pc_id="diesel", a1=0.25, fuel_price=40, **limits)
    system.start([diesel, RegisteredPC(pc_id="gas", a1=12, **limits)])
    system.read(150)
    system.until_powers([100, 50])
    assert system.cli("fleet", "fuel-price", "60").stdout == "Fuel is now 60 a litre for 1 PCs.\n"
    system.until_powers([50, 100])


def test_metered_load_does_not_close_the_event_that_its_own_relief_hides(system):
    system.start()
    system.add("readings", metered_kw=1300, supply_kw=1000)
    system.until_powers(AT_300_KW)
    system.add("readings", metered_kw=1000, supply_kw=1000)
    system.until_handled()
    assert len(system.messages("events")) == 1

    system.report("1", "metered", power_kw=10)
    eventually(lambda: system.api("GET", "/power").json[-1]["relief_kw"] == pytest.approx(250))
    system.add("readings", metered_kw=1050, supply_kw=1000)
    system.until_handled()
    assert len(system.messages("events")) == 1

    system.add("readings", metered_kw=1050, supply_kw=1400)
    system.until_powers(STOPPED)


def test_a_reading_dated_on_arrival_gets_the_relief_of_when_it_was_measured(system):
    system.start(feed_delay_s=300, settle_s=0)
    system.add("readings", metered_kw=1300, supply_kw=1000)
    system.until_powers(AT_300_KW)
    system.add("readings", metered_kw=1300, supply_kw=1000)
    system.until_handled()
    assert len(system.messages("events")) == 1


def test_an_engine_that_ignores_its_stop_is_shown(system):
    short_of_375_kw(system, settle_s=0)
    system.read(0)
    system.until_powers(STOPPED)
    wanted = "Still generating 62.0 kW after its stop"
    eventually(
        lambda: system.report("3", "metered", power_kw=62) and system.pc("3")["problem"] == wanted
    )


def test_the_account_is_the_same_by_api_csv_and_command(system):
    formula = '=HYPERLINK("x") [bold]'
    system.start(table_one(name={"1": formula}), timezone="Asia/Manila")
    system.read(100)
    eventually(lambda: system.setpoint("2"))
    system.report("2", "metered", power_kw=45)
    event = f"/events/{system.setpoint('2')['event_id']}"
    eventually(
        lambda: (system.api("GET", f"{event}/account").json["items"][1]["metered_kwh"] or 0) > 0.01
    )
    system.read(0)
    system.until_powers(STOPPED)

    unmetered, metered = lines = system.api("GET", f"{event}/account").json["items"]
    assert (unmetered["metered_kwh"], unmetered["confirmed_at"]) == (None, None)
    assert 0 < metered["metered_kwh"] < 0.91 * metered["ordered_kwh"]
    assert metered["cost"] / metered["ordered_kwh"] == pytest.approx(11.59, rel=0.01)
    totals = system.api("GET", event).json
    assert totals["cost"] == pytest.approx(unmetered["cost"] + metered["cost"], abs=1e-3)

    sheet = system.api("GET", f"{event}/account.csv").body
    first, _ = csv.DictReader(io.StringIO(sheet.decode("utf-8-sig")))
    assert (first["name"], first["metered_kwh"]) == (f"'{formula}", "not metered")
    assert first["sent_at"].endswith("+08:00")
    assert json.loads(system.cli("account", "--json").stdout)["pcs"] == lines
    assert system.cli("account", "--csv").stdout == sheet.decode()
    assert formula in system.cli("account").stdout
