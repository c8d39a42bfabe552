"""The tests' own way to a Redis in Docker, as far as it goes with no engine."""

from tests.conftest import docker_answers, redis_container
from tests.support.gateways import Endpoints


def test_where_docker_answers_the_container_is_prepared_with_no_warning(monkeypatch, tmp_path):
    def as_docker(handler):
        body = b'{"ApiVersion": "1.44"}' if handler.path.endswith("version") else b"OK"
        handler.send_response(200)
        handler.send_header("Content-Length", len(body))
        handler.end_headers()
        handler.wfile.write(body)

    engine = Endpoints()
    engine.behave = dict.fromkeys(["version", "v1.44/_ping"], as_docker)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("DOCKER_HOST", engine.url("").replace("http", "tcp").rstrip("/"))
    try:
        assert docker_answers()
        container = redis_container()
        assert (container.image, list(map(int, container.ports))) == ("redis:7.4", [6379])
        container.get_docker_client().client.close()
        engine.behave["v1.44/_ping"] = lambda handler: handler.send_error(500)
        assert not docker_answers()
    finally:
        engine.stop()
