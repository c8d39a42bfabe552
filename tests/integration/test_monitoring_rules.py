"""The alert rules against their cases, their routes and the runbook."""

import re
import shutil
import subprocess
from importlib.resources import files
from typing import get_args

import pytest

from gridrelief.state.guards import FeedGuard, FleetGuard
from tests.support.compose import DEPLOY, read_yaml
from tests.support.servers import need

ALERTS = {
    rule["alert"]: rule
    for group in read_yaml("prometheus/alerts.yml")["groups"]
    for rule in group["rules"]
}


def output_of(program, *arguments):
    done = subprocess.run([need(program), *arguments], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_alerts_pass_their_cases():
    assert "SUCCESS" in output_of(
        "promtool", "test", "rules", DEPLOY / "prometheus/alerts_test.yml"
    )


def test_each_alert_has_a_case_that_fires_and_one_that_does_not():
    cases = {
        (case["alertname"], bool(case["exp_alerts"]))
        for test in read_yaml("prometheus/alerts_test.yml")["tests"]
        for case in test["alert_rule_test"]
    }
    assert cases == {(name, fires) for name in ALERTS for fires in (True, False)}


def test_each_guard_has_an_alert_and_a_notice_on_the_page():
    guards = {*get_args(FeedGuard), *get_args(FleetGuard)}
    alerted = re.findall(r'guard="(\w+)"', " ".join(rule["expr"] for rule in ALERTS.values()))
    notices = (files("gridrelief.console") / "static/parts/notices.js").read_text()
    assert set(alerted) == set(re.findall(r'^  (\w+): \["', notices, re.MULTILINE)) == guards


def test_each_alert_points_at_its_own_runbook_entry():
    runbook = (DEPLOY.parent / "docs/operators/runbook.md").read_text()
    entries = dict(re.findall(r"^## (Gridrelief\w+)\n\n\*\*(\w+)", runbook, re.MULTILINE))
    assert entries == {name: rule["labels"]["severity"].title() for name, rule in ALERTS.items()}
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/operators/runbook.md#{name.lower()}"


@pytest.mark.parametrize("config", ["prometheus/prometheus.yml", "systemd/prometheus.yml"])
def test_prometheus_accepts_its_configuration(tmp_path, config):
    for file in (config, "prometheus/alerts.yml"):
        shutil.copy(DEPLOY / file, tmp_path)
    checked = output_of("promtool", "check", "config", tmp_path / "prometheus.yml")
    assert f"{len(ALERTS)} rules found" in checked


@pytest.mark.parametrize(
    ("severity", "receiver"),
    [("critical", "page"), ("warning", "ticket"), ("info", "control-room")],
)
def test_each_severity_has_its_receiver(severity, receiver):
    config = f"--config.file={DEPLOY / 'alertmanager/alertmanager.yml'}"
    routed = output_of("amtool", "config", "routes", "test", config, f"severity={severity}")
    assert routed.split() == [receiver]
