"""Finds a step in load whose size is not known beforehand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.dsp.filters import median
from edge.night.load.cells import Cells
from hal.source import Floats

# A body's weight dwarfs the wavering of a resting load from one second to the next.
_OVER_WAVERING, _OVER_SHAKING = 12.0, 2.0
_BEFORE_S = 6
# Drift goes on, and over the seconds that the cells keep it never slows to this share of its step.
_AT_REST_S, _AT_REST_SHARE = 3, 0.01
# In a turn, less of the change than this goes one way.
_ONE_WAY_SHARE = 0.85


@dataclass(frozen=True)
class Step:
    before_v: Floats
    after_v: Floats
    at_s: float
    at_rest: bool

    @property
    def one_way(self) -> int:
        """1 if the cells rose together, -1 if they fell, and 0 if load only went from some to others."""
        change_v = self.after_v - self.before_v
        net_v = float(change_v.sum())
        return int(np.sign(net_v)) if abs(net_v) > _ONE_WAY_SHARE * float(np.abs(change_v).sum()) else 0


def held_step(cells: Cells, from_s: int, held_s: int) -> Step | None:
    """A step since `from_s` that half the cells made, and that is larger than any shaking that goes on."""
    rest_v, after_v = cells.means_v(from_s - _BEFORE_S, from_s).T, cells.latest_v
    if rest_v.shape[1] < 2 or cells.faults or not np.isfinite(rest_v.sum() + after_v.sum()):
        return None
    before_v = median(rest_v)
    change_v = after_v - before_v
    wavering_v = median(np.abs(np.diff(rest_v)))
    large = np.abs(change_v) > np.maximum(_OVER_WAVERING * wavering_v, _OVER_SHAKING * cells.spread_v())
    if 2 * np.count_nonzero(large) < len(large):
        return None
    progress = median((cells.means_v(from_s - 1, cells.now_s) - before_v)[:, large] / change_v[large])
    at_s = from_s - 1 + crossing_s(progress.tolist(), 0.5, rising=True)
    at_rest = float(np.ptp(progress[-_AT_REST_S:])) < _AT_REST_SHARE
    return Step(before_v, after_v, at_s, at_rest) if cells.now_s - at_s >= held_s - 0.5 else None


def crossing_s(values: Sequence[float], threshold: float, rising: bool) -> float:
    """When the means of consecutive seconds last crossed the threshold, from the first one's start."""
    for at in range(len(values) - 1, 0, -1):
        before, after = values[at - 1], values[at]
        if before <= threshold < after if rising else before >= threshold > after:
            return at - 0.5 + (threshold - before) / (after - before)
    return len(values) - 1.0
