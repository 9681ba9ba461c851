"""The I, J and K waves of a beat (Carlson 2021, 2.5).

Departures: the paper finds J from the ECG and turns sensors over by hand. Here J is the first of the average
beat's largest swings, of either sign, and each single beat's waves are sought near the average's.
"""

from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ
from edge.dsp.readings import EpochReading
from hal.source import Floats

# Fainter beats still give a good mean rate, but their jitter can double RMSSD, and their waves wander.
_LEAST_CONFIDENCE = 0.7
_STEP_MS = 2
_TIMES_MS = np.arange(100, 900, _STEP_MS)
# The cycles hold nothing near half their rate, so a windowed sinc restores what lies between samples.
_APART = _TIMES_MS * WORK_RATE_HZ / 1000 - np.arange(WORK_RATE_HZ)[:, None]
_UPSAMPLE = np.sinc(_APART) * np.sinc(_APART / 6) * (np.abs(_APART) < 6)
_J_WITHIN_MS = (280, 720)
_WAVE_GAP_MS = (30, 200)
_NEARBY = np.arange(-15, 16)
_FEWEST_BEATS = 8
_LEAST_LIKENESS = 0.8
# On a bed that rings, K swings as far as J. What comes first is the heart.
_AS_LARGE = 0.88
_LEAST_FLANK = 0.25


@dataclass(frozen=True)
class Waves:
    """I, J and K lie along the last axis. Heights are in the sensor's unit, times `sign` to set J upright."""

    times_ms: Floats
    heights: Floats
    sign: float

    def features(self) -> Floats:
        """The paper's predictors: ln IJ time, IJ amplitude, ln JK time, JK amplitude."""
        gaps, swings = np.log(np.maximum(np.diff(self.times_ms), _STEP_MS)), np.abs(np.diff(self.heights))
        return np.stack([gaps[..., 0], swings[..., 0], gaps[..., 1], swings[..., 1]], axis=-1)


def has_clear_beats(epoch: EpochReading) -> bool:
    return (epoch.reading.heart.confidence or 0) >= _LEAST_CONFIDENCE


def clear_waves(epoch: EpochReading) -> Waves | None:
    return average_waves(epoch.cycles) if epoch.cycles is not None and has_clear_beats(epoch) else None


def average_waves(cycles: Floats) -> Waves | None:
    """The waves of the average of 1 s cycles, or None if they are not clear."""
    if len(cycles) < _FEWEST_BEATS:
        return None
    average = cycles.mean(axis=0) @ _UPSAMPLE
    turns = 1 + np.flatnonzero(np.diff(np.diff(average) > 0))
    flanks, at_ms = np.abs(np.diff(average[turns])), _TIMES_MS[turns[1:-1]]
    swings = (flanks[:-1] + flanks[1:]) * ((at_ms >= _J_WITHIN_MS[0]) & (at_ms <= _J_WITHIN_MS[1]))
    if not swings.any():
        return None
    first = int((swings >= _AS_LARGE * swings.max()).argmax())
    at, flanks = turns[first : first + 3], flanks[first : first + 2]
    sign = float(np.sign(average[at[1]] - average[at[0]]))
    waves = Waves(_TIMES_MS[at].astype(float), sign * average[at], sign)
    gaps_ms = np.diff(waves.times_ms)
    timely = gaps_ms.min() >= _WAVE_GAP_MS[0] and gaps_ms.max() <= _WAVE_GAP_MS[1]
    shaped = flanks.min() >= _LEAST_FLANK * flanks.max()
    return waves if timely and shaped and _likeness(cycles, waves) >= _LEAST_LIKENESS else None


def beat_waves(cycles: Floats, average: Waves) -> Waves:
    """The same waves in each cycle, one a row."""
    near = np.searchsorted(_TIMES_MS, average.times_ms)[:, None] + _NEARBY
    near = near.clip(0, len(_TIMES_MS) - 1)
    upright = np.array([-1.0, 1.0, -1.0])
    around = (average.sign * cycles @ _UPSAMPLE[:, near.ravel()]).reshape(-1, *near.shape) * upright[:, None]
    at = near[np.arange(3), around.argmax(axis=2)]
    return Waves(_TIMES_MS[at].astype(float), around.max(axis=2) * upright, average.sign)


def _likeness(cycles: Floats, waves: Waves) -> float:
    """The share of the cycles' size, from I to K, that they have in common."""
    first, last = (waves.times_ms[::2] * WORK_RATE_HZ / 1000).astype(int)
    part = cycles[:, max(0, first - 1) : last + 3]
    return float(np.sqrt((part.mean(axis=0) ** 2).mean() / (part**2).mean()))
