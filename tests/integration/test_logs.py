"""What a process writes to its standard error."""

import json
import os
import re
import subprocess
import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

PROGRAM = r"""
import json, logging, sys, warnings
from gridrelief.logs import start_logging
from gridrelief.settings import Settings

start_logging(Settings(**json.loads(sys.argv[1])))
log = logging.getLogger("gridrelief.example")
log.info("Short in %s", "Las Piñas\n\x1b[2J", extra={"event_id": "sso-1", "revision": 2})
log.error("Failed", exc_info=ValueError("a\x1b[2J\nb"))
logging.getLogger("library").info("Chatter")
warnings.warn("Old")
"""


def logged(stderr=subprocess.PIPE, **settings):
    command = [sys.executable, "-X", "utf8", "-c", PROGRAM, json.dumps(settings)]
    return subprocess.run(command, stderr=stderr, encoding="utf-8", check=True, timeout=60).stderr


def on_a_terminal(**settings):
    screen, terminal = pytest.importorskip("pty").openpty()
    try:
        logged(terminal, **settings)
        os.write(terminal, b"THE END")
        shown = b""
        while not shown.endswith(b"THE END"):
            shown += os.read(screen, 4096)
        return shown.decode().splitlines()[:-1]
    finally:
        os.close(screen)
        os.close(terminal)


def test_into_a_pipe_every_line_is_json_and_carries_its_event():
    before = datetime.now(UTC).replace(microsecond=0)
    short, failure, warning = map(json.loads, logged().splitlines())
    assert before <= datetime.fromisoformat(short.pop("at")) <= datetime.now(UTC)
    assert short == {
        "level": "info",
        "logger": "gridrelief.example",
        "message": "Short in Las Piñas\n\x1b[2J",
        "event_id": "sso-1",
        "revision": 2,
    }
    assert failure["exception"] == "ValueError: a\x1b[2J\nb"
    assert "UserWarning: Old" in warning["message"]


def test_a_terminal_gets_plain_lines_in_the_utilitys_time_that_text_cannot_steer():
    zone = ZoneInfo("Asia/Manila")
    before = datetime.now(zone)
    short, failure, *traceback, _ = on_a_terminal(timezone=zone.key)
    assert int(short[:2]) in {before.hour, datetime.now(zone).hour}
    assert short[8:] == r" INFO     Short in Las Piñas\n\x1b[2J  event_id=sso-1  revision=2"
    assert failure[8:] == " ERROR    Failed"
    assert traceback == [r"  ValueError: a\x1b[2J", "  b"]


def test_the_format_can_be_chosen():
    assert json.loads(on_a_terminal(log_format="json")[0])["event_id"] == "sso-1"
    assert re.match(r"\d\d:\d\d:\d\d INFO +Short", logged(log_format="text"))
