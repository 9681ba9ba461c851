"""The slow part of the pulse sensors, where breathing is, and its spectrum."""

import functools

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ
from edge.dsp.filters import quantile, taper, trend_basis
from hal.source import Floats

RATE_HZ = 5
_STEP = WORK_RATE_HZ // RATE_HZ
# A low-pass over three steps, so that the beat's band does not fold onto the breath. One column a step.
_TAPS = np.sinc(2 * 2.0 / WORK_RATE_HZ * (np.arange(3 * _STEP) - 14.5)) * np.kaiser(3 * _STEP, 3.5)
_TAPS = (_TAPS / _TAPS.sum()).reshape(3, _STEP).T
SPECTRUM_LENGTH = 640
FREQUENCIES_HZ = np.linspace(0, RATE_HZ / 2, SPECTRUM_LENGTH // 2 + 1)
# Undoes the droop of the decimation, so that white noise has a flat spectrum.
_FLAT = 1 / np.abs(np.fft.rfft(_TAPS.T.ravel(), SPECTRUM_LENGTH * _STEP)[: len(FREQUENCIES_HZ)])
# The noise is read from the quieter of fourteen bands, from 0.1 to 1.5 Hz. Chance makes those this much
# quieter than it is.
_FLOOR_BINS, _FLOOR_BANDS, _FLOOR_QUANTILE, _FLOOR_BIAS = slice(13, 195), 14, 0.3, 1.4
# A sigh or twitch is cut off at this many times the usual swing, or it would fill the spectrum.
_LARGEST_SWING = 2.2
# Breathing changes, so the spectrum leans on the last half minute. Earlier signal fades to this weight.
_RECENT_S, _FADE_S, _OLD_WEIGHT = 30, 15, 0.55
# A curve of one more order may be taken off for each of these, without touching the slowest breath.
_TREND_ORDER_S = 25


class SlowWaves:
    """Rows of one still segment at 5 Hz, in units of each sensor's size in the beat's band, without drift."""

    def __init__(self, samples: Floats, band_rms: Floats) -> None:
        steps = samples.reshape(len(samples), -1, _STEP) @ _TAPS
        slow = steps[:, :-2, 0] + steps[:, 1:-1, 1] + steps[:, 2:, 2]
        level = (slow - slow[:, :1]) / band_rms[:, None]
        trends = trend_basis(slow.shape[1], order=1 + slow.shape[1] // (_TREND_ORDER_S * RATE_HZ))
        rows = level - level @ trends @ trends.T
        limit = _LARGEST_SWING * quantile(np.abs(rows), 0.8)[:, None]
        self.rows = np.maximum(np.minimum(rows, limit), -limit)
        self.bins = spectrum(self.rows)
        self.seconds = slow.shape[1] / RATE_HZ


def spectrum(rows: Floats) -> np.ndarray:
    """Scaled so that the power of white noise is its variance."""
    return np.fft.rfft(rows * _window(rows.shape[-1]), SPECTRUM_LENGTH) * _FLAT


def noise_floor(power: Floats) -> Floats:
    bands = power[..., _FLOOR_BINS].reshape(*power.shape[:-1], _FLOOR_BANDS, -1).mean(axis=-1)
    return _FLOOR_BIAS * quantile(bands, _FLOOR_QUANTILE) + 1e-30


@functools.lru_cache(maxsize=16)
def _window(count: int) -> Floats:
    age_s = np.arange(count)[::-1] / RATE_HZ
    fading = np.interp(age_s, (_RECENT_S, _RECENT_S + _FADE_S), (1, _OLD_WEIGHT))
    window = taper(count, min(0.2 * count, 5.0 * RATE_HZ)) * fading
    scaled: Floats = window / np.sqrt(window @ window)
    return scaled
