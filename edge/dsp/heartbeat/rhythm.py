"""Reads a chain of beats: which intervals count, which are timed well, and whether they vary."""

from functools import cached_property

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Bools
from edge.dsp.filters import median
from edge.dsp.heartbeat.evidence import order_evidence
from edge.dsp.heartbeat.fit import Fit
from edge.dsp.heartbeat.search import Found
from edge.dsp.quality import cut_at
from hal.source import Floats

# Fainter beats can be counted, but their intervals would be mostly error.
_MOST_JITTER_S = 0.012
# A beat with less than this share of the usual match is disturbed, and is not timed.
_TIMED_MATCH_SHARE = 0.6
# Beside a beat that matches less well than this, an interval that strays by this much is in doubt.
_CLEAR_MATCH, _ODD_STRAY = 0.8, 0.12
# A heart wanders off a rigid grid by this share of a period, and this many times the timing error.
_DRIFT_SHARE, _DRIFT_JITTERS = 0.05, 2


class Rhythm:
    """The beats of a segment that starts `lead_s` before them. Masks have an entry an interval."""

    def __init__(self, found: Found, lead_s: float) -> None:
        self.found, census = found, found.census
        self._fit = fit = found.fit
        row = int(fit.channel_matches.sum(axis=1).argmax())
        cycles = cut_at(found.pulse.in_own_unit(slice(row, row + 1)), fit.starts, fit.template.shape[1])[0]
        # A beat is dated by its J wave, where the clearest sensor swings furthest.
        self.beats_s: Floats = lead_s + (fit.starts + np.abs(cycles.sum(axis=0)).argmax()) / WORK_RATE_HZ
        # Slopes leave out the harmonics of breathing.
        slopes = cycles[:, 1:] - cycles[:, :-1]
        self.sizes: Floats = slopes @ slopes.sum(axis=0)
        self.counted: Bools = census.certain if census else fit.joined & ~_slipped(fit)
        self._lengths = fit.lengths[self.counted]
        self.period_s = float(self._lengths.sum()) / max(len(self._lengths), 1) / WORK_RATE_HZ
        self.order = census.order if census else order_evidence(fit, self.counted)
        self.quality = census.quality if census else fit.evidence / (fit.evidence + len(fit.lengths))

    @cached_property
    def timed(self) -> Bools:
        matches = self._fit.matches
        sharp = self._jitter < _MOST_JITTER_S * WORK_RATE_HZ
        if not self.found.census:
            sharp &= matches > _TIMED_MATCH_SHARE * median(matches)
        timed: Bools = self.counted & sharp[1:] & sharp[:-1]
        return timed

    def scatters(self, share: float, jitters: float) -> bool:
        """Whether the intervals spread by this share of the period, and this many times the timing error."""
        period = float(median(self._lengths))
        spread = 1.5 * float(median(np.abs(self._lengths - period)))
        return spread > max(share * period, jitters * float(median(self._jitter)))

    def drifts(self) -> bool:
        """Whether the beats wander off the best rigid grid. This shows variation too faint to time."""
        starts, period = self._fit.starts, float(median(self._lengths))
        turns = np.outer(np.linspace(0.97, 1.03, max(9, len(starts))) / period, starts - starts[0])
        phasors = np.exp(2j * np.pi * turns.astype(np.float32))
        sums = phasors.sum(axis=1)
        best = np.abs(sums).argmax()
        off_grid = np.abs(np.angle(phasors[best] * sums[best].conj())) / (2 * np.pi)
        jitter = float(median(self._jitter)) / period
        return bool(median(off_grid) > max(_DRIFT_SHARE, _DRIFT_JITTERS * jitter))

    @cached_property
    def _jitter(self) -> Floats:
        """The Cramér-Rao bound on each beat's time, in samples."""
        if self.found.census:
            return self.found.census.jitter
        power = np.minimum(np.maximum(self._fit.matches, 0.05), 0.999) ** 2
        jitter: Floats = np.sqrt((1 - power) / (power * self._fit.peaks.freedom * self._fit.sharpness))
        return jitter


def _slipped(fit: Fit) -> Bools:
    """In an even rhythm, an odd interval beside a faint beat is the chain's slip, not the heart's."""
    faint = np.minimum(fit.matches[1:], fit.matches[:-1]) < _CLEAR_MATCH
    slipped: Bools = faint & (fit.strays > _ODD_STRAY)
    return slipped
