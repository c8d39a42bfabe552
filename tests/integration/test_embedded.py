"""The server that starts by itself when no Redis URL is given."""

import os
import re
import signal
import stat
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

import pytest
import redis

from gridrelief.bus.embedded import AlreadyRunning, EmbeddedServer, find_running
from gridrelief.errors import InputError
from tests.support.system import Spawned, clean_environment, run_cli
from tests.support.waiting import eventually


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture
def spawn(tmp_path):
    started = []

    def spawn(*arguments):
        started.append(Spawned(arguments, clean_environment(tmp_path, takeover_s=0.5), tmp_path))
        return started[-1].until_ready()

    yield spawn
    for each in started:
        each.stop()


def ask(url, *command):
    with redis.Redis.from_url(url, protocol=2, retry=None) as client:
        return client.execute_command(*command)


def pid_at(url):
    with suppress(redis.ConnectionError):
        return ask(url, "INFO")["process_id"]
    return None


def live_processes_in(group):
    """The server leads a process group, which holds whatever else was started for it."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, its_group = path.read_text().rpartition(")")[2].split()[:3]
            if int(its_group) == group and state != "Z":
                found.append(path.parent.name)
    return found


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="lists processes through /proc")
def test_it_starts_is_found_survives_kills_with_its_data_and_leaves_no_process(spawn, tmp_path):
    first = spawn("detector", "--data-dir", "my data")
    url = re.search(r"^Redis +(unix://\S+)$", first.output, re.MULTILINE)[1]
    found = run_cli(
        "declare", "--shortage-kw", 300, environment=clean_environment(tmp_path), folder=tmp_path
    )
    assert f"Using the embedded server in {tmp_path / 'my data'}" in found.stderr
    eventually(lambda: ask(url, "XLEN", "gridrelief:events") == 1)

    killed = pid_at(url)
    os.kill(killed, signal.SIGKILL)
    revived = eventually(lambda: (pid := pid_at(url)) != killed and pid)
    eventually(first.is_ready)
    assert live_processes_in(revived)
    eventually(lambda: not live_processes_in(killed))

    first.kill()
    eventually(lambda: not live_processes_in(revived))

    second = spawn("detector", "--data-dir", "my data")
    assert ask(url, "XLEN", "gridrelief:events") == 1
    last = pid_at(url)
    second.process.send_signal(signal.SIGINT)
    assert second.process.wait(timeout=30) == 0
    assert "Traceback" not in second.output
    eventually(lambda: not live_processes_in(last))


def test_a_service_that_joined_the_server_takes_it_on_when_its_owner_leaves(spawn, tmp_path):
    server = EmbeddedServer(tmp_path / "data")
    with server.running():
        joined = spawn("detector", "--data-dir", "data")
    eventually(server.is_up)
    ask(server.url, "XADD", "gridrelief:readings", "*", "shortage_kw", 300)
    eventually(lambda: ask(server.url, "XLEN", "gridrelief:events") == 1)
    assert joined.stop() == 0
    assert not server.is_up()


@pytest.mark.parametrize(
    "name", ["data", "a b%41?#@'\"$é", "long/" * 60], ids=["plain", "odd", "long"]
)
def test_any_folder_works_and_is_closed_to_other_users(tmp_path, name):
    server = EmbeddedServer(tmp_path / name)
    with server.running():
        ask(server.url, "SET", "kept", "yes")
        config = ask(server.url, "CONFIG GET", "*")
        assert (config["port"], config["appendfsync"]) == ("0", "always")
        socket = Path(unquote(server.url.removeprefix("unix://")))
        for path in (socket, socket.parent, tmp_path / name / "valkey"):
            assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0
        with pytest.raises(AlreadyRunning), EmbeddedServer(tmp_path / name).running():
            pass
    assert not server.is_up()
    with server.running():
        assert ask(server.url, "GET", "kept") == b"yes"


def test_a_write_that_was_cut_short_does_not_stop_the_next_start(tmp_path):
    server = EmbeddedServer(tmp_path)
    with server.running():
        ask(server.url, "SET", "kept", "yes")
    (log,) = tmp_path.glob("valkey/appendonlydir/*.incr.aof")
    half_a_commit = b"*1\r\n$5\r\nMULTI\r\n*2\r\n$3\r\nDEL\r\n$4\r\nkept\r\n*2\r\n$3\r\nDE"
    log.write_bytes(log.read_bytes() + half_a_commit)
    with server.running():
        assert ask(server.url, "GET", "kept") == b"yes"


def test_with_several_running_none_is_guessed(tmp_path):
    first, second = (EmbeddedServer(tmp_path / name) for name in "ab")
    with first.running(findable=True), second.running(findable=True):
        assert find_running(tmp_path / "b").url == second.url
        with pytest.raises(InputError, match=r"several embedded servers .* give --data-dir"):
            find_running(None)
    assert find_running(None) is None


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    refused = pytest.raises(InputError, match="choose another --data-dir")
    with refused, EmbeddedServer(tmp_path / "file").running():
        pass
