"""Windowed peak-to-peak deviation (Rosales 2011, 2.2.2): the range of each 250 ms, low-passed at 2 Hz.

Departures: breathing is taken out first, with the 1 to 10 Hz band. The window is centred. Ripples far lower
than the usual peak are not beats, or a slow heart would be counted twice. The sensor is chosen by mSQI, and
the rate comes from the intervals, not from a count over 15 s.
"""

import numpy as np
from scipy import ndimage, signal

from edge.dsp.beats import EPOCH_S, WORK_RATE_HZ, BeatMethod, Intervals, PulseWindow
from edge.dsp.methods import common, timing
from edge.dsp.methods.sensor_quality import from_best_sensor
from hal.source import Floats

_WIDTH = round(0.25 * WORK_RATE_HZ) | 1
_SMOOTHING_HZ = 2.0
_RIPPLE_SHARE = 0.2


def _search(window: PulseWindow) -> Intervals:
    return from_best_sensor(common.beat_band(window), lambda row: timing.between(_beats_s(row), window.still))


METHODS = {"wppd": BeatMethod(EPOCH_S, _search)}


def _beats_s(row: Floats) -> Floats:
    deviation = ndimage.maximum_filter1d(row, _WIDTH) - ndimage.minimum_filter1d(row, _WIDTH)
    smooth = common.butterworth(deviation, _SMOOTHING_HZ, 6)
    peaks = signal.find_peaks(smooth)[0]
    if not len(peaks):
        return np.empty(0)
    rises = signal.peak_prominences(smooth, peaks)[0]
    return timing.peak_times_s(smooth, peaks[rises >= _RIPPLE_SHARE * np.quantile(rises, 0.75)])
