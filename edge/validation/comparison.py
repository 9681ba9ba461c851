"""Pairs each estimated rate and interval with the reference's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import Bools, Intervals
from edge.dsp.methods.timing import Indices
from edge.validation.estimates import Estimate
from edge.validation.reference import Reference
from hal.source import Floats

# A method may mark any wave of the beat, and another after each change of posture.
_DELAYS_S, _USUAL_DELAY_S = np.linspace(-0.3, 0.7, 51), 0.2
# Two clocks may differ by this much. An offset counts if it leaves under this share of the intervals' error.
_OFFSETS_S, _PLAINLY_BETTER = np.arange(-120, 120, 0.2), 0.5
_FEWEST_FOR_OFFSET, _MOST_FOR_OFFSET = 30, 1000


@dataclass(frozen=True)
class RatePairs:
    """Only epochs that the reference spans are here. An unreported rate is NaN."""

    offsets_s: Floats
    rates_bpm: Floats
    true_rates_bpm: Floats


@dataclass(frozen=True)
class Comparison(RatePairs):
    """Heart rates, and the intervals of the same epochs."""

    reference: Reference
    # Which reference intervals end in those epochs.
    scored: Bools
    # Empty without R peaks. Each found interval has its epoch's delay, and the reference interval it meets.
    found: Intervals
    delays_s: Floats
    met: Indices

    @property
    def true_lengths_s(self) -> Floats:
        return self.reference.lengths_s[self.met]


def nearest(ordered: Floats, values: Floats) -> Indices:
    return np.searchsorted((ordered[1:] + ordered[:-1]) / 2, values)


def fit_delay_s(found: Intervals, reference: Reference) -> float:
    """How far the beats trail their R peaks: the shift under which both times and lengths agree best."""
    ends_s = found.ends_s - _DELAYS_S[:, None]
    met = nearest(reference.ends_s, ends_s)
    misfit_s = np.abs(ends_s - reference.ends_s[met]) + np.abs(found.lengths_s - reference.lengths_s[met])
    return float(_DELAYS_S[misfit_s.sum(axis=1).argmin()])


def compare(estimates: Sequence[Estimate], reference: Reference) -> Comparison:
    rows, parts, delays_s = [], [], []
    scored = np.zeros(len(reference.ends_s), bool)
    for epoch in estimates:
        if (true_bpm := reference.rate_bpm(epoch.offset_s)) is None:
            continue
        rows.append((epoch.offset_s, np.nan if epoch.rate_bpm is None else epoch.rate_bpm, true_bpm))
        scored |= reference.inside(epoch.offset_s)
        if reference.beats_s is not None:
            parts.append(epoch.intervals.select(np.argsort(epoch.intervals.ends_s)))
            delays_s += [fit_delay_s(epoch.intervals, reference)] * len(epoch.intervals.ends_s)
    found = sum(parts, Intervals())
    offsets_s, rates_bpm, true_rates_bpm = np.array(rows).reshape(-1, 3).T
    met = nearest(reference.ends_s, found.ends_s - delays_s)
    return Comparison(offsets_s, rates_bpm, true_rates_bpm, reference, scored, found, np.array(delays_s), met)


def clock_offset_s(estimates: Sequence[Estimate], reference: Reference) -> float:
    """How late the reference's beats are, by the lengths of the intervals. Zero unless that is plain."""
    found = sum((epoch.intervals for epoch in estimates), Intervals())
    if reference.beats_s is None or min(len(found.ends_s), len(reference.ends_s)) < _FEWEST_FOR_OFFSET:
        return 0.0
    some = slice(None, None, 1 + len(found.ends_s) // _MOST_FOR_OFFSET)
    ends_s, lengths_s = found.ends_s[some], found.lengths_s[some]
    met = nearest(reference.ends_s, ends_s + _OFFSETS_S[:, None])
    misfits_s = np.median(np.abs(lengths_s - reference.lengths_s[met]), axis=1)
    usual = (-_DELAYS_S[-1] <= _OFFSETS_S) & (-_DELAYS_S[0] >= _OFFSETS_S)
    if misfits_s.min() >= _PLAINLY_BETTER * misfits_s[usual].min():
        return 0.0
    return round(float(np.median(reference.ends_s[met[misfits_s.argmin()]] - ends_s)) + _USUAL_DELAY_S, 1)
