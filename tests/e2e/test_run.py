"""`bednode run` from start to end."""

import json
import select
import signal
import socket
import stat
import subprocess
import time
from datetime import datetime

import psutil
import pytest

from edge.node.control import address_of
from tests.support.broker import Subscriber, wait_for
from tests.support.delivery import identities, of_type, wait_for_more_records
from tests.support.journals import restore_version_1
from tests.support.needs import BEDNODE, recording
from tests.support.node import NodeProcess
from tests.support.schema import assert_valid

ENVELOPE = ("journal", "seq", "time", "time_trusted")
YEAR_S = 365 * 86_400


def unix_s(record):
    return datetime.fromisoformat(record["time"]).timestamp()


def on_each_push(statement):
    return f"""
import os, time
from edge.pipeline import Pipeline
real_push = Pipeline.push
def push(self, block):
    {statement}
    return real_push(self, block)
Pipeline.push = push
"""


def with_wrong_clock(error_s, synced_path):
    return f"""
import os, time
real_time, synced = time.time, lambda: os.path.exists({str(synced_path)!r})
time.time = lambda: real_time() + (0 if synced() else {error_s})
import edge.node.clock
edge.node.clock.system_is_synchronised = synced
"""


def morning_in_four_minutes():
    return {"time_zone": "UTC", "ends_at": time.strftime("%H:%M", time.gmtime(time.time() + 240))}


def night_and_its_epochs(records):
    (night,) = of_type("night", records)
    return night, of_type("epoch", records[: records.index(night)])


@pytest.mark.long
def test_a_recording_through_a_broker_restart_gives_the_epochs_of_replay(node, broker, subscriber):
    path = recording("kansas_loadcells")
    node.configure(source={"driver": "replay", "files": [path], "speed": 100}, mqtt={"url": broker.url})
    node.start()
    subscriber.wait_for("history", lambda record: record["type"] == "epoch")
    # Held still meanwhile, so that on a slow machine the recording does not end first.
    node.process.send_signal(signal.SIGSTOP)
    broker.stop()
    node.process.send_signal(signal.SIGCONT)
    node.wait_for_log("mqtt: ")
    broker.start()
    printed = subprocess.run([BEDNODE, "replay", path, "--json"], capture_output=True, check=True).stdout
    assert node.wait() == 0, node.log
    subscriber.catch_up()

    def epochs(records):
        return [{k: v for k, v in each.items() if k not in ENVELOPE} for each in of_type("epoch", records)]

    expected = epochs(map(json.loads, printed.splitlines()))
    assert any(epoch["heart_rate_bpm"] for epoch in expected)
    assert epochs(subscriber.history()) == expected
    assert node.log.count("Connected") == 2


def test_a_timed_run_delivers_everything_and_retains_only_offline_and_the_limits(node, broker, subscriber):
    node.configure(node={"name": "Room_4-b"}, source={"speed": 300}, mqtt={"url": broker.url})
    assert node.start("--for", 120).wait() == 0, node.log
    subscriber.catch_up()
    assert subscriber.payloads("history") == node.records()
    epochs = of_type("epoch", node.records())
    assert [epoch["offset_s"] for epoch in epochs] == [0, 30, 60, 90]
    assert unix_s(epochs[3]) - unix_s(epochs[0]) == pytest.approx(90, abs=0.1)
    assert of_type("health", node.records())[-1]["source_measured_rate_hz"] == 250
    assert subscriber.statuses() == ["online", "offline"]
    with Subscriber(broker.open_port) as latecomer:
        latecomer.catch_up()
        retained = {heard.topic: heard.text for heard in latecomer.heard if heard.retained}
    assert retained.pop("bednode/Room_4-b/status") == "offline"
    assert json.loads(retained.pop("bednode/Room_4-b/limits"))["profile"] == "adult"
    assert not [topic for topic in retained if not topic.startswith("homeassistant/")]


def test_an_epoch_and_a_heart_rate_are_out_with_no_signal_past_second_34(node, broker, subscriber):
    """The epoch ends at 30 s, and the sleeper lies still from 14 s. `make latency` measures real time."""
    node.configure(mqtt={"url": broker.url})
    node.start(prelude=on_each_push("block.end_index <= 34 * 250 or time.sleep(600)"))
    assert subscriber.wait_for("history", lambda record: record["type"] == "epoch")["offset_s"] == 0
    subscriber.wait_for("state", lambda state: state["heart_rate_bpm"])


def test_a_version_1_journal_is_delivered_and_continued(node, broker, subscriber):
    restore_version_1(node.data_dir)
    node.configure(mqtt={"url": broker.url})
    assert node.start("--for", 30).wait() == 0, node.log
    subscriber.catch_up()
    kept = node.records()
    assert subscriber.payloads("history") == kept[1:]
    assert identities(kept) == [("0123456789abcdef", seq) for seq in range(1, len(kept) + 1)]
    assert of_type("epoch", kept)


def test_a_backlog_and_the_numbering_survive_a_restart(node, broker, subscriber):
    node.configure(source={"speed": 300})
    assert node.start("--for", 60).wait() == 0, node.log
    node.configure(mqtt={"url": broker.url})
    for _ in range(2):
        assert node.start("--for", 30).wait() == 0, node.log
    subscriber.catch_up()
    assert subscriber.payloads("history") == node.records()
    assert [epoch["offset_s"] for epoch in of_type("epoch", node.records())] == [0, 30, 0, 0]
    assert len({record["journal"] for record in node.records()}) == 1


@pytest.mark.long
def test_the_pipeline_remembers_the_night_over_a_restart(node):
    node.configure(node={"trust_clock": "always"}, source={"speed": 1000}, night=morning_in_four_minutes())
    for run_s in (60, 270):
        assert node.start("--for", run_s).wait() == 0, node.log
    night, epochs = night_and_its_epochs(node.records())
    assert [epoch["offset_s"] for epoch in epochs[:3]] == [0, 30, 0]
    assert night["monitored_s"] == 30 * len(epochs)


@pytest.mark.long
def test_a_running_node_is_private_alone_and_open_to_diagnostics(node, broker, subscriber, tmp_path):
    node.data_dir.mkdir(0o755)
    node.configure(mqtt={"url": broker.url}, camera={"driver": "simulate"}, recorder={"enabled": True})
    node.configure(**{"camera.store": {"enabled": True}})
    node.start()
    subscriber.wait_for("state", lambda state: state["heart_rate_bpm"])
    status = node.ask({"ask": "status"})
    assert_valid(status["state"])
    assert_valid(status["health"])
    assert status["health"]["connected"]
    viewed = node.ask({"ask": "view", "seconds": 5})
    assert viewed["view"]
    assert len(viewed["frame"]["counts"]) in (60, 120)

    wait_for(lambda: list(node.data_dir.glob("frames/*.png")) and list(node.data_dir.glob("raw/*")), "files")
    assert not [path for path in (node.data_dir, *node.data_dir.rglob("*")) if path.stat().st_mode & 0o077]
    assert stat.S_IMODE((node.runtime_dir / "control.sock").stat().st_mode) == 0o660
    assert "LISTEN" not in {each.status for each in psutil.Process(node.process.pid).net_connections("inet")}

    with NodeProcess(tmp_path / "second", node={"data_dir": node.data_dir}) as second:
        assert second.start().wait() == 1
    assert second.log.startswith("Another node is already running")

    assert node.stop(signal.SIGINT) == 0
    assert "Traceback" not in node.log
    wait_for(lambda: subscriber.statuses() == ["online", "offline"])


def test_an_exception_in_the_pipeline_ends_the_node_and_says_so(node, broker, subscriber, tmp_path):
    node.configure(mqtt={"url": broker.url})
    node.start(prelude=on_each_push(f"1 / (not os.path.exists({str(tmp_path / 'fail')!r}))"))
    subscriber.wait_for("history")
    (tmp_path / "fail").touch()
    assert node.wait() == 1
    assert "measuring failed (ZeroDivisionError" in node.log
    assert "ZeroDivisionError" in node.records()[-1]["faults"][0]
    wait_for(lambda: subscriber.statuses() == ["online", "offline"])


def test_a_stall_stops_state_and_the_watchdog_but_a_dead_broker_does_not(node, broker, subscriber, tmp_path):
    def notices():
        found = []
        while select.select([systemd], [], [], 0)[0]:
            found.append(systemd.recv(100).decode())
        return found

    stall = tmp_path / "stall"
    prelude = on_each_push(f"while os.path.exists({str(stall)!r}): time.sleep(0.05)")
    prelude += "import edge.node.health as health; health.STALLED_AFTER_S = 1"
    node.configure(mqtt={"url": broker.url})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, address_of(tmp_path / "n") as address:
        systemd.bind(address)
        node.start(prelude=prelude, env={"NOTIFY_SOCKET": address})
        assert wait_for(notices)[0] == "READY=1"
        subscriber.wait_for("state")

        stall.touch()
        health = subscriber.wait_for("health", lambda health: health["stalled"])
        assert any(fault.startswith("pipeline: stalled") for fault in health["faults"])
        wait_for(lambda: node.health()["sample_age_s"] > 1.6)
        notices()
        states = subscriber.payloads("state")
        time.sleep(1.1)
        assert (notices(), subscriber.payloads("state")) == ([], states)

        stall.unlink()
        wait_for(lambda: len(subscriber.payloads("state")) > len(states))
        broker.stop()
        node.wait_for_health(lambda health: not health["connected"])
        notices()
        assert set(wait_for(notices)) == {"WATCHDOG=1"}
    assert len({heard.text for heard in subscriber.on("state")}) == len(subscriber.on("state"))


@pytest.mark.parametrize("error_s", [-50 * YEAR_S, 10 * YEAR_S])
@pytest.mark.long
def test_a_wrong_clock_is_flagged_and_unsent_records_get_their_true_time(
    node, broker, subscriber, tmp_path, error_s
):
    node.configure(mqtt={"url": broker.url})
    began_unix_s = time.time()
    node.start(prelude=with_wrong_clock(error_s, tmp_path / "synced"))
    early = subscriber.wait_for("history", lambda record: record["type"] == "epoch")
    assert not early["time_trusted"]
    assert not subscriber.payloads("state")[0]["time_trusted"]
    assert unix_s(early) == pytest.approx(began_unix_s + error_s, abs=60)

    broker.stop()
    wait_for_more_records(node, 3)
    unsent_seq = node.ask({"ask": "status"})["newest_seq"]
    (tmp_path / "synced").touch()
    wait_for(lambda: all(record["time_trusted"] for record in node.records()))
    broker.start()
    assert subscriber.wait_for("history", lambda record: record["seq"] == unsent_seq)["time_trusted"]
    subscriber.wait_for("state", lambda state: state["time_trusted"])
    wait_for_more_records(node)
    epochs = of_type("epoch", node.records())
    assert unix_s(epochs[0]) == pytest.approx(began_unix_s, abs=60)
    for number, epoch in enumerate(epochs):
        assert epoch["offset_s"] == 30 * number
        assert unix_s(epoch) - unix_s(epochs[0]) == pytest.approx(30 * number, abs=0.2)


@pytest.mark.parametrize("error_s", [-YEAR_S - 20_000, 20_000])
@pytest.mark.long
def test_a_step_of_the_clock_does_not_distort_the_night(node, tmp_path, error_s):
    synced = tmp_path / "synced"
    step = f"block.end_index == 70 * 250 and (open({str(synced)!r}, 'w').close() or time.sleep(1.2))"
    node.configure(source={"speed": 1000}, night=morning_in_four_minutes())
    began_unix_s = time.time()
    node.start("--for", 270, prelude=with_wrong_clock(error_s, synced) + on_each_push(step))
    assert node.wait() == 0, node.log
    night, epochs = night_and_its_epochs(node.records())
    assert time.strftime("%H:%M", time.gmtime(unix_s(night) + 0.5)) == node.tables["night"]["ends_at"]
    assert unix_s(epochs[0]) == pytest.approx(began_unix_s, abs=60)
    assert unix_s({"time": night["from_time"]}) == pytest.approx(unix_s(epochs[0]), abs=0.3)
    assert night["monitored_s"] == 30 * len(epochs)
    assert night["in_bed_s"] == pytest.approx(night["monitored_s"] - 11, abs=3)


@pytest.mark.parametrize("arguments", [("--for", "0"), ("--for", "nan")])
def test_a_bad_duration_is_a_usage_error(node, arguments):
    assert node.start(*arguments).wait() == 2
    assert "--for" in node.log
