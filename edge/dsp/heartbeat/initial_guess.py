"""First guesses at the beat, for a segment of which nothing is known."""

import numpy as np

from edge.dsp.filters import median
from edge.dsp.heartbeat.chain import Peaks, match_template
from edge.dsp.heartbeat.fit import FEWEST_BEATS, Guess, template_length
from edge.dsp.heartbeat.period import LONGEST, SHORTEST, track_period
from hal.source import Floats

_STEADY_SPREAD, _FREE_SPREAD = 0.05, 0.2
_FREE_SEED_LENGTH = 20
_FREE_SEEDS = 4
# In samples: 20 bpm.
_SLOWEST_PERIOD = 150


def steady_guess(white: Floats) -> Guess:
    """From the lag at which the signal repeats. It finds a faint beat, if the rhythm is even."""
    centres, periods, repetition = track_period(white)
    usual = np.abs(np.log(periods / median(periods))) < 0.2
    best = int(np.argmax(np.where(usual, repetition, -np.inf)))
    period = periods[best]
    seed = loudest(white, round(centres[best] - period), round(centres[best]), template_length(period))
    return Guess(seed, np.ones(len(white), np.float32), centres, periods, _STEADY_SPREAD)


def recurrence(white: Floats) -> float:
    """How well the shape that recurs best matches, as often as the slowest heart would beat."""
    matches = np.sort(_best_seed(white)[1].match)[:-1]
    return (
        float(matches[-max(FEWEST_BEATS, white.shape[1] // _SLOWEST_PERIOD) :].mean())
        if len(matches)
        else 0.0
    )


def free_guess(white: Floats) -> Guess | None:
    """From the shape that recurs best. It finds an uneven rhythm, if the beat is clear."""
    seed, peaks = _best_seed(white)
    if (period := _usual_gap(peaks)) is None:
        return None
    return Guess(seed, np.ones(len(white), np.float32), np.zeros(1), np.array([period]), _FREE_SPREAD)


def _best_seed(white: Floats) -> tuple[Floats, Peaks]:
    count = white.shape[1]
    starts = np.linspace(0, count - LONGEST, _FREE_SEEDS).astype(int).tolist()
    seeds = [
        loudest(white, start, start + LONGEST - _FREE_SEED_LENGTH, _FREE_SEED_LENGTH) for start in starts
    ]
    tried = [(seed, match_template(white, seed)) for seed in seeds]
    return max(tried, key=lambda pair: np.sort(pair[1].match)[-max(FEWEST_BEATS, count // 100) :].sum())


def loudest(white: Floats, start: int, stop: int, length: int) -> Floats:
    start = max(0, min(start, white.shape[1] - length))
    stretch = white[:, start : max(stop, start) + length]
    energy = np.einsum("ct,ct->t", stretch, stretch)
    start += int(np.correlate(energy, np.hanning(length + 2)[1:-1]).argmax())
    return white[:, start : start + length]


def _usual_gap(peaks: Peaks) -> float | None:
    if len(peaks.at) < FEWEST_BEATS:
        return None
    gaps = np.diff(peaks.at[peaks.match > 0.7 * np.sort(peaks.match)[-FEWEST_BEATS]])
    gaps = gaps[(gaps >= SHORTEST) & (gaps <= LONGEST)]
    return float(median(gaps)) if len(gaps) >= FEWEST_BEATS - 1 else None
