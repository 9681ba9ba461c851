"""Says in a word how even the heartbeats were. It describes intervals, and is no diagnosis."""

import numpy as np

from edge.dsp.beats import Intervals
from edge.dsp.filters import median
from edge.records.epoch import RhythmPattern

# Changes from one interval to the next, as logarithms. Breathing seldom moves it as far as `_JUMP`, and an
# early beat does so twice. In fibrillation the usual change is over `_UNEVEN`.
_JUMP, _UNEVEN = 0.25, 0.11
_PAUSE_S, _PAUSE_RATIO = 2.0, 1.7
# Early beats come in patterns of up to this many.
_LONGEST_PATTERN = 4
# Odd beats are the first to be lost, so a rhythm is called even only if this share of the time was seen.
_LEAST_COVER = 0.75


def rhythm_pattern(intervals: Intervals, span_s: float) -> RhythmPattern | None:
    lengths_s = intervals.lengths_s
    if len(lengths_s) <= _LONGEST_PATTERN:
        return None
    if lengths_s.max() > max(_PAUSE_S, _PAUSE_RATIO * float(median(lengths_s))):
        return "pauses"
    logs = np.log(lengths_s)
    if np.count_nonzero(np.abs(np.diff(logs)) > _JUMP) < 2:
        return "even" if lengths_s.sum() > _LEAST_COVER * span_s else None
    changes = [float(median(np.abs(logs[lag:] - logs[:-lag]))) for lag in range(1, _LONGEST_PATTERN + 1)]
    return "uneven" if min(changes) > _UNEVEN else "early_beats"
