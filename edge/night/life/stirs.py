"""The latest movement that was large enough to be a body's, and when its weight most likely shifted."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.dsp.beats import READING_S
from edge.night.activity import Bout

# A body's movement is larger than its heartbeat. A knock on a silent bed need not be.
_OVER_BEAT = 2.0
# Getting in is this much louder than the footsteps that may lead up to it.
_LOUDER = 3.0


class Stir(NamedTuple):
    """`onset_s` is when its loud part began. `centre_s` is weighted by loudness, as a movement trails off."""

    bout: Bout = Bout()
    onset_s: int = 0
    centre_s: float = 0.0
    peak: float = 0.0
    effort: float = 0.0

    def after(self, second_s: int, size: float, times_beat: float) -> "Stir":
        """Add a moving second. `size` is in the sensors' own unit, and `times_beat` is NaN if unknown."""
        if times_beat < _OVER_BEAT or not np.isfinite(size):
            return self
        bout = replace(self.bout)
        bout.extend(second_s)
        before = self if bout.moved_s > 1 else Stir(onset_s=second_s)
        surges = second_s - before.onset_s > READING_S and size > _LOUDER * before.peak
        weight = 1.0 if math.isnan(times_beat) else times_beat
        centre_s = before.centre_s + (second_s + 0.5 - before.centre_s) * weight / (before.effort + weight)
        onset_s = second_s if surges else before.onset_s
        return Stir(bout, onset_s, centre_s, max(before.peak, size), before.effort + weight)
