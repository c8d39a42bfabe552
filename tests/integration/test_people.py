"""Mail and texts through Apprise, their links, and answers by telephone."""

import logging
import re
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
import requests

from gridrelief.errors import InputError
from gridrelief.files.fleets.reader import read_fleet
from gridrelief.messages.event import Event
from gridrelief.notifier.caller import AT_ONCE
from gridrelief.notifier.calls import LOST_AFTER_S
from gridrelief.notifier.providers import Providers as Apprise
from gridrelief.runtime.process import EVERYTHING
from gridrelief.settings import Settings
from tests.support.gateways import Endpoints
from tests.support.providers import Providers
from tests.support.waiting import eventually
from tests.unit.dispatcher.test_people import gateway, person

NUMBER, SECOND, MAIL = "+639170000001", "+639170000002", "ilp+desk@example.org"
NAME = "Peña <b>&</b> Bcc: x@example.org"


def start(system, fleet, **settings):
    providers = Providers(system)
    usual = {
        "public_url": "https://ilp.example.org",
        "timezone": "Asia/Manila",
        "commit": "as-needed",
    }
    system.start(fleet, **providers.settings | usual | settings)
    return providers


def browse(system, link, **form):
    """With a form, presses its button on the page as it now stands."""
    with requests.Session() as browser:
        browser.trust_env = False
        page = browser.get(system.served.url + link, timeout=20)
        if not form:
            return page
        shown = re.search(r'name="sequence" value="(\d+)"', page.text)
        return browser.post(page.url, {"sequence": shown and shown[1]} | form, timeout=20)


def calls(system):
    return system.api("GET", "/calls").json


def test_a_mail_is_sent_once_answered_by_its_link_and_followed_by_a_stop(system, caplog):
    caplog.set_level(logging.DEBUG, "gridrelief")
    fleet = [person(name=NAME, contacts=[MAIL, NUMBER]), gateway()]
    providers = start(system, fleet, lease_s=1)
    system.read(100)
    link = providers.link(MAIL)
    (mail,) = providers.mails
    assert (mail["Subject"], mail["Bcc"]) == (f"START your generator now: {NAME}", None)
    assert (mail.get_content_type(), NAME in mail.get_content()) == ("text/plain", True)
    assert "Peña &lt;b&gt;" in browse(system, link).text
    assert (system.powers(), calls(system)[0]["answered_at"]) == ([100, 100], None)

    assert "You have accepted" in browse(system, link, answer="accepted").text
    system.until_powers([100, 0])
    assert "in watts" in browse(system, link, answer="metered", power_kw="95,000").text
    assert "Last reading: 95 kW" in browse(system, link, answer="metered", power_kw="95").text
    old = calls(system)[0]["sequence"]
    system.read(0)
    assert providers.link(MAIL, 2) == link
    assert "the order has changed" in browse(system, link, answer="accepted", sequence=old).text
    assert "You have confirmed" in browse(system, link, answer="stopped").text
    assert (calls(system), providers.tried) == ([], [MAIL, MAIL])

    system.read(100)
    assert providers.link(MAIL, 3) != link
    for dead in (link, "/a/" + "0" * 20):
        assert browse(system, dead, answer="accepted").status_code == 404
    assert system.api("GET", "/calls", role="viewer").status == 403
    paths = "/status", "/fleet", "/actions", "/notices"
    seen = [system.api("GET", path, role="viewer").json for path in paths]
    metrics = browse(system, "/metrics").text
    assert not re.search(f"ilp.desk|{NUMBER[1:]}|{link}", f"{seen} {caplog.text} {metrics}")


def test_a_link_lasts_for_a_run_that_goes_on_into_the_next_event(system):
    providers = start(system, [person(contacts=[NUMBER])], services=EVERYTHING[1:])
    now = datetime.now(UTC)
    terms = {"area": "default", "source": "declared", "shortage_kw": 100, "starts_at": now}

    def announce(event_id, revision=1, status="opened", **more):
        fields = terms | {"ends_at": now + timedelta(hours=2)} | more
        event = Event(event_id=event_id, revision=revision, status=status, **fields)
        system.add("events", __data__=event.model_dump_json())
        system.until_handled()

    announce("first")
    link = providers.link(NUMBER)
    browse(system, link, answer="accepted")
    announce("second")
    eventually(lambda: system.api("GET", "/events/second/account").json["items"])
    assert "Last reading: 95 kW" in browse(system, link, answer="metered", power_kw="95").text

    announce("second", 2, "closed", shortage_kw=0)
    assert providers.link(NUMBER, 2) == link
    assert "You have confirmed" in browse(system, link, answer="stopped").text
    announce("third")
    assert providers.link(NUMBER, 3) != link
    assert (browse(system, link).status_code, len(providers.tried)) == (404, 3)


def test_a_failed_contact_is_retried_the_next_is_tried_and_then_the_operator(system):
    providers = start(system, [person(contacts=[MAIL, NUMBER, SECOND])], answer_timeout_s=14)
    providers.refused = {MAIL}
    system.read(100)
    eventually(lambda: providers.to(SECOND) and providers.tried.count(MAIL) > 1)
    assert list(dict.fromkeys(providers.tried)) == [MAIL, NUMBER, SECOND]
    assert "refused" in calls(system)[0]["contacts"][0]["error"]
    eventually(lambda: "unanswered" in str(system.api("GET", "/status").json))
    eventually(
        lambda: system.served.metric("gridrelief_fleet_guard", guard="unanswered", area="default")
    )
    body = {"pc_id": "mill", "answer": "declined", "reason": "no diesel"}
    assert system.api("POST", "/fleet/answers", body).json["applied"]
    assert system.pc("mill")["problem"] == "Declined: no diesel"
    action = system.api("GET", "/actions").json["items"][0]
    assert (action["by"], action["summary"]) == (
        "a operator",
        "PC mill answered its order: declined: no diesel",
    )
    eventually(lambda: "CANCELLED" in providers.to(NUMBER)[-1])


def test_a_new_notifier_sends_what_was_missed_and_nothing_twice(system):
    providers = Providers(system)
    fleet = [person(contacts=[NUMBER]), person("ice", a1=6, contacts=[SECOND])]
    notifier = system.start(fleet, ["notifier"], commit="as-needed", **providers.settings)
    system.start(services=["detector", "dispatcher", "console"])
    system.read(100)
    eventually(lambda: calls(system) and calls(system)[0]["contacts"][0]["sent_at"])
    notifier.stop()
    system.read(200)
    system.until_powers([100, 100])
    system.start(services=["notifier", "console"])
    eventually(lambda: all(call["contacts"][0]["sent_at"] for call in calls(system)))
    assert providers.tried == [NUMBER, SECOND]


def test_a_notifier_killed_in_mid_send_loses_no_message_and_repeats_only_that_one(
    system, monkeypatch
):
    providers = Providers(system)
    fleet = [person(contacts=[NUMBER]), person("ice", a1=6, contacts=[SECOND])]
    services = ["detector", "dispatcher", "console"]
    system.start(fleet, services, commit="as-needed", takeover_s=1, **providers.settings)
    doomed = system.spawn("notifier").until_ready()
    system.read(100)
    eventually(lambda: calls(system) and calls(system)[0]["contacts"][0]["sent_at"])
    providers.hanging = {SECOND}
    system.read(200)
    eventually(lambda: SECOND in providers.tried)
    doomed.kill()
    providers.hanging = set()
    later = SimpleNamespace(time=lambda: time.time() + LOST_AFTER_S)
    monkeypatch.setattr("gridrelief.notifier.caller.time", later)
    system.start(services=["notifier", "console"])
    eventually(lambda: all(call["contacts"][0]["sent_at"] for call in calls(system)))
    assert providers.tried == [NUMBER, SECOND, SECOND]


def test_a_provider_that_never_answers_is_given_up_on_and_tried_again(system, monkeypatch):
    monkeypatch.setattr("gridrelief.notifier.providers.TIMEOUT_S", 0.5)
    providers = Providers(system)
    providers.hanging = {NUMBER}
    urls = {name: url.replace("/{to}", "/{to}?rto=0.5") for name, url in providers.settings.items()}
    system.start([person(contacts=[NUMBER, MAIL])], **urls)
    system.read(100)
    eventually(lambda: providers.to(MAIL))
    assert "could not be reached" in calls(system)[0]["contacts"][0]["error"]
    providers.hanging = set()
    eventually(lambda: providers.to(NUMBER))


def test_a_provider_that_holds_every_thread_delays_no_webhook(system):
    numbers, endpoints = [f"+63917{n:07}" for n in range(50)], system.keep(Endpoints())
    fleet = [person(f"p{n}", a1=99, contacts=[each]) for n, each in enumerate(numbers)]
    providers = start(system, [gateway(endpoint=endpoints.url("mall")), *fleet])
    providers.hanging = set(numbers)
    system.api("POST", "/drills", {})
    eventually(lambda: len(providers.tried) == AT_ONCE)
    system.read(100)
    eventually(lambda: endpoints.posts["mall"])
    assert len(providers.tried) == AT_ONCE


def test_a_drill_reaches_300_contacts_once_each(system):
    numbers = [f"+63917{n:07}" for n in range(300)]
    fleet = [person(f"p{n}", a1=99, contacts=numbers[3 * n : 3 * n + 3]) for n in range(100)]
    providers = start(system, fleet)
    assert system.api("POST", "/drills", {}).json["applied"]
    for count in range(30, 301, 30):  # A busy machine may be slow, so long as the texts go on.
        eventually(lambda count=count: len(providers.texts) >= count, 45)
    assert sorted(providers.tried) == numbers
    assert all("TEST ONLY" in text for _, text in providers.texts)
    assert "Thank you" in browse(system, providers.link(numbers[0]), answer="accepted").text
    assert re.search(r"p0 +drill +yes after 0:00:\d\d", system.cli("calls").stdout)
    assert system.powers() == [0] * 100


def test_a_day_ahead_notice_reaches_people_and_gateways_and_is_no_setpoint(system):
    providers = start(system, [person(contacts=[NUMBER]), gateway(), gateway("spare", a1=20)])
    token, at = system.enrol("mall")["mall"].token, datetime.now(UTC) + timedelta(hours=20)
    order = {"shortage_kw": 200, "hours": 6, "starts_at": at.isoformat()}
    declared = system.api("POST", "/events", order).json
    assert "You are in" in browse(system, providers.link(NUMBER), answer="accepted").text
    (notice,) = system.api("GET", "/gateway/notices", token=token).json
    assert not {"action", "power_kw", "sequence"} & set(notice)
    path = f"/gateway/notices/{notice['notice_id']}"
    assert system.api("PUT", path, {"revision": 1, "opt_in": True}, token=token).status == 409
    system.api("PUT", path, {"revision": notice["revision"], "opt_in": False}, token=token)

    def slots():
        found = system.api("GET", "/notices", role="viewer").json["slots"]
        return [(x["confirmed_kw"], x["unanswered_kw"], x["declined_kw"]) for x in found]

    eventually(lambda: slots() == [(100, 100, 100)] * 2)
    system.api("DELETE", f"/declarations/{declared['declaration_id']}")
    assert "Notice CANCELLED" in browse(system, providers.link(NUMBER, 2)).text
    assert system.api("GET", "/gateway/notices", token=token).json[0]["cancelled"]
    assert [system.setpoint(pc.pc_id) for pc in system.fleet] == [None] * 3


def test_an_import_says_whom_to_telephone_when_a_running_pc_leaves_the_call_list(system):
    system.start([person()])
    system.read(100)
    system.until_powers([100])
    (system.folder / "f.csv").write_text("pc_id,p_min_kw,p_max_kw,a1\nmill,100,100,5\n")
    done = system.cli("fleet", "import", "f.csv", "--dry-run")
    assert "telephone 'mill' to stop them" in done.stdout + done.stderr


def test_with_no_provider_the_check_and_the_console_say_telephone_only(system):
    rows = f"a,100,5,People,+63 917 000-0001 | {MAIL}\nb,100,5,,Mr Santos\n"
    (system.folder / "f.csv").write_text(f"pc_id,p_max_kw,a1,endpoint,contacts\n{rows}")
    pcs = read_fleet(system.folder / "f.csv").pcs
    assert [pc.contacts for pc in pcs] == [(NUMBER, MAIL), ()]
    assert "1 PC can be reached only by telephone" in system.cli("fleet", "check", "f.csv").stdout
    system.start(pcs)
    eventually(lambda: system.api("GET", "/notices").json["by_telephone_only"] == 1)
    body = {"pc_id": "a", "answer": "accepted"}
    assert "no such order or notice" in system.api("POST", "/fleet/answers", body).json["detail"]


@pytest.mark.parametrize(
    "cell", ["", "09171234567", "+63 (0)917 1234567", "a@b", "a@b.org;c@d.org"]
)
def test_a_bad_contact_is_refused_by_its_row(tmp_path, cell):
    (tmp_path / "f.csv").write_text(f"pc_id,p_max_kw,a1,endpoint,contacts\na,9,5,people,{cell}\n")
    with pytest.raises(InputError, match="row 2, column 'contacts': the cell"):
        read_fleet(tmp_path / "f.csv")


def test_a_providers_url_is_refused_without_showing_it():
    with pytest.raises(InputError, match=r"^sms_url is not a URL that Apprise can use$"):
        Apprise(Settings(sms_url="nosuch://secret/{to}"))
