"""What a parent does after a seizure that raised nothing, with the commands alone."""

import csv
import io
from datetime import datetime

import pytest

from edge.records.envelope import iso_time
from tests.support.broker import Mosquitto, Subscriber, wait_for
from tests.support.command import bednode
from tests.support.node import NodeProcess
from tests.support.schema import assert_valid

NOTE = '=1+1 <script>alert("x")</script>'


def unix_s(record):
    return datetime.fromisoformat(record["time"]).timestamp()


@pytest.mark.long
def test_a_missed_seizure_is_marked_measured_and_caught_by_a_lower_limit(tmp_path, capsys, monkeypatch):
    night = tmp_path / "night.edf"
    weak = ("--seizure", 90, "--seizure", 480, "--seizure-size", 10)
    assert not bednode(capsys, "simulate", night, "--minutes", 11, "--rate", 100, *weak).status
    source = {"driver": "replay", "files": [night], "speed": 2000}
    with NodeProcess(tmp_path, source=source, recorder={"max_mb": 0.5, "keep_free_mb": 0}) as node:
        monkeypatch.setenv("RUNTIME_DIRECTORY", str(node.runtime_dir))

        def run(*arguments):
            return bednode(capsys, *arguments, "--config", node.config)

        assert node.start().wait() == 0
        assert not [record for record in node.records() if record.get("priority")]
        began_s = unix_s(next(record for record in node.records() if record["type"] == "epoch"))
        assert not run(
            "mark", "seizure", "--time", iso_time(began_s + 85), "--length", "1min", "--note", NOTE
        ).status
        assert_valid(node.records()[-1])

        marked, other = run("review", "--json").objects
        assert (marked["alert"], marked["raised"], marked["would_raise"]) == (
            "rhythmic_movement",
            False,
            False,
        )
        assert [mark["note"] for mark in marked["marks"]] == [NOTE] and not other["marks"]
        assert marked["key"] == "rhythmic_times_beat" and 6 < marked["size"] < marked["limit"] == 15
        assert marked["length_s"] == pytest.approx(60, abs=10)

        lower = f"rhythmic_times_beat={0.95 * min(marked['size'], other['size']):.1f}"
        assert [each["would_raise"] for each in run("review", "--set", lower, "--json").objects] == [
            True,
            True,
        ]
        assert "would add: 2, with 1 marked as a seizure" in run("review", "--set", lower).out

        page = run("report", "--diary", "--output", "-").out
        assert "1 of them raised no alert" in page and "&lt;script&gt;" in page and "<script" not in page
        (row,) = csv.DictReader(io.StringIO(run("export", "--diary").out))
        assert (row["kind"], row["marked"], row["note"]) == ("jerks", "seizure", f"'{NOTE}")
        assert float(row["heart_after_bpm"]) == pytest.approx(66, abs=5)
        assert "a seizure was marked" in run("report", "--output", "-").out

        node.configure(source={"speed": 1})
        node.start()
        wait_for(lambda: node.ask({"ask": "status"})["state"], "a state")
        assert not run("alerts", "set", lower).status and node.stop() == 0
        node.configure(source={"speed": 2000})
        assert node.start().wait() == 0
        assert [record.get("event") for record in node.records()].count("rhythmic_movement") == 2


def test_a_running_node_takes_marks_and_erases_them_with_the_stay(tmp_path, capsys, monkeypatch):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as subscriber:
        tables = {"node": {"name": "bed-1"}, "mqtt": {"url": broker.url}, "alerts": {"remote_control": True}}
        with NodeProcess(tmp_path, **tables) as node:
            monkeypatch.setenv("RUNTIME_DIRECTORY", str(node.runtime_dir))
            node.start()
            subscriber.wait_for("limits")
            subscriber.publish(
                "bednode/bed-1/command", '{"command": "mark", "kind": "medication", "note": "Zyxdose"}'
            )
            assert (
                subscriber.wait_for("event", lambda event: event["event"] == "marked")["detail"] == "Zyxdose"
            )
            assert not bednode(capsys, "mark", "seizure", "--time", "2h", "--config", node.config).status
            refused = bednode(capsys, "mark", "fit", "--config", node.config)
            assert refused.status == 2 and "one of seizure" in refused.err
            wait_for(lambda: sum(bool(record.get("mark")) for record in node.records()) == 2, "both marks")
            dose, seizure = (record for record in node.records() if record.get("mark"))
            assert unix_s(dose) - unix_s(seizure) == pytest.approx(7200, abs=30)
            node.ask({"ask": "erase", "stay": node.ask({"ask": "stays"})["stays"][0]["stay"]})
            assert node.stop() == 0
    assert not [
        path for path in node.data_dir.rglob("*") if path.is_file() and b"Zyxdose" in path.read_bytes()
    ]
