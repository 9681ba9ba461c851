"""Logins, ACLs and certificates, with a real node and a real Mosquitto."""

import itertools

import pytest

from tests.support.broker import Mosquitto, Subscriber
from tests.support.certificates import make_certificate
from tests.support.delivery import finish_and_compare, wait_for_more_records
from tests.support.proxy import Proxy

SECRET = "c0rrect-h0rse"


def assert_nothing_delivered(node, subscriber):
    wait_for_more_records(node, 1)
    status = node.ask({"ask": "status"})
    assert status["health"]["backlog"] >= status["newest_seq"] > 0
    assert not status["health"]["ok"]
    assert not subscriber.history()


def test_a_wrong_password_is_named_and_a_mended_file_is_picked_up(node, tmp_path):
    password_file = tmp_path / "password"
    password_file.write_text(f"not-{SECRET}\n")
    with Mosquitto(tmp_path, users={"bed": SECRET}) as broker, Subscriber(broker.open_port) as subscriber:
        node.configure(mqtt={"url": broker.url, "username": "bed", "password_file": password_file})
        node.start().wait_for_log("refused the login")
        assert_nothing_delivered(node, subscriber)
        password_file.write_text(f"{SECRET}\r\n")
        said = str(node.ask({"ask": "status"}))
        finish_and_compare(node, subscriber)
    assert SECRET not in said + node.log + str(subscriber.heard)


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.long
def test_an_acl_that_denies_history_holds_the_backlog_but_not_the_live_topics(node, tmp_path, protocol):
    acl = "topic readwrite #"
    denied = f"topic deny bednode/bed-1/history\n{acl}"
    with Mosquitto(tmp_path, acl=denied) as broker, Subscriber(broker.open_port) as subscriber:
        node.configure(mqtt={"url": broker.url, "protocol": protocol, "keepalive_s": 1})
        node.start().wait_for_log("does not take bednode/bed-1/history")
        subscriber.wait_for("state")
        assert_nothing_delivered(node, subscriber)
        broker.stop()
        broker.set_acl(acl)
        broker.start()
        finish_and_compare(node, subscriber)


def test_tls_refuses_an_unknown_authority_and_works_with_ours_and_a_client_certificate(node, tmp_path):
    authority = make_certificate(tmp_path, "ca")
    server, client = (make_certificate(tmp_path, name, authority) for name in ("server", "client"))
    listener = f"cafile {authority[0]}\ncertfile {server[0]}\nkeyfile {server[1]}\nrequire_certificate true"
    ca_file = tmp_path / "trusted.crt"
    ca_file.write_bytes(make_certificate(tmp_path, "stranger")[0].read_bytes())
    with Mosquitto(tmp_path, listener) as broker, Subscriber(broker.open_port) as subscriber:
        url = f"mqtts://127.0.0.1:{broker.port}"
        node.configure(mqtt={"url": url, "ca_file": ca_file, "cert_file": client[0], "key_file": client[1]})
        node.start().wait_for_log("is not accepted")
        assert_nothing_delivered(node, subscriber)
        ca_file.write_bytes(authority[0].read_bytes())
        finish_and_compare(node, subscriber)


@pytest.mark.long
def test_a_broker_that_refuses_mqtt_5_is_served_with_3_1_1(node, broker, subscriber):
    with Proxy(broker.port) as proxy:
        # CONNACK, "unacceptable protocol version", as section 3.1.2.2 of MQTT 3.1.1 prescribes.
        proxy.answers_to_5 = itertools.repeat(b"\x20\x02\x00\x01")
        node.configure(mqtt={"url": proxy.url})
        node.start()
        subscriber.wait_for("health", lambda health: health["mqtt_version"] == "3.1.1")
        wait_for_more_records(node)
        finish_and_compare(node, subscriber)


@pytest.mark.long
def test_a_login_cut_short_does_not_leave_a_write_only_node_on_3_1_1(node, tmp_path):
    with (
        Mosquitto(tmp_path, acl="topic write #") as broker,
        Subscriber(broker.open_port) as subscriber,
        Proxy(broker.port) as proxy,
    ):
        proxy.answers_to_5 = iter([b""])
        node.configure(mqtt={"url": proxy.url, "keepalive_s": 1})
        node.start().wait_for_log("with MQTT 3.1.1")
        node.wait_for_log("with MQTT 5")
        proxy.answers_to_5 = iter([b""])
        proxy.cut()
        node.wait_for_health(lambda health: health["connections"] > 2)
        finish_and_compare(node, subscriber)
    assert node.log.count("with MQTT 3.1.1") == 1
