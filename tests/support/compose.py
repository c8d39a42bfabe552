"""The compose files' services as plain processes, for want of a Docker engine.

Each gets the command, environment and health check that the files give it. Only addresses and
mounted paths are replaced: by 127.0.0.1, free ports and scratch folders.
"""

import os
import re
import secrets
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest
import yaml

from tests.support.servers import free_port, need
from tests.support.system import Served, request
from tests.support.waiting import eventually

DEPLOY = Path(__file__).parents[2] / "deploy"
SERVICES = ("detector", "dispatcher", "notifier", "console")
PASSWORDS = ("REDIS_PASSWORD", "SENTINEL_PASSWORD", "GRAFANA_PASSWORD")
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

_ENTRYPOINTS = {"prom/prometheus": "prometheus", "prom/alertmanager": "prometheus-alertmanager"}


def read_yaml(path):
    return yaml.safe_load((DEPLOY / path).read_text())


def compose_services(*names):
    """As Compose merges them: mappings key by key, and a command as a whole."""

    def merge(base, over):
        if not (isinstance(base, dict) and isinstance(over, dict)):
            return over
        return base | {key: merge(base.get(key), value) for key, value in over.items()}

    services = {}
    for file in names:
        services = merge(services, read_yaml(file)["services"])
    return services


def dockerfile_instruction(name):
    """The last one's argument."""
    return re.findall(rf"^{name} (.*)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)[-1]


class Container(Served):
    def __init__(self, stack, definition, folder):
        self._stack, self._definition, self.folder = stack, definition, folder
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.process = None
        self._mounts = {}
        folder.mkdir(parents=True)
        for volume in definition["volumes"]:
            source, target, *_ = volume.split(":")
            self._mounts[target] = local = folder / target.strip("/").replace("/", "-")
            if not source.startswith("./"):
                local.mkdir()
            else:
                (shutil.copytree if (DEPLOY / source).is_dir() else shutil.copy)(
                    DEPLOY / source, local
                )

    @property
    def output(self):
        return (self.folder / "output.log").read_text()

    def path(self, inside):
        return Path(self._localised(inside))

    def start(self):
        command = [*self._entrypoint(), *map(self._localised, self._definition["command"])]
        with (self.folder / "output.log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self._context())
        return self

    def exec(self, *command):
        """As `docker compose exec`."""
        words = [self._localised(str(word)) for word in command]
        return subprocess.run(words, capture_output=True, text=True, timeout=120, **self._context())

    def is_healthy(self):
        kind, *test = self._definition["healthcheck"]["test"]
        return self.exec(*(["sh", "-c", *test] if kind == "CMD-SHELL" else test)).returncode == 0

    def until_healthy(self):
        def check():
            if self.process.poll() is not None:
                return True
            # Asking directly first spares a busy machine a Python process for each try.
            return ("build" not in self._definition or self.is_ready()) and self.is_healthy()

        eventually(check, timeout_s=90, every_s=0.1)
        assert self.process.poll() is None, self.output
        return self

    def stop(self):
        self.process.terminate()
        return self.process.wait(timeout=30)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def _entrypoint(self):
        if "build" in self._definition:
            return yaml.safe_load(dockerfile_instruction("ENTRYPOINT"))
        program = _ENTRYPOINTS.get(self._definition["image"].partition(":")[0])
        return [need(program)] if program else []

    def _context(self):
        given = self._definition.get("environment", {})
        environment = {name: self._localised(value) for name, value in given.items()}
        folder = self._mounts.get(self._definition.get("working_dir"), self.folder)
        return {"env": {"PATH": PATH, **environment}, "cwd": folder}

    def _localised(self, text):
        (own_port,) = self._definition["expose"]
        text = re.sub(rf"\b{own_port}\b", str(self.port), self._stack.with_addresses(text))
        text = text.replace("0.0.0.0", "127.0.0.1")
        targets = "|".join(map(re.escape, self._mounts))
        text = re.sub(rf"(?<![^=])({targets})", lambda found: str(self._mounts[found[1]]), text)
        return re.sub(r"\$\{(\w+):([?-])([^}]*)\}", self._stack.variable, text)


class Stack:
    """Nothing runs until a container is started."""

    def __init__(self, folder, *names, profiles=(), **replicas):
        """`replicas` is as `docker compose up --scale`."""
        need("redis-server")
        self.dotenv = {name: secrets.token_hex(24) for name in PASSWORDS}
        every = compose_services(*names).items()
        self._definitions = {
            name: each for name, each in every if {*each.get("profiles", ())} <= {*profiles}
        }
        self.copies = {}
        for name, definition in self._definitions.items():
            count = replicas.get(name, definition.get("deploy", {}).get("replicas", 1))
            self.copies[name] = [
                Container(self, definition, folder / f"{name}.{number}") for number in range(count)
            ]
        self._point_prometheus_at_the_copies()

    def __getitem__(self, name):
        return self.copies[name][0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for copies in self.copies.values():
            for each in copies:
                each.kill()

    def up(self, *names):
        started = [each.start() for name in names for each in self.copies[name]]
        for each in started:
            each.until_healthy()

    def variable(self, found):
        name, operator, default = found.groups()
        return self.dotenv[name] if operator == "?" else self.dotenv.get(name, default)

    def with_addresses(self, text):
        for name, definition in self._definitions.items():
            fixed = definition.get("networks", {}).get("default", {}).get("ipv4_address", name)
            address = rf"\b(?:{name}|{re.escape(fixed)})([: ]){definition['expose'][0]}\b"
            text = re.sub(address, rf"127.0.0.1\g<1>{self[name].port}", text)
        return text

    def _point_prometheus_at_the_copies(self):
        """Stands in for Docker's DNS."""
        file = self["prometheus"].path("/etc/prometheus/prometheus.yml")
        config = yaml.safe_load(self.with_addresses(file.read_text()))
        (job,) = config["scrape_configs"]
        (lookup,) = job.pop("dns_sd_configs")
        started = (name for name in lookup["names"] if name in self._definitions)
        names = [n for n in started if str(lookup["port"]) in self._definitions[n]["expose"]]
        targets = [f"127.0.0.1:{each.port}" for name in names for each in self.copies[name]]
        job["static_configs"] = [{"targets": targets}]
        file.write_text(yaml.safe_dump(config))


class Operator:
    """Drives a stack as the manual does: commands in the console's container, and HTTP."""

    def __init__(self, stack):
        self._console = stack["console"]
        self.run("fleet", "import", files("gridrelief.files.examples") / "fleet.csv")
        self._token = self.run("token", "issue", "--role", "operator", "--name", "Ops").strip()

    def run(self, *arguments):
        done = self._console.exec("gridrelief", *arguments)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def api(self, method, path, body=None):
        return request(method, f"{self._console.url}/api/v1{path}", body, self._token)

    def declare(self, shortage_kw):
        reply = self.api("POST", "/events", {"shortage_kw": shortage_kw})
        assert reply.status < 300, reply.body
        return True

    def until_powers(self, expected_kw):
        def check():
            reply = self.api("GET", "/fleet")
            assert reply.status == 200, reply.body
            powers_kw = {pc["pc_id"]: pc["power_kw"] for pc in reply.json["items"]}
            assert [powers_kw[i] for i in sorted(powers_kw)] == pytest.approx(expected_kw, abs=1e-3)
            return True

        eventually(check, timeout_s=60, every_s=0.1)
