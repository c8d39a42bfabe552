"""The receiving end: webhook gateways that misbehave, and a reader of the streams."""

import json
import random
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import redis

HANG_S = 1.5
MOODS = {"fine": 80, "error": 6, "busy": 2, "takes and hangs up": 6, "hangs up": 5, "hangs": 1}


class FlakyGateways(ThreadingHTTPServer):
    """One gateway at each path. `pushed` is every request, in order of arrival."""

    request_queue_size = 512

    def __init__(self, seed=0, moods=MOODS):
        super().__init__(("127.0.0.1", 0), _Gateway)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.pushed = []
        self.moods = moods
        self._chance = random.Random(seed)
        self._lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def receive(self, pc_id, body):
        with self._lock:
            (mood,) = self._chance.choices(list(self.moods), list(self.moods.values()))
            taken = mood in ("fine", "takes and hangs up")
            self.pushed.append({"pc_id": pc_id, "body": body, "taken": taken})
        return mood

    def stop(self):
        self.shutdown()
        self.server_close()


class _Gateway(BaseHTTPRequestHandler):
    def handle(self):
        with suppress(ConnectionError):  # The notifier was killed.
            super().handle()

    def do_POST(self):
        length = int(self.headers.get("Content-Length", 1))
        if len(body := self.rfile.read(length)) < length:
            return
        mood = self.server.receive(self.path[1:], json.loads(body))
        if mood == "hangs":
            time.sleep(HANG_S)
        elif status := {"fine": 204, "error": 500, "busy": 503}.get(mood):
            self.send_response(status)
            if mood == "busy":
                self.send_header("Retry-After", "1")
            self.end_headers()

    def log_message(self, *_):
        pass


class StreamReader:
    """Follows the streams live, so it also keeps whatever the store might later lose."""

    def __init__(self, redis_url, pc_ids):
        self.events, self.streamed = [], []
        self._redis = redis.Redis.from_url(redis_url, protocol=2, retry=None)
        self._lists = {f"gridrelief:setpoints:{each}".encode(): self.streamed for each in pc_ids}
        self._lists[b"gridrelief:events"] = self.events
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def _follow(self):
        last_ids = dict.fromkeys(self._lists, "0")
        while not self._stopping.wait(0.02):
            with suppress(redis.RedisError):
                for stream, entries in self._redis.xread(last_ids):
                    self._lists[stream] += [json.loads(each[b"__data__"]) for _, each in entries]
                    last_ids[stream] = entries[-1][0]

    def stop(self):
        self._stopping.set()
        self._thread.join()
        self._redis.close()
