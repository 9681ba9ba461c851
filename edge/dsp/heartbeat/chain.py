"""Matches a beat template, and chains its peaks into heartbeats by dynamic programming."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from edge.dsp.filters import running_sum
from hal.source import Floats

# Gains and costs are log-likelihoods. A faint beat leans on the rhythm, and a clear one overrules it.
_MOST_GAIN = 16.0
_BREAK_COST = 7.0
MOST_STRAY_COST = 5.0
# A peak earns nothing at this share of the typical match: higher for a clear beat, whose echo is no beat.
_TYPICAL_MATCHES, _EVEN_SHARES = (0.72, 0.88), (0.35, 0.55)
# As shares of the typical match: a peak below the first is left out, and one above the second earns no more.
_LEAST_WORTHY, _MOST_WORTHY = 0.2, 1.3
# As shares of the period. A longer interval is a break in the chain.
SHORTEST_RATIO = 0.55
LONGEST_RATIO = 1.6


@dataclass(frozen=True)
class Peaks:
    """Where the template starts, in samples, and its correlation there.

    `freedom` is how many independent numbers a match rests on: few for a tone, many for a sharp beat.
    """

    at: Floats
    match: Floats
    freedom: float

    def gain(self, match: Floats) -> Floats:
        """How much likelier a stretch is with the beat in it than without, as a logarithm."""
        gain: Floats = -0.5 * self.freedom * np.log(1 - np.minimum(np.maximum(match, 0), 0.97) ** 2)
        return gain


def match_template(white: Floats, template: Floats) -> Peaks:
    length = template.shape[1]
    products = template.T @ white
    row, item = products.strides
    raw = as_strided(products, (length, white.shape[1] - length + 1), (row + item, item)).sum(axis=0)
    energy = running_sum(np.einsum("ct,ct->t", white, white), length)
    # The floor keeps a faint echo of the beat's shape from matching as well as the beat.
    size = float((template**2).sum())
    score = raw / np.sqrt(np.maximum(energy, energy.sum() / len(energy)) * size + 1e-20)
    top = score[1:-1]
    at = np.flatnonzero((top > score[:-2]) & (top >= score[2:]) & (top > 0)) + 1
    left, middle, right = score[at - 1], score[at], score[at + 1]
    # A cosine through three points places a band-limited peak better than a parabola.
    step = np.arccos(np.minimum(np.maximum((left + right) / (2 * middle), -0.9), 0.9999))
    phase = np.arctan((right - left) / (2 * middle * np.sin(step)))
    phase = np.minimum(np.maximum(phase, -step / 2), step / 2)
    chance = float(raw @ (raw / (energy * size + 1e-20))) / len(raw)
    return Peaks(at + phase / step, middle / np.cos(phase), 1 / (chance + 1e-3))


def chain_peaks(peaks: Peaks, periods: Floats, spread: float, typical: float) -> np.ndarray:
    """Return the indices of the peaks that best make a rhythm, given the period expected at each."""
    worthy = np.flatnonzero(peaks.match > _LEAST_WORTHY * typical)
    at, expected = peaks.at[worthy].tolist(), periods[worthy].tolist()
    worth = 2 * min(float(peaks.gain(np.array(typical))), _MOST_GAIN)
    even = float(np.interp(typical, _TYPICAL_MATCHES, _EVEN_SHARES))
    gains = (worth * (np.minimum(peaks.match[worthy] / typical, _MOST_WORTHY) - even)).tolist()
    totals: list[float] = []
    links: list[int] = []
    passed = 0
    best_passed, best_passed_total, log, steepness = -1, _BREAK_COST, math.log, 1 / spread
    # This loop is the pipeline's hottest, so it calls nothing that it can do without.
    for here, period, gain in zip(at, expected, gains, strict=True):
        earliest, latest = here - LONGEST_RATIO * period, here - SHORTEST_RATIO * period
        while at[passed] < earliest:
            if totals[passed] > best_passed_total:
                best_passed, best_passed_total = passed, totals[passed]
            passed += 1
        link, total = best_passed, best_passed_total - _BREAK_COST
        for earlier in range(passed, bisect_right(at, latest)):
            joined = totals[earlier]
            if joined > total:
                cost = log((here - at[earlier]) / period) * steepness
                cost = cost if cost > 0 else -cost
                joined -= cost if cost < MOST_STRAY_COST else MOST_STRAY_COST
                if joined > total:
                    link, total = earlier, joined
        totals.append(total + gain)
        links.append(link)
    chain = []
    index = int(np.argmax(totals)) if totals else -1
    while index >= 0:
        chain.append(index)
        index = links[index]
    return worthy[chain[::-1]]
