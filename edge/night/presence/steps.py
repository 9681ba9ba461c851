"""Finds a step in load whose size is not known beforehand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.dsp.filters import median
from edge.night.load.cells import Cells
from hal.source import Floats

# A body's weight dwarfs the wavering of a resting load from one second to the next.
_OVER_WAVERING = 12.0
_BEFORE_S = 6
# A passage takes a few seconds, and its date may be out by a few.
_MARGIN_S = 3


@dataclass(frozen=True)
class Step:
    before_v: Floats
    after_v: Floats
    at_s: float

    @property
    def one_way(self) -> int:
        """1 if the cells rose together, -1 if they fell, and 0 if load only went from some to others."""
        change_v = self.after_v - self.before_v
        net_v = float(change_v.sum())
        return int(np.sign(net_v)) if abs(net_v) > 0.85 * float(np.abs(change_v).sum()) else 0


def step_across(cells: Cells, at_s: float) -> Step | None:
    """The step from a little before `at_s` to now, if half the cells made one."""
    return _step(cells, round(at_s) - _MARGIN_S, median(cells.means_v(cells.now_s - 3, cells.now_s).T))


def fresh_step(cells: Cells, from_s: int, held_s: int) -> Step | None:
    """A step since `from_s` that is larger than the shaking which may still go on, and has held."""
    step = _step(cells, from_s, cells.latest_v)
    if step is None or cells.now_s - step.at_s < held_s - 0.5:
        return None
    clear = np.abs(step.after_v - step.before_v) > 2 * cells.spread_v()
    return step if 2 * np.count_nonzero(clear) >= len(clear) else None


def crossing_s(values: Sequence[float], threshold: float, rising: bool) -> float:
    """When the means of consecutive seconds last crossed the threshold, from the first one's start."""
    for at in range(len(values) - 1, 0, -1):
        before, after = values[at - 1], values[at]
        if before <= threshold < after if rising else before >= threshold > after:
            return at - 0.5 + (threshold - before) / (after - before)
    return len(values) - 1.0


def _step(cells: Cells, from_s: int, after_v: Floats) -> Step | None:
    rest_v = cells.means_v(from_s - _BEFORE_S, from_s).T
    if rest_v.shape[1] < 2 or cells.faults or not np.isfinite(rest_v.sum() + after_v.sum()):
        return None
    before_v = median(rest_v)
    change_v = after_v - before_v
    large = np.abs(change_v) > _OVER_WAVERING * median(np.abs(np.diff(rest_v)))
    if 2 * np.count_nonzero(large) < len(large):
        return None
    progress = median((cells.means_v(from_s - 1, cells.now_s) - before_v)[:, large] / change_v[large])
    return Step(before_v, after_v, from_s - 1 + crossing_s(progress.tolist(), 0.5, rising=True))
