"""Two units of one name, and one unit that changes its name."""

import contextlib
import json
import time
from dataclasses import replace

import pytest

from edge.publish import name_claim
from edge.publish import publisher as publisher_module
from edge.publish.homeassistant import HomeAssistant
from edge.publish.link import Link, Message
from edge.settings.homeassistant import HomeAssistantSettings
from edge.settings.mqtt import MqttSettings
from tests.support.broker import Mosquitto, Subscriber, wait_for
from tests.support.journals import epoch_entry, fill_journal
from tests.support.proxy import LateRetained
from tests.support.running import keeping, make_publisher, running

OLD_DISCOVERY = "homeassistant/device/bednode/bed-1/config"


@contextlib.contextmanager
def unit(folder, url, name="bed-1", **keys):
    home = HomeAssistant(name, HomeAssistantSettings(), has_camera=False)
    with (
        keeping(folder) as journal_writer,
        running(make_publisher(journal_writer, url, [home], name, **keys)) as publisher,
    ):
        publisher.live.offer_limits({"profile": "adult"})
        yield journal_writer, publisher


def retained(broker):
    with Subscriber(broker.open_port) as latecomer:
        latecomer.catch_up()
    return {heard.topic: heard.text for heard in latecomer.heard if heard.retained}


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(name_claim, "RETAINED_WITHIN_S", 2.0)


def filed(subscriber):
    return [(heard.topic.split("/")[1], json.loads(heard.text)["node"]) for heard in subscriber.on("history")]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("listener", ["", "use_username_as_clientid true"])
def test_the_second_unit_of_a_name_publishes_nothing_and_both_say_why(tmp_path, listener, protocol):
    login = {"username": "bed", "password": "word", "protocol": protocol}
    for folder in ("first", "second"):
        fill_journal(tmp_path / folder, 2)
    with (
        Mosquitto(tmp_path, listener, users={"bed": "word"}) as broker,
        Subscriber(broker.open_port) as subscriber,
        unit(tmp_path / "first", broker.url, **login) as (first_journal, first),
    ):
        wait_for(lambda: first_journal.delivered_seq == 2)
        with unit(tmp_path / "second", broker.url, **login) as (second_journal, second):
            wait_for(lambda: "so this one publishes nothing" in str(second.faults()), second.faults)
            wait_for(lambda: "nobody hears of its bed" in str(first.faults()), first.faults)
            wait_for(lambda: first.version)
            assert (second.connections, second_journal.backlog) == (0, 2)
        assert retained(broker)["bednode/bed-1/status"] == "online"
    assert {record["journal"] for record in subscriber.history()} == {first_journal.head.journal}


def test_a_unit_takes_over_from_one_that_was_stopped_or_has_died(broker, subscriber, tmp_path, monkeypatch):
    for folder in ("first", "second", "third"):
        fill_journal(tmp_path / folder, 1)
    with unit(tmp_path / "first", broker.url):
        subscriber.wait_for("history")
    monkeypatch.setattr(name_claim, "_RETURN_S", 1000)
    with unit(tmp_path / "second", broker.url) as (journal_writer, _):
        wait_for(lambda: journal_writer.delivered_seq == 1)
    subscriber.publish("bednode/bed-1/claim", '{"unit": "unplugged", "active": true}', retain=True)
    subscriber.publish("bednode/bed-1/status", "online", retain=True)
    monkeypatch.setattr(name_claim, "_RETURN_S", 0.3)
    with unit(tmp_path / "third", broker.url) as (journal_writer, publisher):
        wait_for(lambda: journal_writer.delivered_seq == 1)
        assert [fault for fault in publisher.faults() if "remembers an earlier unit" not in fault] == []


def test_a_client_that_makes_no_claim_is_named_as_a_likely_cause(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(publisher_module, "_FIRST_WAIT_S", 0.02)
    with (
        keeping(tmp_path) as journal_writer,
        running(make_publisher(journal_writer, broker.url)) as publisher,
    ):
        for count in range(1, 4):
            wait_for(lambda count=count: publisher.connections == count)
            earlier_release = Link(MqttSettings(broker.url), "5", "bednode-bed-1", lambda: None)
            earlier_release.open(will=None)
            earlier_release.close()
        wait_for(lambda: publisher.connections == 4)
        assert "another unit has the name bed-1" in publisher.faults()[0]


def test_an_acl_without_the_claim_topics_is_no_fault(tmp_path):
    acl = "\n".join(f"topic write bednode/bed-1/{leaf}" for leaf in ("status", "history"))
    fill_journal(tmp_path, 1)
    with (
        Mosquitto(tmp_path, acl=acl) as broker,
        keeping(tmp_path) as journal_writer,
        running(make_publisher(journal_writer, broker.url)) as publisher,
    ):
        wait_for(lambda: journal_writer.delivered_seq == 1)
        assert publisher.faults() == []


@pytest.mark.parametrize(("protocol", "backlog"), [("5", 2), ("3.1.1", 2), ("5", 0)])
def test_a_rename_sends_the_backlog_under_the_old_name_and_clears_that(broker, tmp_path, protocol, backlog):
    fill_journal(tmp_path, 1)
    with unit(tmp_path, broker.url) as (journal_writer, _):
        wait_for(lambda: journal_writer.delivered_seq == 1)
    assert {OLD_DISCOVERY, "bednode/bed-1/status"} <= retained(broker).keys()
    fill_journal(tmp_path, backlog)
    with (
        Subscriber(broker.open_port) as subscriber,
        LateRetained(broker.port) as late,
        unit(tmp_path, late.url, "bed-2", protocol=protocol) as (journal_writer, publisher),
    ):
        journal_writer.add([replace(epoch_entry(9, time.time()), node="bed-2")])
        subscriber.wait_for("history", lambda record: record["node"] == "bed-2")
        assert publisher.faults() == []
    assert filed(subscriber) == [("bed-1", "bed-1")] * backlog + [("bed-2", "bed-2")]
    assert not [topic for topic in retained(broker) if "bed-1" in topic]


@pytest.mark.parametrize(
    "theirs",
    [
        Message("bednode/bed-1/claim", '{"unit": "x", "active": true}'),
        Message("bednode/bed-1/status", "online"),
    ],
    ids=["claimed", "of the first release"],
)
def test_a_rename_leaves_alone_a_name_that_is_another_unit_s(broker, subscriber, tmp_path, theirs):
    subscriber.publish(theirs.topic, theirs.payload, retain=True)
    subscriber.publish(OLD_DISCOVERY, "{}", retain=True)
    fill_journal(tmp_path, 2)
    with LateRetained(broker.port) as late, unit(tmp_path, late.url, "bed-2"):
        subscriber.wait_for("history", lambda record: record["seq"] == 2)
    assert filed(subscriber) == [("bed-2", "bed-1")] * 2
    assert {theirs.topic, OLD_DISCOVERY} <= retained(broker).keys()


def test_a_backlog_that_may_not_use_the_old_name_still_arrives(tmp_path, caplog):
    fill_journal(tmp_path, 2)
    with (
        Mosquitto(tmp_path, acl="topic readwrite bednode/bed-2/#") as broker,
        Subscriber(broker.open_port) as subscriber,
        unit(tmp_path, broker.url, "bed-2"),
    ):
        subscriber.wait_for("history", lambda record: record["seq"] == 2)
    assert filed(subscriber) == [("bed-2", "bed-1")] * 2
    assert f"clear these by hand: {OLD_DISCOVERY}, bednode/bed-1/status" in caplog.text


def test_a_link_that_withdraws_its_will_first_hears_the_brokers_answers(broker):
    link = Link(MqttSettings(f"mqtt://127.0.0.1:{broker.open_port}"), "5", "leaver", lambda: None)
    link.open(will=None)
    delivery = link.publish(Message("bednode/bed-1/rival", ""))
    link.close(cleanly=True)
    assert delivery.acknowledged


def test_a_claim_that_comes_late_is_waited_for(broker, subscriber, tmp_path):
    subscriber.publish("bednode/bed-1/claim", theirs := '{"unit": "x", "active": true}', retain=True)
    with LateRetained(broker.port) as late, unit(tmp_path, late.url) as (_, publisher):
        wait_for(lambda: "has claimed the name" in str(publisher.faults()))
    assert retained(broker)["bednode/bed-1/claim"] == theirs and not subscriber.statuses()
