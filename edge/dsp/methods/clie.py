"""Brüser's continuous local interval estimation as in Carlson 2019, app. A, whose methods 1 to 4 these are.

CLIE reads the sensor with the best mSQI. xCLIE multiplies the densities of all sensors, and anchors on their
average, at equal variance and with each turned to agree with the first. The inverse filter may come first.

The appendix gives no figures, so these are choices: 30 to 180 bpm, a step of 0.1 s, and each lag function
made a density by taking off its minimum. Departures: so wide a range holds multiples of a fast heart's
interval, so a second pass keeps near the first one's median. Estimates are interpolated between lags. Where
two anchors claim the same stretch of time, only the one that more windows agree on is kept.
"""

from functools import partial

import numpy as np
from scipy import signal

from edge.dsp.beats import EPOCH_S, WORK_RATE_HZ, BeatMethod, Bools, Intervals, PulseWindow
from edge.dsp.filters import median
from edge.dsp.methods import common, inverse_filter, timing
from edge.dsp.methods.sensor_quality import from_best_sensor
from hal.source import Floats

# At the working rate, a 10 Hz wave would be compared with its neighbour a tenth of a cycle out.
_RATE_HZ = 100
_STEP = _RATE_HZ // 10
_REACH = round(timing.LONGEST_INTERVAL_S * _RATE_HZ)
_LAGS = np.arange(round(timing.SHORTEST_INTERVAL_S * _RATE_HZ), _REACH + 1)
# Neighbouring intervals may be anchored on different waves of one beat, and so overlap by this share.
_ALLOWED_OVERLAP = 0.4
# Nearer to the median than to its half or its double.
_NARROWED = (0.65, 1.45)


def _search(window: PulseWindow, together: bool = False, deconvolve: bool = False) -> Intervals:
    rows, still = common.beat_band(window), window.still
    if deconvolve:
        rows = inverse_filter.inverse_filtered(rows) * still
    if together:
        in_phase = np.where((rows @ rows[0] < 0)[:, None], -rows, rows)
        return local_intervals(in_phase, in_phase.mean(axis=0), still, window.wanted_from_s)
    # The mSQI needs a minute.
    from_s = window.wanted_from_s - (EPOCH_S if len(rows) > 1 else 0)
    return from_best_sensor(rows, lambda row: local_intervals(row[None], row, still, from_s))


METHODS = {
    "clie": BeatMethod(EPOCH_S, _search),
    "xclie": BeatMethod(EPOCH_S, partial(_search, together=True)),
    "clie-lpc": BeatMethod(inverse_filter.HISTORY_S, partial(_search, deconvolve=True)),
    "xclie-lpc": BeatMethod(inverse_filter.HISTORY_S, partial(_search, together=True, deconvolve=True)),
}


def local_intervals(rows: Floats, anchor_row: Floats, still: Bools, from_s: float) -> Intervals:
    """Multiply the densities of all `rows`, and anchor the likeliest lags on the peaks of `anchor_row`."""
    # An interval that ends at `from_s` is seen from up to one length before, by windows that reach another.
    skipped = max(0, round((from_s - 2 * timing.LONGEST_INTERVAL_S) * WORK_RATE_HZ))
    stacked = np.vstack([anchor_row, rows])[:, skipped:]
    anchor_wave, *waves = signal.resample_poly(stacked, _RATE_HZ // WORK_RATE_HZ, 1, axis=1)
    centres = np.arange(_REACH if skipped else _STEP, len(anchor_wave), _STEP)
    log_joint = np.sum([_log_density(wave, centres) for wave in waves], axis=0)

    def within(allowed: Bools) -> Intervals:
        found = _one_a_beat(anchor_wave, centres, log_joint, allowed)
        return timing.while_still(found.moved(skipped / WORK_RATE_HZ), still)

    first = within(_LAGS > 0)
    if not len(first.ends_s):
        return first
    ratios = _LAGS / (np.median(first.lengths_s) * _RATE_HZ)
    return within((ratios > _NARROWED[0]) & (ratios < _NARROWED[1]))


def _log_density(wave: Floats, centres: timing.Indices) -> Floats:
    """The basic algorithm: windows x lags. Each lag compares that much after the centre with that before."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(wave, _REACH).astype(np.float32), 2 * _REACH)
    # One row a moment, so that each reduction below runs along whole rows.
    moments = np.ascontiguousarray(windows[centres].T)
    scores = np.empty((3, len(_LAGS), len(centres)))
    for column, lag in enumerate(_LAGS):
        before, after = moments[_REACH - lag : _REACH], moments[_REACH : _REACH + lag]
        scores[0, column] = np.einsum("tw,tw->w", before, after) / lag
        scores[1, column] = lag / (np.abs(after - before).sum(axis=0) + 1e-6)
        scores[2, column] = (after + before).max(axis=0)
    scores -= scores.min(axis=1, keepdims=True)
    # Dividing each density by its sum would not move the maximum of their product.
    log_density: Floats = np.log(scores + 1e-9).sum(axis=0).T
    return log_density


def _one_a_beat(wave: Floats, centres: timing.Indices, log_joint: Floats, allowed: Bools) -> Intervals:
    """The extended algorithm: the median of the estimates that share an anchor."""
    best = np.where(allowed, log_joint, -np.inf).argmax(axis=1)
    around = np.take_along_axis(log_joint, np.clip(best[:, None] + [-1, 0, 1], 0, len(_LAGS) - 1), axis=1)
    lags = _LAGS[best] + timing.vertex_offsets(*around.T)
    anchors = _anchors(wave, centres, _LAGS[best])
    unique, votes = np.unique(anchors[anchors >= 0], return_counts=True)
    lengths_s = np.array([median(lags[anchors == anchor]) for anchor in unique]) / _RATE_HZ
    return _without_rivals(Intervals(timing.peak_times_s(wave, unique, _RATE_HZ), lengths_s), votes)


def _anchors(wave: Floats, centres: timing.Indices, lags: timing.Indices) -> timing.Indices:
    """Eq. 30: the later peak of the highest pair that spans each centre, or -1."""
    peaks = signal.find_peaks(wave)[0]
    if not len(peaks):
        return np.full(len(centres), -1)
    partners = peaks - lags[:, None]
    spans = (peaks >= centres[:, None]) & (partners <= centres[:, None]) & (partners >= 0)
    heights = np.where(spans, wave[peaks] + wave.take(partners, mode="clip"), -np.inf)
    return np.where(spans.any(axis=1), peaks[heights.argmax(axis=1)], -1)


def _without_rivals(found: Intervals, votes: timing.Indices) -> Intervals:
    ends_s, lengths_s = found.ends_s, found.lengths_s
    starts_s = ends_s - lengths_s
    overlaps_s = np.minimum.outer(ends_s, ends_s) - np.maximum.outer(starts_s, starts_s)
    rivals = overlaps_s > _ALLOWED_OVERLAP * np.minimum.outer(lengths_s, lengths_s)
    kept = np.zeros(len(votes), bool)
    # A long interval is seen by more windows, so its votes count as a share of those.
    for index in np.argsort(-votes / lengths_s, kind="stable"):
        kept[index] = not (rivals[index] & kept).any()
    return found.select(kept)
