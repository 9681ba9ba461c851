"""The cycles of an ensemble average, and their signal-to-noise ratio (Carlson 2019, ch. 6).

Departures: a cycle has 38 samples where the paper's has 188, and the ratio is in decibels. The records'
`snr_db` comes from cycles of 1 s.
"""

import math

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ
from edge.dsp.quality import cut_at
from hal.source import Floats

# The paper's 0.25 s, to a whole sample.
BEFORE_J_S = 0.24
_CYCLE_SAMPLES = round(0.75 * WORK_RATE_HZ)
# Identical cycles would divide by zero. This caps the ratio near 60 dB.
_HIGHEST_CORRELATION = 1 - 1e-6


def chapter_6_cycles(row: Floats, beats_s: Floats) -> Floats:
    """From a quarter of a second before each J wave to half a second after it: beats x samples."""
    cycles: Floats = cut_at(row[None], (beats_s - BEFORE_J_S) * WORK_RATE_HZ, _CYCLE_SAMPLES)[0]
    return cycles


def snr_db(cycles: Floats) -> float | None:
    """The mean of eq. 20 over cycles 1 and 2, 3 and 4, and so on. None if they show no common signal."""
    pair_count, length = len(cycles) // 2, cycles.shape[1]
    if not pair_count or length <= 3:
        return None
    centred = (cycles - cycles.mean(axis=1, keepdims=True))[: 2 * pair_count].astype(np.float64)
    first, second = centred[::2], centred[1::2]
    norms = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
    correlations = (first * second).sum(axis=1) / np.where(norms > 0, norms, np.inf)
    correlations = np.minimum(correlations, _HIGHEST_CORRELATION)
    scale = math.exp(-2 / (length - 3))
    ratio = scale * float((correlations / (1 - correlations)).mean()) - (1 - scale) / 2
    return 10 * math.log10(ratio) if ratio > 0 else None
