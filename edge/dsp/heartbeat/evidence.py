"""Whether a chain of beats is a rhythm. Any noise can be chained; these tests are what keeps it silent.

Knocks on a floor share a shape as beats do, but they come at any time and in any size. A match is a beat's
correlation with the others, evidence a log-likelihood, and a stray the logarithm of an interval over its
neighbours.
"""

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Bools
from edge.dsp.heartbeat.chain import LONGEST_RATIO
from edge.dsp.heartbeat.fit import Fit
from hal.source import Floats

# Chains through pure noise reach about half of this.
_LEAST_EVIDENCE = 12.0
# A resonance stirred by noise repeats too, but it is little more than a tone, whose freedom is two.
_LEAST_FREEDOM, _LEAST_FAINT_FREEDOM = 3.2, 6.0
# The harmonics of fast breathing repeat as well as a heart, but their shape is smoother than any beat.
_LEAST_SHARPNESS = (2 * np.pi * 3.0 / WORK_RATE_HZ) ** 2
# Mean strays. Intervals spread evenly over +-30% give 0.17.
_TIGHT_SPREAD, _REGULAR_SPREAD, _WIDEST_SPREAD = 0.065, 0.09, 0.24
# The most that an interval in step strays from its neighbours, and from the whole segment's period.
_STEADY_STRAY, _IN_STEP_STRAY = 0.18, 0.33
# Breathing moves the heights of beats by less than this share of their mean.
_EVEN_HEIGHTS = 0.33
# Matches. Knocks overlap, so even the likeliest chain of them stays under the last.
_IRREGULAR_MATCH, _STANDS_OUT_MATCH, _UNMISTAKABLE_MATCH = 0.7, 0.8, 0.83
# Evidence for each beat. Noise earns next to none.
_STANDS_OUT_EVIDENCE, _CLEAR_EVIDENCE = 1.0, 3.0
# The share of intervals without a break. An irregular chain can link anything, so more is asked of it.
_JOINED, _IRREGULAR_JOINED = 0.8, 0.9
# Beat-like peaks that the chain passes over, for each beat. Near one, it takes every second beat.
_FEW_PASSED, _TIGHT_PASSED, _MOST_PASSED = 0.15, 0.25, 0.7
# A lucky run of knocks is shorter than this many.
_LUCKY_BEATS = 40
# Order counts in full only if the counted intervals fill this share of the segment.
_FULL_COVER = 0.7
# In samples. Nearer links are a beat and its late wave if they pair up this much, beyond what chance gives.
LATE_WAVE, _PAIRED, _PAIRED_BY_CHANCE = 27, 0.07, 0.5


def is_rhythm(fit: Fit) -> bool:
    unmistakable = is_unmistakable(fit)
    if fit.evidence < _LEAST_EVIDENCE or fit.sharpness < _LEAST_SHARPNESS:
        return False
    if fit.peaks.freedom < (_LEAST_FREEDOM if unmistakable else _LEAST_FAINT_FREEDOM):
        return False
    joined = np.count_nonzero(fit.joined) / len(fit.joined)
    if is_irregular(fit):
        orderly = fit.spread < _WIDEST_SPREAD and joined > _IRREGULAR_JOINED and fit.passed_over < _FEW_PASSED
        return bool(orderly and _is_even(fit) and fit.match > _IRREGULAR_MATCH)
    # Bursts of noise make true beats uneven, so close timing may stand in for even heights.
    tight = fit.spread < _TIGHT_SPREAD and fit.passed_over < _TIGHT_PASSED
    whole = joined > _JOINED and fit.passed_over < _MOST_PASSED
    return bool(whole and (unmistakable or tight or _is_even(fit)))


def stands_out(fit: Fit) -> bool:
    """Something recurs well above the noise, whether or not it is a rhythm."""
    least = max(_LEAST_EVIDENCE, _STANDS_OUT_EVIDENCE * len(fit.starts))
    return fit.match > _STANDS_OUT_MATCH and fit.evidence > least


def is_clear(fit: Fit) -> bool:
    """So plain that no other reading of the segment is worth trying."""
    return stands_out(fit) and fit.evidence > _CLEAR_EVIDENCE * len(fit.starts) and _is_even(fit)


def is_unmistakable(fit: Fit) -> bool:
    return fit.match > _UNMISTAKABLE_MATCH


def is_steady(fit: Fit) -> bool:
    """No beat is early, late or left out, from one end to the other."""
    ends = max(fit.starts[0], fit.sample_count - fit.starts[-1] - fit.template.shape[1])
    unbroken = fit.joined.all() and ends < LONGEST_RATIO * fit.period and fit.strays.max() < _STEADY_STRAY
    return bool(unbroken and fit.passed_over < _FEW_PASSED and not is_irregular(fit) and _is_even(fit))


def in_step_share(fit: Fit) -> float:
    """The share of the time whose beats are neither early, late nor left out."""
    in_step = (np.abs(np.log(fit.lengths / fit.period)) < _IN_STEP_STRAY) & (fit.strays < _STEADY_STRAY)
    return float(fit.lengths[fit.joined & in_step].sum() / fit.lengths.sum())


def is_irregular(fit: Fit) -> bool:
    return fit.spread >= _REGULAR_SPREAD


def is_paired(white: Floats, fit: Fit) -> bool:
    least = _PAIRED + _PAIRED_BY_CHANCE / len(fit.starts) ** 0.5
    return fit.period <= LATE_WAVE and not is_irregular(fit) and fit.pairing(white) > least


def is_ragged(fit: Fit) -> bool:
    """Uneven and short, as a lucky run of knocks can be."""
    return not _is_even(fit) and len(fit.starts) < _LUCKY_BEATS


def order_evidence(fit: Fit, counted: Bools) -> float:
    """How much likelier these intervals are from a heart than from knocks that come at random."""
    # Choosing the period and the first beat makes two intervals fit for free.
    kept = -np.log(2 * fit.spread * (1 + fit.passed_over)) * (counted.sum() - 2)
    return float(kept * min(1.0, fit.lengths[counted].sum() / (_FULL_COVER * fit.sample_count)))


def merit(fit: Fit) -> float:
    """Ranks rhythms. Bursts of noise inflate evidence, but not the share that a beat explains."""
    return fit.evidence / len(fit.lengths) * fit.match**2


def _is_even(fit: Fit) -> bool:
    total, power = float(fit.heights.sum()), float(fit.heights @ fit.heights)
    return total > 0 and len(fit.heights) * power < (1 + _EVEN_HEIGHTS**2) * total**2
