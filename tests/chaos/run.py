"""Plays a script against real processes, and records what came out."""

import csv
import json
import time
from collections import Counter
from contextlib import closing, suppress
from datetime import UTC, datetime
from http.client import HTTPException

import redis

from tests.chaos import checker
from tests.chaos.gateways import FlakyGateways, StreamReader
from tests.chaos.script import fleet_of, rounds_of
from tests.support.servers import RedisServer
from tests.support.system import System, request
from tests.support.waiting import eventually

PATIENCE_S = 90
COPIES = {"detector": 2, "dispatcher": 2, "notifier": 2, "console": 1}
SETTINGS = {
    "takeover_s": 1,
    "webhook_timeout_s": 1,
    # Every reading then revises its event, and no flaky gateway is taken out of the optimum.
    "deadband_kw": 0,
    "deadband_percent": 0,
    "ack_timeout_s": 3600,
}


def play(seed, readings, kills, folder, tell=lambda line: None):
    """Returns the record that `checker` describes. Stops at the first round that fails."""
    with (
        RedisServer(folder / "redis") as server,
        closing(System(server.url, "gridrelief", folder)) as system,
    ):
        run = _Run(seed, server, system)
        for beats in rounds_of(seed, run.record["fleet"], readings, kills):
            for beat in beats:
                run.send(beat.reading, beat.by_http)
                time.sleep(beat.pause_s)
                if beat.victim:
                    run.kill(beat.victim)
            settled = run.rest()
            done = len(run.record["readings"]), run.record["kills"].total()
            tell("{:>6,} readings {:>4} kills".format(*done))
            if not settled:
                break
        run.record["dead_letters"] = system.messages("dead-letters")
    return run.record


class _Run:
    def __init__(self, seed, server, system):
        self._server, self._system = server, system
        system.settings |= SETTINGS
        gateways = system.keep(FlakyGateways(seed))
        fleet = fleet_of(seed, gateways.url)
        reader = system.keep(StreamReader(server.url, [pc["pc_id"] for pc in fleet]))
        self.record = {
            "fleet": fleet,
            "readings": [],
            "events": reader.events,
            "streamed": reader.streamed,
            "pushed": gateways.pushed,
            "rests": [],
            "kills": Counter(),
            "settled_in_s": [],
        }
        self._copies = {name: [system.spawn(name) for _ in range(n)] for name, n in COPIES.items()}
        self._import(fleet)
        self._token = system.token("feed")
        for copies in self._copies.values():
            for copy in copies:
                copy.until_ready()

    def send(self, reading, by_http):
        """Until it is accepted. It carries its time, so one that arrives twice counts once."""
        body = {**reading, "at": datetime.now(UTC).isoformat()}
        if not (by_http and self._post(body)):
            eventually(lambda: self._append(body), PATIENCE_S)
        self.record["readings"].append(reading)

    def kill(self, victim):
        if victim == "redis":
            self._server.kill()
            self._server.start()
        else:
            name, role = victim.split()[-1], "standby" if "standby" in victim else "active"
            copies = self._copies[name]
            copy = eventually(lambda: [c for c in copies if _role(c, name) == role], PATIENCE_S)[0]
            copy.kill()
            copies[copies.index(copy)] = self._system.spawn(name)
        self.record["kills"][victim] += 1

    def rest(self):
        """Returns whether every gateway came to hold the newest plan."""
        began_at = time.monotonic()
        while True:
            now = {name: list(self.record[name]) for name in checker.LISTS}
            unmet = checker.at_rest({**self.record, **now})
            if not unmet or time.monotonic() > began_at + PATIENCE_S:
                break
            time.sleep(0.1)
        self.record["rests"].append({name: len(items) for name, items in now.items()})
        self.record["settled_in_s"].append(time.monotonic() - began_at)
        for copies in self._copies.values():
            for copy in copies:
                assert copy.process.poll() is None, f"a service died by itself:\n{copy.output}"
        return not unmet

    def _import(self, fleet):
        with (self._system.folder / "fleet.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(fleet[0]))
            writer.writeheader()
            writer.writerows(fleet)
        imported = self._system.cli("fleet", "import", "fleet.csv")
        assert imported.returncode == 0, imported.stderr

    def _post(self, body):
        url = f"{self._copies['console'][0].url}/api/v1/readings"
        with suppress(OSError, HTTPException):
            return request("POST", url, body, self._token).status == 202
        return False

    def _append(self, body):
        with suppress(redis.ConnectionError):
            return self._system.add("readings", __data__=json.dumps(body))
        return False


def _role(copy, name):
    with suppress(OSError):
        return copy.roles()[name]
    return None
