"""Looks for the sleeper's heart in a hush, where the beat's band is far under the usual beat.

A pump or a ringing floor that the heart used to drown is heard there too, and must not pass for it.
"""

from dataclasses import replace

import numpy as np

from edge.dsp.breathing.effort import broad_effort
from edge.dsp.breathing.pauses import USUAL_BREATH_S
from edge.dsp.filters import majority, median
from edge.dsp.heartbeat.plausibility import ORDER_TO_RESUME, ORDER_TO_START, SAME_RATE, SCATTER_TO_START
from edge.dsp.heartbeat.rhythm import Rhythm
from edge.dsp.history import History
from edge.dsp.segment import Segment, with_rhythm
from hal.source import Floats

# Fewer beats than this can be matched in noise, and so can a search of fewer seconds.
_FEWEST_BEATS, _SHORTEST_SEARCH_S = 8, 12
# A turn swings the slow wave, and a fainter posture shrinks it by this much.
_SWING_FALL = 2.5
# A turn also makes most of this many seconds this much louder than the beat.
_STIR_S, _STIR_SIZE = 10, 1.25


def may_have_turned(segment: Segment, history: History, hushed_s: int, usual_beat: Floats) -> bool:
    """Whether the hush follows a turn too gentle to count as movement. A heart stops out of calm."""
    until_s = segment.to_s - hushed_s
    before = history.band_rms(max(0, until_s - _STIR_S), until_s)[segment.rows]
    if np.nanmedian(median(before) / usual_beat) > _STIR_SIZE:
        return True
    if segment.slow is None:
        return False
    effort = broad_effort(segment.slow, segment.band_rms[segment.rows], USUAL_BREATH_S)
    return majority(effort.power.max(axis=1) / (effort.over(hushed_s) + 1e-300), 0.0) > _SWING_FALL**2


def faint_beat(
    segment: Segment, history: History, hushed_s: int, last_period_s: float, turned: bool
) -> Rhythm | None:
    """The heart's rhythm in the last `hushed_s` of a segment, if it has only grown faint."""
    from_s = max(segment.from_s, segment.to_s - hushed_s + 1)
    followed = np.count_nonzero(segment.intervals(history).ends_s > from_s) >= _FEWEST_BEATS
    if followed and _is_heart(segment.rhythm, last_period_s):
        return segment.rhythm
    if not turned or segment.to_s - from_s < _SHORTEST_SEARCH_S:
        return None
    # In the whole segment, the old posture's beats drown the new one's.
    alone = with_rhythm(replace(segment, from_s=from_s), history, None).rhythm
    return alone if _is_heart(alone, last_period_s) else None


def _is_heart(rhythm: Rhythm | None, last_period_s: float) -> bool:
    if rhythm is None:
        return False
    # A faint beat may be timed too roughly to show that it varies. It is then known by keeping its rate.
    if abs(rhythm.period_s / last_period_s - 1) < SAME_RATE:
        return rhythm.order > ORDER_TO_RESUME
    return rhythm.order > ORDER_TO_START and (rhythm.scatters(*SCATTER_TO_START) or rhythm.drifts())
