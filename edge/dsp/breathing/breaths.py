"""Breathing, breath by breath (after Mack 2009, II-B), at the period that the spectrum gives."""

from dataclasses import dataclass, replace

import numpy as np

from edge.dsp.breathing.period import TILT, BreathPeriod, Heartbeats, breath_period
from edge.dsp.breathing.slow import RATE_HZ, SlowWaves
from edge.dsp.filters import Spectrum, high_pass, low_pass, median, quantile
from hal.source import Floats

# Depths against the size of the beat's band. Without a heart to explain the slow part of that band, a
# small wave may be anything, and at a heart's rates it is the slow part of a beat or thump.
_LEAST_SWING, _LEAST_LONE_SWING, _LEAST_LONE_FAST_SWING, _HEART_RATES_HZ = 0.45, 1.0, 4.0, 0.5
# Noise looks like a small wave for this long.
_SHORTEST_FOR_SMALL_S = 18
# A swing under this share of the usual one is no breath. A hump can be smaller than that.
_LEAST_DEPTH, _LEAST_HUMP = 0.3, 0.15
# As logarithms, how far a breath may stray from the period. A missed hump makes it 0.4 longer.
_MOST_STRAY, _MOST_HUMPED_STRAY = 0.4, 0.28
# The share of the breaths that must be regular: more where the spectrum is less clear.
_CLARITIES, _LEAST_REGULAR = (0.4, 0.7), (0.85, 0.6)
# How far their mean may lie from the spectrum's.
_AGREEMENT = 0.15


@dataclass(frozen=True)
class Breaths:
    """Regular breaths of one still segment, timed from its start. `swing` is depth over the beat's band."""

    ends_s: Floats
    lengths_s: Floats
    clarity: float
    swing: float

    @property
    def usual_s(self) -> float:
        return float(median(self.lengths_s))

    def moved(self, by_s: float) -> "Breaths":
        return replace(self, ends_s=self.ends_s + by_s)


def find_breaths(slow: SlowWaves, heart: Heartbeats | None) -> Breaths | None:
    mix = _best_mix(slow)
    period = breath_period(mix @ slow.bins, slow.seconds, len(mix), heart)
    if period is None:
        return None
    wave = _breathing_wave(mix @ slow.rows, period)
    swing = 2 * float(quantile(np.abs(wave), 0.85))
    if swing < _least_swing(period.rate_hz, heart if slow.seconds > _SHORTEST_FOR_SMALL_S else None):
        return None
    humped = period.humps > 1
    starts_s = _rises(wave, (_LEAST_HUMP if humped else _LEAST_DEPTH) * swing / 2) / RATE_HZ
    starts_s = starts_s[(len(starts_s) - 1) % period.humps :: period.humps]
    lengths_s = np.diff(starts_s)
    regular = np.abs(np.log(lengths_s * period.rate_hz)) < (_MOST_HUMPED_STRAY if humped else _MOST_STRAY)
    if regular.sum() < 2 or regular.mean() < np.interp(period.clarity, _CLARITIES, _LEAST_REGULAR):
        return None
    if abs(lengths_s[regular].mean() * period.rate_hz - 1) > _AGREEMENT:
        return None
    return Breaths(starts_s[1:][regular], lengths_s[regular], period.clarity, swing)


def _least_swing(rate_hz: float, heart: Heartbeats | None) -> float:
    if rate_hz > _HEART_RATES_HZ:
        return _LEAST_SWING if heart and len(heart.times_s) else _LEAST_LONE_FAST_SWING
    return _LEAST_SWING if heart else _LEAST_LONE_SWING


def _best_mix(slow: SlowWaves) -> Floats:
    """The weights, summing to one in size, that give the most slow wave."""
    if len(slow.rows) == 1:
        mix = np.ones(1)
    else:
        products = ((slow.bins * TILT) @ slow.bins.conj().T).real
        # Each channel counts by the root of its size, so that one wandering sensor cannot rule.
        sizes = products.diagonal() ** 0.25 + 1e-12
        mix = np.linalg.eigh(products / np.outer(sizes, sizes))[1][:, -1] / sizes
    # Breathing in and out differ in speed; this fixes the sign, whichever way the sensors are wired.
    signed: Floats = mix / np.abs(mix).sum() * (-1 if (np.diff(mix @ slow.rows) ** 3).sum() < 0 else 1)
    return signed


def _breathing_wave(mixed: Floats, period: BreathPeriod) -> Floats:
    spectrum = Spectrum(mixed[None], RATE_HZ, pad_s=10.0)
    at_hz, centre_hz = spectrum.frequencies_hz, period.rate_hz * period.humps
    if period.humps > 1:
        reach_hz = 0.6 * period.rate_hz
        band = high_pass(at_hz, centre_hz - reach_hz, 12) * low_pass(at_hz, centre_hz + reach_hz, 16)
    else:
        band = high_pass(at_hz, centre_hz / 2.5, 4) * low_pass(at_hz, 1.6 * centre_hz, 10)
    wave: Floats = spectrum.filtered(band)[0]
    return wave


def _rises(wave: Floats, least: float) -> Floats:
    """Upward zero crossings, counting only swings that pass `least` on both sides."""
    beyond = np.flatnonzero(np.abs(wave) > least)
    rises = beyond[1:][(wave[beyond[1:]] > 0) & (wave[beyond[:-1]] < 0)]
    crossings = np.flatnonzero((wave[:-1] <= 0) & (wave[1:] > 0))
    at = crossings[np.searchsorted(crossings, rises) - 1]
    starts: Floats = at + wave[at] / (wave[at] - wave[at + 1])
    return starts
