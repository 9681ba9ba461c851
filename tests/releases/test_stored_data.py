"""What a release stored opens whole. Only commands and topics are used, so any migration may lie between."""

import json
import shutil
from datetime import datetime

import numpy as np
import pytest

from edge.settings import load_settings
from tests.releases.folders import (
    ALERT,
    RELEASES,
    clock_at,
    command,
    installed_node,
    json_lines,
    pictures,
    signal_summary,
)
from tests.support.broker import Mosquitto, Subscriber
from tests.support.command import bednode

EPOCH_S = 30
UPGRADE_TAKES_S = 20
# From the middle of the night to past its end.
UNTIL_MORNING_S = 9 * 3600
# About what the simulator's sensors give with nobody on the bed.
NOISE_V = 2e-4

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


class Upgrade:
    """Today's code on a copy of a release's folder."""

    def __init__(self, release, folder, broker):
        self.node = installed_node(release, folder, broker)
        self.records = json_lines((release / "records.jsonl").read_text())
        self.expected = json.loads((release / "expected.json").read_text())
        self.started_s = max(map(unix_s, self.records)) + UPGRADE_TAKES_S
        self._folder, self._broker = folder, broker

    def run(self, *arguments, later_s=0):
        """Play the rest of the night, and return the subscriber that heard it."""
        with Subscriber(self._broker.port) as subscriber, self.node:
            self.node.start(*arguments, prelude=clock_at(self.started_s + later_s))
            assert self.node.wait() == 0, self.node.log
            subscriber.catch_up()
        assert "Traceback" not in self.node.log, self.node.log
        return subscriber

    def silence(self, levels_v):
        """Put noise in place of the rest of the night, about the same levels but for those that are given."""
        path = self._folder / "rest-of-night.csv.gz"
        table = np.genfromtxt(path, delimiter=",", names=True)
        means_v = [levels_v.get(name, table[name].mean()) for name in table.dtype.names]
        noise_v = np.random.default_rng(0).normal(means_v, NOISE_V, (len(table), len(means_v)))
        np.savetxt(path, noise_v, "%.5f", ",", header=",".join(table.dtype.names), comments="")

    def export(self, *arguments):
        return command(self._folder, "export", *arguments, unix_s=self.started_s + UNTIL_MORNING_S)

    def new(self, subscriber, kind):
        return of_type(kind, (each for each in subscriber.history() if each["seq"] > self.records[-1]["seq"]))

    def assert_holds_the_signal(self):
        until = datetime.fromtimestamp(self.started_s - UPGRADE_TAKES_S / 2).astimezone().isoformat()
        self.export("--raw", "raw.csv", "--force", "--until", until)
        found = signal_summary(self._folder / "raw.csv")
        for name, summary in self.expected["raw"].items():
            assert found[name] == pytest.approx(summary, abs=1e-5), name


@pytest.fixture
def upgrade(release, tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield Upgrade(release, tmp_path / "node", broker)


def unix_s(record):
    return datetime.fromisoformat(record["time"]).timestamp()


def of_type(kind, records):
    return [record for record in records if record["type"] == kind]


def assert_begins_with(records, released):
    """Fields may have been added. Each that the release wrote must be as it was."""
    assert len(records) >= len(released)
    for now, was in zip(records, released, strict=False):
        assert {name: now.get(name, "missing") for name in was} == was


def test_its_settings_and_profiles_load(release):
    profiles = list(release.glob("profiles/*.toml"))
    assert profiles
    for path in profiles:
        load_settings(path)
    assert load_settings(release / "bednode.toml").node.data_dir == release / "data"


def test_today_s_version_is_another(release, capsys):
    released = json.loads((release / "expected.json").read_text())["version"]
    assert bednode(capsys, "--version").out.strip() != released


@pytest.mark.long
def test_its_folder_is_backed_up_and_restored_and_carries_on(upgrade, capsys, tmp_path):
    node, saved = upgrade.node, tmp_path / "saved.zip"
    node.configure(camera={"driver": "none"})
    assert bednode(capsys, "backup", saved, "--raw", "--config", node.config).status == 0
    shutil.rmtree(node.config.parent / "data")
    assert bednode(capsys, "restore", saved, "--config", node.config).status == 0
    heard = upgrade.run("--for", 35)
    records, released = json_lines(upgrade.export("--json")), upgrade.records
    assert_begins_with(records, released)
    assert released[-1]["journal"] not in {record["journal"] for record in records[len(released) :]}
    assert of_type("epoch", records)[-1]["weight_kg"] == pytest.approx(
        of_type("epoch", released)[-1]["weight_kg"], abs=1
    )
    assert {tuple(state["active_alerts"]) for state in heard.payloads("state")} == {(ALERT,)}
    assert upgrade.expected["fhir_ids"][-1] in [observation["id"] for observation in heard.payloads("fhir")]
    upgrade.assert_holds_the_signal()
    assert pictures(node.data_dir) == upgrade.expected["pictures"]


def test_its_data_can_be_read_before_the_node_has_run(upgrade):
    assert_begins_with(json_lines(upgrade.export("--json")), upgrade.records)
    upgrade.assert_holds_the_signal()


def test_the_backlog_is_delivered_and_the_night_and_the_alert_go_on(upgrade):
    released, expected = upgrade.records, upgrade.expected
    # The simulated camera would start again from an empty bed.
    upgrade.node.configure(camera={"driver": "none"})
    heard = upgrade.run()

    history = heard.history()
    backlog = [record for record in released if record["seq"] > expected["delivered_seq"]]
    assert_begins_with(history, backlog)
    identities = [(record["journal"], record["seq"]) for record in history]
    assert identities == [(backlog[0]["journal"], backlog[0]["seq"] + n) for n in range(len(history))]
    assert all(event["seq"] > released[-1]["seq"] for event in heard.payloads("event")), "old news"
    assert expected["fhir_ids"][-1] in [observation["id"] for observation in heard.payloads("fhir")]

    # The sleeper has not stirred, so nobody is told of an entry, an exit or the same alert again.
    events = {event["event"] for event in upgrade.new(heard, "event")}
    assert not events & {"bed_entry", "bed_exit", ALERT, f"{ALERT}_cleared"}
    states = heard.payloads("state")
    assert states
    assert all(ALERT in state["active_alerts"] and state["in_bed"] is not False for state in states)
    epochs, last = upgrade.new(heard, "epoch"), of_type("epoch", released)[-1]
    assert epochs[-1]["in_bed"]
    assert epochs[-1]["weight_kg"] == pytest.approx(last["weight_kg"], abs=1)
    assert epochs[-1]["since_turn_s"] > last["since_turn_s"]
    # On a slow machine the signal can end before the broker has answered.
    assert [fault for fault in upgrade.new(heard, "health")[-1]["faults"] if "mqtt:" not in fault] == []

    (night,) = upgrade.new(upgrade.run("--for", 35, later_s=UNTIL_MORNING_S), "night")
    tonight = [each for each in of_type("epoch", released) if unix_s(each) >= expected["night_from_unix_s"]]
    assert datetime.fromisoformat(night["from_time"]).timestamp() == pytest.approx(unix_s(tonight[0]), abs=1)
    tonight += epochs
    assert night["monitored_s"] == EPOCH_S * len(tonight)
    in_bed_s = sum(epoch[part] for epoch in tonight for part in ("still_s", "moving_s", "restless_s"))
    assert night["in_bed_s"] == in_bed_s
    assert night["alerts"][ALERT] == 1

    # Whatever was migrated by now, all that the release stored is still there.
    assert_begins_with(json_lines(upgrade.export("--json")), released)
    observations = json_lines(upgrade.export("--format", "fhir"))
    assert set(expected["fhir_ids"]) <= {observation["id"] for observation in observations}
    upgrade.assert_holds_the_signal()
    assert pictures(upgrade.node.data_dir) == expected["pictures"]


def test_its_alert_clears_and_new_pictures_join_the_old(upgrade):
    upgrade.node.configure(alerts={"high_heart_rate_bpm": 130})
    heard = upgrade.run()
    events = [event["event"] for event in upgrade.new(heard, "event")]
    assert [event for event in events if event.startswith(ALERT)] == [f"{ALERT}_cleared"]
    stored, old = pictures(upgrade.node.data_dir), upgrade.expected["pictures"]
    assert stored[: len(old)] == old
    assert len(stored) > len(old)


@pytest.mark.long
def test_an_exit_during_the_upgrade_is_told(upgrade, release):
    calibration = json.loads((release / "data/calibration.json").read_text())
    upgrade.node.configure(camera={"driver": "none"})
    upgrade.silence(dict(zip(calibration["channels"], calibration["tare_v"], strict=True)))
    events = [event["event"] for event in upgrade.new(upgrade.run("--for", 45), "event")]
    assert "bed_exit" in events
