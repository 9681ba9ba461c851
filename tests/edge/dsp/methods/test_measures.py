"""The ensemble average and SNR, the spectral breathing rate and the variance test."""

import numpy as np
import pytest
from scipy import signal

from edge.dsp.methods.ensemble import snr_db
from edge.dsp.methods.spectral_breathing import spectral_rate_bpm
from edge.dsp.methods.variance_motion import VarianceTest
from edge.dsp.motion import measure_second
from hal.sim.bed import SimulatedBed
from hal.sim.scenario import Action, Move, Scenario

SHAPE = np.sqrt(2) * np.sin(np.linspace(0, 8 * np.pi, 50, endpoint=False))
MINUTE_S = np.arange(3000) / 50


@pytest.mark.parametrize("true_db", [0, 10, 25])
def test_snr_recovers_a_known_ratio(true_db):
    cycles = SHAPE + 10 ** (-true_db / 20) * np.random.default_rng(0).standard_normal((200, 50))
    assert snr_db(cycles) == pytest.approx(true_db, abs=0.5)


@pytest.mark.filterwarnings("error")
def test_snr_is_unknown_or_finite_at_the_extremes():
    for cycles in (np.empty((0, 50)), SHAPE[None], np.ones((4, 50)), np.array([SHAPE, -SHAPE])):
        assert snr_db(cycles) is None
    assert 50 < snr_db(np.array([SHAPE, SHAPE], np.float32)) < 70


@pytest.mark.parametrize("bpm", [6, 13.4, 31, 45])
def test_spectral_rate_under_drift_and_a_heartbeat(bpm):
    breath = np.sin(2 * np.pi * bpm / 60 * MINUTE_S)
    samples = 900 + MINUTE_S + breath + 2 * np.sin(2 * np.pi * 1.1 * MINUTE_S)
    assert spectral_rate_bpm(samples, 50) == pytest.approx(bpm, abs=0.2)


def test_spectral_rate_needs_a_signal():
    for samples in (np.zeros(3000), 2.5 + MINUTE_S, np.sin(MINUTE_S[:500]), np.full(3000, np.nan)):
        assert spectral_rate_bpm(samples, 50) is None


@pytest.mark.parametrize(("bpm", "gain"), [(40, 0.2), (64, 1), (64, 5), (150, 5)])
def test_variance_test_finds_turns_and_learns_the_new_posture(bpm, gain):
    moves = (Move(Action.ENTER, -20), Move(Action.TURN, 40, 8, gain), Move(Action.TURN, 110, 8, gain))
    scenario = Scenario(rate_hz=50, hum=0, moves=moves, heart_rate_bpm=bpm)
    volts = np.hstack([block.volts[:8] for block in SimulatedBed(scenario, 150).blocks()])
    frames = signal.sosfiltfilt(signal.butter(3, 1.5, "high", fs=50, output="sos"), volts).reshape(8, -1, 50)
    test = VarianceTest()
    found = np.array(
        [test.push(measure_second(frames[:, second]), np.ones(8, bool)) for second in range(150)]
    )
    assert found[41:47].all()
    assert found[111:117].all()
    assert not np.concatenate([found[:39], found[62:109], found[120:]]).any()


def test_variance_test_ignores_unusable_channels():
    rng, test = np.random.default_rng(0), VarianceTest()
    assert not any(test.push(measure_second(each), np.ones(2, bool)) for each in rng.normal(size=(20, 2, 50)))
    burst = measure_second(rng.standard_normal((2, 50)) * [[1], [50]])
    assert not test.push(burst, np.array([True, False]))
    assert not test.push(burst, np.zeros(2, bool))
    assert test.push(burst, np.ones(2, bool))
