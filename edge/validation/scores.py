"""The figures of a comparison. Each error goes with its coverage; a figure that is unknown is None."""

import numpy as np

from edge.dsp.beats import Intervals
from edge.dsp.methods.timing import Indices
from edge.validation.comparison import Comparison, RatePairs, nearest
from edge.validation.reference import HOLE_S
from hal.source import Floats

Figures = dict[str, float | None]

WRONG_BPM = 5.0
WRONG_BREATHS_BPM = 3.0
WRONG_MS = 50.0
_VALID_SHARE = 0.3
# An interval that starts this long after the last one ended has a first beat of its own.
_BREAK_S = 0.25


def score(comparison: Comparison) -> dict[str, Figures | None]:
    """`intervals` and `peaks` need R peaks."""
    beats_s = comparison.reference.beats_s
    return {
        "heart_rate": rate_figures(comparison, WRONG_BPM),
        "intervals": None if beats_s is None else _interval_figures(comparison),
        "peaks": None if beats_s is None else _carlson(comparison) | _rosales(comparison, beats_s),
    }


def mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if len(values) else None


def bland_altman(differences: Floats) -> tuple[float, float, float] | None:
    """The bias, and the lower and upper limits of agreement."""
    if len(differences) < 2:
        return None
    bias, reach = float(differences.mean()), 1.96 * float(differences.std(ddof=1))
    return bias, bias - reach, bias + reach


def wrong_intervals(errors_ms: Floats, met: Indices) -> np.ndarray:
    """Those too far off, and all but the closest of those that meet the same reference interval."""
    order = np.argsort(np.abs(errors_ms))
    closest = order[np.unique(met[order], return_index=True)[1]]
    return (np.abs(errors_ms) > WRONG_MS) | ~np.isin(np.arange(len(met)), closest)


def _agreement(differences: Floats, unit: str) -> Figures:
    names = (f"bias_{unit}", f"lower_limit_{unit}", f"upper_limit_{unit}")
    return dict(zip(names, bland_altman(differences) or (None, None, None), strict=True))


def rate_figures(pairs: RatePairs, wrong_bpm: float) -> Figures:
    reported = ~np.isnan(pairs.rates_bpm)
    errors_bpm = (pairs.rates_bpm - pairs.true_rates_bpm)[reported]
    return {
        "epochs": len(reported),
        "coverage": mean(reported),
        "error_bpm": mean(np.abs(errors_bpm)),
        "wrong": mean(np.abs(errors_bpm) > wrong_bpm),
    } | _agreement(errors_bpm, "bpm")


def _interval_figures(comparison: Comparison) -> Figures:
    errors_ms = 1000 * (comparison.found.lengths_s - comparison.true_lengths_s)
    return {
        "count": int(comparison.scored.sum()),
        "coverage": mean(np.isin(np.flatnonzero(comparison.scored), comparison.met)),
        "error_ms": mean(np.abs(errors_ms)),
        "wrong": mean(wrong_intervals(errors_ms, comparison.met)),
    } | _agreement(errors_ms, "ms")


def _found_beats(comparison: Comparison) -> tuple[Floats, Floats]:
    """The time and the delay of each beat that bounds an interval."""
    ends_s = comparison.found.ends_s
    starts_s = ends_s - comparison.found.lengths_s
    opens = starts_s > np.concatenate([[-np.inf], ends_s])[:-1] + _BREAK_S
    return np.append(ends_s, starts_s[opens]), np.append(comparison.delays_s, comparison.delays_s[opens])


def _carlson(comparison: Comparison) -> Figures:
    reference, scored = comparison.reference, comparison.scored
    true = Intervals(reference.ends_s[scored], reference.lengths_s[scored])
    return carlson_figures(_found_beats(comparison)[0], true)


def carlson_figures(beats_s: Floats, true: Intervals) -> Figures:
    """Carlson 2019, ch. 7: between two R peaks the first beat is a hit, and any other a false alarm.

    The SSE is a mean, and includes the delay from R to J. The rates are counts a second.
    """
    ends_s, lengths_s = true.ends_s, true.lengths_s
    if not len(ends_s):
        return dict.fromkeys(("sse_s2", "far_per_s", "fnr_per_s"))
    beats_s = np.sort(beats_s)
    first = np.searchsorted(beats_s, ends_s - lengths_s)
    counts = np.searchsorted(beats_s, ends_s) - first
    hit = counts > 0
    return {
        "sse_s2": mean((beats_s[first[hit]] - (ends_s - lengths_s)[hit]) ** 2),
        "far_per_s": float((counts[hit] - 1).sum() / lengths_s.sum()),
        "fnr_per_s": float((~hit).sum() / lengths_s.sum()),
    }


def _rosales(comparison: Comparison, peaks_s: Floats) -> Figures:
    """Rosales 2011, 3.1.3: a beat is valid within 30% of the interval on its side of an R peak.

    Departure: the fitted delay aligns the two, in place of a search for three peaks in a row.
    """
    beats_s, delays_s = _found_beats(comparison)
    aligned_s = beats_s - delays_s
    peak = nearest(peaks_s, aligned_s)
    off_s = aligned_s - peaks_s[peak]
    side_s = np.diff(peaks_s).take(np.where(off_s < 0, peak - 1, peak), mode="clip")
    scored = np.isin(peaks_s, comparison.reference.ends_s[comparison.scored])
    # A beat in a hole of the reference is neither right nor wrong.
    close = np.abs(off_s) <= _VALID_SHARE * np.minimum(side_s, HOLE_S)
    judged = scored[peak] & (close | (side_s < HOLE_S))
    valid = len(np.unique(peak[judged & close]))
    return {"valid": valid, "false": int(judged.sum()) - valid, "missed": int(scored.sum()) - valid}
