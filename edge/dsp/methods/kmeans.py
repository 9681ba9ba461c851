"""Heartbeats by k-means (Rosales 2011, 3.4): the peaks of two minutes fall into two clusters, and the
smaller holds the J waves.

The features are only drawn in the thesis. They are read here as a peak's height, the depth of the trough
after it, and the distance to the next peak. The thesis takes the rate from a histogram of the intervals, so
only those near the mode are returned. Departures: the band starts at 1 Hz, not 0.4, which lets a child's
breathing through. The first centres are a low and a high peak, not random ones. The sensor is chosen by mSQI.
"""

import numpy as np
from scipy import ndimage, signal
from scipy.cluster import vq

from edge.dsp.beats import EPOCH_S, WORK_RATE_HZ, BeatMethod, Bools, Intervals, PulseWindow
from edge.dsp.methods import common, timing
from edge.dsp.methods.sensor_quality import from_best_sensor
from hal.source import Floats

# Eight points at the thesis's 100 Hz.
_AVERAGED = round(0.08 * WORK_RATE_HZ)
_FEWEST_PEAKS = 8
_MODE_SHARE = 0.2


def _search(window: PulseWindow) -> Intervals:
    rows = ndimage.uniform_filter1d(common.beat_band(window), _AVERAGED, axis=1)
    return from_best_sensor(rows, lambda row: _intervals(row, window.still))


METHODS = {"kmeans": BeatMethod(120 - EPOCH_S, _search)}


def _intervals(row: Floats, still: Bools) -> Intervals:
    peaks = signal.find_peaks(row)[0]
    peaks = peaks[still[peaks]]
    if len(peaks) < _FEWEST_PEAKS:
        return Intervals()
    troughs = np.minimum.reduceat(row, peaks)[:-1]
    distances_s = np.minimum(np.diff(peaks) / WORK_RATE_HZ, 1)
    peaks = peaks[:-1]
    is_beat = _smaller_cluster(np.column_stack([row[peaks], troughs, distances_s]))
    found = timing.between(timing.peak_times_s(row, peaks[is_beat]), still)
    found = found.select(found.lengths_s >= timing.SHORTEST_INTERVAL_S)
    if not len(found.lengths_s):
        return found
    near = np.abs(found.lengths_s / found.lengths_s[:, None] - 1) <= _MODE_SHARE
    return found.select(near[near.sum(axis=1).argmax()])


def _smaller_cluster(features: Floats) -> Bools:
    by_height = np.argsort(features[:, 0])
    centres = features[by_height[[len(features) // 4, len(features) * 9 // 10]]]
    second = np.asarray(vq.vq(features, vq.kmeans(features, centres, thresh=0)[0])[0] == 1)
    return second if second.mean() <= 0.5 else ~second
