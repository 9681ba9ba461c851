"""First guesses at the beat, for a segment of which nothing is known."""

import functools

import numpy as np

from edge.dsp.filters import median
from edge.dsp.heartbeat.chain import Peaks, match_template
from edge.dsp.heartbeat.fit import FEWEST_BEATS, Guess, template_length
from edge.dsp.heartbeat.period import LONGEST, SHORTEST, track_period
from edge.dsp.heartbeat.whiten import SHARP, Pulse
from hal.source import Floats

# The share by which intervals are first expected to stray.
_STEADY_SPREAD, _FREE_SPREAD = 0.05, 0.2
_FREE_SEED_LENGTH = 20
_FREE_SEEDS = 4
# In samples: 30 and 20 bpm.
_SLOW_PERIOD, _SLOWEST_PERIOD = 100, 150
# A period within this of the median, as a logarithm, is the usual one.
_USUAL_STRAY = 0.2
# A peak with this share of a good match is taken for a beat.
_BEAT_SHARE = 0.7


def steady_guess(white: Floats) -> Guess:
    """From the lag at which the signal repeats. It finds a faint beat, if the rhythm is even."""
    centres, periods, repetition = track_period(white)
    usual = np.abs(np.log(periods / median(periods))) < _USUAL_STRAY
    best = int(np.argmax(np.where(usual, repetition, -np.inf)))
    period = periods[best]
    seed = loudest(white, round(centres[best] - period), round(centres[best]), template_length(period))
    return Guess(seed, np.ones(len(white), np.float32), centres, periods, _STEADY_SPREAD)


@functools.lru_cache(maxsize=1)
def recurring(pulse: Pulse) -> tuple[Guess | None, float]:
    """From the loud wave that recurs best. It finds an uneven rhythm, if the beat is clear.

    Also returns how well that wave matches others, as often as the slowest heart would beat.
    """
    white = pulse.whitened(SHARP)
    starts = np.linspace(0, white.shape[1] - LONGEST, _FREE_SEEDS).astype(int).tolist()
    seeds = [loudest(white, at, at + LONGEST - _FREE_SEED_LENGTH, _FREE_SEED_LENGTH) for at in starts]
    slow, slowest = (max(FEWEST_BEATS, white.shape[1] // each) for each in (_SLOW_PERIOD, _SLOWEST_PERIOD))
    tried = [(seed, match_template(white, seed)) for seed in seeds]
    seed, peaks = max(tried, key=lambda pair: np.sort(pair[1].match)[-slow:].sum())
    others = np.sort(peaks.match)[:-1][-slowest:]
    match = float(others.mean()) if len(others) else 0.0
    if (period := _usual_gap(peaks)) is None:
        return None, match
    return Guess(seed, np.ones(len(white), np.float32), np.zeros(1), np.array([period]), _FREE_SPREAD), match


def loudest(white: Floats, start: int, stop: int, length: int) -> Floats:
    start = max(0, min(start, white.shape[1] - length))
    stretch = white[:, start : max(stop, start) + length]
    energy = np.einsum("ct,ct->t", stretch, stretch)
    start += int(np.correlate(energy, np.hanning(length + 2)[1:-1]).argmax())
    return white[:, start : start + length]


def _usual_gap(peaks: Peaks) -> float | None:
    if len(peaks.at) < FEWEST_BEATS:
        return None
    gaps = np.diff(peaks.at[peaks.match > _BEAT_SHARE * np.sort(peaks.match)[-FEWEST_BEATS]])
    gaps = gaps[(gaps >= SHORTEST) & (gaps <= LONGEST)]
    return float(median(gaps)) if len(gaps) >= FEWEST_BEATS - 1 else None
