"""Each step to the broker, broken in turn, against a real Mosquitto."""

import socket
from functools import partial

import pytest

from edge.diagnose.checks import broker as checks
from edge.publish import link, visit
from tests.edge.diagnose.rig import PASSWORD, findings, said, verdicts
from tests.support.broker import Mosquitto, Subscriber, wait_for
from tests.support.certificates import make_certificate

STEPS = ("dns", "tcp", "tls", "login", "write")


def walk(node, **mqtt):
    node.configure(mqtt=mqtt)
    results = findings(node, *STEPS)
    assert PASSWORD not in str(results)
    return " ".join(verdicts(results)), said(results, "fail") + said(results, "warn")


def test_a_name_that_does_not_resolve(stopped, monkeypatch):
    # The flag makes the real resolver refuse every name without asking anyone.
    monkeypatch.setattr(socket, "getaddrinfo", partial(socket.getaddrinfo, flags=socket.AI_NUMERICHOST))
    steps, words = walk(stopped, url="mqtt://broker.invalid")
    assert steps == "fail skip skip skip skip" and "Cannot resolve" in words


def test_a_closed_port_and_one_that_never_speaks(stopped, monkeypatch):
    monkeypatch.setattr(link, "_CONNACK_S", 0.1)
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        steps, words = walk(stopped, url=f"mqtt://{address}")
        assert steps == "ok fail skip skip skip" and "refused" in words
        mute.listen()
        steps, words = walk(stopped)
        assert steps == "ok ok skip fail skip" and "does not answer" in words
        monkeypatch.setattr(checks, "STEP_S", 0.3)
        assert walk(stopped, url=f"mqtts://{address}")[0] == "ok ok fail skip skip"


def test_each_fault_of_tls(stopped, tmp_path, monkeypatch):
    authority, stranger = (make_certificate(tmp_path, name) for name in ("ca", "stranger"))
    server, client = (make_certificate(tmp_path, name, authority) for name in ("server", "client"))
    listener = f"cafile {authority[0]}\ncertfile {server[0]}\nkeyfile {server[1]}\nrequire_certificate true"
    with Mosquitto(tmp_path, listener) as broker:
        url = f"mqtts://127.0.0.1:{broker.port}"
        for mqtt, cause in (
            ({"url": f"mqtts://127.0.0.1:{broker.open_port}", "ca_file": authority[0]}, "speaks TLS"),
            ({"url": url, "ca_file": stranger[0]}, "is not accepted"),
            ({"ca_file": tmp_path / "absent"}, "Cannot load mqtt.ca_file"),
        ):
            steps, words = walk(stopped, **mqtt)
            assert steps == "ok ok fail skip skip" and cause in words
        # Under TLS 1.3 a missing client certificate shows only after the handshake.
        steps, words = walk(stopped, ca_file=authority[0])
        assert steps == "ok ok warn fail skip" and "client certificate" in words and "Renew" in words
        monkeypatch.setattr(checks, "_EXPIRY_WARNING_DAYS", 1)
        assert walk(stopped, cert_file=client[0], key_file=client[1])[0] == "ok ok ok ok ok"


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_login_and_acl_and_that_the_probe_is_no_data(stopped, tmp_path, protocol, monkeypatch):
    users, acl = {"bed": PASSWORD, "guest": PASSWORD}, "user bed\ntopic readwrite bednode/bed-1/#"
    with Mosquitto(tmp_path, users=users, acl=acl) as broker, Subscriber(broker.open_port) as subscriber:
        steps, words = walk(stopped, url=broker.url, protocol=protocol, username="bed", password="wrong")
        assert steps == "ok ok skip fail skip" and "refused the login" in words
        assert walk(stopped, password=PASSWORD)[0] == "ok ok skip ok ok"
        monkeypatch.setattr(visit, "_KEEPALIVE_S", 1)
        steps, words = walk(stopped, username="guest")
        assert steps == "ok ok skip ok fail" and "ACL" in words
        subscriber.catch_up()
        with Subscriber(broker.open_port) as latecomer:
            latecomer.catch_up()
    assert [(each.topic, each.text) for each in subscriber.heard if "marker" not in each.topic] == [
        ("bednode/bed-1/doctor", "")
    ]
    assert not latecomer.on("doctor")


def test_a_running_node_that_is_locked_out_and_then_refused_its_history(stopped, tmp_path):
    password_file = tmp_path / "password"
    acl = "user bed\ntopic deny bednode/bed-1/history\ntopic readwrite #"
    with Mosquitto(tmp_path, users={"bed": PASSWORD}, acl=acl) as broker:
        stopped.configure(source={"speed": 60}, mqtt={"url": broker.url, "username": "bed"})
        stopped.configure(mqtt={"password_file": password_file})
        stopped.start().wait_for_log("cannot read mqtt.password_file")
        steps, words = walk(stopped)
        assert steps == "ok ok skip fail skip" and "password_file" in words
        (tmp_path / "other").write_text(PASSWORD)
        steps, words = walk(stopped, password_file=tmp_path / "other")
        assert steps == "ok ok skip ok warn ok" and "node itself is not logged in" in words
        password_file.write_text(PASSWORD)
        wait_for(lambda: "does not take bednode/bed-1/history" in str(stopped.health()["faults"]))
        steps, words = walk(stopped)
        assert steps == "ok ok skip ok fail" and "bednode/bed-1/history" in words


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_a_broker_that_does_not_take_a_record_s_size(stopped, tmp_path, monkeypatch, limit, protocol):
    monkeypatch.setattr(visit, "_KEEPALIVE_S", 1)
    for most_bytes, verdict in ((10_000, "ok"), (2000, "fail")):
        with Mosquitto(tmp_path, f"{limit} {most_bytes}") as broker:
            stopped.configure(mqtt={"url": broker.url, "protocol": protocol})
            assert verdicts(findings(stopped, "write", "size"))[-2:] == ["ok", verdict]


def test_another_unit_that_is_online_under_our_name(stopped, tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.open_port) as other:
        stopped.configure(mqtt={"url": broker.url})
        assert verdicts(findings(stopped, "name"))[-1] == "ok"
        other.publish("bednode/bed-1/status", "online", retain=True)
        other.publish("bednode/bed-1/claim", '{"unit": "other", "active": true}', retain=True)
        assert "Another unit is online" in said(findings(stopped, "name"), "fail")
        stopped.start().wait_for_log("another unit has claimed")
        assert "its own node.name" in said(findings(stopped, "name"), "fail")
