"""Makes a release's folder from what that commit's own code writes: `make hold-release COMMIT=...`.

The simulated bed is calibrated. It is watched for a minute on one night, with a broker, and for three
minutes of the next, without one. The node stops while an alert stands.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np

from tests.releases.folders import ALERT, HERE, clock_at, command, json_lines, pictures, signal_summary
from tests.releases.surface import published_surface
from tests.support.broker import Mosquitto, Subscriber
from tests.support.needs import ROOT
from tests.support.node import NodeProcess

FIRST_NIGHT_S = datetime.fromisoformat("2026-03-01T01:00Z").timestamp()
SECOND_NIGHT_S = FIRST_NIGHT_S + 86_400
# This sleeper does not turn in the first five minutes.
SEED = 1
RATE_HZ = 100
WEIGHT_KG = 60
CHANNELS = ("Film0", "Film1", "LC_COP0", "LC_COP1", "LC_COP2", "LC_COP3")
STOP_S, END_S = 185, 280
SETTINGS = {
    "node": {"name": "bed-1", "data_dir": "data", "trust_clock": "always"},
    "source": {"driver": "replay", "speed": 30, "seed": SEED},
    "source.replay": {"rate_hz": RATE_HZ},
    "camera": {"driver": "simulate"},
    "camera.store": {"enabled": True, "interval_s": 90},
    # Under the sleeper's 64 a minute.
    "alerts": {"high_heart_rate_bpm": 55},
    "night": {"time_zone": "UTC"},
    "journal": {"keep_days": 36_500},
    "recorder": {"keep_free_mb": 0},
    "fhir": {"patient": "Patient/example"},
}


class UncheckedSubscriber(Subscriber):
    """An older commit's payloads need not pass today's schema."""

    def __exit__(self, *_):
        super().__exit__(True)


def write_recordings(folder, env):
    options = ("--minutes", 5, "--rate", RATE_HZ, "--seed", SEED, "--weight", WEIGHT_KG)
    command(folder, "simulate", "whole.csv", *options, unix_s=FIRST_NIGHT_S, env=env)
    table = np.genfromtxt(folder / "whole.csv", delimiter=",", names=True)
    volts = np.column_stack([table[name] for name in CHANNELS])
    parts = {
        # The sleeper comes after eight seconds, and a tare takes longer. A loop would pass for breathing.
        "empty.csv": np.random.default_rng(0).choice(volts[: 7 * RATE_HZ], 60 * RATE_HZ),
        "first.csv": volts[: 65 * RATE_HZ],
        "second.csv": volts[: STOP_S * RATE_HZ],
        "rest-of-night.csv.gz": volts[STOP_S * RATE_HZ : END_S * RATE_HZ],
    }
    for name, part in parts.items():
        np.savetxt(folder / name, part, "%.5f", ",", header=",".join(CHANNELS), comments="")


def write_data(folder, env):
    """Return the last `seq` that reached the broker."""
    node = NodeProcess(folder, **SETTINGS)
    for file, flags in (("empty.csv", ["--tare"]), ("rest-of-night.csv.gz", ["--weight", WEIGHT_KG])):
        node.configure(source={"files": [file]})
        command(folder, "calibrate", *flags, unix_s=FIRST_NIGHT_S - 600, env=env)

    def watch(file, unix_s, recording):
        node.configure(source={"files": [file]}, recorder={"enabled": recording})
        with node:
            assert node.start(prelude=clock_at(unix_s), env=env).wait() == 0, node.log

    with Mosquitto(folder) as broker, UncheckedSubscriber(broker.port) as subscriber:
        node.configure(mqtt={"url": broker.url})
        watch("first.csv", FIRST_NIGHT_S, recording=False)
        subscriber.catch_up()
    watch("second.csv", SECOND_NIGHT_S, recording=True)
    node.configure(source={"files": ["rest-of-night.csv.gz"]}, mqtt={"url": "mqtt://broker.example:1883"})
    return subscriber.history()[-1]["seq"]


def write_expectations(folder, release, delivered_seq, env):
    """What the release itself reads from its data."""

    def export(*arguments):
        return command(folder, "export", *arguments, unix_s=SECOND_NIGHT_S + 600, env=env)

    (release / "records.jsonl").write_text(text := export("--json"))
    events = [record["event"] for record in json_lines(text) if record["type"] == "event"]
    assert events[-1] == ALERT, f"the node should have stopped during the alert: {events}"
    export("--raw", "raw.csv")
    expected = {
        "version": command(folder, "--version", unix_s=FIRST_NIGHT_S, env=env).strip(),
        "delivered_seq": delivered_seq,
        "night_from_unix_s": SECOND_NIGHT_S,
        "fhir_ids": [each["id"] for each in json_lines(export("--format", "fhir"))],
        "raw": signal_summary(folder / "raw.csv"),
        "pictures": pictures(folder / "data"),
    }
    assert all(expected.values()), expected
    write_by_line(release / "expected.json", expected)


def write_surface(folder, release, env):
    probe = subprocess.check_output([sys.executable, HERE / "probe.py"], env=os.environ | env)
    folder.mkdir()
    with Mosquitto(folder) as broker:
        published = published_surface(folder, broker, UncheckedSubscriber, env)
    write_by_line(release / "surface.json", json.loads(probe) | published)


def write_by_line(path, table):
    lines = (f"{json.dumps(name)}: {json.dumps(table[name])}" for name in sorted(table))
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def hold(commit):
    name = subprocess.check_output(["git", "rev-parse", "--short=7", f"{commit}^{{commit}}"], cwd=ROOT)
    target = HERE / name.decode().strip()
    if target.exists():
        sys.exit(f"{target} exists, and a release's folder never changes.")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        code, work, release = (Path(scratch, part) for part in ("code", "work", "release"))
        for folder in (code, work, release):
            folder.mkdir()
        archive = subprocess.check_output(["git", "archive", commit, "edge", "hal", "deploy"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
        env = {"PYTHONPATH": str(code)}
        found = subprocess.check_output(
            [sys.executable, "-c", "import edge; print(edge.__file__)"], env=os.environ | env, text=True
        )
        assert found.startswith(str(code)), f"{found} would run in place of the commit's code"

        write_recordings(work, env)
        delivered_seq = write_data(work, env)
        shutil.copytree(work / "data", release / "data")
        shutil.copytree(code / "deploy/profiles", release / "profiles")
        for file in ("bednode.toml", "rest-of-night.csv.gz"):
            shutil.copy(work / file, release)
        write_expectations(work, release, delivered_seq, env)
        write_surface(Path(scratch, "surface"), release, env)
        for path in filter(Path.is_file, release.rglob("*")):
            assert scratch.encode() not in path.read_bytes(), f"{path.name} holds a path of this machine"
        shutil.copytree(release, target)
    print(f"Wrote {target}. Commit it.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Name the released commit or its tag: make hold-release COMMIT=v1.1")
    hold(sys.argv[1])
