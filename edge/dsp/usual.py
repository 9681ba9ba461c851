"""What is usual for a sleeper in one posture, learnt so that a sigh or a heave can be unlearnt."""

from collections import deque

import numpy as np

from edge.dsp.filters import quantile
from hal.source import Floats

# Four minutes of readings. Usual is on their small side, so that large moments do not raise it.
_READINGS, _USUAL_QUANTILE = 48, 0.3
# The least leaves out the latest readings, which may be the start of a pause. It grows to its full size
# as the first readings come in.
_LEAST_QUANTILE, _LATEST_READINGS, _SETTLED_READINGS = 0.08, 6, 12
_RELEARN_READINGS = 4


class Usual:
    """A level of each channel, and the `least` that it has commonly been.

    A posture's first readings may hold the end of a movement. So until it has settled, the level is held
    at or under that of the `earlier` posture.
    """

    def __init__(self, channel_count: int, earlier: "Usual | None" = None) -> None:
        self._earlier: Floats | None = earlier._level if earlier else None
        self._levels: deque[Floats] = deque(maxlen=_READINGS)
        self._level: Floats | None = None
        self.least = np.zeros(channel_count)
        self._count = 0

    def learn(self, rows: np.ndarray, level: Floats) -> None:
        self._levels.append(np.full(len(self.least), np.nan))
        self._levels[-1][rows] = level
        self._count += 1
        if self._count < _SETTLED_READINGS or not self._count % _RELEARN_READINGS:
            # Sorting puts NaN last, so a channel that was mostly away has no level.
            levels = np.array(self._levels).T
            self._level = quantile(levels, _USUAL_QUANTILE) + 1e-300
            if self._earlier is not None and self._count < _SETTLED_READINGS:
                self._level = np.where(self._level > self._earlier, self._earlier, self._level)
            least = quantile(levels[:, : max(1, levels.shape[1] - _LATEST_READINGS)], _LEAST_QUANTILE)
            self.least = np.fmax(np.fmin(least, self._level), 0) * min(1.0, self._count / _SETTLED_READINGS)

    def of(self, rows: np.ndarray) -> Floats | None:
        """None unless one of these channels has a level. The others are NaN."""
        return None if self._level is None or np.isnan(self._level[rows]).all() else self._level[rows]
