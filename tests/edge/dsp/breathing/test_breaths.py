import numpy as np
import pytest

from edge.dsp.breathing.breaths import find_breaths
from edge.dsp.breathing.period import Heartbeats
from edge.dsp.breathing.slow import SlowWaves
from tests.edge.dsp.waves import noise, seconds

ONE = np.ones(1)
BEATS_S = np.arange(0, 60, 0.6)


def wave(bpm, size):
    return size * np.sin(2 * np.pi * bpm / 60 * seconds(60))[None]


def heart(swaying_bpm=0):
    sizes = 1 + 0.2 * np.sin(2 * np.pi * swaying_bpm / 60 * BEATS_S) + noise(2, 0.05)[0]
    return Heartbeats(1 / 0.6, BEATS_S, sizes)


def rate_bpm(samples, heartbeats=None):
    breaths = find_breaths(SlowWaves(samples + noise(60, 0.1), ONE), heartbeats)
    return breaths and round(60 / breaths.lengths_s.mean())


@pytest.mark.parametrize("bpm", [4, 14, 70])
def test_a_plain_breath_on_a_drifting_sensor(bpm):
    assert rate_bpm(wave(bpm, 10) + seconds(60)) == bpm


def test_a_small_wave_is_breathing_only_beside_a_heart():
    assert [rate_bpm(wave(14, 0.4), heart()), rate_bpm(wave(14, 0.4))] == [14, None]


def test_humps_that_are_stronger_than_the_breath_are_not_counted():
    assert rate_bpm(wave(14, 0.25) + wave(28, 0.6), heart()) == 14


def test_the_size_of_the_beats_tells_humps_from_fast_breathing():
    assert [rate_bpm(wave(40, 0.6), heart(bpm)) for bpm in (20, 40, 0)] == [20, 40, None]


def test_noise_and_the_slow_part_of_the_beat_are_no_breath():
    assert rate_bpm(noise(60, 5, seed=1), heart()) is None
    assert rate_bpm(wave(50, 0.6), Heartbeats(50 / 60, BEATS_S[::2], np.ones(50))) is None
