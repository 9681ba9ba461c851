"""Breathing, breath by breath (after Mack 2009, II-B), believed only where the spectrum agrees."""

from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ
from edge.dsp.filters import Spectrum, high_pass, low_pass, median, quantile, taper
from hal.source import Floats

RATE_HZ = 5
_STEP = WORK_RATE_HZ // RATE_HZ
_RAMPS = (np.array([np.arange(_STEP), np.arange(_STEP)[::-1]]).T + 0.5) / _STEP**2
# A little wider than the 6 to 45 a minute that are reported.
_SLOWEST_HZ, _FASTEST_HZ = 0.085, 0.85
_SPECTRUM_LENGTH = 1024
_FREQUENCIES_HZ = np.linspace(0, RATE_HZ / 2, _SPECTRUM_LENGTH // 2 + 1)
_IN_BAND = (_FREQUENCIES_HZ >= _SLOWEST_HZ) & (_FREQUENCIES_HZ <= _FASTEST_HZ)
# Drift falls with frequency; without a tilt its skirt would outweigh a breath.
_TILT = high_pass(_FREQUENCIES_HZ, 0.07, 4)
_BESIDE = (_FREQUENCIES_HZ > 0.5) & (_FREQUENCIES_HZ < 1.5)
_LEAST_CLARITY = 0.55
# The breathing wave against the noise beside its band, in amplitude.
_LEAST_CONTRAST = 4.0
# Against the size of the beat's band. At a heart's rates, a small wave is the slow part of a beat or thump.
_LEAST_SWING, _LEAST_FAST_SWING, _HEART_RATES_HZ = 1.0, 4.0, 0.5
_AGREEMENT = 0.15
# A drop of 70% in effort, as for a hypopnoea's deep end: less is a shallow breath.
_PAUSE_DEPTH = 0.3


@dataclass(frozen=True)
class Breaths:
    """Regular breaths of one still segment, with times from its start, and how to hear them again."""

    ends_s: Floats
    lengths_s: Floats
    clarity: float
    depth: float
    weights: Floats
    swing_to_pulse: float

    @property
    def usual_s(self) -> float:
        return float(median(self.lengths_s))


def _slow(samples: Floats) -> Floats:
    """Decimate with a triangular window, whose nulls lie where the beat would fold onto the breath."""
    steps = samples.reshape(*samples.shape[:-1], -1, _STEP) @ _RAMPS
    slow: Floats = steps[..., :-1, 0] + steps[..., 1:, 1]
    return slow - slow[..., :1]


def _detrended(slow: Floats) -> Floats:
    time = np.arange(slow.shape[-1]) - (slow.shape[-1] - 1) / 2
    level = slow.sum(axis=-1, keepdims=True) / len(time)
    detrended: Floats = slow - level - (slow @ time / (time @ time))[..., None] * time
    return detrended


def breathing_weights(samples: Floats, band_rms: Floats) -> Floats:
    """The mix of sensors with the most slow wave. Their sizes in the beat's band make gains drop out."""
    scaled = _detrended(_slow(samples)) / band_rms[:, None]
    products = scaled @ scaled.T
    # Each channel counts by the root of its size, so that one wandering sensor cannot rule.
    sizes = (products.diagonal() / scaled.shape[1]) ** 0.25 + 1e-12
    mix = np.linalg.eigh(products / np.outer(sizes, sizes))[1][:, -1] / sizes
    # Breathing in and out differ in speed; this fixes the sign, whichever way the sensors are wired.
    weights: Floats = mix / band_rms * (-1 if (np.diff(mix @ scaled) ** 3).sum() < 0 else 1)
    return weights


def find_breaths(mixed: Floats, weights: Floats, band_rms: Floats) -> Breaths | None:
    """`mixed` is the sum of the sensors by `weights`."""
    combined = _detrended(_slow(mixed))
    peak = _spectral_peak(combined)
    if peak is None:
        return None
    peak_hz, clarity = peak
    wave = _breathing_wave(combined, peak_hz)
    starts_s = _breath_starts(wave) / RATE_HZ
    lengths_s = np.diff(starts_s)
    regular = np.abs(np.log(lengths_s * peak_hz)) < 0.4
    if regular.sum() < 2 or regular.mean() < 0.7:
        return None
    if abs(lengths_s[regular].mean() * peak_hz - 1) > _AGREEMENT:
        return None
    depth = 2 * float(quantile(np.abs(wave), 0.85))
    swing_to_pulse = depth / float(np.abs(weights) @ band_rms)
    if swing_to_pulse < (_LEAST_FAST_SWING if peak_hz > _HEART_RATES_HZ else _LEAST_SWING):
        return None
    return Breaths(starts_s[1:][regular], lengths_s[regular], clarity, depth, weights, swing_to_pulse)


def quiet_for_s(mixed: Floats, usual: Breaths) -> float:
    """How long the breathing wave has stayed far under its usual depth, up to the last sample."""
    combined = _slow(mixed)
    # A running mean needs no look ahead; a third of a breath keeps the breath and loses the beat.
    window = np.hanning(max(3, round(min(usual.usual_s / 2, 2.0) * RATE_HZ)) + 2)[1:-1]
    newest_first = np.convolve(combined, window / window.sum(), "valid")[::-1]
    # Judged a breath at a time, so that slow drift does not end a pause.
    breath = min(len(newest_first), round(usual.usual_s * RATE_HZ))
    if np.ptp(newest_first[:breath]) > _PAUSE_DEPTH * usual.depth:
        return 0.0
    spans = np.lib.stride_tricks.sliding_window_view(newest_first, breath)
    breathing = np.ptp(spans, axis=1) > _PAUSE_DEPTH * usual.depth
    quiet = int(breathing.argmax()) if breathing.any() else len(spans)
    return (quiet + breath - 1) / RATE_HZ


def _spectral_peak(combined: Floats) -> tuple[float, float] | None:
    """The breath's frequency, and the share of the band's power that lies near it and its harmonic."""
    power = np.abs(np.fft.rfft(combined * taper(len(combined), 0.15 * len(combined)), _SPECTRUM_LENGTH)) ** 2
    power *= _TILT
    peak_hz = float(_FREQUENCIES_HZ[np.argmax(power * _IN_BAND)])
    width_hz = RATE_HZ / len(combined)

    def near(centre_hz: float) -> float:
        return float(power[np.abs(_FREQUENCIES_HZ - centre_hz) <= max(0.2 * centre_hz, width_hz)].sum())

    # A sensor that bends both ways shows twice the rate more strongly than the rate itself.
    if peak_hz / 2 >= _SLOWEST_HZ and near(peak_hz / 2) > 0.5 * near(peak_hz):
        return None
    total = float(power[max(_FASTEST_HZ, 1.25 * peak_hz) >= _FREQUENCIES_HZ].sum()) + 1e-300
    clarity = near(peak_hz) / max(total - (near(2 * peak_hz) if 2.4 * peak_hz < _FASTEST_HZ else 0), 1e-300)
    beside = float(median(power[_BESIDE]))
    stands_out = power[_IN_BAND].max() > _LEAST_CONTRAST**2 * beside
    return (peak_hz, min(clarity, 1.0)) if clarity > _LEAST_CLARITY and stands_out else None


def _breathing_wave(combined: Floats, peak_hz: float) -> Floats:
    spectrum = Spectrum(combined[None], RATE_HZ, pad_s=10.0)
    band = high_pass(spectrum.frequencies_hz, peak_hz / 2.5, 4) * low_pass(
        spectrum.frequencies_hz, 1.7 * peak_hz, 8
    )
    wave: Floats = spectrum.filtered(band)[0]
    return wave


def _breath_starts(wave: Floats) -> Floats:
    """Upward zero crossings, counting only swings that are a fair part of the usual one."""
    threshold = _PAUSE_DEPTH * float(quantile(np.abs(wave), 0.85))
    beyond = np.flatnonzero(np.abs(wave) > threshold)
    rises = beyond[1:][(wave[beyond[1:]] > 0) & (wave[beyond[:-1]] < 0)]
    crossings = np.flatnonzero((wave[:-1] <= 0) & (wave[1:] > 0))
    at = crossings[np.searchsorted(crossings, rises) - 1]
    starts: Floats = at + wave[at] / (wave[at] - wave[at + 1])
    return starts
