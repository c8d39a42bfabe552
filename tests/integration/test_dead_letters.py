"""Messages that cannot be handled are set aside, and an operator can list, retry and drop them."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gridrelief.bus import active as term
from gridrelief.bus import dead_letters
from gridrelief.cli.main import build_app
from gridrelief.errors import InputError
from tests.support.fussy import fussy_worker
from tests.support.system import AT_300_KW, Background, table_one
from tests.support.waiting import eventually


def add_work(system, *words):
    return [system.add("work", word=word).decode() for word in words]


def command(system, *arguments):
    store = ["--redis-url", system.redis_url, "--namespace", system.namespace]
    app, words = build_app("dead-letters"), ["dead-letters", *arguments, *store]
    return CliRunner().invoke(app, words, catch_exceptions=False).stdout


def retry_all(system):
    async def act(store):
        for letter_id, letter in (await dead_letters.dead_letters(store)).items():
            await dead_letters.retry(store, letter_id, letter)

    system.with_store(act)


def test_a_message_that_keeps_failing_is_set_aside_and_its_batch_is_handled_in_order(system):
    _, bad_id, _ = add_work(system, "before", "raise", "after")
    system.keep(Background(fussy_worker(system.redis_url, system.namespace)[2]))

    eventually(lambda: system.messages("done") == ["before", "after"])
    (letter,) = system.messages("dead-letters")
    assert (letter["entry_id"], letter["original"]) == (bad_id, {"word": "raise"})
    assert letter["reason"] == "failed 7 times: ValueError: not this one"
    assert system.redis.xpending(system.key("work"), "fussy")["pending"] == 0


def test_a_message_that_kills_the_process_is_set_aside(system):
    add_work(system, "before", "die", "after")
    program = [sys.executable, "-m", "tests.support.fussy", system.redis_url, system.namespace]
    subprocess.run(program, cwd=Path(__file__).parents[2], check=True, timeout=60)

    assert system.messages("done") == ["before", "after"]
    (letter,) = system.messages("dead-letters")
    assert letter["reason"] == "failed 7 times: the process stopped while handling it"


def test_no_message_is_blamed_while_the_service_fails_on_everything(system, caplog):
    add_work(system, "innocent")
    service, worker, job = fussy_worker(system.redis_url, system.namespace)
    service.broken = True
    system.keep(Background(job))
    eventually(lambda: caplog.text.count("is starting over") > term.MAX_ATTEMPTS + 1)
    assert worker.role == "waiting"

    service.broken = False
    eventually(lambda: system.messages("done") == ["innocent"])
    assert system.messages("dead-letters") == []


def test_a_copy_stuck_on_a_message_turns_not_ready_and_lets_its_lease_go(system, monkeypatch):
    monkeypatch.setattr(term, "STUCK_S", 0.2)
    service, worker, job = fussy_worker(system.redis_url, system.namespace)
    system.keep(Background(job))
    eventually(lambda: worker.role == "active")
    add_work(system, "hang")
    try:
        eventually(lambda: not system.redis.exists(system.key("lease:fussy")))
        assert worker.role == "waiting"
    finally:
        service.let_go.set()
    eventually(lambda: system.messages("done") == ["hang"])


def test_an_operator_lists_retries_and_drops_dead_letters(system):
    system.start(table_one()[:4], ["detector", "dispatcher"])
    system.read("[bold]lots")
    eventually(lambda: system.messages("dead-letters"))
    system.add("controls", kind="availability", pc_id="5", available="false")
    eventually(lambda: len(system.messages("dead-letters")) == 2)

    bad, early = json.loads(command(system, "list", "--json"))
    assert bad["original"] == {"shortage_kw": "[bold]lots"}
    assert early["reason"] == "PC '5' is not in the fleet"

    system.import_fleet(table_one())
    assert command(system, "retry", early["id"]) == "Retried 1 dead letter(s).\n"
    system.until_handled()
    system.read(700)
    system.until_powers([60, 100, 125, 85, 0])

    listed = command(system, "list")
    assert bad["id"] in listed
    assert "[bold]lots" in listed
    assert early["id"] not in listed

    with pytest.raises(InputError, match="there is no dead letter"):
        command(system, "drop", early["id"])
    assert command(system, "drop", "--all") == "Dropped 1 dead letter(s).\n"
    assert system.messages("dead-letters") == []


@pytest.mark.parametrize(("age_s", "dispatched"), [(10, True), (3600, False)])
def test_a_retried_reading_keeps_its_age(system, age_s, dispatched):
    letter = {
        "stream": system.key("readings"),
        "entry_id": "1-0",
        "reason": "failed 7 times",
        "original": {"shortage_kw": "300"},
        "received_at": time.time() - age_s,
    }
    system.add("dead-letters", __data__=json.dumps(letter))
    retry_all(system)
    system.start(services=["detector", "dispatcher"])
    system.until_handled()
    assert system.powers() == pytest.approx(AT_300_KW if dispatched else [0] * 5, abs=1e-3)


def test_an_oversized_message_is_kept_only_in_part_and_cannot_be_retried(system):
    system.read(300, padding="x" * 2_000_000)
    system.start(services=["detector"])
    (letter,) = system.messages("dead-letters")
    assert "the limit is 16384" in letter["reason"]
    assert len(json.dumps(letter)) < 17_000
    with pytest.raises(InputError, match="not kept whole"):
        retry_all(system)
