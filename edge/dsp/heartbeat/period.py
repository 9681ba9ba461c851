"""Follows the lag at which a signal repeats itself: the first guess at the heart's period."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from edge.dsp.beats import WORK_RATE_HZ
from edge.dsp.filters import running_sum
from hal.source import Floats

# 270 to 22 bpm: wider than what is reported, so that a rate outside is seen as such, not folded in.
SHORTEST = 11
LONGEST = 136
_STEP = WORK_RATE_HZ // 2
_STEPS_A_WINDOW = 4
_GRID = np.geomspace(SHORTEST, LONGEST, 84)
_FINE = np.arange(2 * SHORTEST, 2 * LONGEST + 1) / 2
_CELL_STARTS = np.searchsorted(_FINE, _GRID / np.sqrt(_GRID[1] / _GRID[0]))
# A change of period costs correlation by its size, up to a limit, so that a true jump is followed.
_JUMP_COST = np.minimum(1.2 * np.abs(np.log(_GRID[:, None] / _GRID)), 0.8).astype(np.float32)
# The share of the repetition at a half or third of a lag that counts against it.
_FRACTION_PENALTY = 0.3
# Two beats repeat as well as one, so the shorter lag wins a tie.
_SLOW_PENALTY = (0.1 * np.log(_GRID)).astype(np.float32)


def track_period(white: Floats) -> tuple[Floats, Floats, Floats]:
    """Return sample positions a second apart, the period at each in samples, and how well it repeats."""
    fine = _repetition(white)
    pooled = np.maximum.reduceat(fine, np.minimum(_CELL_STARTS, len(_FINE) - 1), axis=1)
    score = pooled - _FRACTION_PENALTY * np.maximum(_at_fraction(pooled, 2), _at_fraction(pooled, 3))
    path = _best_path(score - _SLOW_PENALTY)
    centres = (2 * np.arange(len(path)) + _STEPS_A_WINDOW / 2) * _STEP
    return centres, _GRID[path], pooled[np.arange(len(path)), path]


def _repetition(white: Floats) -> Floats:
    """Correlation of each 2 s with what follows at every half-sample lag, summed over channels.

    Each channel meets only itself, so signs and delays between sensors drop out.
    """
    channels, count = white.shape
    steps, lags = count // _STEP, LONGEST + 3
    flat = np.zeros((count + lags + _STEP, channels), np.float32)
    flat[:count] = white.T
    row, item = flat.strides
    later = as_strided(flat, (steps, lags, _STEP * channels), (_STEP * row, row, item))
    products = np.vecdot(later[:, :1], later)
    windows = running_sum(products.T, _STEPS_A_WINDOW).T
    windows /= max(float(windows[:, 0].mean()), 1e-20)
    # Date each product midway between its two stretches.
    shifted = np.arange(0, len(windows), 2)[:, None] - np.rint(np.arange(lags) / 2 / _STEP).astype(int)
    whole = windows[np.maximum(shifted, 0), np.arange(lags)]
    fine: Floats = np.empty((len(whole), len(_FINE)), np.float32)
    fine[:, ::2] = whole[:, SHORTEST : LONGEST + 1]
    near = whole[:, SHORTEST:LONGEST] + whole[:, SHORTEST + 1 : LONGEST + 1]
    far = whole[:, SHORTEST - 1 : LONGEST - 1] + whole[:, SHORTEST + 2 : LONGEST + 2]
    fine[:, 1::2] = 0.6 * near - 0.1 * far
    return fine


def _at_fraction(pooled: Floats, divisor: int) -> Floats:
    """How well a half or a third of each lag repeats: a sign that the lag spans several beats."""
    cells = round(np.log(divisor) / np.log(_GRID[1] / _GRID[0]))
    shifted = np.zeros_like(pooled)
    shifted[:, cells:] = np.maximum(pooled[:, :-cells], 0)
    return shifted


def _best_path(score: Floats) -> list[int]:
    totals = [score[0]]
    for row in score[1:]:
        totals.append(row + (totals[-1][:, None] - _JUMP_COST).max(axis=0))
    path = [int(totals.pop().argmax())]
    while totals:
        path.append(int((totals.pop() - _JUMP_COST[path[-1]]).argmax()))
    return path[::-1]
