"""What the published beat finders share: the band.

Two departures hold for all of them. Movement is blanked with the pipeline's mask, where the papers had
people lie still or cut it out. And a channel is turned so that its largest waves point up, where the papers
knew each sensor's sign.
"""

import numpy as np
from scipy import signal

from edge.dsp.beats import WORK_RATE_HZ, PulseWindow
from hal.source import Floats

BEAT_BAND_HZ = (1.0, 10.0)


def butterworth(
    samples: Floats, corners_hz: float | tuple[float, float], order: int, rate_hz: float = WORK_RATE_HZ
) -> Floats:
    """A low-pass or a band-pass of this order, run both ways along the last axis."""
    if isinstance(corners_hz, tuple):
        sections = signal.butter(order // 2, corners_hz, "bandpass", fs=rate_hz, output="sos")
    else:
        sections = signal.butter(order, corners_hz, fs=rate_hz, output="sos")
    padding = min(samples.shape[-1] - 1, round(2 * rate_hz))
    return np.asarray(signal.sosfiltfilt(sections, samples, padlen=padding), np.float64)


def upright(rows: Floats) -> Floats:
    """Give each row unit variance, and the sign that makes it skew upwards."""
    spread = rows.std(axis=1, keepdims=True)
    scaled = rows / np.where(spread > 0, spread, 1)
    return np.where((scaled * scaled * scaled).sum(axis=1, keepdims=True) < 0, -scaled, scaled)


def beat_band(window: PulseWindow, corners_hz: tuple[float, float] = BEAT_BAND_HZ) -> Floats:
    """The sixth-order band split of Carlson 2019, ch. 9."""
    varying = window.samples - window.samples[:, :1]
    return upright(butterworth(varying, corners_hz, 6) * window.still)
