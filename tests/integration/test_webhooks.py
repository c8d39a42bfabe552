import ssl
from contextlib import suppress

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from gridrelief.messages.signing import new_secret
from tests.support.gateways import Endpoints, answer
from tests.support.servers import free_port, make_certificate
from tests.support.system import AT_300_KW, table_one
from tests.support.waiting import eventually


@pytest.fixture
def endpoints(system):
    return system.keep(Endpoints())


def test_each_gateway_gets_its_setpoint_signed_with_its_own_secret(system, endpoints):
    shared = new_secret()
    issued = system.enrol("1", "2")
    by_name = {"4": endpoints.url("4").replace("127.0.0.1", "localhost")}
    system.start(table_one(endpoint=endpoints.urls("123") | by_name), webhook_secret=shared)
    system.read(300)
    eventually(lambda: len(endpoints.posts) == 4)

    for pc_id, secret in [("1", issued["1"].webhook_secret), ("3", shared)]:
        (post,) = endpoints.posts[pc_id]
        assert Webhook(secret).verify(post.body, post.headers) == system.setpoint(pc_id)
        assert post.headers["Content-Type"] == "application/json"
    with pytest.raises(WebhookVerificationError):
        Webhook(issued["2"].webhook_secret).verify(post.body, post.headers)
    eventually(lambda: system.pc("1")["delivery"] == "delivered")
    assert system.pc("5")["delivery"] == "published"


def test_retries_keep_their_id_back_off_and_carry_the_newest_setpoint(system, endpoints):
    endpoints.behave["2"] = answer(500)
    served = system.start(table_one(endpoint=endpoints.urls("2")))
    system.read(300)
    posts = eventually(lambda: len(endpoints.posts["2"]) >= 4 and endpoints.posts["2"][:4])
    assert len({post.headers["webhook-id"] for post in posts}) == 1
    assert posts[3].at - posts[2].at >= 0.5
    assert served.metric("gridrelief_deliveries_total", outcome="failed") >= 3
    assert system.pc("2")["problem"] == "Push failing: HTTP 500"

    system.read(450)
    eventually(lambda: endpoints.posts["2"][-1].setpoint["power_kw"] == 100)
    del endpoints.behave["2"]
    eventually(lambda: system.pc("2")["delivery"] == "delivered")
    sequences = [post.setpoint["sequence"] for post in endpoints.posts["2"]]
    assert sequences == sorted(sequences)


def test_retry_after_is_honoured_even_for_a_newer_setpoint(system, endpoints):
    endpoints.behave["2"] = answer(429, Retry_After="2")
    system.start(table_one(endpoint=endpoints.urls("2")))
    system.read(300)
    eventually(lambda: endpoints.posts["2"])
    system.read(450)
    first, second, *_ = eventually(lambda: len(endpoints.posts["2"]) > 1 and endpoints.posts["2"])
    assert second.at - first.at >= 2
    assert second.setpoint["power_kw"] == 100


def test_a_redirect_is_a_failure_and_is_not_followed(system, endpoints):
    endpoints.behave["2"] = answer(307, Location=endpoints.url("elsewhere"))
    system.start(table_one(endpoint=endpoints.urls("2")))
    system.read(300)
    eventually(lambda: len(endpoints.posts["2"]) > 1)
    assert "elsewhere" not in endpoints.posts


def test_an_endless_reply_is_not_read(system, endpoints):
    cut_off = []

    def flood(handler):
        answer(200)(handler)
        with suppress(OSError):
            for _ in range(2000):
                handler.wfile.write(b"x" * 65_536)
            return
        cut_off.append(True)

    endpoints.behave["2"] = flood
    system.start(table_one(endpoint=endpoints.urls("2")))
    system.read(300)
    eventually(lambda: cut_off and system.pc("2")["delivery"] == "delivered")


def test_more_hanging_gateways_than_lanes_do_not_hold_up_a_healthy_one(system, endpoints):
    model = table_one()[0]
    endpoints.behave["hangs"] = endpoints.hang
    paths = ["hangs"] * 250 + ["healthy"]
    fleet = [
        model.model_copy(update={"pc_id": str(number), "endpoint": endpoints.url(path)})
        for number, path in enumerate(paths)
    ]
    system.start(fleet, webhook_timeout_s=600)
    system.read(1e6)
    eventually(lambda: endpoints.posts["healthy"])
    system.read(0)
    eventually(lambda: endpoints.posts["healthy"][-1].setpoint["action"] == "stop")


def test_an_expired_run_order_is_never_pushed(system, endpoints):
    dispatching = system.start(
        table_one(endpoint=endpoints.urls("2")), services=["detector", "dispatcher"], lease_s=0.5
    )
    system.read(300)
    system.until_powers(AT_300_KW)
    dispatching.stop()
    console = system.start(services=["console"])
    eventually(lambda: system.pc("2")["problem"] == "Its lease ran out")
    assert system.api("GET", "/gateway/setpoint", token=system.enrol("2")["2"].token).status == 204

    before = console.metric("gridrelief_deliveries_total", outcome="expired") or 0
    notifier = system.start(services=["notifier"])
    eventually(lambda: notifier.metric("gridrelief_deliveries_total", outcome="expired") > before)
    assert not endpoints.posts


@pytest.mark.parametrize("trouble", ["hangs", "fails"])
def test_an_unreachable_pc_is_taken_out_sent_a_stop_and_comes_back(system, endpoints, trouble):
    endpoints.behave["3"] = endpoints.hang if trouble == "hangs" else answer(503)
    system.start(table_one(endpoint=endpoints.urls("3")), ack_timeout_s=0.5, webhook_timeout_s=0.5)
    system.read(375)
    system.until_powers([60, 100, 0, 85, 130])
    eventually(lambda: endpoints.posts["3"][-1].setpoint["action"] == "stop")
    assert system.pc("3")["standing"] == "unreachable"

    del endpoints.behave["3"]
    eventually(lambda: endpoints.posts["3"][-1].setpoint["action"] == "run")
    assert sum(system.powers()) == pytest.approx(375)


def test_an_engine_whose_stop_is_not_getting_through_is_shown_as_perhaps_running(system, endpoints):
    def unstopped():
        return system.api("GET", "/status").json["areas"][0]["pcs_unstopped"]

    system.start(table_one(endpoint=endpoints.urls("2")))
    system.read(300)
    eventually(lambda: system.pc("2")["delivery"] == "delivered")
    endpoints.behave["2"] = answer(401)
    system.read(0)
    eventually(lambda: unstopped() == 1)
    assert system.pc("2")["problem"].startswith("Push failing: HTTP 401. May run ")
    del endpoints.behave["2"]
    eventually(lambda: unstopped() == 0)


def test_a_mended_endpoint_gets_the_current_setpoint_and_a_removed_pc_its_stop(system, endpoints):
    wrong = f"http://user:hunter2@127.0.0.1:{free_port()}/?key=hunter2"
    system.start(table_one(endpoint={"1": endpoints.url("1"), "2": wrong}))
    system.read(700)
    eventually(lambda: system.pc("2")["problem"] == "Push failing: Connection refused")
    assert b"hunter2" not in system.api("GET", "/fleet").body

    system.import_fleet(table_one(endpoint=endpoints.urls("2"))[1:])
    eventually(
        lambda: endpoints.posts["2"] and endpoints.posts["2"][-1].setpoint["power_kw"] == 100
    )
    eventually(lambda: [p.setpoint["action"] for p in endpoints.posts["1"]] == ["run", "stop"])


def test_https_needs_a_trusted_certificate(system, tmp_path):
    certificate, key = make_certificate(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    endpoints = system.keep(Endpoints(tls))
    untrusting = system.start(table_one(endpoint=endpoints.urls("2")))
    system.read(300)
    eventually(lambda: "TLS failed" in (system.pc("2")["problem"] or ""))
    untrusting.stop()
    assert not endpoints.posts

    system.start(ca_file=certificate)
    eventually(lambda: endpoints.posts["2"])
