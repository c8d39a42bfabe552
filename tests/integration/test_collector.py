"""The collector against other people's servers."""

import asyncio
import gc
import getpass
import json
import ssl

import pytest

from gridrelief.collector.poller import Poller
from gridrelief.equipment.sources import Source
from gridrelief.errors import InputError
from tests.support.gateways import Endpoints
from tests.support.peers import Dnp3, Http, Modbus, OpcUa
from tests.support.servers import Server, free_port, make_certificate, need
from tests.support.waiting import eventually

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning:asyncua", "ignore::ResourceWarning"
)


@pytest.fixture(autouse=True)
def collected():
    """A poll's loop can end before its TLS has said goodbye. That socket must be collected here,
    or its warning fails some later test."""
    yield
    gc.collect()


def last(system, source="scada"):
    ours = [each for each in system.messages("readings") if each["source"] == source]
    return ours[-1] if ours else {"quality": ""}


def polled(source, ca_file=None):
    async def once():
        poller = Poller("scada", Source(**source | {"timeout_s": 20}), ca_file)
        try:
            return await poller.poll()
        finally:
            await poller.close()

    judged, (reading,) = asyncio.run(once())
    return judged, reading


@pytest.mark.parametrize("kind", [Modbus, Dnp3, OpcUa, Http])
@pytest.mark.long
def test_a_source_is_followed_through_bad_quality_a_hang_and_a_restart(system, caplog, kind):
    scada, other = (system.keep(k(system.folder / n)) for k, n in ((kind, "a"), (Http, "b")))
    scada.set(5.25, 5.5)
    sources = {"scada": scada.start().source(), "other": other.start().source()}
    served = system.start(services=["collector"], sources=sources)
    eventually(lambda: last(system).get("supply_kw") == 5250)
    assert (last(system)["demand_kw"], last(system)["quality"]) == (5500, "good")

    scada.set(5.25, 5.5, is_bad=True)
    eventually(lambda: last(system)["quality"].startswith("bad: supply: "))
    assert served.metric("gridrelief_source_good", source="scada") == 0
    scada.set(5, 6)
    eventually(lambda: last(system).get("demand_kw") == 6000)

    scada.hang()
    eventually(lambda: last(system)["quality"] == "bad: supply: no answer")
    order = [each["source"] for each in system.messages("readings")]
    assert "other " * 3 in " ".join(order), "the other source had to wait"
    scada.kill()
    scada.set(4, 6)
    scada.start()
    eventually(lambda: last(system).get("supply_kw") == 4000)
    ours = [each for each in system.messages("readings") if each["source"] == "scada"]
    assert {each.get("supply_kw") for each in ours} == {5250, 5000, 4000, None}
    assert all(("supply_kw" in each) == (each["quality"] == "good") for each in ours)
    assert "hunter2" not in f"{ours} {caplog.text}"
    assert kind is not Modbus or scada.writes() == []


def test_a_standby_polls_nothing_until_it_takes_over_and_a_lost_collector_is_shown(system):
    scada = system.keep(Http(system.folder / "a")).start()
    system.start(services=["console"], sources={"scada": scada.source()}, takeover_s=1)
    console = system.served

    def shown():
        system.served = console
        return {x["name"]: x["active"] for x in system.api("GET", "/status").json["services"]}

    assert "collector" not in shown()
    first = system.start(services=["collector"])
    second = system.start(services=["collector"], sources={"standby": scada.source()})
    eventually(lambda: last(system)["quality"] == "good")
    assert (second.roles(), shown()["collector"]) == ({"collector": "standby"}, True)
    assert last(system, "standby") == {"quality": ""}
    first.stop()
    eventually(lambda: last(system, "standby")["quality"] == "good")
    second.stop()
    eventually(lambda: shown()["collector"] is False)


def test_check_shows_swapped_words_a_sentinel_and_an_unknown_address(system):
    scada = system.keep(Modbus(system.folder / "a")).start()
    scada.put(10, "IH", 160_000, 0xFFFF)
    watts = {"quantity": "shortage", "address": 10, "type": "uint32", "unit": "W"}
    points = {
        "right": watts,
        "swapped": watts | {"area": "b", "low_word_first": True, "max_kw": 900},
        "absent": watts | {"area": "b", "address": 12, "type": "uint16"},
        "beyond": watts | {"area": "b", "address": 60_000},
    }
    done = system.cli("collector", "check", sources=json.dumps({"s": scada.source(points=points)}))
    assert [" ".join(line.split()) for line in done.stdout.splitlines()[2:]] == [
        "s right shortage 160000 160 good",
        "s swapped shortage 1895825410 1,895,825.41 above max_kw",
        "s absent shortage 65535 the mark for a missing value",
        "s beyond shortage refused as an unknown address",
        "",
        "s gives area default: shortage 160 kW",
        "s gives area b: bad: swapped: above max_kw",
    ]
    assert (done.returncode, done.stderr) == (1, "error: 1 of 2 readings would not be acted on\n")
    misplaced = system.cli("collector", "--config", "/dev/null", "check")
    assert misplaced.stderr == "error: put the flags after `collector check`\n"
    assert system.messages("readings") == []


def test_dnp3_keeps_fractions_and_knows_an_unwritten_or_absent_point(system):
    scada = system.keep(Dnp3(system.folder / "a"))
    scada.set(5300.75, 1)
    source = scada.start().source()
    load, status = source["points"]["load"], {"quantity": "status", "table": "binary", "good": [1]}
    source["points"] |= {
        "unwritten": load | {"address": 2},
        "absent": load | {"address": 9},
        "link": status | {"address": 0},
    }
    judged = eventually(lambda: (found := polled(source)[0])["supply"].raw and found)
    assert (judged["supply"].raw, judged["link"].fault) == (5300.75, "")
    assert judged["unwritten"].fault == "not updated since a restart"
    assert "no such point" in judged["absent"].fault


def test_opc_ua_signs_in_and_encrypts_for_the_one_server_that_it_knows(system):
    scada = system.keep(OpcUa(system.folder / "a")).start()
    ours, key = make_certificate(system.folder, "rsa:2048")
    theirs = scada.folder / "pki/own/certs/certificate.pem"
    secure = scada.source(username="ilp", password="hunter2", certificate_file=ours, key_file=key)
    secure["server_certificate_file"] = theirs
    assert polled(secure)[1].quality == "good"
    assert "username and password (Bad" in polled(secure | {"password": "wrong"})[1].quality
    wrong = polled(secure | {"server_certificate_file": ours})[1].quality
    assert wrong.endswith("the server's certificate is not server_certificate_file")
    secure["points"]["load"]["address"] = "ns=1;s=typo"
    assert polled(secure)[1].quality == "bad: load: BadNodeIdUnknown"
    secure["points"]["load"]["address"] = "ns=x;s=load"
    with pytest.raises(InputError, match=r"source 'scada': point 'load': .* is not a node id"):
        polled(secure)


def test_modbus_over_tls_checks_the_server_and_shows_its_own_certificate(system):
    scada, port = system.keep(Modbus(system.folder / "a")).start(), free_port()
    certificate, key = make_certificate(system.folder)
    (system.folder / "stunnel.conf").write_text(
        f"foreground=yes\npid=\nsetuid={getpass.getuser()}\n[modbus]\naccept=127.0.0.1:{port}\n"
        f"connect=127.0.0.1:{scada.port}\ncert={certificate}\nkey={key}\n"
        f"CAfile={certificate}\nverifyPeer=yes\n"
    )
    system.keep(Server([need("stunnel"), "stunnel.conf"], port, system.folder)).start()
    nameless = scada.source(url=f"modbus+tls://127.0.0.1:{port}", timeout_s=1)
    named = nameless | {"certificate_file": certificate, "key_file": key}
    assert polled(named, certificate)[1].quality == "good"
    assert "TLS failed" in polled(named)[1].quality


def test_https_sends_its_credentials_and_believes_nothing_but_json(system):
    certificate, key = make_certificate(system.folder)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    server = system.keep(Endpoints(tls))
    point = {"quantity": "shortage", "address": "/kw", "unit": "kW"}
    source = {"url": server.url("x"), "points": {"p": point}, "headers": {"X-Key": "k"}}
    source |= {"username": "a", "password": "b"}

    def quality(body, status=200):
        def reply(handler):
            handler.send_response(status)
            handler.end_headers()
            handler.wfile.write(body)

        server.behave["x"] = reply
        return polled(source, certificate)[1].quality.removeprefix("bad: p: ")

    assert quality(b'{"kw": 7}') == "good"
    sent = server.posts["x"][0].headers
    assert (sent["X-Key"], sent["Authorization"]) == ("k", "Basic YTpi")
    assert quality(b'{"kw": 7}', 302) == "HTTP 302"
    assert quality(b"<html>Sign in") == "the answer is not JSON"
    assert quality(b"{}") == "not in the document"
    assert {quality(b'{"kw": %s}' % x) for x in (b"NaN", b'""', b"false")} == {"not a number"}
    assert "TLS failed: the server's authority is unknown" in polled(source)[1].quality


def test_a_missing_library_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setattr("gridrelief.extras.find_spec", lambda _: None)
    point = {"quantity": "shortage", "address": 0, "unit": "kW"}
    with pytest.raises(InputError, match=r"Run: .* -m pip install 'dnp3py<0.7,>=0.6'$"):
        Poller("scada", Source(url="dnp3://127.0.0.1", points={"p": point}), None)
