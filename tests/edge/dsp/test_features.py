import numpy as np
import pytest

from edge.dsp.features import BEAT, BREATH, SIZES, WINDOW_S, features
from edge.dsp.health import Fault
from tests.edge.dsp.waves import noise, seconds


def measured(wave, missing=()):
    faults = np.zeros((1, WINDOW_S), np.int8)
    faults[0, list(missing)] = Fault.MISSING
    return features(np.reshape(wave, (1, WINDOW_S, -1)), faults)


def body(beat=1.0, breath=5.0):
    waves = np.sqrt(2) * np.sin(2 * np.pi * np.outer((6, 0.3), seconds(WINDOW_S)))
    return np.array([beat, breath]) @ waves + noise(WINDOW_S, 0.01)[0]


@pytest.mark.parametrize(("beat", "breath"), [(1, 20), (1, 0.4), (0.1, 1)])
def test_each_level_is_its_own_signs_size_whatever_the_other_and_the_drift(beat, breath):
    levels = measured(body(beat, breath) + 3 * seconds(WINDOW_S)).levels[0]
    assert np.exp(levels[[BEAT, BREATH]]) == pytest.approx([beat, breath], rel=0.1)


@pytest.mark.parametrize("gain", [1e-5, -3e6])
def test_unit_offset_and_sign_move_only_the_sizes(gain):
    plain, scaled = measured(body()), measured((body() + 500) * gain)
    assert scaled.shapes == pytest.approx(plain.shapes, abs=0.02)
    assert (scaled.levels - plain.levels)[0, np.r_[SIZES]] == pytest.approx(np.log(abs(gain)), abs=0.02)


def test_the_jump_across_a_gap_is_no_breath():
    jumped = body(breath=0.1) + 1000 * (seconds(WINDOW_S) > 9.1)
    assert measured(jumped, missing=[8]).levels[0, BREATH] < 0


def test_a_sensor_that_gave_nothing_lately_does_not_work():
    found = measured(np.zeros_like(body()), missing=range(15, WINDOW_S))
    assert not found.works.any() and np.isfinite(found.shapes).all()
