"""Compares the sensors over a still segment: quality, the best one, and those that hold only noise."""

from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ
from edge.dsp.filters import median
from edge.dsp.health import Fault, Faults
from edge.dsp.quality import SensorSelector, cut_cycles, msqi
from edge.dsp.segment import Segment
from hal.source import Floats

# A sensor with no beat is faulty only if others hear one well, and it is as loud as they or all but silent.
_HEARD_WELL = 0.6
_HEARD_NOTHING = 0.35
_LOUD, _SILENT = 0.7, 0.02


@dataclass(frozen=True)
class SensorRanking:
    """`quality` is each channel's mSQI, or -inf. `cycles` are the best one's, with J upright."""

    quality: Floats
    best: int
    cycles: Floats
    cycle_times_s: Floats


def compare(
    pulse: Floats, beats_s: Floats, rows: np.ndarray, admitted: np.ndarray, selector: SensorSelector
) -> SensorRanking | None:
    """`pulse` holds the channels `rows`; `admitted` has an entry for every channel."""
    beats_s = beats_s[(beats_s >= 0.5) & (beats_s <= pulse.shape[1] / WORK_RATE_HZ - 0.5)]
    cycles = cut_cycles(pulse, beats_s)
    if cycles.shape[1] < 3 or cycles.shape[1] != len(beats_s):
        return None
    quality = np.full(len(admitted), -np.inf)
    quality[rows] = msqi(cycles)
    best = selector.choose(quality, admitted)
    best_cycles = cycles[int(np.searchsorted(rows, best))]
    average = best_cycles.mean(axis=0)[15:35]
    return SensorRanking(quality, best, best_cycles * np.sign(average[np.abs(average).argmax()]), beats_s)


def named_faults(segment: Segment) -> Faults:
    """The segment's faults, and those that show only beside sensors that hear the heart."""
    faults = segment.faults.copy()
    if segment.rhythm is None:
        return faults
    matches = segment.rhythm.found.fit.channel_matches
    match = matches[:, -max(4, matches.shape[1] // 3) :].mean(axis=1)
    if match.max() > _HEARD_WELL:
        size = segment.band_rms[segment.rows]
        size = size / median(size[match > _HEARD_WELL])
        deaf = (match < _HEARD_NOTHING * match.max()) & (faults[segment.rows] == Fault.NONE)
        faults[segment.rows[deaf & (size > _LOUD)]] = Fault.NOISE
        faults[segment.rows[deaf & (size < _SILENT)]] = Fault.FLAT
    return faults
