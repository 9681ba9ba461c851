"""The last two minutes of the pulse channels, in fixed memory."""

from collections import deque

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Bools
from edge.dsp.filters import runs
from edge.dsp.health import Fault, Faults, usable
from hal.source import Floats

# The longest that a method may ask for, an epoch, and the look past its end.
KEPT_S = 124
# Movement this short leaves the posture, and so the beat's shape, as it was. More of it within the
# second figure may be a slow turn.
_TWITCH_S, _TWITCH_ALONE_S = 2, 4


class History:
    """Indexed by the second. Second `n` of `samples` starts the resampler's delay before `n`."""

    def __init__(self, channel_count: int) -> None:
        self.now_s = 0
        self._first_s = 0
        # The times of short holes, which were bridged.
        self.holes_s: deque[float] = deque(maxlen=KEPT_S)
        # Twice the length, so that every stretch is contiguous and sliding is rare.
        self._samples = np.zeros((channel_count, 2 * KEPT_S, WORK_RATE_HZ))
        self._band_rms = np.zeros((channel_count, 2 * KEPT_S))
        self._faults = np.zeros((channel_count, 2 * KEPT_S), np.int8)
        self._moving = np.zeros((1, 2 * KEPT_S), bool)

    def append(self, samples: Floats, band_rms: Floats, faults: Faults) -> None:
        stores: tuple[np.ndarray, ...] = (self._samples, self._band_rms, self._faults, self._moving)
        if self.now_s - self._first_s == 2 * KEPT_S:
            for store in stores:
                store[:, :KEPT_S] = store[:, KEPT_S:]
            self._first_s += KEPT_S
        at = self.now_s - self._first_s
        self._samples[:, at], self._band_rms[:, at], self._faults[:, at] = samples, band_rms, faults
        self._moving[0, at] = False
        self.now_s += 1

    def samples(self, from_s: int, to_s: int) -> Floats:
        return self._samples[:, self._slice(from_s, to_s)].reshape(len(self._samples), -1)

    def band_rms(self, from_s: int, to_s: int) -> Floats:
        return self._band_rms[:, self._slice(from_s, to_s)]

    def faults(self, from_s: int, to_s: int) -> Faults:
        return self._faults[:, self._slice(from_s, to_s)]

    def moving(self, from_s: int, to_s: int) -> Bools:
        """A view, which the motion test's revisions are written through."""
        return self._moving[0, self._slice(from_s, to_s)]

    def measured(self, from_s: int, to_s: int) -> Bools:
        present: Bools = (self.faults(from_s, to_s) != Fault.MISSING).any(axis=0)
        return present

    def still(self, from_s: int, to_s: int) -> Bools:
        return self.measured(from_s, to_s) & ~self.moving(from_s, to_s)

    def still_spans(self, from_s: int) -> list[tuple[int, int]]:
        """Up to now: the stretches between movements, gaps and seconds in which every sensor is dead."""
        from_s = max(from_s, 0)
        alive, moving = usable(self.faults(from_s, self.now_s)).any(axis=0), self.moving(from_s, self.now_s)
        still = ~moving
        for start, end in runs(moving):
            nearby_s = np.count_nonzero(moving[max(0, start - _TWITCH_ALONE_S) : end + _TWITCH_ALONE_S])
            still[start:end] = nearby_s <= _TWITCH_S and start > 0 and end < len(still)
        return [(from_s + start, from_s + end) for start, end in runs(still & alive)]

    def _slice(self, from_s: int, to_s: int) -> slice:
        return slice(max(from_s - self._first_s, 0), to_s - self._first_s)
