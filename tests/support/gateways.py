"""Webhook endpoints that behave as a test tells them to, and a real Mosquitto."""

import getpass
import json
import threading
import time
from collections import defaultdict
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from tests.support.paths import ROOT
from tests.support.servers import Server, free_port, need


class Post(NamedTuple):
    at: float
    headers: dict
    body: bytes

    @property
    def setpoint(self):
        return json.loads(self.body)


class Endpoints:
    """`behave[path]` is a function of the request handler; without one the answer is 204."""

    def __init__(self, tls=None):
        self.posts, self.behave = defaultdict(list), {}
        self.released = threading.Event()
        endpoints = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                path = self.path.strip("/")
                endpoints.posts[path].append(Post(time.time(), dict(self.headers), body))
                with suppress(OSError):
                    endpoints.behave.get(path, answer(204))(self)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        class Listener(ThreadingHTTPServer):
            request_queue_size = 1024

        self._server = Listener(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self._base = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def url(self, path):
        return f"{self._base}/{path}"

    def urls(self, pc_ids="12345"):
        return {pc_id: self.url(pc_id) for pc_id in pc_ids}

    def hang(self, _):
        self.released.wait(60)

    def stop(self):
        self.released.set()
        self._server.shutdown()
        self._server.server_close()


def answer(status, **headers):
    def behave(handler):
        handler.send_response(status)
        for name, value in headers.items():
            handler.send_header(name.replace("_", "-"), value)
        handler.end_headers()

    return behave


def mosquitto(folder, *lines):
    port = free_port()
    folder.mkdir(exist_ok=True)
    config = folder / "mosquitto.conf"
    config.write_text(
        "\n".join([f"user {getpass.getuser()}", f"listener {port} 127.0.0.1", *lines, ""])
    )
    return Server([need("mosquitto"), "-c", config], port, folder)


def shipped_mosquitto_limits():
    lines = (ROOT / "deploy/mosquitto/gridrelief.conf").read_text().splitlines()
    return [line for line in lines if line.startswith(("max_", "set_", "persistence"))]
