"""A carer's commands to a real node, through real Mosquitto and as `bednode alerts`."""

import json
import signal

import pytest

from tests.edge.night.beds import ALREADY_IN, scenario
from tests.support.board import replayed
from tests.support.broker import Mosquitto, Subscriber
from tests.support.command import bednode
from tests.support.node import NodeProcess

COMMAND, ALERT = "bednode/bed-1/command", "low_heart_rate"
# The simulated sleeper's heart is far under this.
SLOW = {"low_heart_rate_bpm": 120}


@pytest.fixture
def rig(tmp_path, monkeypatch):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as subscriber:
        tables = {"node": {"name": "bed-1"}, "source": {"speed": 15}, "mqtt": {"url": broker.url}}
        with NodeProcess(tmp_path, **tables) as node:
            monkeypatch.setenv("RUNTIME_DIRECTORY", str(node.runtime_dir))
            yield node, subscriber, broker


def send(subscriber, command, retain=False, **arguments):
    subscriber.publish(COMMAND, json.dumps({"command": command, **arguments}), retain)


def events(node):
    return [record["event"] for record in node.records() if record["type"] == "event"]


def test_commands_are_obeyed_journalled_and_kept_and_bad_ones_counted(rig, tmp_path):
    node, subscriber, broker = rig
    node.configure(
        alerts={"remote_control": True}, source=replayed(tmp_path, scenario(ALREADY_IN), 600, speed=15)
    )
    send(subscriber, "pause", retain=True, seconds=3600)
    node.start()
    assert subscriber.wait_for("limits")["low_heart_rate_bpm"] == 40
    send(subscriber, "set", **SLOW)
    assert subscriber.wait_for("event", lambda event: event["event"] == ALERT)["priority"] == "medium"

    subscriber.publish(COMMAND, "{")
    send(subscriber, "pause", seconds=3601)
    send(subscriber, "pause", seconds=60, padding="x" * 1000)
    send(subscriber, "resend", first_seq=1, last_seq=2)
    send(subscriber, "acknowledge", alert=ALERT)
    send(subscriber, "pause", seconds=3600)
    subscriber.wait_for("history", lambda record: record.get("event") == "paused")
    node.wait_for_health(lambda health: health["commands_refused"] == 5)
    node.stop(signal.SIGKILL)

    subscriber.publish(COMMAND, "", retain=True)
    send(subscriber, "resume")
    node.start()
    node.wait_for_log("Connected to")
    node.wait_for_health(lambda health: health["state_age_s"] is not None)
    with Subscriber(broker.port) as late:
        state = late.wait_for("state")
        assert state["paused_s"] > 3000 and [each["acknowledged"] for each in state["alerts"]] == [True]
        assert late.on("limits")[0].retained and late.payloads("limits")[0].items() >= SLOW.items()
    assert [name for name in events(node) if name != "bed_entry"] == [
        "limits_set",
        ALERT,
        "acknowledged",
        "paused",
    ]


def test_without_remote_control_only_the_unit_s_own_command_is_obeyed(rig, capsys):
    node, subscriber, _ = rig
    node.configure(mqtt={"commands": True})

    def alerts(*arguments):
        return bednode(capsys, "alerts", *arguments, "--config", node.config)

    assert "No node is running" in alerts().err
    node.start()
    subscriber.wait_for("state")
    send(subscriber, "pause", seconds=60)
    node.wait_for_health(lambda health: health["commands_refused"] == 1)
    assert alerts().out.startswith("No alerts.\nNot set up: sitting_on_edge, turn_due, heart_rate_surge.")
    for bad in (["set", "low_heart_rate_bpm=300"], ["set", "x"], ["pause", 0], ["acknowledge", ALERT]):
        assert alerts(*bad).status == 2

    assert alerts("set", "low_heart_rate_bpm=120").out == "low_heart_rate_bpm = 120  (set by command)\n"
    subscriber.wait_for("state", lambda state: state["active_alerts"])
    assert f"{ALERT} (medium) since" in alerts("show").out
    assert alerts("acknowledge", ALERT, "--json").objects[0]["alerts"][0]["acknowledged"]
    assert alerts("pause", 3600).out.startswith("Paused for another")
    assert alerts("resume", "--json").objects[0]["paused_s"] is None

    # The next sleeper inherits nothing.
    assert bednode(capsys, "sleeper", "admit", "B", "--profile", "child", "--config", node.config).status == 0
    limits = subscriber.wait_for("limits", lambda limits: limits["profile"] == "child")
    assert (limits["low_heart_rate_bpm"], limits["set_by_command"]) == (50, [])
    assert subscriber.wait_for("state", lambda state: state["sleeper"] == "B")["alerts"] == []
