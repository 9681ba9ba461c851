import json

import numpy as np
import pytest
from typer.testing import CliRunner

from edge.cli.main import build_app
from edge.validation.pressure_fit import Beats, fit, pressures, stroke_volumes
from hal.errors import BednodeError, InputError
from hal.source import Block
from tests.edge.night.cardiac.hearts import wandering, write_pressure_recording


def bednode(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)


def beats_of(features):
    return Beats("bcg", 1.2 + np.arange(len(features)), features)


def test_the_printed_table_is_settings_that_follow_the_pressure_of_another_recording(tmp_path):
    write_pressure_recording(tmp_path / "fit.csv", 240)
    (tmp_path / "bed.toml").write_text(bednode("fit-pressure", tmp_path / "fit.csv").stdout)
    beats_s, systolic = write_pressure_recording(tmp_path / "later.csv", 240, seed=1)
    lines = bednode("replay", tmp_path / "later.csv", "--config", tmp_path / "bed.toml", "--json").stdout
    given = [each for each in map(json.loads, lines.splitlines()) if each.get("experimental_systolic_mmhg")]
    truth = np.array([systolic[beats_s // 30 == epoch["offset_s"] // 30].mean() for epoch in given])
    errors = [epoch["experimental_systolic_mmhg"] for epoch in given] - truth
    assert len(given) >= 6
    assert errors.std() < truth.std() / 2
    assert abs(errors.mean()) < 1.5


def test_beats_that_say_nothing_of_pressure_give_scores_but_no_table(tmp_path, capsys):
    write_pressure_recording(tmp_path / "fit.csv", 240, related=False)
    with pytest.raises(BednodeError, match="No fit was clearly better"):
        build_app()(["fit-pressure", str(tmp_path / "fit.csv"), "--json"], standalone_mode=False)
    result = json.loads(capsys.readouterr().out)
    assert result["pressure"] is None
    assert [score["useful"] for score in result["scores"]] == [False] * 3


def test_held_out_beats_play_no_part_in_the_fit():
    rng = np.random.default_rng(0)
    features = 5 + np.column_stack([wandering(rng, 600) for _ in range(4)])
    pressure = 100 + 4 * features[:, 0]
    model, (score,) = fit(beats_of(features), {"systolic_mmhg": pressure})
    pressure[402:] += 0.5
    moved, (moved_score,) = fit(beats_of(features), {"systolic_mmhg": pressure})
    assert model == moved
    assert model.systolic_mmhg == pytest.approx((100, 4, 0, 0, 0), abs=1e-6)
    assert (score.error, moved_score.error) == pytest.approx((0, 0.5), abs=0.01)


def test_references_are_cut_by_beat_and_a_gap_spoils_only_its_own():
    beats = beats_of(np.zeros((5, 4)))
    level = np.arange(700) // 100
    waveform = 0.8 + level / 100 + 0.4 * (np.arange(700) % 100 == 40)
    waveform[320:330] = np.nan
    found = pressures(
        beats, [Block(waveform[None, :250], 0, 100), Block(waveform[None, 250:], 250, 100)], 100, 100
    )
    np.testing.assert_allclose(found["systolic_mmhg"], [121, 122, np.nan, 124, np.nan])
    np.testing.assert_allclose(found["diastolic_mmhg"], [81, 82, np.nan, 84, np.nan])
    volumes = stroke_volumes(beats, [Block(1.0 * level[None], 0, 100)], 100, 1)
    np.testing.assert_allclose(volumes["stroke_volume_ml"], [2, 3, 4, np.nan, np.nan])


def test_a_reference_in_another_unit_is_named():
    with pytest.raises(InputError, match=r"is about 1.2e\+04.*--mmhg-per-unit"):
        fit(beats_of(np.ones((200, 4))), {"systolic_mmhg": np.full(200, 12_000.0)})


def test_a_recording_that_cannot_be_fitted_is_told_why(tmp_path):
    path = tmp_path / "short.csv"
    write_pressure_recording(path, 40)
    with pytest.raises(InputError, match="the fit needs 120"):
        bednode("fit-pressure", path)
    with pytest.raises(InputError, match="above 0"):
        bednode("fit-pressure", path, "--ml-per-unit", "nan")
    path.write_text(path.read_text().replace("reBAP,SV", "PPG,Resp"))
    with pytest.raises(InputError, match="no channel is called reBAP or SV"):
        bednode("fit-pressure", path)
