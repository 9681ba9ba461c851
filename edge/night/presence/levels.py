"""How much the pulse sensors hear. Only ratios on one sensor are used, so units and gains drop out."""

import math
from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ
from edge.dsp.health import Fault
from edge.dsp.history import History
from hal.source import Floats

BAND_S = 5
# A whole breath of the slowest sleeper, and the least that shows most of one.
SWING_S, _SHORTEST_SWING_S = 10, 6
# A sensor that also feels static force steps by far more than this many breaths under a body.
_DISPLACED_SWINGS = 50.0
_MEAN = np.full(WORK_RATE_HZ, 1 / WORK_RATE_HZ)

Stored = list[list[float | None]]


@dataclass(frozen=True)
class Levels:
    """For each sensor, NaN where unknown: its size in the beat's band and the breath's, and its mean."""

    band: Floats
    swing: Floats
    mean: Floats

    @property
    def heard(self) -> bool:
        """Whether any sensor works."""
        return any(size == size for size in self.band.tolist())

    def towards(self, other: "Levels", share: float) -> "Levels":
        """A step of a running geometric mean, which one jolt cannot carry off."""
        old, new = np.array((self.band, self.swing)), np.array((other.band, other.swing))
        blend = old * (new / old) ** share
        band, swing = np.where(np.isnan(blend), np.fmax(old, new), blend)
        return Levels(band, swing, other.mean)

    def stored(self) -> Stored:
        rows = (self.band, self.swing, self.mean)
        return [[value if math.isfinite(value) else None for value in row.tolist()] for row in rows]


def restored(stored: Stored | None) -> Levels | None:
    return None if stored is None else Levels(*np.array(stored, float))


def measure(history: History, from_s: int) -> Levels | None:
    """The levels of the last seconds, from `from_s` at the earliest. None if there are fewer than two."""
    now_s = history.now_s
    from_s = max(from_s, now_s - SWING_S, 0)
    if (seconds := now_s - from_s) < 2:
        return None
    recent = np.sort(history.band_rms(max(from_s, now_s - BAND_S), now_s))
    band = recent[:, (recent.shape[1] - 1) // 2] + 1e-150
    means = history.samples(from_s, now_s).reshape(len(band), seconds, -1) @ _MEAN
    swing = np.full(len(band), np.nan)
    if seconds >= _SHORTEST_SWING_S:
        steps = means[:, 1:] - means[:, :-1]
        steps -= (means[:, -1:] - means[:, :1]) / (seconds - 1)
        swing = np.sqrt(np.vecdot(steps, steps) / (seconds - 1)) + 1e-150
    mean, faults = means[:, -1], history.faults(from_s, now_s)
    if faults.any():
        faulty = faults.any(axis=1)
        band[faulty] = swing[faulty] = np.nan
        # An unloaded force sensor may well rest on its rail.
        mean[(faults == Fault.MISSING).any(axis=1)] = np.nan
    return Levels(band, swing, mean)


def size_ratio(larger: Floats, smaller: Floats) -> float:
    """The ratio that half of the working sensors reach, or NaN, for which every comparison is false."""
    known = sorted(ratio for ratio in (larger / (smaller + 1e-150)).tolist() if ratio == ratio)
    return float(known[len(known) // 2]) if known else math.nan


def displaced(body: Levels, empty: Levels) -> bool:
    """Whether the sensors themselves feel the body's weight."""
    sizes = np.fmax(body.band, body.swing)
    return size_ratio(np.abs(body.mean - empty.mean), sizes) > _DISPLACED_SWINGS


def unloaded(now: Levels, body: Levels, empty: Levels) -> bool:
    """Whether sensors that feel weight have gone back most of the way to the empty bed's reading."""
    back = size_ratio(np.abs(body.mean - empty.mean), np.abs(now.mean - empty.mean) + 1e-150)
    return back > 4 and displaced(body, empty)
