import json
import os
import re
import socket

import numpy as np
import pytest

from edge.diagnose.status import headline, judge, read_status, rows
from edge.settings import load_settings
from tests.edge.diagnose.rig import bednode
from tests.support.broker import wait_for


def test_a_sound_node_fits_one_screen_and_needs_no_heavy_import(ward):
    def with_a_heart_rate():
        done = bednode("status", ward.node, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
        return done if re.search(r"Heart +\d\d bpm", done.stdout) else None

    done = wait_for(with_a_heart_rate)
    lines = done.stdout.splitlines()
    assert (done.returncode, lines[0]) == (0, "bed-1: OK")
    assert len(lines) < 24 and max(map(len, lines)) < 80
    for row in (
        "Presence +in bed",
        "Last sample +[\\d.]+ s ago",
        "acknowledgement [\\d.]+ s ago",
        "Backlog +\\d",
    ):
        assert re.search(row, done.stdout)
    assert re.search(r"Disk .* free\nClock .* trusted", done.stdout)
    assert not re.findall(r"\| +(numpy|scipy|paho|textual)$", done.stderr, re.M)


def test_a_stopped_node_exits_with_1_and_bad_settings_with_2(stopped):
    done = bednode("status", stopped, "--json")
    status = json.loads(done.stdout)
    assert (done.returncode, status["ok"], status["running"], status["state"]) == (1, False, False, None)
    stopped.configure(node={"name": "a/b"})
    assert bednode("status", stopped).returncode == 2


def test_a_node_that_does_not_answer_is_not_called_stopped(stopped, monkeypatch):
    monkeypatch.chdir(stopped.runtime_dir)
    with socket.socket(socket.AF_UNIX) as frozen:
        frozen.bind("control.sock")
        frozen.listen()
        status = read_status(load_settings(stopped.config))
    assert (status["ok"], headline(status)) == (False, "NOT ANSWERING")


@pytest.mark.long
def test_a_dead_broker_and_dead_sensors_are_faults(stopped, tmp_path):
    (tmp_path / "flat.csv").write_text("time_s,bcg\n" + "".join(f"{n / 50},1\n" for n in range(30_000)))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        source = {"driver": "replay", "files": [tmp_path / "flat.csv"], "speed": 5}
        stopped.configure(source=source, mqtt={"url": f"mqtt://127.0.0.1:{deaf.getsockname()[1]}"})
        stopped.start().health()
        settings = load_settings(stopped.config)
        wait_for(lambda: len(read_status(settings)["faults"]) == 2, lambda: read_status(settings))
        done = bednode("status", stopped)
    assert done.returncode == 1 and done.stdout.startswith("bed-1: 2 FAULTS")
    assert all(words in done.stdout for words in ("NOT CONNECTED", "cannot reach", "sensors: flat: bcg"))


@pytest.mark.long
def test_health_and_status_agree_when_three_of_four_sensors_are_flat(stopped, tmp_path):
    noise = np.random.default_rng(0).normal(2.5, 0.01, 30_000)
    lines = "".join(f"{n / 50},{volts:.4f},1,1,1\n" for n, volts in enumerate(noise))
    (tmp_path / "flat.csv").write_text(f"time_s,Film0,Film1,Film2,Film3\n{lines}")
    stopped.configure(source={"driver": "replay", "files": [tmp_path / "flat.csv"], "speed": 30})
    health = stopped.start().wait_for_health(lambda health: not health["ok"])
    assert health["faults"] == ["sensors: flat: Film1, Film2, Film3. Run: bednode doctor"]
    assert read_status(load_settings(stopped.config))["faults"] == health["faults"]


def test_old_vitals_are_never_shown(ward):
    settings, answer = load_settings(ward.node.config), ward.node.ask({"ask": "status"})
    answer["health"]["state_age_s"] = 16
    status = judge(settings, answer, {})
    assert (status["ok"], status["state"]) == (False, None)
    assert "Heart" not in dict(rows(status, settings))


def test_an_alert_is_shown_but_is_no_fault_of_the_node(ward):
    settings, answer = load_settings(ward.node.config), ward.node.ask({"ask": "status"})
    answer["state"]["active_alerts"] = ["breathing_pause"]
    status = judge(settings, answer, {"Film0": "clipped"})
    shown = dict(rows(status, settings))
    assert status["ok"] and shown["Alerts"] == "BREATHING PAUSE" and "clipped: Film0" in shown["Sensors"]
