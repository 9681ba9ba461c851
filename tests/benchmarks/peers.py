"""HeartPy and NeuroKit2 as beat methods, so that they get the published methods' help.

Both expect a pulse wave with one bump a beat. They get the beat band, turned upright, either whole or
cut down to the heart's fundamental, with the pipeline's movement mask and choice of sensor.
"""

import warnings

import numpy as np
from scipy import signal

from edge.dsp.beats import EPOCH_S, WORK_RATE_HZ, BeatMethod, Intervals
from edge.dsp.methods import common, timing
from edge.dsp.methods.sensor_quality import from_best_sensor

RATE_HZ = 250


def heartpy_intervals(wave):
    """Those that pass HeartPy's own rejection of outliers."""
    import heartpy

    try:
        working, _ = heartpy.process(heartpy.scale_data(wave), RATE_HZ, bpmmin=30, bpmmax=180)
    except heartpy.exceptions.BadSignalWarning:
        return Intervals()
    beats_s, accepted = np.array(working["peaklist"]) / RATE_HZ, np.array(working["binary_peaklist"], bool)
    return Intervals(beats_s[1:], np.diff(beats_s)).select(accepted[1:] & accepted[:-1])


def neurokit_intervals(wave):
    """Elgendi's detector, with NeuroKit2's own correction of artefacts."""
    import neurokit2

    try:
        _, found = neurokit2.ppg_peaks(wave, sampling_rate=RATE_HZ, correct_artifacts=True)
    except IndexError:  # It found no peak.
        return Intervals()
    beats_s = np.array(found["PPG_Peaks"]) / RATE_HZ
    return Intervals(beats_s[1:], np.diff(beats_s))


def peer(find_intervals, top_hz):
    def intervals(row, still):
        prefiltered = signal.resample_poly(common.butterworth(row, top_hz, 4), RATE_HZ // WORK_RATE_HZ, 1)
        return timing.while_still(find_intervals(prefiltered), still)

    def search(window):
        with warnings.catch_warnings(action="ignore"):
            return from_best_sensor(common.beat_band(window), lambda row: intervals(row, window.still))

    return BeatMethod(EPOCH_S, search)


PEERS = {
    f"{library}, 1-{top_hz} Hz": peer(find_intervals, top_hz)
    for library, find_intervals in (("HeartPy", heartpy_intervals), ("NeuroKit2", neurokit_intervals))
    for top_hz in (3, 10)
}
