"""From peaks to times, and from times to intervals. NumPy only."""

import numpy as np
from numpy.typing import NDArray

from edge.dsp.beats import WORK_RATE_HZ, Bools, Intervals
from hal.source import Floats

Indices = NDArray[np.intp]

# 30 to 180 bpm.
SHORTEST_INTERVAL_S = 1 / 3
LONGEST_INTERVAL_S = 2.0


def vertex_offsets(before: Floats, at: Floats, after: Floats) -> Floats:
    """How far the top of the parabola through three neighbours lies from the middle one."""
    bend = before - 2 * at + after
    return np.clip((before - after) / np.where(bend < 0, 2 * bend, np.inf), -0.5, 0.5)


def peak_times_s(wave: Floats, peaks: Indices, rate_hz: float = WORK_RATE_HZ) -> Floats:
    """Interpolated, since the papers sample two to five times as fast."""
    before, after = wave.take(peaks - 1, mode="clip"), wave.take(peaks + 1, mode="clip")
    return (peaks + vertex_offsets(before, wave[peaks], after)) / rate_hz


def while_still(intervals: Intervals, still: Bools) -> Intervals:
    """Drop the intervals that touch movement, or are too long to be one beat."""
    moved = np.concatenate([[0], np.cumsum(~still)])
    ends = np.ceil(intervals.ends_s * WORK_RATE_HZ).astype(np.intp)
    starts = ((intervals.ends_s - intervals.lengths_s) * WORK_RATE_HZ).astype(np.intp)
    clean = moved.take(ends + 1, mode="clip") == moved.take(starts, mode="clip")
    return intervals.select(clean & (intervals.lengths_s <= LONGEST_INTERVAL_S))


def between(beats_s: Floats, still: Bools) -> Intervals:
    return while_still(Intervals(beats_s[1:], np.diff(beats_s)), still)
