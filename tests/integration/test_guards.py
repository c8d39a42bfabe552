"""The guards and the operator's controls, through the live services."""

import json
import os
import pty
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pytest

from gridrelief.files.examples.data import EXAMPLE_FLEET
from tests.support.system import AT_300_KW, AT_450_KW, FLAT_OUT, STOPPED, table_one
from tests.support.waiting import eventually


def area(system):
    return system.api("GET", "/status").json["areas"][0]


def guards(system):
    return {alarm["guard"] for alarm in area(system)["alarms"]}


def ahead(seconds):
    return (datetime.now(UTC) + timedelta(seconds=seconds)).isoformat()


def test_a_wrong_sample_is_shown_measured_and_kept_in_the_timeline(system):
    served = system.start(confirm_after_s=600)
    system.read(300)
    system.until_powers(AT_300_KW)
    system.read(9000)
    system.read(9000, quality="bad")
    system.read(300)
    eventually(lambda: served.metric("gridrelief_feed_guard", area="default", guard="jump") == 1)
    system.report("3", "declined", reason="no fuel")
    system.until_handled()
    assert [event["shortage_kw"] for event in system.messages("events")] == [300]
    assert guards(system) == {"jump", "bad_reading"}
    assert "did not last" in system.cli("status").stdout

    system.cli("end")
    system.until_powers(STOPPED)
    told = [(e["pc_id"], e["summary"]) for e in json.loads(system.cli("timeline", "--json").stdout)]
    assert ("3", "Declined: no fuel") in told
    assert any("jumped to 9,000.0 kW" in summary for _, summary in told)
    assert system.redis.ttl(system.key(f"timeline:{system.setpoint('1')['event_id']}")) > 0


def test_an_areas_sources_and_limits_come_from_the_settings_file(system):
    (system.folder / "site.toml").write_text(
        '[areas.default]\nsources = ["scada", "market"]\nmax_shortage_kw = 1000\n'
    )
    system.import_fleet(table_one())
    system.start(services=["dispatcher", "console"])
    system.spawn("detector", "--config", "site.toml").until_ready()
    for source, shortage_kw in (("market", 450), ("scada", 300), ("market", 450), ("scada", 5000)):
        system.read(shortage_kw, source=source)
    system.until_handled()
    system.until_powers(AT_300_KW)
    assert area(system)["feed"]["source"] == "scada"
    refused = system.cli("detector", "--areas", '{"north": {"max_shortage": 1}}')
    assert "--areas.north.max_shortage: Extra inputs" in refused.stderr


def test_a_held_plan_stands_through_a_restart_until_it_is_released(system):
    system.start()
    system.read(300)
    system.until_powers(AT_300_KW)
    assert "is held" in system.cli("hold").stdout
    system.served.stop()
    system.start()
    system.read(0)
    system.read(450)
    system.until_handled()
    system.until_powers(AT_300_KW)
    assert system.pc("2")["planned_kw"] == 100
    assert "held" in system.api("GET", "/preview?shortage_kw=1").json["warnings"][0]
    assert system.api("PUT", "/hold", {"held": False}, role="viewer").status == 403
    assert "is released" in system.cli("release").stdout
    system.until_powers(AT_450_KW)


def test_in_approval_mode_a_detected_event_waits_for_the_operator(system):
    system.start(mode="approval")
    system.read(300)
    eventually(lambda: area(system)["plan"])
    assert (area(system)["plan"]["sent"], system.setpoint("1")) == (False, None)
    assert "Approved sso-" in system.cli("approve").stdout
    system.until_powers(AT_300_KW)
    again = system.api("POST", f"/events/{system.setpoint('1')['event_id']}/approve")
    assert again.status == 409


def test_in_shadow_mode_nothing_reaches_a_gateway_by_any_route(system):
    system.start(mode="shadow")
    token = system.enrol("1")["1"].token
    system.read(300)
    eventually(lambda: area(system)["plan"])
    system.cli("resend")
    eventually(lambda: not system.redis.exists(system.key("resend-at")))
    assert area(system)["plan"]["dispatched_kw"] == 300
    assert system.api("GET", "/gateway/setpoint", token=token).status == 204
    assert system.redis.keys(system.key("setpoints:*")) == []


def test_ordered_confirmed_and_metered_are_told_apart_and_covered_needs_evidence(system):
    system.start()
    system.read(500)
    system.until_powers(FLAT_OUT)

    def figures():
        return [
            area(system)[name] for name in ("running_kw", "confirmed_kw", "evidence_kw", "covered")
        ]

    assert figures() == [500, 0, 0, False]
    for pc_id in "1234":
        system.report(pc_id, "accepted")
    system.report("5", "metered", power_kw=30)
    eventually(lambda: figures() == [500, 500, 400, False])
    system.report("5", "metered", power_kw=128)
    eventually(lambda: figures() == [500, 500, 498, True])


def test_a_meter_in_watts_is_set_aside_and_flagged(system):
    served = system.start()
    system.add("readings", metered_kw=1300, supply_kw=1000)
    system.until_powers(AT_300_KW)
    system.report("1", "metered", power_kw=60_000)
    eventually(
        lambda: served.metric("gridrelief_fleet_guard", area="default", guard="bad_meter") == 1
    )
    system.add("readings", metered_kw=1000, supply_kw=1000)
    system.until_handled()
    assert len(system.messages("events")) == 1
    assert "impossible" in system.pc("1")["problem"]
    assert "in watts" in system.messages("dead-letters")[0]["reason"]


@pytest.mark.parametrize("route", ["stream", "own stream", "api"])
def test_a_pc_whose_reports_are_refused_anywhere_is_flagged(system, route):
    system.start()
    token, report = system.enrol("2")["2"].token, {"pc_id": "2", "sequence": 0, "status": "fine"}
    for _ in range(3):
        if route == "api":
            assert system.api("POST", "/gateway/reports", report, token=token).status == 422
        else:
            system.add("reports" if route == "stream" else "reports:2", **report)
    eventually(lambda: "keep being refused: " in (system.pc("2")["problem"] or ""))
    assert guards(system) == {"reports_refused"}


def test_between_events_each_gateway_shows_when_it_was_heard_and_a_wrong_clock(system):
    system.start()
    system.api("GET", "/gateway/setpoint", token=system.enrol("1")["1"].token)
    system.add("reports", pc_id="2", sequence=0, status="alive", at=ahead(600))
    eventually(lambda: system.pc("1")["heard_at"] and system.pc("2")["heard_at"])
    assert system.pc("2")["problem"].startswith("Its clock is ahead by ")
    assert system.pc("3")["heard_at"] is None


def test_a_preview_and_a_declaration_warn_of_one_scheduled_to_override_them(system):
    system.start()
    system.api("POST", "/events", {"shortage_kw": 100, "starts_at": ahead(3600)})
    long, short = (system.api("GET", f"/preview?shortage_kw=300&hours={h}").json for h in (2, 0.5))
    assert ("100.0 kW already scheduled" in long["warnings"][0], short["warnings"]) == (True, [])
    assert "overrides this" in system.cli("declare", "--shortage-mw", 0.3).stderr
    system.until_powers(AT_300_KW)


@pytest.mark.long
def test_engines_are_ordered_ahead_of_a_scheduled_start_and_released_in_steps(system):
    system.start(table_one(start_s={"1": 1793}), release_s=6)
    system.api("POST", "/events", {"shortage_kw": 300, "starts_at": ahead(1800)})
    system.until_powers([60, 0, 0, 0, 0])
    assert area(system)["announced_kw"] == 0
    system.cli("declare", "--shortage-kw", 450)
    system.until_powers([60, 100, 125, 85, 130])  # The others cover while the first starts.
    assert "in steps" in system.cli("end").stdout
    eventually(lambda: sum(event["releasing"] for event in system.messages("events")) > 3)


def in_capitals(system):
    system.start(table_one(area="north"))
    system.read(300, area="north")
    system.until_powers(AT_300_KW)
    header, *rows = EXAMPLE_FLEET.read_text().splitlines()
    (system.folder / "new.csv").write_text(
        "\n".join([f"{header},area", *(f"{r},NORTH" for r in rows)])
    )


def test_an_import_says_who_would_stop_and_a_dry_run_stops_nobody(system):
    in_capitals(system)
    dry = system.cli("fleet", "import", "new.csv", "--dry-run")
    assert dry.stdout.count("its area changes from 'north' to 'NORTH'") == 5
    assert "no PC in 'north', which is in use; it has 'NORTH' instead" in dry.stderr
    assert system.pc("1")["area"] == "north"
    assert "stops 5 running PCs, 300.0 kW" in system.cli("fleet", "import", "new.csv").stderr
    system.until_powers(STOPPED)


def on_a_terminal(system, typed, *arguments):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, f"{typed}\n".encode())
    command = [sys.executable, "-m", "gridrelief", *arguments]
    options = {"env": system.environment(), "cwd": system.folder, "capture_output": True}
    done = subprocess.run(command, stdin=terminal, timeout=60, **options)
    os.close(keyboard)
    os.close(terminal)
    return done


def test_on_a_terminal_a_second_end_asks_before_it_cancels_the_next_event(system):
    system.start(table_one())
    system.api("POST", "/events", {"shortage_kw": 100, "starts_at": ahead(7200)})
    system.read(300)
    system.until_powers(AT_300_KW)
    assert on_a_terminal(system, "", "end").returncode == 0
    system.until_powers(STOPPED)
    assert on_a_terminal(system, "", "end").returncode == 1
    assert b"Cancelled the event scheduled" in on_a_terminal(system, "y", "end").stdout


@pytest.mark.parametrize(("typed", "status", "area_after"), [("", 1, "north"), ("y", 0, "NORTH")])
def test_on_a_terminal_it_asks_first(system, typed, status, area_after):
    in_capitals(system)
    done = on_a_terminal(system, typed, "fleet", "import", "new.csv")
    assert (done.returncode, b"Import it?" in done.stdout) == (status, True)
    eventually(lambda: system.pc("1")["area"] == area_after)
