"""Turns blocks of any size and rate into whole seconds at the working rate."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Bools
from edge.dsp.filters import runs
from hal.source import Block, Floats

# Half the length of the linear-phase low-pass, and so its delay at every frequency.
DELAY_S = 0.2
_CUTOFF_HZ = 18.0
_KERNEL_AT_S = np.linspace(-DELAY_S, DELAY_S, 4001)
_KERNEL = np.sinc(2 * _CUTOFF_HZ * _KERNEL_AT_S) * np.kaiser(len(_KERNEL_AT_S), 7.0)
# A hole this short is under the filter's resolution, and a line across it changes no beat.
_HARMLESS_S = 0.02
# A second that lacks no more than this is kept: a line across the hole spoils one beat, and no breath.
_BRIDGED_S = 0.35
# Beyond this a value is damage rather than a measurement, and its square would overflow.
_LARGEST = 1e100


class Second(NamedTuple):
    """One second of every channel. `filtered` starts `DELAY_S` before `raw`; both are finite.

    `missing` marks the channels that lack too much of it, and `bridged` those with a line across a hole.
    `hole_s` is the middle of that hole, from the start of `raw`, and is negative just before it.
    """

    start_s: int
    raw: Floats
    filtered: Floats
    missing: Bools
    bridged: Bools
    hole_s: float | None = None


class Resampler:
    """A causal polyphase low-pass. It works a second at a time, so block size cannot change a result."""

    def __init__(self, channel_count: int, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._lead = math.ceil(2 * DELAY_S * rate_hz)
        self._buffer = np.full((channel_count, self._lead + math.ceil(rate_hz) + 1), np.nan)
        self._second = 0
        self._reached = 0
        self._weights_for: tuple[float, int] | None = None
        self._weights = np.empty(0)
        self._nowhere: Bools = np.zeros(channel_count, bool)

    def push(self, block: Block) -> Iterator[Second]:
        while self._reached < block.end_index:
            first, end = self._first_index(self._second), self._first_index(self._second + 1)
            in_gap = self._reached < block.first_index
            until = min(end, block.first_index if in_gap else block.end_index)
            target = self._buffer[:, self._lead + self._reached - first : self._lead + until - first]
            if in_gap:
                target[:] = np.nan
            else:
                target[:] = block.volts[:, self._reached - block.first_index : until - block.first_index]
            self._reached = until
            if until == end:
                yield self._close(first, end - first)

    def finish(self) -> Iterator[Second]:
        """Close a last second that lacks only the sample which rounding of the rate can cost."""
        end = self._first_index(self._second + 1)
        if end - self._reached == 1:
            yield from self.push(Block(self._buffer[:, :0], end, self._rate_hz))

    def _first_index(self, second: int) -> int:
        return math.ceil(second * self._rate_hz - 1e-6)

    def _close(self, first: int, count: int) -> Second:
        samples = self._buffer[:, : self._lead + count].copy()
        self._buffer[:, : self._lead] = samples[:, count:]
        if self._second == 0:
            samples[:, : self._lead] = samples[:, self._lead, None]
        whole = np.vdot(samples, samples) < _LARGEST**2
        holes = (self._nowhere, self._nowhere, None) if whole else self._fill_holes(samples)
        phase_s = round(first / self._rate_hz - self._second, 6)
        if self._weights_for != (phase_s, count):
            self._weights_for, self._weights = (phase_s, count), self._make_weights(phase_s, count)
        self._second += 1
        return Second(self._second - 1, samples[:, self._lead :], samples @ self._weights, *holes)

    def _fill_holes(self, samples: Floats) -> tuple[Bools, Bools, float | None]:
        """Return the `missing`, `bridged` and `hole_s` of the second."""
        sound, hole_s = np.abs(samples) < _LARGEST, None
        lacking_s = (~sound).sum(axis=1) / self._rate_hz
        bridged = (lacking_s > _HARMLESS_S) & (lacking_s <= _BRIDGED_S)
        for row in np.flatnonzero(lacking_s):
            if bridged[row]:
                hole_s = (sum(runs(~sound[row])[-1]) / 2 - self._lead) / self._rate_hz
            known, everywhere = np.flatnonzero(sound[row]), np.arange(samples.shape[1])
            samples[row] = np.interp(everywhere, known, samples[row, known]) if len(known) else 0
        return lacking_s > _BRIDGED_S, bridged, hole_s

    def _make_weights(self, phase_s: float, count: int) -> Floats:
        input_s = phase_s + np.arange(-self._lead, count) / self._rate_hz
        output_s = np.arange(WORK_RATE_HZ) / WORK_RATE_HZ - DELAY_S
        weights = np.interp(input_s[:, None] - output_s, _KERNEL_AT_S, _KERNEL, left=0, right=0)
        # An exact gain of one keeps a large offset from leaking in as ripple.
        normalised: Floats = weights / weights.sum(axis=0)
        return normalised
