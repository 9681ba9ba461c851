"""Brokers that limit the size of a packet, whether they say so or not."""

import json
import time

import pytest

from edge.publish.homeassistant import HomeAssistant
from edge.publish.packet_limit import PacketLimit
from edge.settings.homeassistant import HomeAssistantSettings
from tests.support.broker import Mosquitto, Subscriber, wait_for
from tests.support.journals import exit_entry, fill_journal
from tests.support.running import keeping, make_publisher, running

HOME = HomeAssistant("bed-1", HomeAssistantSettings(), has_camera=True)
WHOLE = HOME.on_connect()[0]
COMPONENTS = json.loads(WHOLE.payload)["components"]


def announced(subscriber):
    return {key: each for part in subscriber.payloads("config") for key, each in part["components"].items()}


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("limit", ["max_packet_size 10000", "message_size_limit 10000"])
def test_everything_gets_through_a_limit_of_10_kb(tmp_path, limit, protocol):
    fill_journal(tmp_path, 3)
    with (
        Mosquitto(tmp_path, limit) as broker,
        Subscriber(broker.open_port) as subscriber,
        keeping(tmp_path) as journal_writer,
        running(make_publisher(journal_writer, broker.url, [HOME], protocol=protocol)) as publisher,
    ):
        publisher.live.offer_event(exit_entry(1), time.monotonic())
        subscriber.wait_for("history", lambda record: record["seq"] == 3)
        subscriber.wait_for("event")
        wait_for(lambda: announced(subscriber) == COMPONENTS, "every entity")
        assert publisher.faults() == []
        assert publisher.connections <= (1 if (limit[:3], protocol) == ("max", "5") else 2)
    assert {heard.topic for heard in subscriber.on("config")} == {WHOLE.topic}


def test_without_a_limit_discovery_is_one_retained_message(broker, subscriber, tmp_path):
    fill_journal(tmp_path, 1)
    with keeping(tmp_path) as journal_writer, running(make_publisher(journal_writer, broker.url, [HOME])):
        subscriber.wait_for("history")
    with Subscriber(broker.open_port) as latecomer:
        assert latecomer.wait_for("config")["components"] == COMPONENTS
    assert len(subscriber.on("config")) == 1


@pytest.mark.parametrize("most_bytes", [2500, 4000, 10_000])
def test_each_part_fits_and_stands_alone_and_the_retained_one_has_the_events(most_bytes):
    parts = WHOLE.split(most_bytes)
    configs = [json.loads(part.payload) for part in parts]
    assert all(part.packet_bytes <= most_bytes for part in parts)
    assert sorted(key for config in configs for key in config["components"]) == sorted(COMPONENTS)
    assert all(config["device"] and config["origin"] for config in configs)
    assert [part.retain for part in parts] == [True] + [False] * (len(parts) - 1)
    assert "event" in configs[0]["components"]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_record_over_the_limit_is_held_and_named_and_the_live_topics_go_on(tmp_path, protocol):
    fill_journal(tmp_path, 3)
    with (
        Mosquitto(tmp_path, "max_packet_size 1200") as broker,
        Subscriber(broker.port) as subscriber,
        keeping(tmp_path) as journal_writer,
        running(make_publisher(journal_writer, broker.url, protocol=protocol)) as publisher,
    ):
        wait_for(lambda: "does not take bednode/bed-1/history (it has " in str(publisher.faults()))
        connections = publisher.connections
        publisher.live.offer_event(exit_entry(1), time.monotonic())
        subscriber.wait_for("event")
        assert (publisher.connections, journal_writer.delivered_seq) == (connections, 0)


@pytest.mark.parametrize("limit", ["retain_available false", "max_qos 0"])
def test_a_broker_without_retained_messages_or_qos_1_is_told_what_to_allow(tmp_path, limit):
    with (
        Mosquitto(tmp_path, limit) as broker,
        keeping(tmp_path) as journal_writer,
        running(make_publisher(journal_writer, broker.url)) as publisher,
    ):
        assert "Allow retained messages and QoS 1" in wait_for(publisher.faults)[0]


def test_one_lost_link_holds_nothing_back_and_an_accepted_packet_ends_the_doubt():
    limit = PacketLimit()
    limit.note_failed(2000, divisible=False)
    assert limit.objection(2000) is None
    limit.note_failed(2000, divisible=False)
    assert limit.objection(2000) and limit.objection(1200) is None
    limit.note_accepted(2000)
    assert limit.objection(2000) is None
