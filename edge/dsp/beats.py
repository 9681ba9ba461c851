"""The interface that every beat finder stands behind."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.source import Floats

# Every stage after the resampler works at this rate. Interpolated peaks still resolve about 2 ms.
WORK_RATE_HZ = 50
EPOCH_S = 30
# The present is read, judged and published this often. An epoch holds a whole number of readings.
READING_S = 5
# Two intervals of the slowest heart that a published method covers.
_LEAST_STILL_S = 4

Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class PulseWindow:
    """The recent past of the healthy pulse channels, one a row, at the working rate.

    `samples` is low-passed near 18 Hz with no delay, and still holds offset and breathing; it is finite.
    `still` is false through movement and gaps. Beats are wanted from `wanted_from_s` on, counted from
    the first sample; what comes before is history, shorter than asked for just after a start.
    """

    samples: Floats
    still: Bools
    wanted_from_s: float


@dataclass(frozen=True)
class Intervals:
    """Measured beat-to-beat intervals, in order, with ends in seconds from the window's first sample."""

    ends_s: Floats = field(default_factory=lambda: np.empty(0))
    lengths_s: Floats = field(default_factory=lambda: np.empty(0))

    def select(self, kept: Bools | NDArray[np.intp]) -> "Intervals":
        return Intervals(self.ends_s[kept], self.lengths_s[kept])

    def within(self, from_s: float, to_s: float) -> "Intervals":
        return self.select((self.ends_s >= from_s) & (self.ends_s < to_s))

    def moved(self, by_s: float) -> "Intervals":
        return Intervals(self.ends_s + by_s, self.lengths_s)

    def __add__(self, later: "Intervals") -> "Intervals":
        return Intervals(np.append(self.ends_s, later.ends_s), np.append(self.lengths_s, later.lengths_s))


class BeatMethod(NamedTuple):
    """`history_s` is how much signal it needs before the epoch: at most 90 s."""

    history_s: int
    search: Callable[[PulseWindow], Intervals]

    def find(self, window: PulseWindow) -> Intervals:
        """Called once an epoch, with a window that runs up to 2 s past its end."""
        enough = len(window.samples) and window.still.sum() >= _LEAST_STILL_S * WORK_RATE_HZ
        return self.search(window) if enough else Intervals()
