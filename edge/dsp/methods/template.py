"""Template matching (Carlson 2019, ch. 5): beats are the local maxima of the correlation coefficient
between a beat template and a sliding window.

The chapter gives no figures, so these are choices. The template is the ensemble average of the last minute,
from 0.25 s before J to 0.5 s after, as in ch. 6. A maximum is local if none is higher within 0.7 of the usual
interval. Departures: the beats that make the template and give that interval come from `clie`, not from a
separate peak detector. The sensor is chosen by mSQI.
"""

import numpy as np
from scipy import signal

from edge.dsp.beats import EPOCH_S, WORK_RATE_HZ, BeatMethod, Bools, Intervals, PulseWindow
from edge.dsp.methods import common, timing
from edge.dsp.methods.clie import local_intervals
from edge.dsp.methods.ensemble import BEFORE_J_S, chapter_6_cycles
from edge.dsp.methods.sensor_quality import from_best_sensor
from hal.source import Floats

_NEIGHBOURHOOD_SHARE = 0.7
_LOWEST_CORRELATION = 0.3


def _search(window: PulseWindow) -> Intervals:
    return from_best_sensor(common.beat_band(window), lambda row: _matched(row, window.still))


METHODS = {"template": BeatMethod(EPOCH_S, _search)}


def _matched(row: Floats, still: Bools) -> Intervals:
    seeds = local_intervals(row[None], row, still, 0)
    if not len(seeds.ends_s):
        return seeds
    template = chapter_6_cycles(row, seeds.ends_s).mean(axis=0)
    template -= template.mean()
    stretches = np.lib.stride_tricks.sliding_window_view(row, len(template))
    norms = stretches.std(axis=1) * template.std() * len(template)
    correlation = stretches @ template / np.where(norms > 0, norms, np.inf)
    distance = _NEIGHBOURHOOD_SHARE * float(np.median(seeds.lengths_s)) * WORK_RATE_HZ
    peaks = signal.find_peaks(correlation, height=_LOWEST_CORRELATION, distance=distance)[0]
    return timing.between(timing.peak_times_s(correlation, peaks) + BEFORE_J_S, still)
