import gzip
import subprocess

import pytest

from edge.store.calibration import write_calibration
from hal.files import open_recording
from hal.files.writing import write_recording
from tests.edge.night.beds import SIM_CALIBRATION
from tests.support.command import bednode
from tests.support.needs import BEDNODE, recording
from tests.support.unit import Unit


@pytest.fixture
def lines():
    """The first 100 s of a real recording."""
    return recording("kansas_loadcells").read_text().splitlines(keepends=True)[:25_001]


@pytest.fixture
def path(tmp_path, lines):
    (tmp_path / "a.csv").write_text("".join(lines))
    return tmp_path / "a.csv"


def test_a_real_signal_gives_the_same_result_in_every_form(tmp_path, capsys, path, lines):
    def results(*arguments):
        epochs = bednode(capsys, "replay", *arguments, "--json").epochs
        return [(epoch["heart_rate_bpm"], epoch["intervals"]) for epoch in epochs]

    expected = results(path)
    assert len(expected) == 3 and expected[-1][0]
    german = "".join(lines).translate(str.maketrans(",.", ";,")).replace("\n", "\r\n")
    (tmp_path / "b.txt.gz").write_bytes(gzip.compress(f"Nacht 1\r\n{german}".encode("utf-16"), 1))
    assert results(tmp_path / "b.txt.gz") == expected
    (tmp_path / "bare.csv").write_text("".join(line.partition(",")[2] for line in lines[1:]))
    assert results(tmp_path / "bare.csv", "--rate", 250, "--channels", "1,2,3,4") == expected
    (folder := tmp_path / "night").mkdir()
    (folder / "z.csv").write_text("".join(lines[:10_001]))
    (folder / "a.csv").write_text("".join(lines[:1] + lines[10_001:]))
    assert results(folder) == expected
    write_recording(tmp_path / "a.lvm", open_recording([path]))
    assert results(tmp_path / "a.lvm") == expected
    write_recording(tmp_path / "a.edf", open_recording([path]))
    assert [rate for rate, _ in results(tmp_path / "a.edf")] == pytest.approx(
        [rate for rate, _ in expected], abs=0.02
    )


def test_the_table_goes_to_output_and_the_notes_to_errors(capsys, path):
    outcome = bednode(capsys, "replay", path, "--channels", "lc_bcg1")
    assert outcome.status == 0 and "Heart bpm" in outcome.out and "0:01:00" in outcome.out
    assert "pulse: LC_BCG1; reference only: ECG" in outcome.err and "250 Hz" in outcome.err


def test_bad_input_is_one_line_and_status_2(capsys, path):
    outcome = bednode(capsys, "replay", path, "--channels", "Film9", "--json")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert "'Film9' is not a column" in outcome.err


def test_a_closed_pipe_ends_it_quietly(path):
    with subprocess.Popen(
        [BEDNODE, "replay", path, "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        child.stdout.close()
        assert b"Error" not in child.stderr.read()
    assert child.returncode == 0


def test_quote_marks_in_a_column_of_notes_cost_no_sample(tmp_path):
    notes = {3: '"go away he said', 15: 'a 2" bruise', 40: '"', 41: '"'}
    rows = "".join(f"{at / 50},{at},{notes.get(at, 'calm')}\n" for at in range(500))
    (tmp_path / "a.csv").write_text(f"time_s,bcg,note\n{rows}")
    samples = [value for block in open_recording([tmp_path / "a.csv"]).blocks() for value in block.volts[0]]
    assert samples == list(range(500))


def test_a_node_s_settings_bring_its_calibration_and_the_limits_that_were_set(tmp_path, capsys):
    bednode(capsys, "simulate", tmp_path / "night.csv", "--minutes", 2, "--rate", 50, "--weight", 70)
    with Unit(tmp_path, capsys, alerts={"high_heart_rate_bpm": 200}) as unit:
        before = unit.run("replay", tmp_path / "night.csv", "--json").objects
        unit.start().run("alerts", "set", "high_heart_rate_bpm=30")
        write_calibration(unit.stop().data_dir, SIM_CALIBRATION)
        after = unit.run("replay", tmp_path / "night.csv", "--json")
    assert (
        after.epochs[-1]["weight_kg"] == pytest.approx(70, abs=1) and "Using the calibration and" in after.err
    )
    assert [
        "high_heart_rate" in str([each.get("event") for each in run]) for run in (before, after.objects)
    ] == [False, True]
    assert before[0]["journal"] != after.objects[0]["journal"]
