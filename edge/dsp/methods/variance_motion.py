"""Movement by a Neyman-Pearson test on the variance of each second (Carlson 2019, ch. 6).

Departures: the paper trains the clean variance beforehand, for one person and sensor. Here it is learnt
from the last minute judged still, and afresh once a new level has held steady, as after a change of
posture. The paper gives no threshold. Half the usable channels must agree.
"""

from collections import deque

import numpy as np

from edge.dsp.beats import Bools
from edge.dsp.motion import MotionTest
from hal.source import Floats

# The samples of a second are far from independent: most of its energy lies in one or two beats. This is
# the 0.1% point of chi-squared with four degrees of freedom, over its median.
_THRESHOLD_RATIO = 18.47 / 3.357
_TRAINING_S = 60
_FIRST_TRAINING_S = 3
_STEADY_S = 10
# A sleeper's variance, taken over two seconds so that each holds a beat, stays within this ratio.
_STEADY_RATIO = 3.0
# A level that lasts this long is the new normal, steady or not.
_LONGEST_MOVEMENT_S = 180


class VarianceTest(MotionTest):
    """Its variances have a row for each second, which is NaN for a channel that was unusable."""

    def __init__(self) -> None:
        super().__init__()
        self._clean: deque[Floats] = deque(maxlen=_TRAINING_S)
        self._recent: deque[Floats] = deque(maxlen=_STEADY_S)
        self._unsettled_s = 0

    def push(self, sizes: Floats, usable: Bools, railed: bool = False) -> bool:
        working = usable & (sizes[0] > 0)
        if not working.any():
            return False
        self._recent.append(variances := np.where(working, sizes[0] ** 2, np.nan))
        clean = np.reshape(self._clean, (-1, len(variances)))
        voters = working & (np.isfinite(clean).sum(axis=0) >= _FIRST_TRAINING_S)
        usual = np.nanmedian(clean[:, voters], axis=0) if voters.any() else np.inf
        moving = bool(voters.any() and np.mean(variances[voters] > _THRESHOLD_RATIO * usual) >= 0.5)
        self._unsettled_s = self._unsettled_s + 1 if moving else max(0, self._unsettled_s - 1)
        if self._unsettled_s >= _LONGEST_MOVEMENT_S or (moving and self._is_steady(working)):
            self._unsettled_s, self._clean = 0, deque(self._recent, _TRAINING_S)
        elif not moving:
            self._clean.append(variances)
        return moving

    def _is_steady(self, working: Bools) -> bool:
        if len(self._recent) < _STEADY_S:
            return False
        recent = np.array(self._recent)[:, working]
        paired = recent[1:] + recent[:-1]
        return bool(np.mean(paired.max(axis=0) < _STEADY_RATIO * paired.min(axis=0)) > 0.5)
