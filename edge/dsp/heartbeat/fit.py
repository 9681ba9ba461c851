"""Fits a chain of beats to whitened signal: match a template, chain its peaks, average a better template."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean

import numpy as np

from edge.dsp.beats import Bools
from edge.dsp.filters import median, running
from edge.dsp.heartbeat.chain import LONGEST_RATIO, MOST_STRAY_COST, Peaks, chain_peaks, match_template
from edge.dsp.quality import cut_at
from hal.source import Floats

FEWEST_BEATS = 4
# In samples: 0.8 s holds a beat and its ringing.
_LONGEST_TEMPLATE = 40
# Even a paced heart is allowed to stray by this share, or one late beat would break the chain.
_LEAST_SPREAD = 0.025
# A peak is beat-like at this share of the beats' match, unless it is within this share of a period of one.
_BEAT_LIKE_SHARE, _OWN_WAVES_SHARE = 0.75, 0.27
# Others join a sensor only if they match at least this share as well.
_ADMITTED_SHARE = 0.4


@dataclass(frozen=True)
class Guess:
    """A beat's shape, the period expected `at` some samples, and the share by which intervals stray."""

    template: Floats
    weights: Floats
    at: Floats
    periods: Floats
    spread: float


class Fit:
    """A chain of beats and the shape that they share. Positions and periods are in samples."""

    def __init__(self, white: Floats, guess: Guess, peaks: Peaks, chosen: np.ndarray) -> None:
        self.weights = guess.weights
        self.sample_count = white.shape[1]
        self.peaks = peaks
        self._chosen = chosen
        self.starts = peaks.at[chosen]
        self.lengths = self.starts[1:] - self.starts[:-1]
        expected = np.interp(self.starts[1:], guess.at, guess.periods)
        self.joined: Bools = self.lengths < LONGEST_RATIO * expected
        self.periods = running(_usual_neighbour, np.where(self.joined, self.lengths, expected), 4)
        self.period = float(median(self.periods))
        self.strays = np.abs(np.log(self.lengths / self.periods))
        self.spread = max(float(self.strays[self.joined].sum() / max(self.joined.sum(), 1)), _LEAST_SPREAD)

        self._cycles = cycles = cut_at(white, self.starts, guess.template.shape[1])
        total = cycles.sum(axis=1)
        self.template = total / len(chosen)
        # Each beat is judged against the others alone, or noise would match its own share of the average.
        own = np.vecdot(cycles, cycles)
        shared = np.vecdot(cycles, total[:, None]) - own
        others = np.maximum(np.vecdot(total, total)[:, None] - 2 * shared - own, 1e-12)
        self.channel_matches = shared / np.sqrt(own * others + 1e-12)
        own, shared, others = (guess.weights**2 @ part for part in (own, shared, others))
        self.matches = shared / np.sqrt(own * others + 1e-12)
        self.heights = shared / others * (len(chosen) - 1)
        self.match = float(self.matches.sum()) / len(chosen)

    @cached_property
    def evidence(self) -> float:
        """What each beat explains, less the price of being free to place it."""
        placing = np.log(1 + 2 * self.spread * self.period)
        straying = np.minimum(self.strays / self.spread, MOST_STRAY_COST)
        return float((self.peaks.gain(self.matches[1:]) - placing - straying).sum())

    @cached_property
    def sharpness(self) -> float:
        """The template's mean square frequency, in radians a sample."""
        shape = self.template * self.weights[:, None]
        return float((np.diff(shape) ** 2).sum() / (shape**2).sum())

    @cached_property
    def passed_over(self) -> float:
        """Peaks between the beats that match nearly as well as they do, for each beat."""
        peaks = self.peaks
        clear = peaks.at[peaks.match > _BEAT_LIKE_SHARE * median(peaks.match[self._chosen])]
        after = 1 + self.starts[1:-1].searchsorted(clear)
        distance = np.minimum(clear - self.starts[after - 1], self.starts[after] - clear)
        return float((distance > _OWN_WAVES_SHARE * self.period).sum() / len(self.starts))

    def alternation(self, every: int) -> float:
        """Near 1 if only each `every`th link of the chain is alike, near 0 if all are."""
        return _alternation(self._likeness, every)

    @cached_property
    def _likeness(self) -> list[float]:
        return _likeness(self._cycles * self.weights[:, None, None])

    def pairing(self, white: Floats) -> float:
        """How far its links pair up in shape or spacing. Size is left out: a failing heart's alternates."""
        # Slopes leave out the harmonics of breathing.
        pairs = cut_at(np.diff(white) * self.weights[:, None], self.starts[:-1], round(2 * self.period))
        return _alternation(_likeness(pairs), 2) - _alternation(_likeness(self.heights[None, :, None]), 2)

    def next_guess(self) -> Guess:
        quality = np.minimum(np.maximum(self.channel_matches.sum(axis=1) / len(self.starts), 0.02), 0.9)
        weights = quality / np.sqrt(1 - quality**2) * (quality >= _ADMITTED_SHARE * quality.max())
        return Guess(self.template, weights / weights.max(), self.starts[1:], self.periods, self.spread)


def _likeness(cycles: Floats) -> list[float]:
    """Of cycles that lie one, two, up to six links apart."""
    rows = cycles.transpose(1, 0, 2).reshape(cycles.shape[1], -1)
    gaps = range(1, min(6, len(rows) - 2) + 1)
    return [float(np.vdot(rows[gap:], rows[:-gap])) / (len(rows) - gap) for gap in gaps]


def _alternation(likeness: list[float], every: int) -> float:
    if len(likeness) < every:
        return 0.0
    in_step = fmean(likeness[every - 1 :: every])
    between = fmean(alike for gap, alike in enumerate(likeness, 1) if gap % every)
    return (in_step - between) / max(in_step, between, 1e-12)


def _usual_neighbour(rows: Floats) -> Floats:
    """A trimmed mean that leaves the interval itself out, so that chance cannot look regular."""
    reach = rows.shape[1] // 2
    neighbours = np.sort(np.concatenate([rows[:, :reach], rows[:, reach + 1 :]], axis=1), axis=1)
    usual: Floats = neighbours[:, 1:-1].sum(axis=1) / (2 * reach - 2)
    return usual


def template_length(period: float) -> int:
    return min(_LONGEST_TEMPLATE, round(period))


def fit_once(white: Floats, guess: Guess) -> Fit | None:
    weights = guess.weights[:, None]
    peaks = match_template(white * weights, guess.template * weights)
    if len(peaks.at) < FEWEST_BEATS:
        return None
    beat_count = white.shape[1] / float(median(guess.periods))
    typical = float(np.sort(peaks.match)[-min(len(peaks.at), max(2, round(beat_count / 2)))])
    chosen = chain_peaks(peaks, np.interp(peaks.at, guess.at, guess.periods), guess.spread, typical)
    return Fit(white, guess, peaks, chosen) if len(chosen) >= FEWEST_BEATS else None


def guess_at(white: Floats, fit: Fit, ratio: float) -> Guess:
    """A guess at `ratio` times the fit's period, cut from the part of its cycle that holds the most beat."""
    guess = fit.next_guess()
    length, reach = template_length(ratio * fit.period), round(fit.period / 2)
    average = cut_at(white, fit.starts - reach, length + 2 * reach).mean(axis=1)
    start = int(np.correlate(guess.weights**2 @ average**2, np.hanning(length + 2)[1:-1] ** 0.5).argmax())
    return replace(guess, template=average[:, start : start + length], periods=ratio * guess.periods)


def fit_at(white: Floats, starts: Floats) -> Fit:
    """Describe beats that were found in another way."""
    period = float(median(np.diff(starts)))
    template = cut_at(white, starts, template_length(period)).mean(axis=1)
    guess = Guess(template, np.ones(len(white), np.float32), np.zeros(1), np.array([period]), _LEAST_SPREAD)
    peaks = Peaks(starts, np.ones(len(starts)), match_template(white, template).freedom)
    return Fit(white, guess, peaks, np.arange(len(starts)))


def refine(white: Floats, guess: Guess) -> Fit | None:
    fit = fit_once(white, guess)
    fit = fit and fit_once(white, guess_at(white, fit, 1.0))
    return fit_once(white, fit.next_guess()) if fit and fit.evidence > 0 else fit
