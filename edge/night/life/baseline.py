"""What is usual on each sensor. Fitting runs this same code, so it takes its array library as `xp`."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from edge.dsp.beats import READING_S, Bools
from edge.dsp.features import BEAT, BREATH, LEVEL_COUNT, SIZES
from hal.source import Floats

# The sleeper in this posture, the sleeper over the whole stay, the empty bed, and the last moments.
POSTURE, STAY, EMPTY, LATELY = range(4)
_MEMORY_READINGS = np.array([4 * 3600, 4 * 3600, 120, 10], np.float32)[:, None] / READING_S
# Which sign each level belongs to, as a row for each sign.
_OF_SIGN = np.array([np.arange(LEVEL_COUNT) < BREATH, np.arange(LEVEL_COUNT) >= BREATH], np.float32)
_WHOLE_LEVELS = np.array([BEAT, BREATH])
# A posture that has settled learns nothing from a sign this far under its usual, as a logarithm.
_SETTLED_READINGS, _FADED = 6, 0.5
# Breathing grows far shallower as sleep comes. The usual follows it, but takes this long to halve.
_SINKING_S = 400
# As a logarithm. A fall within this is only the breath's own wavering.
_WAVERING = 0.25


class Baseline(NamedTuple):
    """The last axes are sensor, kind, and level or sign. `readings` is how many each mean rests on."""

    levels: Floats
    readings: Floats

    @staticmethod
    def unknown(*sensors: int) -> "Baseline":
        levels: Floats = np.zeros((*sensors, LATELY + 1, LEVEL_COUNT), np.float32)
        return Baseline(levels, levels[..., : len(_OF_SIGN)].copy())

    def compared(self, levels: Floats, xp: ModuleType = np) -> Floats:
        """For each usual: how far each level is above it, how unlike each sign is, and how sure it is."""
        known = self.readings / (self.readings + 1)
        above = xp.clip(levels[..., None, :] - self.levels, -6, 6) * (known @ _OF_SIGN)
        unlike = (xp.abs(above) @ _OF_SIGN.T) * (2 / _OF_SIGN.sum(axis=1))
        compared: Floats = xp.concatenate([above, unlike, known], axis=-1).reshape(*levels.shape[:-1], -1)
        return compared

    def sunk(self, levels: Floats) -> "Baseline":
        """Call it for a reading of plainly regular breaths, which may be shallower than usual."""
        usual, own = self.levels.copy(), slice(POSTURE, STAY + 1)
        fall = usual[:, own, BREATH] - levels[:, BREATH, None] - _WAVERING
        usual[:, own, SIZES[1]] -= fall.clip(0, np.log(2) * READING_S / _SINKING_S)[..., None]
        return self._replace(levels=usual)

    def learnt(
        self, levels: Floats, works: Bools, heard: Floats, empty: Floats, turned: Floats, xp: ModuleType = np
    ) -> "Baseline":
        """`heard` and `empty` say for each sign how far this reading shows the sleeper, or a bare bed."""
        kinds = xp.arange(LATELY + 1)[:, None]
        readings = xp.where(kinds == POSTURE, self.readings * (1 - turned[..., None, None]), self.readings)
        fall = (self.levels[..., POSTURE, :] - levels)[..., _WHOLE_LEVELS]
        faded = (readings[..., POSTURE, :] > _SETTLED_READINGS) & (fall > _FADED)
        own = xp.where(faded, 0, heard[..., None, :])
        bare = xp.broadcast_to(empty[..., None, :], own.shape)
        weights = xp.stack([own, own, bare, xp.ones_like(own)], axis=-2) * works[..., None, None]
        readings = readings + weights
        steps = (weights / (readings + 1e-20)) @ _OF_SIGN
        moved = self.levels + steps * (levels[..., None, :] - self.levels)
        return Baseline(moved, xp.minimum(readings, _MEMORY_READINGS))
