import json
import typing

import numpy as np
import pytest
from typer.testing import CliRunner

from edge.cli.main import build_app
from edge.settings.analysis import MethodName
from hal.errors import InputError
from tests.edge.dsp.methods.signals import beat_times_s, pulse
from tests.support.needs import recording


def validate(*arguments):
    """In this process, so that SciPy loads once."""
    return CliRunner().invoke(build_app(), ["validate", *map(str, arguments)], catch_exceptions=False)


def results(*arguments):
    return [json.loads(line) for line in validate(*arguments, "--json").stdout.splitlines()]


@pytest.fixture
def night(tmp_path):
    """A minute at 70 bpm, with no reference beside it."""
    table = np.column_stack([np.arange(3100) / 50, pulse(beat_times_s(70))])
    np.savetxt(tmp_path / "night.csv", table, "%.4f", ",", header="time_s,bcg", comments="")
    return tmp_path / "night.csv"


@pytest.mark.long
def test_scores_bridging_and_draws_against_a_real_ecg(tmp_path):
    scores, *bridging = results(
        recording("kansas_loadcells"), "--ecg", "ECG", "--bridging", "--plots", tmp_path
    )
    assert scores["reference"] == "R peaks of ECG"
    assert scores["heart_rate"]["coverage"] == 1
    assert scores["heart_rate"]["error_bpm"] < 0.2
    assert scores["intervals"]["error_ms"] < 3
    errors_ms = {each["guesser"]: each["error_ms"] for each in bridging if each["mask_s"] == 5}
    assert 10 < errors_ms["wiener"] < errors_ms["hold"]
    assert 10 < errors_ms["ar"] < errors_ms["hold"]
    for name in ("default.png", "bridging.png", "ensembles.png", "msqi.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_prints_every_method_against_beats_beside_the_recording(night):
    np.savetxt(night.with_suffix(".beats.csv"), beat_times_s(70) - 0.2, "%.4f")
    rates, intervals, peaks, sensors = (
        table.splitlines() for table in validate(night, "--method=all").stdout.split("\n\n")
    )
    assert [line.split()[0] for line in rates[2:]] == list(typing.get_args(MethodName))
    assert [float(line.split()[3]) for line in rates[2:]] == pytest.approx([0] * 9, abs=0.5)
    assert "Coverage" in intervals[1]
    assert peaks[1].split()[1:] == ["SSE", "FAR", "FNR", "Valid", "False", "Missed"]
    assert sensors[2].split()[:2] == ["bcg", "1"]


def test_a_reference_of_rates_scores_rates_alone(night):
    night.with_suffix(".rate.csv").write_text("time_s,bpm\n" + "".join(f"{s},80\n" for s in range(62)))
    (scores,) = results(night, "--method", "wppd")
    assert scores["heart_rate"]["bias_bpm"] == pytest.approx(-10, abs=0.5)
    assert (scores["intervals"], scores["peaks"]) == (None, None)


def write_bed(path, seconds, **channels):
    table = np.column_stack([np.arange(50 * seconds) / 50, *channels.values()])
    np.savetxt(path, table, "%.4f", ",", header=",".join(["time_s", *channels]), comments="")
    return path


def test_scores_breathing_and_movement_with_no_reference_for_the_heart(tmp_path):
    bcg, times_s = pulse(beat_times_s(70, 122), 122), np.arange(6100) / 50
    bcg[3500:4000] += 20 * np.random.default_rng(0).standard_normal(500)
    path = write_bed(tmp_path / "bed.csv", 122, bcg=bcg, Resp=np.sin(2 * np.pi * times_s * 16 / 60))
    path.with_suffix(".movement.csv").write_text("start_s,end_s\n70,80\n100,110\n")
    (scores,) = results(path, "--no-sensors", "--plots", tmp_path)
    assert (scores["heart_rate"], scores["sensors"]) == (None, None)
    # The bed breathes 15 times a minute, and the belt 16.
    assert scores["breathing_rate"]["bias_bpm"] == pytest.approx(-1, abs=0.3)
    assert scores["movement"]["detection_rate"] == pytest.approx(0.5, abs=0.05)
    assert scores["movement"]["false_alarm_rate"] < 0.05
    assert (tmp_path / "default-breathing.png").exists()


def test_rates_each_sensor_by_its_own_beats_and_passes_over_an_unworn_belt(tmp_path):
    beats_s, noise = beat_times_s(50, 182), np.random.default_rng(3).standard_normal(9100)
    clean = pulse(beats_s, 182)
    sensors = {"Film0": clean + 0.3 * noise, "Film1": -2 * clean, "Film2": clean + 2 * noise[::-1]}
    path = write_bed(tmp_path / "bed.csv", 182, **sensors, Resp=0 * noise)
    np.savetxt(path.with_suffix(".beats.csv"), beats_s - 0.2, "%.4f")
    (scores,) = results(path)
    assert scores["breathing_rate"] is None
    fair, good, poor = scores["sensors"]
    for field in ("msqi", "snr_db"):
        assert good[field] > fair[field] > poor[field]
    assert (good["best_share"], good["far_per_s"]) == (1, 0)
    average = good["ensemble_average"]
    assert np.argmax(average["wave"]) / average["rate_hz"] == pytest.approx(average["j_at_s"], abs=0.02)
    assert max(average["wave"]) == pytest.approx(2, rel=0.15)
    assert scores["msqi_against_far"]["r"] < -0.5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "no reference"),
        ("--reference absent.csv", "cannot be read"),
        ("--reference late.csv", "runs from 501 to 561 s"),
        ("--reference late.csv --ecg ECG", "one of them"),
        ("--breaths late.csv", "spans no 30 s epoch"),
        ("--breaths late.csv --belt Resp", "one of them"),
        ("--belt Chest", "'Chest' is not a column"),
        ("--plots late.csv", "cannot make this folder"),
    ],
)
def test_bad_input_is_explained(night, monkeypatch, flags, message):
    monkeypatch.chdir(night.parent)
    np.savetxt("late.csv", 500 + beat_times_s(70), "%.4f")
    with pytest.raises(InputError, match=message):
        validate(night, *flags.split())


def test_each_file_is_scored_against_its_own_reference_whose_offset_is_found(tmp_path):
    beats = recording("kansas_loadcells.beats").read_text().split()
    for name, late_s in (("a", 0), ("b", 7.3)):
        (tmp_path / f"{name}.csv").symlink_to(recording("kansas_loadcells"))
        (tmp_path / f"{name}.beats.csv").write_text(
            "\n".join(f"{float(each) + late_s}" for each in beats[1:])
        )
    scores = results(tmp_path / "a.csv", tmp_path / "b.csv", "--no-sensors")
    assert [each["reference_offset_s"] for each in scores] == pytest.approx([0, 7.3], abs=0.3)
    assert all(each["intervals"]["error_ms"] < 3 for each in scores)
