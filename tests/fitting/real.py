"""The real signals that the model is fitted to. The rest of each is kept for judging it."""

import functools

import numpy as np
from scipy import signal

from edge.dsp.beats import WORK_RATE_HZ
from tests.support.needs import SHARED

# The seconds of each recording that are used.
FITTED_S = {"piezo_night": (0, 1500), "fibre_mat": (0, 560), "kansas_loadcells": (0, 150)}


@functools.cache
def recording(name):
    """Its pulse sensors at the working rate, without their drift."""
    table = np.loadtxt(SHARED / "recordings" / f"{name}.csv", delimiter=",", skiprows=1)
    rows = table[:, 1:5].T - table[:1, 1:5].T
    rows = signal.resample_poly(rows, WORK_RATE_HZ, round(1 / np.diff(table[:, 0]).mean()), axis=1)
    return signal.sosfiltfilt(signal.butter(2, 0.03, "high", fs=WORK_RATE_HZ, output="sos"), rows)


def fitted_recording(rng):
    name = rng.choice(list(FITTED_S), p=[0.7, 0.2, 0.1])
    return recording(name)[:, slice(*(WORK_RATE_HZ * at_s for at_s in FITTED_S[name]))]


@functools.cache
def _patients(kind):
    """Every second patient's breathing at 10 Hz, or intervals over their median."""
    found = [np.load(path) for path in sorted((SHARED / "patients").glob("*.npz"))[::2]]
    series = [each[kind].astype(float) for each in found if kind in each]
    if kind == "wave":
        return [
            signal.sosfiltfilt(signal.butter(2, [0.05, 1.0], "band", fs=10, output="sos"), wave)
            for wave in series
        ]
    return [np.diff(times_s) / np.median(np.diff(times_s)) for times_s in series]


def patient(rng, kind):
    series = _patients(kind)
    return series[rng.integers(len(series))]
