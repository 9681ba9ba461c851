"""Explains a signal as copies of one beat, at any times and in any sizes (matching pursuit).

It expects no rhythm, so it finds early beats and fibrillation. Each beat is subtracted as it is found, so
that its own later waves are not taken for another. Positions are in samples, and mark a beat's start.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from edge.dsp.filters import median, quantile
from edge.dsp.quality import cubic_weights, cut_at
from hal.source import Floats

# In samples: a beat lasts 0.84 s, grows loud 0.18 s after its start, and has no other within 0.22 s.
LENGTH, LEAD, REFRACTORY = 42, 9, 11
# A beat's second burst can be its loudest, and comes up to this many samples after the first.
_LATEST_WAVE, _LOUD_SHARE = 22, 0.35
# Large beats go first, as shares of the largest, because their side lobes are as high as a small beat.
_PASSES = (0.7, 0.45, 0.0)
# The least that is taken for a possible beat: a share of the largest, and a multiple of the noise.
_SMALLEST_SHARE, _SMALLEST_SIGMAS = 0.13, 3.0
# Even the slowest heart gives one large beat in this many samples.
_LARGE_BEAT_EVERY = 250
# Keeps the shape small where an even rhythm leaves it undecided.
_RIDGE = 0.01
# A rhythm is mostly even if the middle half of its intervals lies within this ratio.
_EVEN_RATIO = 1.15
# Overlapping beats are corrected all at once, so each takes only part of its step.
_STEP_SHARE = 0.8
_LAGS = np.abs(np.arange(LENGTH)[:, None] - np.arange(LENGTH))
_NEARBY = np.arange(-REFRACTORY, REFRACTORY + 1)
# Two shapes that correlate this well belong to one heart in one posture.
_SAME_SHAPE = 0.8


@dataclass(frozen=True)
class Shape:
    """The beat at each sensor, each sensor's weight, and the share of its power that the beats explain."""

    template: Floats
    weights: Floats
    explained: Floats

    def is_like(self, other: "Shape") -> bool:
        """By the correlation of the two, at the shift where it is highest."""
        first, second = (shape.template * np.sqrt(other.weights)[:, None] for shape in (self, other))
        size = np.sqrt((first**2).sum() * (second**2).sum() + 1e-20)
        return bool(_correlated(first, second).max() > _SAME_SHAPE * size)


@dataclass(frozen=True)
class Copies:
    """Sizes are shares of a large beat. So are `left`, the match to what remains, and `noise`, its spread.

    `sharpness` is the beat's mean square frequency, in radians a sample.
    """

    starts: Floats
    sizes: Floats
    left: Floats
    noise: float
    sharpness: float


def learn_shape(white: Floats, starts: Floats, sizes: Floats) -> Shape:
    """By least squares, which keeps beats that overlap out of each other's shape."""
    count = white.shape[1]
    train = train_of(starts, sizes, count + LENGTH)
    overlap = np.correlate(train, train[:count], "valid")[:LENGTH]
    overlap[0] = overlap[0] * (1 + _RIDGE) + 1e-12
    shared = sizes.astype(np.float32) @ cut_at(white, starts, LENGTH)
    length, template = _learnable_length(starts), np.zeros_like(shared)
    template[:, :length] = np.linalg.solve(overlap[_LAGS[:length, :length]], shared[:, :length].T).T
    energy = np.vecdot(white, white) + 1e-12
    left = np.maximum(energy - np.vecdot(template, shared), 0.01 * energy)
    weights = (count / left).astype(np.float32)
    return Shape(template.astype(np.float32), weights, 1 - left / energy)


def _learnable_length(starts: Floats) -> int:
    """In a mostly even rhythm, a shape longer than the period could hold part of the next beat."""
    intervals = np.sort(np.diff(np.sort(starts)))
    if len(intervals) < 4:
        return LENGTH
    shorter, longer = intervals[len(intervals) // 4], intervals[3 * len(intervals) // 4]
    return min(LENGTH, int(shorter) + 2) if longer < _EVEN_RATIO * shorter else LENGTH


def centred(white: Floats, starts: Floats) -> Floats:
    """The same beats, moved so that the first loud wave of their average comes `LEAD` after each start."""
    power = (cut_at(white, starts - 2 * LEAD, LENGTH + 2 * LEAD).sum(axis=1) ** 2).sum(axis=0)
    power = np.convolve(power, np.hanning(11), "same")
    earliest = max(0, int(power.argmax()) - _LATEST_WAVE)
    return starts + (earliest + int((power[earliest:] > _LOUD_SHARE * power.max()).argmax()) - 3 * LEAD)


def pursue(white: Floats, shape: Shape, passes: int = len(_PASSES)) -> Copies:
    response, echo = _matched(white, shape)
    count, sharpness = len(response), max(2 * (1 - float(echo[len(echo) // 2 + 1])), 1e-3)
    starts, sizes, left, largest = np.empty(0), np.empty(0), response, 0.0
    for share in _PASSES[:passes]:
        at = np.flatnonzero((left[1:-1] > left[:-2]) & (left[1:-1] >= left[2:]) & (left[1:-1] > 0)) + 1
        if not len(at):
            break
        largest = largest or float(np.sort(left[at])[-max(2, count // _LARGE_BEAT_EVERY) :][0])
        least = share * largest or max(_SMALLEST_SHARE * largest, _SMALLEST_SIGMAS * _sigma(left))
        at = at[left[at] > least]
        if len(starts):
            at = at[np.abs(at[:, None] - starts).min(axis=1) >= REFRACTORY]
        heights = np.zeros(count)
        heights[at] = left[at]
        at = at[left[at] >= heights.take(at[:, None] + _NEARBY, mode="clip").max(axis=1)]
        shift = (left[at + 1] - left[at - 1]) / (2 * (2 * left[at] - left[at + 1] - left[at - 1]))
        starts, sizes = np.append(starts, at + shift), np.append(sizes, left[at])
        left = response - np.convolve(train_of(starts, sizes, count), echo, "same")
        slope = _read(left, starts + 0.5) - _read(left, starts - 0.5)
        steps = (_STEP_SHARE * slope / (sharpness * sizes)).clip(-0.5, 0.5)
        starts, sizes = starts + steps, sizes + _STEP_SHARE * _read(left, starts)
        kept = sizes > _SMALLEST_SHARE * largest
        starts, sizes = starts[kept], sizes[kept]
        left = response - np.convolve(train_of(starts, sizes, count), echo, "same")
    order, large = starts.argsort(), float(quantile(sizes, 0.75)) if len(sizes) else 1.0
    return Copies(starts[order], sizes[order] / large, left / large, _sigma(left) / large, sharpness)


def _matched(white: Floats, shape: Shape) -> tuple[Floats, Floats]:
    """The size that a beat would have at each start, and what one beat adds to that round its own."""
    weighted = shape.template * shape.weights[:, None]
    count, length = white.shape[1], weighted.shape[1]
    products = np.zeros((length, count + length), np.float32)
    products[:, :count] = weighted.T @ white
    row, item = products.strides
    response = as_strided(products, (length, count), (row + item, item)).sum(axis=0, dtype=np.float64)
    echo = _correlated(weighted, shape.template)
    own = float(echo[length - 1]) + 1e-20
    return response / own, echo / own


def _correlated(first: Floats, second: Floats) -> Floats:
    summed: Floats = np.sum([np.correlate(*rows, "full") for rows in zip(first, second, strict=True)], axis=0)
    return summed


def train_of(starts: Floats, sizes: Floats, count: int) -> Floats:
    at, weights = cubic_weights(starts)
    spread = np.bincount((at + 1).clip(0, count + 1).ravel(), (weights * sizes[:, None]).ravel(), count + 2)
    return spread[1:-1].astype(float, copy=False)


def _read(values: Floats, positions: Floats) -> Floats:
    at, weights = cubic_weights(positions)
    read: Floats = np.vecdot(values.take(at, mode="clip"), weights)
    return read


def _sigma(left: Floats) -> float:
    """A standard deviation that the beats still in it hardly move."""
    return 1.48 * float(median(np.abs(left[::3])))
