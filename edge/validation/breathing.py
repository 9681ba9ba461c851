"""How the sleeper really breathed: breaths from a belt or a file, and the score against them."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage, signal

from edge.dsp.beats import EPOCH_S, Bools
from edge.dsp.filters import runs
from edge.dsp.methods.common import butterworth
from edge.dsp.methods.timing import peak_times_s
from edge.validation.comparison import RatePairs
from edge.validation.estimates import Estimate
from edge.validation.reference import BreathReference, Reference
from hal.errors import InputError
from hal.source import Block, Floats

_RATE_HZ = 10
# Three samples a breath at 60 a minute.
_LOWEST_RATE_HZ = 3
# 3 to 90 breaths a minute.
_BAND_HZ = (0.05, 1.5)
# The usual depth is that of this much signal round a breath, since a turn tightens or slackens the belt.
_USUAL_OVER_S = 40
# Shares of the usual depth. Below the first a swing is a ripple, and above the last it is movement. One
# between the first two may be a shallow breath or the heartbeat, so the time round it is not scored.
_RIPPLE_DEPTH, _LEAST_DEPTH, _MOST_DEPTH = 0.35, 0.5, 3.0
_NOISE_ABOVE_HZ = 3.0
# A loose or unplugged belt gives noise, which is about as large above the band as in it.
_LEAST_OVER_NOISE = 2.5


def belt_reference(name: str, blocks: Iterable[Block], rate_hz: float) -> Reference:
    """The top of each breath in the first row of the blocks. No breath is counted across a gap."""
    if rate_hz < _LOWEST_RATE_HZ:
        raise InputError(
            f"{name} has {rate_hz:g} samples a second, and breaths need {_LOWEST_RATE_HZ}. "
            "Name a file of breath times with --breaths."
        )
    averaged = max(1, int(rate_hz // _RATE_HZ))
    wave, slow_rate_hz = _means_of(blocks, averaged), rate_hz / averaged
    ends_s, lengths_s = [np.empty(0)], [np.empty(0)]
    for start, end in runs(np.isfinite(wave)):
        if end - start >= EPOCH_S * slow_rate_hz / 2 and np.ptp(wave[start:end]) > 0:
            times_s, sound = _breaths(wave[start:end], slow_rate_hz)
            whole = sound[1:] & sound[:-1]
            ends_s.append(start / slow_rate_hz + times_s[1:][whole])
            lengths_s.append(np.diff(times_s)[whole])
    reference = BreathReference.of(f"breaths of {name}", np.concatenate(ends_s), np.concatenate(lengths_s))
    if len(reference.ends_s) < 3:
        raise InputError(
            f"No breaths were found in {name}. "
            "Name another channel with --belt, or a file of breath times with --breaths."
        )
    return reference


def compare_breathing(estimates: Sequence[Estimate], reference: Reference) -> RatePairs:
    rows = [(each.offset_s, each.breathing_bpm, reference.rate_bpm(each.offset_s)) for each in estimates]
    table = np.array(rows, float).reshape(-1, 3)
    return RatePairs(*table[np.isfinite(table[:, 2])].T)


def _means_of(blocks: Iterable[Block], count: int) -> Floats:
    """The mean of each `count` samples, or NaN where none has a value."""
    parts = []
    for block in blocks:
        known = np.flatnonzero(np.isfinite(block.volts[0]))
        if len(known):
            first, bins = block.first_index // count, (block.first_index % count + known) // count
            parts.append((first, np.bincount(bins, block.volts[0, known]), np.bincount(bins)))
    totals = np.zeros((2, max((first + len(sums) for first, sums, _ in parts), default=0)))
    for first, sums, counts in parts:
        totals[:, first : first + len(sums)] += sums, counts
    means: Floats = totals[0] / np.where(totals[1] > 0, totals[1], np.nan)
    return means


def _breaths(wave: Floats, rate_hz: float) -> tuple[Floats, Bools]:
    """The time of each peak, and whether it is a breath rather than movement or noise."""
    wave = wave - wave[0]
    top_hz, width = min(_BAND_HZ[1], 0.4 * rate_hz), round(_USUAL_OVER_S * rate_hz)
    band = butterworth(wave, (_BAND_HZ[0], top_hz), 4, rate_hz)
    noise = wave - butterworth(wave, min(_NOISE_ABOVE_HZ, 0.4 * rate_hz), 4, rate_hz)
    usual, noise_size = _spread(band, width), _spread(noise, width)
    peaks, found = signal.find_peaks(band, prominence=_RIPPLE_DEPTH * usual, wlen=width)
    depths = found["prominences"] / np.maximum(usual[peaks], np.finfo(float).tiny)
    sound = (
        (depths >= _LEAST_DEPTH) & (depths < _MOST_DEPTH) & (usual > _LEAST_OVER_NOISE * noise_size)[peaks]
    )
    # The filter rings on where the belt is flat.
    sound &= (_spread(wave, width) > 0)[peaks]
    return peak_times_s(band, peaks, rate_hz), sound


def _spread(wave: Floats, width: int) -> Floats:
    """From the 10th to the 90th percentile round each sample."""
    high, low = (ndimage.percentile_filter(wave, percent, width) for percent in (90, 10))
    return np.asarray(high - low)
