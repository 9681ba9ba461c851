"""The ward's own Mosquitto configuration and ACL, at work. Telegraf's is only parsed."""

import fnmatch
import json
import tomllib
from datetime import datetime
from types import SimpleNamespace

import pytest
from paho.mqtt.client import topic_matches_sub

from edge.publish.access import LinkError
from edge.publish.homeassistant_discovery import discovery
from edge.publish.link import Link
from edge.records.epoch import Epoch
from edge.settings.homeassistant import HomeAssistantSettings
from edge.settings.mqtt import MqttSettings
from tests.support.broker import wait_for
from tests.support.fhir import assert_vital_sign
from tests.support.journals import fill_journal
from tests.support.node import NodeProcess
from tests.support.payloads import payload
from tests.support.running import keeping, make_publisher, running
from tests.support.schema import assert_valid
from tests.support.ward import WARD, WardBroker, WardClient

[TELEGRAF] = tomllib.loads((WARD / "telegraf.conf").read_text())["inputs"]["mqtt_consumer"]
DISCOVERY = "homeassistant/device/bednode/bed-1/config"


@pytest.fixture
def ward(tmp_path):
    with WardBroker(tmp_path, ["bed-1", "bed-2"]) as broker:
        yield broker


def as_telegraf(ward):
    login = ward.login(TELEGRAF["username"])
    return WardClient(login, TELEGRAF["topics"], TELEGRAF["persistent_session"], TELEGRAF["client_id"])


def leaves(client):
    return {topic.removeprefix("bednode/bed-1/") for topic in client.topics() - {"homeassistant/status"}}


def payloads(client, topic):
    return [json.loads(heard.text) for heard in list(client.heard) if heard.topic == topic]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_real_node_reaches_every_subscriber_and_each_sees_only_its_share(ward, tmp_path, protocol):
    tables = {"node": {"trust_clock": "always"}, "source": {"speed": 50}, "fhir": {"patient": "Patient/7"}}
    with (
        as_telegraf(ward) as telegraf,
        WardClient(ward.login("ward.charts"), ["#"]) as charts,
        WardClient(ward.login("ward.calls"), ["#"]) as calls,
        WardClient(ward.login("ward.homeassistant"), ["#"]) as home,
        WardClient(ward.login("bed-2"), ["#"]) as neighbour,
        NodeProcess(tmp_path, mqtt=ward.login("bed-1") | {"protocol": protocol}, **tables) as node,
    ):
        node.start()
        wait_for(lambda: any("valueQuantity" in heard.text for heard in charts.heard), lambda: node.log)
        wait_for(lambda: {"bednode/bed-1/epoch", "bednode/bed-1/health"} <= home.topics(), home.topics)
        home.publish("homeassistant/status", "online")
        wait_for(lambda: len(payloads(home, DISCOVERY)) >= 2, "discovery after the birth")
        assert not [fault for fault in node.health()["faults"] if fault.startswith("mqtt")]
        assert node.stop() == 0, node.log
        wait_for(lambda: payloads(telegraf, "bednode/bed-1/history") == node.records(), "the whole journal")
    assert (leaves(telegraf), leaves(charts), leaves(neighbour)) == ({"history"}, {"fhir"}, set())
    assert leaves(calls) - {"event"} == {"status", "state", "health"}
    assert not leaves(home) & {"history", "fhir"}
    assert "homeassistant/status" in neighbour.topics()
    for observation in payloads(charts, "bednode/bed-1/fhir"):
        assert_vital_sign(observation)
    epochs = {record["offset_s"]: record for record in node.records() if record["type"] == "epoch"}
    for live in payloads(home, "bednode/bed-1/epoch"):
        assert_valid(live)
        assert live["still_s"] == epochs[live["offset_s"]]["still_s"]


def test_home_assistant_may_read_every_topic_that_discovery_names(ward):
    components = discovery("bed-1", HomeAssistantSettings(), has_camera=True)["components"].values()
    topics = {value for each in components for key, value in each.items() if key.endswith("_topic")}
    with WardClient(ward.login("ward.homeassistant"), ["#"]) as home, WardClient(ward.login("bed-1")) as bed:
        assert all(bed.publish(topic) for topic in topics)
        wait_for(lambda: home.topics() == topics, home.topics)


def test_each_login_writes_only_where_it_should(ward):
    topics = {"bednode/bed-1/event", "bednode/bed-1/command", DISCOVERY, "homeassistant/status"}
    allowed = {
        "bed-1": topics - {"homeassistant/status"},
        "bed-2": set(),
        "ward.telegraf": set(),
        "ward.calls": set(),
        "ward.board": {"bednode/bed-1/command"},
        "ward.charts": set(),
        "ward.homeassistant": {DISCOVERY, "homeassistant/status"},
        "ward.admin": {"bednode/bed-1/command"},
    }
    for login, expected in allowed.items():
        with WardClient(ward.login(login)) as client:
            assert set(filter(client.publish, topics)) == expected, login


def test_nobody_gets_in_without_tls_and_a_password(ward):
    login = ward.login("bed-1")
    for table, complaint in (
        (login | {"password": "wrong"}, "refused the login"),
        (login | {"username": None, "password": None}, "refused the"),
        (login | {"url": f"mqtt://127.0.0.1:{ward.port}", "ca_file": None}, "TLS"),
    ):
        link = Link(MqttSettings(**table), "5", "bednode-bed-1", lambda: None)
        with pytest.raises(LinkError, match=complaint):
            link.open(will=None)
        link.close()


def test_telegraf_s_queue_outlasts_the_default_limit_a_restart_and_a_clash_of_client_ids(ward, tmp_path):
    with as_telegraf(ward):
        pass
    fill_journal(tmp_path, 1200)
    with (
        keeping(tmp_path) as journal_writer,
        running(make_publisher(journal_writer, **ward.login("bed-1"), backlog_per_s=5000)),
    ):
        wait_for(lambda: journal_writer.delivered_seq == 1200, "the backlog")
    with WardClient(ward.login("bed-2"), client_id=TELEGRAF["client_id"]):
        pass
    ward.stop()
    ward.start()
    with as_telegraf(ward) as telegraf:
        wait_for(lambda: len(telegraf.heard) >= 1200, lambda: f"more than {len(telegraf.heard)} records")
    assert [record["seq"] for record in payloads(telegraf, "bednode/bed-1/history")] == list(range(1, 1201))


def test_telegraf_waits_for_the_broker_and_keeps_a_renamed_unit_s_backlog_apart():
    assert TELEGRAF["startup_error_behavior"] == "retry"
    [processor] = tomllib.loads((WARD / "telegraf.conf").read_text())["processors"]["starlark"]
    # This much of Starlark is Python.
    exec(processor["source"], script := {})
    for measured_as, tag in (("bed-2", "bed-2"), ("bed-1", "bed-1 via bed-2")):
        metric = script["apply"](SimpleNamespace(tags={"node": "bed-2"}, fields={"node": measured_as}))
        assert (metric.tags, metric.fields) == ({"node": tag}, {})
    assert "node" not in TELEGRAF["fieldexclude"]


def test_telegraf_s_keys_are_those_of_the_records():
    event = payload("event")
    assert {TELEGRAF["json_name_key"], *TELEGRAF["tag_keys"]} <= event.keys()
    assert TELEGRAF["json_time_format"] == "2006-01-02T15:04:05.000Z07:00"
    assert datetime.strptime(event[TELEGRAF["json_time_key"]], "%Y-%m-%dT%H:%M:%S.%f%z")
    # Telegraf names an array's items key_0, key_1 and so on.
    flattened = [name for key in Epoch.__required_keys__ for name in (key, f"{key}_0")]
    for pattern in TELEGRAF["fieldexclude"]:
        assert fnmatch.filter(flattened, pattern), pattern
    assert topic_matches_sub(TELEGRAF["topic_parsing"][0]["topic"], "bednode/bed-1/history")
