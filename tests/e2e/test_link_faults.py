"""A real node and a real Mosquitto, with the network between them failing."""

import json
import random
import signal
import time

import psutil
import pytest

from tests.support.broker import wait_for
from tests.support.delivery import (
    finish_and_compare,
    kill_repeatedly,
    of_type,
    wait_for_more_records,
)
from tests.support.journals import exit_entry, fill_journal
from tests.support.proxy import Proxy

RECONNECT_S = 30


def wait_for_reconnection(node, connections):
    wait_for(lambda: node.health()["connections"] > connections, "a reconnection", RECONNECT_S)


@pytest.mark.long
def test_broker_down_at_boot_and_then_restarted(node, broker, subscriber):
    broker.stop()
    node.configure(mqtt={"url": broker.url})
    node.start().wait_for_log("cannot reach 127.0.0.1")
    for connections in range(2):
        wait_for_more_records(node)
        assert node.health()["backlog"] > 0
        broker.start()
        wait_for_reconnection(node, connections)
        if connections == 0:
            subscriber.wait_for("history")
            broker.stop()
    finish_and_compare(node, subscriber)
    assert subscriber.statuses()[-2:] == ["online", "offline"]


@pytest.mark.long
def test_a_name_that_does_not_resolve_at_first(node, broker, subscriber, tmp_path):
    resolver = f"""
import os, socket
real = socket.getaddrinfo
def resolve(host, *rest, **more):
    if not os.path.exists({str(tmp_path / "dns-is-up")!r}):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
    return real("127.0.0.1", *rest, **more)
socket.getaddrinfo = resolve
"""
    node.configure(mqtt={"url": f"mqtt://broker.invalid:{broker.port}"})
    node.start(prelude=resolver).wait_for_log("cannot resolve the name broker.invalid")
    wait_for_more_records(node)
    (tmp_path / "dns-is-up").touch()
    wait_for_reconnection(node, 0)
    finish_and_compare(node, subscriber)


@pytest.mark.long
def test_a_half_open_link_is_given_up_and_no_state_of_the_outage_arrives_later(node, broker, subscriber):
    with Proxy(broker.port) as proxy:
        node.configure(mqtt={"url": proxy.url, "keepalive_s": 1})
        node.start()
        subscriber.wait_for("history")
        proxy.silent = True
        wait_for_more_records(node)
        outage_s = node.health()["offset_s"]
        health = node.wait_for_health(lambda health: not health["connected"])
        proxy.silent = False
        assert health["backlog"] > 0
        wait_for_reconnection(node, health["connections"])
        subscriber.wait_for("state", lambda state: state["offset_s"] > outage_s)
        finish_and_compare(node, subscriber)
    offsets_s = [state["offset_s"] for state in subscriber.payloads("state")]
    assert offsets_s == sorted(offsets_s)
    assert not [offset_s for offset_s in offsets_s if outage_s - 15 < offset_s < health["offset_s"] - 30]


@pytest.mark.long
def test_a_flapping_link_loses_nothing_and_leaks_nothing(node, broker, subscriber):
    rng = random.Random(1)
    with Proxy(broker.port) as proxy:
        node.configure(mqtt={"url": proxy.url, "backlog_per_s": 200})
        node.start(prelude="import edge.publish.publisher as p; p._FIRST_WAIT_S = p._LONGEST_WAIT_S = 0.05")
        subscriber.wait_for("history")
        process = psutil.Process(node.process.pid)
        files, threads = process.num_fds(), process.num_threads()
        while node.health()["connections"] < 20:
            time.sleep(rng.uniform(0, 0.1))
            proxy.cut()
        wait_for(lambda: process.num_fds() <= files + 2 and process.num_threads() <= threads + 1, "no leak")
        finish_and_compare(node, subscriber)


@pytest.mark.long
def test_thirty_days_are_kept_and_drain_at_a_pace_behind_the_news(node, broker, subscriber):
    month = 31 * 2880
    # Small records, to be quick. `make offline-month` drains a month of full-sized ones.
    fill_journal(node.data_dir, month, exit_entry)
    node.configure(source={"speed": 20}, mqtt={"url": broker.url})
    node.start()
    entry = subscriber.wait_for("event", lambda event: event["event"] == "bed_entry")
    subscriber.wait_for("history", lambda record: record["seq"] == 100)
    assert entry["seq"] > month
    assert subscriber.payloads("state")
    assert "bed_exit" not in [event["event"] for event in subscriber.payloads("event")]
    health = node.health()
    assert health["records_lost"] == 0
    assert health["backlog"] > month - 50 * health["uptime_s"] - 20
    assert [record["seq"] for record in subscriber.history()[:100]] == list(range(1, 101))
    assert node.stop() == 0


def test_past_the_size_limit_the_oldest_go_and_the_loss_is_published(node, broker, subscriber):
    fill_journal(node.data_dir, 300)
    broker.stop()
    node.configure(mqtt={"url": broker.url, "backlog_per_s": 1000}, journal={"max_mb": 0.2})
    node.start().wait_for_health(lambda health: health["records_lost"])
    broker.start()
    lost = subscriber.wait_for("health", lambda health: health["connected"])["records_lost"]
    assert subscriber.wait_for("history")["seq"] == pytest.approx(lost + 1, abs=20)
    assert 150 < lost < 300
    assert node.health()["journal_bytes"] <= 200_000


@pytest.mark.long
def test_kill_at_random_moments(node, broker, subscriber):
    node.configure(source={"speed": 400}, mqtt={"url": broker.url})
    kept = kill_repeatedly(node, subscriber, kills=20)
    assert len(of_type("epoch", kept)) > 1


def test_the_will_says_offline(node, broker, subscriber):
    node.configure(mqtt={"url": broker.url})
    node.start()
    wait_for(subscriber.statuses)
    node.stop(signal.SIGKILL)
    wait_for(lambda: subscriber.statuses() == ["online", "offline"])


def test_a_subscriber_asks_for_records_again(node, broker, subscriber):
    def resend(first, last):
        return json.dumps({"command": "resend", "first_seq": first, "last_seq": last})

    def copies():
        seqs = [record["seq"] for record in subscriber.payloads("history")]
        return sorted({seq for seq in seqs if seqs.count(seq) > 1})

    topic = "bednode/bed-1/command"
    fill_journal(node.data_dir, 20)
    subscriber.publish(topic, resend(1, 2), retain=True)
    node.configure(mqtt={"url": broker.url, "commands": True})
    node.start().wait_for_log("Ignored a command: it is retained")
    subscriber.wait_for("history", lambda record: record["seq"] == 21)
    subscriber.publish(topic, resend(1, 2), retain=True)
    subscriber.publish(topic, resend(1, 10**9))
    subscriber.publish(topic, resend(5, 9))
    subscriber.publish(topic, resend(11, 12))
    node.wait_for_health(lambda health: health["commands_refused"] == 4)
    wait_for(lambda: len(copies()) >= 5)
    heard = subscriber.history()
    assert copies() == [5, 6, 7, 8, 9]
    assert heard == node.records()[: len(heard)]
