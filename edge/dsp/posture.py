"""Tells a louder posture from movement that goes on evenly, by whether the sleeper's heart is in it."""

import numpy as np

from edge.dsp.filters import majority, median, quantile
from edge.dsp.history import History
from edge.dsp.motion import LOUDEST_POSTURE, STILL_QUANTILE
from edge.dsp.segment import Segment, with_rhythm
from hal.source import Floats

_LONGEST_EVEN_S = 20
# Even movement is within this ratio of its last seconds, and at least this share of it was called movement.
_EVEN, _LEAST_MOVING = 1.6, 0.4
_LEAST_QUALITY, _LEAST_ORDER = 0.7, 7.0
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
    return len(moving) - first if moving[first:].mean() > _LEAST_MOVING else 0


def is_posture(
    segment: Segment, history: History, sleeper_rms: Floats | None, heart_hz: float | None
) -> bool:
    times_beat = 0.0
    if sleeper_rms is not None:
        loud = quantile(history.band_rms(segment.from_s, segment.to_s), STILL_QUANTILE)
        times_beat = majority(loud / sleeper_rms, 0.0)
    leeway = next((leeway for loudest, leeway in _RATE_LEEWAY if times_beat < loudest), None)
    rhythm = with_rhythm(segment, history, None).rhythm if leeway else None
    if not (leeway and rhythm and rhythm.quality > _LEAST_QUALITY and rhythm.order > _LEAST_ORDER):
        return False
    return (
        bool(abs(np.log(rhythm.period_s * heart_hz)) < leeway) if heart_hz else times_beat < LOUDEST_POSTURE
    )
