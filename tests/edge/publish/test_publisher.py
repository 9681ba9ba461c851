"""The publisher and the journal against a real Mosquitto."""

import json
import time

import pytest

from edge.publish.access import LinkError
from edge.publish.commands import Resends, read_command
from edge.publish.extension import Extension
from edge.publish.link import Link, Message
from edge.records.command import CommandRefused
from edge.settings.journal import JournalSettings
from edge.settings.mqtt import MqttSettings
from edge.store.journal_writer import JournalWriter
from tests.support.broker import Mosquitto, Subscriber, wait_for
from tests.support.certificates import make_certificate
from tests.support.journals import exit_entry, fill_journal
from tests.support.running import keeping, make_publisher, running


def test_a_stale_exit_goes_only_to_history_and_a_stale_state_nowhere(broker, subscriber, tmp_path):
    with keeping(tmp_path) as journal_writer:
        publisher = make_publisher(journal_writer, broker.url)
        stale, fresh = exit_entry(1), exit_entry(2)
        journal_writer.add([stale, fresh])
        wait_for(lambda: fresh.record)
        publisher.live.offer_event(stale, time.monotonic() - 59.9)
        publisher.live.offer_event(fresh, time.monotonic() - 20)
        publisher.live.offer_latest("state", {"old": True}, time.monotonic() - 6)
        time.sleep(0.1)
        with running(publisher):
            subscriber.wait_for("history", lambda record: record["seq"] == 2)
    assert subscriber.payloads("event") == [fresh.record]
    assert subscriber.on("event")[0].properties.MessageExpiryInterval <= 40
    assert (subscriber.payloads("state"), publisher.live.events_missed) == ([], 1)


def test_an_event_does_not_wait_for_a_disk_that_hangs(broker, subscriber, tmp_path):
    never_turning = JournalWriter(tmp_path, JournalSettings(), publishing=True)
    with running(make_publisher(never_turning, broker.url)) as publisher:
        publisher.live.offer_event(exit_entry(1), time.monotonic())
        assert "the disk is slow" in subscriber.wait_for("event")["detail"]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_an_extension_greets_answers_and_derives(broker, subscriber, tmp_path, protocol):
    class Echo(Extension):
        subscriptions = ("other/birth",)

        def on_connect(self):
            return [Message("other/config", "hello", retain=True)]

        def on_message(self, message):
            return [Message("other/config", message.payload)]

        def on_record(self, record):
            return [Message("other/derived", f"{record['seq']}{part}") for part in "ab"]

    fill_journal(tmp_path, 30)
    with keeping(tmp_path) as journal_writer:
        publisher = make_publisher(
            journal_writer, broker.url, [Echo()], protocol=protocol, backlog_per_s=1000
        )
        with running(publisher):
            wait_for(lambda: journal_writer.delivered_seq == 30)
            subscriber.publish("other/birth", "again")
            wait_for(lambda: [heard.text for heard in subscriber.on("config")] == ["hello", "again"])
    assert [heard.text for heard in subscriber.on("derived")] == [
        f"{n}{p}" for n in range(1, 31) for p in "ab"
    ]


def test_an_extension_that_fails_does_not_hold_up_history(broker, subscriber, tmp_path, caplog):
    class Broken(Extension):
        def on_record(self, record):
            return [Message("other/derived", record["absent"])]

    fill_journal(tmp_path, 3)
    with keeping(tmp_path) as journal_writer, running(make_publisher(journal_writer, broker.url, [Broken()])):
        subscriber.wait_for("history", lambda record: record["seq"] == 3)
    assert caplog.text.count("Broken cannot use record") == 1


def test_a_broker_that_takes_one_message_at_a_time_gets_them_all(tmp_path):
    fill_journal(tmp_path, 30)
    with (
        Mosquitto(tmp_path, "max_inflight_messages 1") as broker,
        Subscriber(broker.open_port) as subscriber,
        keeping(tmp_path) as journal_writer,
        running(make_publisher(journal_writer, broker.url, backlog_per_s=1000)) as publisher,
    ):
        subscriber.wait_for("history", lambda record: record["seq"] == 30)
    assert (len(subscriber.on("history")), publisher.connections) == (30, 1)


def test_a_backlog_never_runs_ahead_of_its_pace(broker, subscriber, tmp_path):
    fill_journal(tmp_path, 20)
    began_s = time.monotonic()
    with (
        keeping(tmp_path) as journal_writer,
        running(make_publisher(journal_writer, broker.url, backlog_per_s=20)),
    ):
        subscriber.wait_for("history", lambda record: record["seq"] == 20)
    for count, heard in enumerate(subscriber.on("history"), 1):
        assert count <= 20 * (heard.at_s - began_s)


def test_commands_are_off_unless_enabled(broker, subscriber, tmp_path):
    fill_journal(tmp_path, 2)
    with keeping(tmp_path) as journal_writer, running(make_publisher(journal_writer, broker.url)):
        wait_for(lambda: journal_writer.delivered_seq == 2)
        subscriber.publish("bednode/bed-1/command", '{"command": "resend", "first_seq": 1, "last_seq": 2}')
        time.sleep(0.3)
    subscriber.catch_up()
    assert len(subscriber.on("history")) == 2


@pytest.mark.parametrize(
    "change",
    [
        {"command": "reboot"},
        {"first_seq": 0},
        {"first_seq": True},
        {"first_seq": 3},
        {"last_seq": "2"},
        {"last_seq": 3001},
        {"journal": "another"},
        {"padding": "x" * 1000},
        "",
        "[" * 999,
        "[]",
    ],
)
def test_a_bad_command_is_refused_and_does_not_use_up_the_allowance(change):
    good = {"command": "resend", "first_seq": 1, "last_seq": 2, "journal": "ours"}
    commands = Resends()
    with pytest.raises(CommandRefused):
        text = change if isinstance(change, str) else json.dumps(good | change)
        commands.resend_range(read_command(Message("command", text)), "ours", busy=False)
    assert commands.resend_range(read_command(Message("command", json.dumps(good))), "ours", busy=False) == (
        1,
        2,
    )


def cause_of_failure(url, **keys):
    link = Link(MqttSettings(url, **keys), "5", "test", lambda: None)
    with pytest.raises(LinkError) as raised:
        link.open(will=None)
    link.close()
    return str(raised.value)


def test_each_tls_mistake_is_named(tmp_path):
    authority = make_certificate(tmp_path, "ca")
    server = make_certificate(tmp_path, "server", authority)
    misnamed = make_certificate(tmp_path, "misnamed", authority, host="127.0.0.9")
    for certificate, keys, cause in [
        (server, {}, "is not accepted"),
        (misnamed, {"ca_file": authority[0]}, "mismatch"),
        (server, {"ca_file": authority[0]}, "client certificate"),
        (server, {"ca_file": tmp_path / "absent"}, "cannot load mqtt.ca_file"),
        (server, {"cert_file": server[0], "key_file": misnamed[1]}, "cannot load the client certificate"),
        (server, {"username": "bed", "password_file": tmp_path / "absent"}, "cannot read mqtt.password_file"),
    ]:
        files = f"cafile {authority[0]}\ncertfile {certificate[0]}\nkeyfile {certificate[1]}"
        with Mosquitto(tmp_path, f"{files}\nrequire_certificate true") as broker:
            assert cause in cause_of_failure(f"mqtts://127.0.0.1:{broker.port}", **keys)
