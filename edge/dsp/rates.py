"""Turns beats and breaths into a rate with a confidence, or into the reason why there is none."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.beats import Intervals
from edge.dsp.breathing.breaths import Breaths
from edge.dsp.readings import Rate
from edge.records.epoch import Reason

_HEART_RANGE_BPM = (19.0, 245.0)
_BREATHING_RANGE_BPM = (3.8, 72.0)
# The mean of less than this share of a span says too little about the rest of it.
LEAST_COVER = 0.45
# Beats of less quality than this need more cover beside movement: twice its share, up to this much.
_CLEAR_QUALITY, _MOST_EXTRA_COVER = 0.8, 0.3
_FEWEST_INTERVALS = 3
# No rate is given if the beats that were missed may well have moved it by this much.
_MOST_UNSEEN_BPM = 2.0
# Below this, each beat is hardly likelier than noise, and the chain leans on its own rhythm.
_LEAST_CONFIDENCE = 0.2
# In a rhythm that scatters this much, a beat that is missed leaves no trace, so the beats must be this clear.
_UNEVEN_SCATTER, _UNEVEN_QUALITY = 0.18, 0.7


def cover_needed(moving_share: float, quality: float) -> float:
    """Movement speeds the heart up, and a faint beat is lost for just those seconds around it."""
    return LEAST_COVER + (min(2 * moving_share, _MOST_EXTRA_COVER) if quality < _CLEAR_QUALITY else 0)


def heart_rate(
    intervals: Intervals, span_s: float, quality: float, least_cover: float, why: Reason, gated: bool = True
) -> Rate:
    """The published methods are not `gated`: they give a rate however doubtful the count is."""
    lengths_s = intervals.lengths_s
    cover = min(1.0, float(lengths_s.sum()) / span_s)
    if cover < least_cover or len(lengths_s) < _FEWEST_INTERVALS:
        return Rate(reason=why)
    bpm = 60 / float(lengths_s.mean())
    # The beats that were missed would have moved the mean by about this much.
    unseen = max(0.0, 1 - cover - 60 / bpm / span_s)
    scatter = float(lengths_s.std() / lengths_s.mean())
    unseen_bpm = bpm * scatter * np.sqrt(unseen / len(lengths_s))
    if gated and (unseen_bpm > _MOST_UNSEEN_BPM or (scatter > _UNEVEN_SCATTER and quality < _UNEVEN_QUALITY)):
        return Rate(reason="no_rhythm")
    confidence = quality * np.sqrt(cover) / (1 + unseen_bpm / 2)
    if gated and confidence < _LEAST_CONFIDENCE:
        return Rate(reason="no_rhythm")
    return _rate(bpm, confidence, _HEART_RANGE_BPM)


def breathing_rate(stretches: Sequence[Breaths | None], from_s: float, to_s: float, why: Reason) -> Rate:
    """Each breath counts by the part of it that lies in the span."""
    breaths = seconds = clarity = 0.0
    for found in filter(None, stretches):
        starts_s = found.ends_s - found.lengths_s
        inside_s = np.maximum(np.minimum(found.ends_s, to_s) - np.maximum(starts_s, from_s), 0)
        breaths += float((inside_s / found.lengths_s).sum())
        seconds += float(inside_s.sum())
        clarity += found.clarity * float(inside_s.sum())
    cover = seconds / (to_s - from_s)
    if cover < LEAST_COVER:
        return Rate(reason=why)
    return _rate(60 * breaths / seconds, clarity / seconds * np.sqrt(cover), _BREATHING_RANGE_BPM)


def _rate(bpm: float, confidence: float, allowed_bpm: tuple[float, float]) -> Rate:
    if not allowed_bpm[0] <= bpm <= allowed_bpm[1]:
        return Rate(reason="out_of_range")
    return Rate(bpm, min(max(float(confidence), 0.0), 1.0))
