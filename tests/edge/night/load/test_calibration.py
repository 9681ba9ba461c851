import json
import os

import numpy as np
import pytest

from edge.node.gains import Level, gains_kg_per_v, is_steady
from edge.store.calibration import read_calibration, write_calibration
from hal.errors import BednodeError, InputError
from tests.edge.night.beds import SIM_CALIBRATION

NAMES = SIM_CALIBRATION.channels
TARE_V = np.array([0.8, -0.9, 0.7, 0.6])
CORNERS = 0.7 * np.eye(4) + 0.075


def placed(shares, v_per_kg, noise_v=1e-4):
    return Level(TARE_V + 20 * np.array(shares) * v_per_kg, np.full(4, noise_v))


def test_one_placing_gives_the_common_gain_and_each_sign():
    v_per_kg = np.array([0.03, -0.03, 0.03, 0.03])
    assert gains_kg_per_v(NAMES, TARE_V, [placed([0.4, 0.3, 0.1, 0.2], v_per_kg)], 20) == pytest.approx(
        1 / v_per_kg
    )


def test_a_placing_at_each_corner_gives_each_gain():
    v_per_kg = np.array([0.03, -0.02, 0.05, 0.031])
    assert gains_kg_per_v(NAMES, TARE_V, [placed(row, v_per_kg) for row in CORNERS], 20) == pytest.approx(
        1 / v_per_kg
    )


@pytest.mark.parametrize(
    ("placings", "message"),
    [
        ([placed([0] * 4, 0.03)], "hardly shows"),
        ([placed([0.25] * 4, 0.03, noise_v=0.05)], "hardly shows"),
        ([placed([0.5, 0, 0.4, 0.1], 0.03)], "LC_COP1 took 0%"),
        ([placed(row, 0.03) for row in 0.02 * np.eye(4) + 0.245], "too alike"),
    ],
)
def test_a_doubtful_weighing_is_refused(placings, message):
    with pytest.raises(BednodeError, match=message):
        gains_kg_per_v(NAMES, TARE_V, placings, 20)


def test_a_load_that_is_still_going_on_is_not_steady():
    noise_v = TARE_V + 1e-4 * np.random.default_rng(0).normal(size=(8, 4))
    assert is_steady(noise_v)
    assert not is_steady(noise_v + 0.1 * (np.arange(8) > 3)[:, None])
    assert not is_steady(noise_v + 0.02 * np.arange(8)[:, None])


def test_a_failed_write_leaves_the_old_calibration(tmp_path, monkeypatch):
    assert read_calibration(tmp_path) is None
    write_calibration(tmp_path, SIM_CALIBRATION)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(BednodeError, match="No space left"):
        write_calibration(tmp_path, SIM_CALIBRATION.for_channels(NAMES[::-1]))
    assert read_calibration(tmp_path) == SIM_CALIBRATION and len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"v": 2}, "version 2"),
        ({"tare_v": [1, 2]}, "tare_v must hold"),
        ({"kg_per_v": [1, 1, 1, float("nan")]}, "kg_per_v must hold"),
        ({"kg_per_v": [1, 1, 1, 0]}, "zero"),
        ({"channels": "abcd"}, "list of names"),
        (None, "not JSON"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, change, message):
    text = json.dumps(SIM_CALIBRATION.stored() | change) if change else '{"v": 1, "chan'
    (tmp_path / "calibration.json").write_text(text)
    with pytest.raises(InputError, match=f"calibration.json is unusable.*{message}"):
        read_calibration(tmp_path)
