"""The modified signal quality index as published, and the choice of sensor by it (Carlson 2019, ch. 7).

Each sensor's J waves are found in that sensor alone. The index is the mean correlation of the 1 s cycles
round them with their average over a minute. So a sensor on which the finder goes wrong scores low, which the
records' `msqi` cannot show: that cuts every sensor at the beats found from all of them.

The chapter finds the beats with CLIE, and says that another finder's may stand in. Each published finder uses
its own, because the sensor that suits CLIE can defeat it. Departure: beats in movement are left out, where
the paper's people lay still.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Intervals
from edge.dsp.quality import cut_cycles, msqi
from hal.source import Floats

MINUTE_S = 60
# A few cycles always resemble their own average.
_FEWEST_CYCLES = 5


@dataclass(frozen=True)
class SensorIntervals(Intervals):
    """Intervals that were found in one row of the window."""

    row: int = 0


def own_msqi(row: Floats, found: Intervals) -> float | None:
    """The index of the row's last minute, cut at the intervals found in it. None if they are too few."""
    cycles = cut_cycles(row[None], found.ends_s[found.ends_s >= len(row) / WORK_RATE_HZ - MINUTE_S])
    return float(msqi(cycles)[0]) if cycles.shape[1] >= _FEWEST_CYCLES else None


def from_best_sensor(rows: Floats, find: Callable[[Floats], Intervals]) -> SensorIntervals:
    """Run a finder on each sensor, and keep the result with the highest index."""
    found = [find(row) for row in rows]
    best = int(np.argmax([own_msqi(*pair) or -1 for pair in zip(rows, found, strict=True)]))
    return SensorIntervals(found[best].ends_s, found[best].lengths_s, best)
