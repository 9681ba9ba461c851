"""Guesses of the beats that movement hides (Alivar 2019, IV).

Each beat has an interval, a J-K amplitude and a main frequency. Those of the hidden beats are predicted from
the past (AR), or from both sides (Wiener). Each becomes a windowed sine, and the intervals are read from the
peaks of that wave.

Departures: the statistics come from the window's own measured beats, not from training on the person. With
no beats after the movement yet, the Wiener estimate has only the past. Eq. 1 for the sine's frequency mixes
units: a window of length d moves a sine's energy by 1 / 2d, so f_b = f_c - 1 / 2d. The sine has its crest in
the middle of its window, so that an error of frequency does not move J.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Intervals, PulseWindow
from edge.dsp.filters import Spectrum, high_pass, runs
from edge.dsp.quality import cut_at
from hal.source import Floats

Kind = Literal["ar", "wiener"]

# Interval, amplitude and frequency.
_AR_ORDERS = (3, 2, 2)
_WIENER_REACH = 20
_FEWEST_BEATS = 8
# Further from a measured beat, a guess is only the old mean.
_LONGEST_BRIDGE_S = 30.0
_WAVE_RATE_HZ = 1000


@dataclass(frozen=True)
class GuessedBeats:
    """The beats that follow a measured one at `after_s`."""

    after_s: float
    lengths_s: Floats
    amplitudes: Floats
    frequencies_hz: Floats

    @property
    def centres_s(self) -> Floats:
        return self.after_s + np.cumsum(self.lengths_s)

    def wave(self, times_s: Floats) -> Floats:
        """The rebuilt signal of eq. 1."""
        from_j_s, lengths_s = times_s[..., None] - self.centres_s, self.lengths_s
        taper = np.cos(np.pi * from_j_s / lengths_s) * (np.abs(from_j_s) < lengths_s / 2)
        sine = np.cos(2 * np.pi * (self.frequencies_hz - 1 / (2 * lengths_s)) * from_j_s)
        return np.asarray((self.amplitudes / 2 * taper * sine).sum(axis=-1))

    def j_peaks_s(self) -> Floats:
        near_s = self.centres_s[:, None] + np.arange(-40, 41) / _WAVE_RATE_HZ
        return np.asarray(near_s[np.arange(len(near_s)), self.wave(near_s).argmax(axis=1)])


def bridge(kind: Kind, window: PulseWindow, measured: Intervals) -> Intervals:
    """The guessed intervals that touch the window's movement. None overlaps a measured one by over half."""
    moved = np.concatenate([[0], np.cumsum(~window.still)])
    bridged = Intervals()
    for guessed in guess_beats(kind, window, measured):
        beats_s = np.concatenate([[guessed.after_s], guessed.j_peaks_s()])
        hidden = np.diff(moved.take(np.round(beats_s * WORK_RATE_HZ).astype(np.intp), mode="clip")) > 0
        bridged += Intervals(beats_s[1:], np.diff(beats_s)).select(hidden)
    return bridged


def guess_beats(kind: Kind, window: PulseWindow, measured: Intervals) -> list[GuessedBeats]:
    """One set of beats for each break in the measured intervals that holds movement."""
    movements_s = [end / WORK_RATE_HZ for _, end in runs(~window.still)]
    if len(measured.ends_s) < _FEWEST_BEATS or not movements_s or not len(window.samples):
        return []
    series = _parameters(window.samples[0], measured)
    duration_s = len(window.still) / WORK_RATE_HZ
    resumes_s = np.append(measured.ends_s - measured.lengths_s, duration_s)
    guesses = []
    for past in np.unique(np.searchsorted(measured.ends_s, movements_s)).tolist():
        if past < max(_AR_ORDERS):
            continue
        after_s = float(measured.ends_s[past - 1])
        gap_s = resumes_s[past] - after_s
        count = round(gap_s / series[0, max(0, past - _WIENER_REACH) : past + _WIENER_REACH].mean())
        if count < 1:
            continue
        if kind == "ar":
            rows = [_autoregressive(series[row, :past], n, count + 1) for row, n in enumerate(_AR_ORDERS)]
        else:
            rows = [_wiener(values, past, count) for values in series]
        estimates = np.clip(rows, series.min(axis=1, keepdims=True), series.max(axis=1, keepdims=True))
        elapsed_s, longest_s = np.cumsum(estimates[0]), min(_LONGEST_BRIDGE_S, duration_s - after_s)
        fits = (elapsed_s - estimates[0] / 2 < gap_s) & (elapsed_s <= longest_s)
        if fits.any():
            guesses.append(GuessedBeats(after_s, *estimates[:, fits]))
    return guesses


def _parameters(samples: Floats, measured: Intervals) -> Floats:
    """Rows of interval, J-K amplitude and main frequency, one column a measured beat."""
    spectrum = Spectrum(samples[None], WORK_RATE_HZ, pad_s=2)
    wave = spectrum.filtered(high_pass(spectrum.frequencies_hz, 1.0, 6))
    width = max(8, round(float(np.median(measured.lengths_s)) * WORK_RATE_HZ))
    cycles = cut_at(wave, measured.ends_s * WORK_RATE_HZ - width / 2, width)[0]
    padded = 8 * WORK_RATE_HZ
    frequencies_hz = np.fft.rfftfreq(padded, 1 / WORK_RATE_HZ)
    sizes = np.abs(np.fft.rfft(cycles * np.hanning(width), padded)) * (frequencies_hz >= 2)
    amplitudes = np.maximum(np.ptp(cycles, axis=1), 1e-30)
    return np.array([measured.lengths_s, amplitudes, frequencies_hz[sizes.argmax(axis=1)]])


def _linear_estimate(values: Floats, known: np.ndarray, wanted: np.ndarray, reach: int | None) -> Floats:
    """Wiener-Hopf weights, wanted x known, for positions in a series with the statistics of `values`."""
    centred = values - values.mean()
    correlation = np.append(np.correlate(centred, centred, "full")[len(values) - 1 :], 0)
    if reach:
        # A plain cut at the reach could leave a sequence that is no autocorrelation.
        correlation *= np.maximum(0, 1 - np.arange(len(correlation)) / reach)
    among = correlation.take(np.abs(known[:, None] - known), mode="clip")
    towards = correlation.take(np.abs(known[:, None] - wanted), mode="clip")
    return np.asarray(np.linalg.lstsq(among, towards, rcond=None)[0].T)


def _autoregressive(past: Floats, order: int, count: int) -> Floats:
    """Eq. 5, run forward on its own output."""
    weights = _linear_estimate(past, np.arange(order), np.array([order]), None)[0]
    series = list(past[-order:] - past.mean())
    for _ in range(count):
        series.append(weights @ series[-order:])
    return np.asarray(series[order:] + past.mean())


def _wiener(values: Floats, past: int, count: int) -> Floats:
    """Eq. 6 and 7, for `count` beats that are missing after the first `past`."""
    near = np.arange(max(0, past - _WIENER_REACH), min(len(values), past + _WIENER_REACH))
    positions = np.where(near < past, near, near + count)
    weights = _linear_estimate(values, positions, past + np.arange(count), _WIENER_REACH)
    return np.asarray(values.mean() + weights @ (values[near] - values.mean()))
