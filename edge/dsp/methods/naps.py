"""The NAPS heart-rate algorithm (Mack 2009, II-B): two beat finders on every sensor, and a quality vote.

One finder takes the deepest troughs under nine upper limits of rate, and ignores more and more of the small
ones until most of the nine agree. The other thresholds the derivative, then drops outliers and fills gaps.
The vote scores consistency from beat to beat, clustering near the median, and the share of beats found.

The paper gives no thresholds, weights or smoothing, so those are choices. Departures: each epoch is read
once, with no second reading or correction from the epochs after it, which a live node does not have. The
winner's intervals near its median are returned, so the rate is their mean. Movement and the empty bed are
the pipeline's.
"""

import numpy as np
from scipy import signal

from edge.dsp.beats import WORK_RATE_HZ, BeatMethod, Bools, Intervals, PulseWindow
from edge.dsp.methods import common, timing
from hal.source import Floats

_BAND_HZ = (0.785, 10.0)
# 180 down to about 80 bpm.
_SPACINGS_S = timing.SHORTEST_INTERVAL_S + np.arange(9) / 20
# Shares of a typical beat's depth or slope.
_DEPTH_SHARES = (0.2, 0.35, 0.5, 0.65, 0.8)
_FIRST_THRESHOLD, _REFINED_THRESHOLD = 0.6, 0.7
_AGREEMENT = 0.05
_NEAR_MEDIAN = 0.15
_LOWEST_SCORE = 0.5


def _search(window: PulseWindow) -> Intervals:
    still_s = float(window.still.sum()) / WORK_RATE_HZ
    readings = [
        timing.between(beats_s, window.still)
        for row in common.beat_band(window, _BAND_HZ)
        for beats_s in (_by_troughs(row), _by_derivative(row))
    ]
    best = max(readings, key=lambda reading: _score(reading.lengths_s, still_s))
    if _score(best.lengths_s, still_s) < _LOWEST_SCORE:
        return Intervals()
    return best.select(_near_median(best.lengths_s))


METHODS = {"naps": BeatMethod(5, _search)}


def _near_median(lengths_s: Floats) -> Bools:
    return np.asarray(np.abs(lengths_s / np.median(lengths_s) - 1) <= _NEAR_MEDIAN)


def _score(lengths_s: Floats, still_s: float) -> float:
    if len(lengths_s) < 3:
        return 0.0
    consistent = np.abs(np.diff(lengths_s)) <= _NEAR_MEDIAN * lengths_s[1:]
    clustered = _near_median(lengths_s)
    found_share = min(1.0, clustered.sum() * float(np.median(lengths_s)) / still_s)
    return float(consistent.mean() + clustered.mean() + found_share) / 3


def _typical_peak(wave: Floats) -> float:
    """The median of the maxima of stretches long enough to hold a beat each, leaving out blanked ones."""
    width = round(timing.LONGEST_INTERVAL_S * WORK_RATE_HZ)
    maxima = np.maximum.reduceat(wave, np.arange(0, len(wave), width))
    return float(np.median(maxima[maxima > 0])) if (maxima > 0).any() else 0.0


def _by_troughs(row: Floats) -> Floats:
    duration_s, typical = len(row) / WORK_RATE_HZ, _typical_peak(-row)
    agreed = []
    for share in _DEPTH_SHARES:
        readings = [
            timing.peak_times_s(-row, signal.find_peaks(-row, share * typical, distance=spacing)[0])
            for spacing in _SPACINGS_S * WORK_RATE_HZ
        ]
        readings = [beats_s for beats_s in readings if len(beats_s) > 3]
        medians_s = np.array([np.median(np.diff(beats_s)) for beats_s in readings])
        for beats_s, median_s in zip(readings, medians_s, strict=True):
            # A fast heart cannot show under the limits that are slower than it, so those have no say.
            voters = int((median_s * (1 - _AGREEMENT) > _SPACINGS_S).sum())
            if (np.abs(medians_s / median_s - 1) <= _AGREEMENT).sum() > max(1, voters / 2):
                agreed.append(beats_s)
    return max(agreed, key=lambda beats_s: _score(np.diff(beats_s), duration_s), default=np.empty(0))


def _by_derivative(row: Floats) -> Floats:
    slope = np.gradient(row)
    candidates = signal.find_peaks(slope, 0, distance=timing.SHORTEST_INTERVAL_S * WORK_RATE_HZ)[0]
    heights, times_s = slope[candidates], timing.peak_times_s(slope, candidates)
    first = heights > _FIRST_THRESHOLD * _typical_peak(slope)
    if first.sum() < 3:
        return np.empty(0)
    chosen = np.flatnonzero(heights >= _REFINED_THRESHOLD * np.median(heights[first]))
    usual_s = float(np.median(np.diff(times_s[chosen])))
    beats = [chosen[0]]
    for index in chosen[1:]:
        gap_s = times_s[index] - times_s[beats[-1]]
        if gap_s < 0.6 * usual_s:
            beats[-1] = max(beats[-1], index, key=lambda beat: heights[beat])
            continue
        if gap_s > 1.5 * usual_s:
            misses_s = np.abs(times_s - times_s[beats[-1]] - usual_s)
            if misses_s.min() <= _NEAR_MEDIAN * usual_s:
                beats.append(misses_s.argmin())
        beats.append(index)
    return times_s[beats]
