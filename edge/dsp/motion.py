"""Alivar's sequential test for movement (Alivar 2019, III): Gaussian stillness against Laplace movement.

The log-likelihood ratio has the factor sqrt(2 pi) that the paper drops. The scales are learnt as it runs, and
channels vote. A slow heave, a swing to the rails and anything far louder than the sleeper are movement
whatever the test says. docs/signals.md lists every departure from the paper.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Bools
from edge.dsp.filters import majority, quantile, trend_basis
from hal.source import Floats

_DETECTION, _FALSE_ALARM = 0.9, 0.1
_MOVING_ABOVE = math.log(_DETECTION / _FALSE_ALARM)
_STILL_BELOW = math.log((1 - _DETECTION) / (1 - _FALSE_ALARM))
# Neighbouring samples move together; a second holds about this many independent ones.
_INDEPENDENT_SAMPLES = 10
# Movement's scale over that of stillness, and the share by which each moving second corrects it.
_FIRST_CONTRAST, _LEAST_CONTRAST, _MOST_CONTRAST, _CONTRAST_STEP = 30.0, 15.0, 60.0, 0.02
_STILL_MEMORY_S = 20
# A slow heart leaves some seconds without a beat, so stillness is scaled to the louder ones.
STILL_QUANTILE = 0.85
_SETTLE_S = 4
_RELEARN_S = 3
_NEW_POSTURE_AFTER_S = 3
# Nobody moves evenly for this long: it is a new background.
_BACKGROUND_AFTER_S = 180
_REVISED_S = 30

# The rest are multiples of stillness. A sigh swings as far as a heave, but leaves the beat's band quiet.
_HEAVE_SWING, _HEAVE_BAND, _RAIL_SWING = 4.0, 1.8, 2.5
# A heave turns round now and then. For a few seconds, this much swing shows that it goes on.
_HEAVE_LULL_S, _HEAVE_GOES_ON = 4, 1.8
# Breathing that returns after a pause swings as it did before. The widest swing is forgotten by half in
# ten minutes, and one far beyond it is a heave however quiet.
_WIDEST_KEPT = 0.5 ** (_RELEARN_S / 600)
# Rocking leaves a quiet second between jolts this loud.
_JOLT = 6.0
# A new posture is even to within this ratio, and is seldom louder than `_LOUD_POSTURE`.
_EVEN, _LOUD_POSTURE = 1.6, 8.0
# It lies this far under the movement that led to it: further if it is loud, or not yet learnt.
_CALMER, _CALMER_IF_LOUD, _CALMER_IF_UNLEARNT = 2.5, 6.0, 5.0
_HARD_TURN = 20.0
# Times the sleeper's beat. Loudness alone never makes a posture of this: it may be a seizure.
LOUDEST_POSTURE = 12.0

_TRENDS = trend_basis(WORK_RATE_HZ, order=4)
# Every seventh sample is enough for the range of a slow wave.
_SLOW_STEP = 7
_MEAN = np.full(WORK_RATE_HZ, 1 / WORK_RATE_HZ)
_DETREND = np.eye(WORK_RATE_HZ) - _TRENDS @ _TRENDS.T
_BAND_AND_SLOW = np.hstack([_DETREND, _TRENDS @ _TRENDS[::_SLOW_STEP].T])


def without_breathing(frame: Floats) -> Floats:
    """Take a quartic off one second: a high-pass near 1.5 Hz with no state for a jolt to ring in."""
    band: Floats = (frame - frame[:, :1]) @ _DETREND
    return band


def measure_second(frame: Floats) -> Floats:
    """A column for each channel: the rms and mean size of the beat's band, and the slow wave's swing."""
    parts = (frame - frame[:, :1]) @ _BAND_AND_SLOW
    band, slow = parts[:, :WORK_RATE_HZ], np.sort(parts[:, WORK_RATE_HZ:])
    rms = np.sqrt(np.vecdot(band, band) / WORK_RATE_HZ)
    return np.array((rms, np.abs(band) @ _MEAN, slow[:, -1] - slow[:, 0]))


class MotionTest(ABC):
    """`labels` holds the verdicts on the last seconds, if the test revises them as it learns.

    `sleeper_rms` is how loud the sleeper's beat is on each channel, while that is known. `jerking` is true
    while loud movement is known to be rhythmic, which no length of time turns into a background.
    """

    def __init__(self) -> None:
        self.labels: deque[bool] = deque(maxlen=_REVISED_S)
        self.sleeper_rms: Floats | None = None
        self.jerking = False

    @abstractmethod
    def push(self, sizes: Floats, usable: Bools, railed: bool = False) -> bool:
        """`sizes` are those of `measure_second`. `railed` is true if most channels clipped."""

    @property
    def heaving(self) -> bool:
        return False

    def settle(self, seconds: int) -> None:  # noqa: B027
        """Take the last seconds as the new stillness, however loud."""


class _Second(NamedTuple):
    """`sizes` is NaN for a channel that is unusable."""

    sizes: Floats
    railed: bool


class SequentialTest(MotionTest):
    def __init__(self, channel_count: int) -> None:
        super().__init__()
        self._seconds: deque[_Second] = deque(maxlen=_REVISED_S)
        self._still: deque[Floats] = deque(maxlen=_STILL_MEMORY_S)
        self._scales = np.full((3, channel_count), np.inf)
        self._widest_swing = np.full(channel_count, 1e-150)
        self._contrast = _FIRST_CONTRAST
        self._evidence = self._loudest = self._posture_limit = 0.0
        self._heaved_at = -_HEAVE_LULL_S
        self._count = self._moving_for_s = self._settling_s = 0

    def push(self, sizes: Floats, usable: Bools, railed: bool = False) -> bool:
        sizes = sizes + 1e-150
        if np.count_nonzero(usable) < len(usable):
            sizes[:, ~usable] = np.nan
        self._seconds.append(second := _Second(sizes, railed))
        self._count += 1
        if not math.isfinite(self._scales.sum()):
            self._scales = np.where(np.isfinite(self._scales), self._scales, sizes[[0, 0, 2]])
        moving = self._decide(second)
        ending = not moving and self._moving_for_s > 0 and self.labels[-1] and self._count > _STILL_MEMORY_S
        lull = ending and (self._loudest > _JOLT or self.heaving)
        if moving and self._moving_for_s:
            self.labels[-1] = True
        self.labels.append(moving)
        if moving:
            self._while_moving(self._loudness(second))
        elif not lull:
            self._while_still(sizes)
        return self.labels[-1]

    @property
    def heaving(self) -> bool:
        """Whether the last seconds reached the rails, or grew far more in swing than in the beat's band."""
        tail = list(self._seconds)[-_SETTLE_S:]
        band, _, swing = np.max([second.sizes for second in tail], axis=0) / self._scales
        railed = any(second.railed for second in tail)
        return railed or majority(swing / band, 0.0) > _HEAVE_SWING / _HEAVE_BAND

    def settle(self, seconds: int) -> None:
        recent = list(self._seconds)
        self._still = deque((second.sizes for second in recent[-seconds:]), _STILL_MEMORY_S)
        self._learn_stillness()
        for back in range(1, min(len(recent), max(seconds, self._moving_for_s)) + 1):
            moving = self._looks_moving(recent[-back])
            if back > seconds and moving:
                break
            self.labels[-back] = moving
        self._moving_for_s, self._loudest, self._evidence = 0, 0.0, 0.0

    def _decide(self, second: _Second) -> bool:
        self._evidence += self._log_likelihood_ratio(second)
        moving = self._evidence > _MOVING_ABOVE or (self._moving_for_s > 0 and self._evidence > _STILL_BELOW)
        if not _STILL_BELOW < self._evidence < _MOVING_ABOVE:
            self._evidence = 0.0
        self._settling_s -= 1
        if self._settling_s > 0 and not second.railed and self._loudness(second) < self._posture_limit:
            return self._too_loud(second)
        heaves = self._heaves(second)
        if heaves and not moving and majority(second.sizes[2] / self._scales[2], 0.0) > _HEAVE_SWING:
            self._heaved_at = self._count
        return moving or heaves or self._too_loud(second)

    def _looks_moving(self, second: _Second) -> bool:
        return self._log_likelihood_ratio(second) > 0 or self._heaves(second)

    def _log_likelihood_ratio(self, second: _Second) -> float:
        rms, mean_size, _ = second.sizes / self._scales
        ratio = majority(rms * rms - mean_size * (2 / self._contrast), 0.0) / 2
        return _INDEPENDENT_SAMPLES * (ratio + math.log(math.sqrt(math.pi / 2) / self._contrast))

    def _heaves(self, second: _Second) -> bool:
        swing = majority(second.sizes[2] / self._scales[2], math.inf if second.railed else 0.0)
        if second.railed:
            # A second spent on a rail has no swing to measure, so the movement is taken to go on.
            return swing > _RAIL_SWING or 0 < self._moving_for_s < _BACKGROUND_AFTER_S
        if swing < _HEAVE_SWING:
            goes_on = self._count - self._heaved_at <= _HEAVE_LULL_S and self._moving_for_s > 0
            return goes_on and swing > _HEAVE_GOES_ON
        unheard_of = majority(second.sizes[2] / self._widest_swing, 0.0) > _HEAVE_SWING
        return (unheard_of and self.sleeper_rms is not None) or self._loudness(second) > _HEAVE_BAND

    def _too_loud(self, second: _Second) -> bool:
        beat_rms = self.sleeper_rms
        return beat_rms is not None and majority(second.sizes[0] / beat_rms, 0.0) > LOUDEST_POSTURE

    def _loudness(self, second: _Second) -> float:
        return majority(second.sizes[0] / self._scales[0], 0.0)

    def _while_still(self, sizes: Floats) -> None:
        if self._moving_for_s >= _NEW_POSTURE_AFTER_S:
            self._still.clear()
            # Until it is learnt, a louder posture must not be taken for more movement.
            self._settling_s = _SETTLE_S
            self._posture_limit = min(_LOUD_POSTURE, self._loudest / _CALMER_IF_UNLEARNT)
        self._moving_for_s, self._loudest = 0, 0.0
        self._still.append(sizes)
        learnt = len(self._still) == _STILL_MEMORY_S and self._count % _RELEARN_S
        if not learnt and (len(self._still) >= _SETTLE_S or self._count < _SETTLE_S):
            self._learn_stillness()
        if self._count <= _STILL_MEMORY_S:
            # A run may begin in mid-movement, which only the calm after it reveals.
            self._still = deque(list(self._still)[-max(_SETTLE_S, self._count // 2) :], _STILL_MEMORY_S)
            for at, second in enumerate(self._seconds):
                self.labels[at] |= self._count >= 2 * _SETTLE_S and self._looks_moving(second)

    def _while_moving(self, loudness: float) -> None:
        self._moving_for_s += 1
        self._loudest = max(self._loudest, loudness)
        contrast = min(max(loudness, _LEAST_CONTRAST), _MOST_CONTRAST)
        self._contrast += _CONTRAST_STEP * (contrast - self._contrast)
        if self._moving_for_s >= _SETTLE_S and self._is_new_posture():
            self.settle(_SETTLE_S)

    def _is_new_posture(self) -> bool:
        tail = [self._seconds[-back] for back in range(1, _SETTLE_S + 1)]
        if any(map(self._too_loud, tail)):
            return False
        levels = [self._loudness(second) for second in tail]
        # In pairs, so that each holds a beat.
        quieter, louder = sorted((max(levels[:2]), max(levels[2:])))
        quiet = louder < _LOUD_POSTURE
        calmed = louder < self._loudest / (_CALMER if quiet else _CALMER_IF_LOUD)
        starting = quiet and self._count < 2 * _SETTLE_S
        # A heave has quieter seconds too, so only a hard turn may lead to a far wider swing.
        hard_turn = self._loudest > _HARD_TURN and not any(second.railed for second in tail)
        rested = (calmed or starting) and (hard_turn or not self.heaving)
        background = self._moving_for_s > _BACKGROUND_AFTER_S and not self.jerking
        return louder < _EVEN * quieter and (rested or background)

    def _learn_stillness(self) -> None:
        # Sorting puts NaN last, so a channel that was mostly away starts afresh when it returns.
        self._scales = quantile(np.array(self._still).transpose(1, 2, 0), STILL_QUANTILE)[[0, 0, 2]]
        self._widest_swing = np.fmax(_WIDEST_KEPT * self._widest_swing, self._scales[2])
