"""Tells a louder posture from movement that goes on evenly, by whether the sleeper's heart is in it."""

import numpy as np

from edge.dsp.filters import majority, median, quantile
from edge.dsp.history import History
from edge.dsp.motion import LOUDEST_POSTURE, STILL_QUANTILE
from edge.dsp.segment import Segment, with_breaths, with_rhythm
from hal.source import Floats

_LONGEST_EVEN_S, _TURN_WITHIN_S = 20, 90
# Even movement is within this ratio of its last seconds, and at least this share of it was called movement.
_EVEN, _LEAST_MOVING = 1.6, 0.4
# Nor is it far quieter, in the seconds that hold a beat.
_BEAT_QUANTILE = 0.65
_LEAST_QUALITY, _LEAST_ORDER, _BREATH_CLARITY = 0.7, 7.0, 0.85
# Jerks make as fine a rhythm as a heart. So the more times louder than the sleeper's beat it is, the
# nearer to the sleeper's heart rate it must be, as a logarithm. No posture is thirty times louder.
_RATE_LEEWAY = ((4.0, np.inf), (LOUDEST_POSTURE, 0.25), (25.0, 0.1))


def even_movement_s(history: History) -> int:
    """For how long what passes for movement has been no louder than it is now. Zero if it is mostly still."""
    from_s, to_s = max(0, history.now_s - _LONGEST_EVEN_S), history.now_s
    moving = history.moving(from_s, to_s)
    if moving[-4:].sum() < 2 or not history.measured(from_s, to_s).all():
        return 0
    sizes = history.band_rms(from_s, to_s)
    loudness = median((sizes / (sizes[:, -3:].max(axis=1, keepdims=True) + 1e-150)).T)
    louder = np.flatnonzero(loudness > _EVEN)
    first = max(int(moving.argmax()), int(louder[-1]) + 1 if len(louder) else 0)
    even = moving[first:].mean() > _LEAST_MOVING and quantile(loudness[first:], _BEAT_QUANTILE) > 1 / _EVEN**2
    return len(moving) - first if even else 0


def _follows_a_turn(segment: Segment, history: History, loud: Floats) -> bool:
    before = history.band_rms(max(0, segment.to_s - _TURN_WITHIN_S), segment.from_s)
    return before.shape[1] > 0 and majority(before.max(axis=1) / loud, 0.0) > _EVEN


def is_posture(
    segment: Segment, history: History, sleeper: tuple[Floats, float] | None, heaving: bool
) -> bool:
    """`sleeper` is the size of the beat on each channel, and its rate in Hz, as they were last heard."""
    leeway: float | None = np.inf
    if sleeper:
        loud = quantile(history.band_rms(segment.from_s, segment.to_s), STILL_QUANTILE)
        times_beat = majority(loud / sleeper[0], 0.0)
        leeway = next((leeway for loudest, leeway in _RATE_LEEWAY if times_beat < loudest), None)
        # A posture follows a turn. Jerks and machines start out of stillness.
        if leeway != np.inf and not _follows_a_turn(segment, history, loud):
            return False
    if leeway is None or (heaving and segment.to_s - segment.from_s < _LONGEST_EVEN_S):
        return False
    segment = with_rhythm(segment, history, None)
    rhythm = segment.rhythm
    if not (rhythm and rhythm.quality > _LEAST_QUALITY and rhythm.order > _LEAST_ORDER):
        return False
    if sleeper and abs(np.log(rhythm.period_s * sleeper[1])) > leeway:
        return False
    # A heart can be heard through a heave, whose swing must not be learnt as breathing.
    breaths = with_breaths(segment, history, None, None).breaths if heaving else None
    return not heaving or (breaths is not None and breaths.clarity > _BREATH_CLARITY)
