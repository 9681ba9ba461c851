import numpy as np
from scipy import signal

from edge.dsp.heartbeat.whiten import SHARP, Pulse
from tests.edge.dsp.waves import RATE_HZ, noise, seconds


def power(wave, low_hz, high_hz):
    at_hz, density = signal.welch(wave[0], RATE_HZ)
    return density[(at_hz > low_hz) & (at_hz < high_hz)].mean()


def test_the_ringing_of_a_mattress_is_flattened():
    ringing = signal.lfilter(*signal.iirpeak(4, 6, RATE_HZ), noise(60))
    white = Pulse(ringing).whitened(SHARP)
    assert power(ringing, 3.5, 4.5) > 30 * power(ringing, 7, 9)
    assert power(white, 3.5, 4.5) < 2 * power(white, 7, 9)


def test_gain_offset_and_breathing_drop_out():
    plain = Pulse(noise(30)).whitened(SHARP)
    other = Pulse(2.5 + 1e-4 * (noise(30) + 10 * np.sin(2 * np.pi * 0.25 * seconds(30)))).whitened(SHARP)
    assert np.abs(other - plain)[:, 50:-50].max() < 0.1


def test_a_burst_is_turned_down_for_chaining_and_cut_out_for_subtracting():
    wave = noise(30)
    wave[:, 500:600] *= 30
    pulse = Pulse(wave, twitching=np.isin(np.arange(30), (10, 11)))
    white = pulse.whitened(SHARP)
    assert white[:, 500:600].std() < 2 * white[:, 800:].std()
    assert not pulse.linear[:, 500:600].any() and pulse.linear[:, 800:].all()
