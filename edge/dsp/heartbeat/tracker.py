"""Finds the chain of beats in one still segment: tries each band and guess, and keeps the best."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from edge.dsp.heartbeat.evidence import (
    LATE_WAVE,
    is_clear,
    is_irregular,
    is_paired,
    is_rhythm,
    is_steady,
    is_unmistakable,
    merit,
    stands_out,
)
from edge.dsp.heartbeat.fit import Fit, Guess, fit_once, guess_at, refine, template_length
from edge.dsp.heartbeat.initial_guess import recurring, steady_guess
from edge.dsp.heartbeat.period import LONGEST, SHORTEST
from edge.dsp.heartbeat.whiten import FAINT, SHARP, Band, Pulse
from hal.source import Floats

# Links that alternate in shape this much are waves of one beat. An irregular chain is suspected sooner.
_ALTERNATING, _IF_IRREGULAR = 0.45, 0.7
# Clear links that alternate this much, and are too far apart to be paired, may be a slow beat and its tail.
_DOUBTFUL_ALTERNATION = 0.3
# With this many peaks passed over for each beat, a faster chain is tried. It needs this share of the
# evidence, and at most this share of the period.
_SKIPPING, _FASTER_EVIDENCE, _FASTER_PERIOD = 0.4, 0.5, 0.7
# A template is cut afresh when it is this many samples too long or short for the period.
_LENGTH_SLACK = 3
# A beat that matched less well than this a moment ago is too faint to be found by its shape alone.
_FREE_MATCH = 0.55
# What matches less than this share as well as a clear beat did is something else, such as a pump.
_FOLLOWED_SHARE = 0.78
# With a rival this strong at another rate, neither is reported.
_RIVAL_SHARE = 0.7
_SAME_RATE = 0.08
# Fresh guesses challenge an even beat after these many searches that found it, and then after each as many.
_CHALLENGED_AFTER, _CHALLENGED_EVERY = (2, 6), 16
# One period has to serve for the whole segment, through which the rate may swing.
_CARRIED_SPREAD = 0.05


@dataclass(frozen=True)
class Chain:
    """`searches` counts those in a row that have found this beat."""

    band: Band
    fit: Fit
    searches: int = 1


@dataclass(frozen=True)
class _Try:
    """What one guess led to. A plain rhythm ends the search, and one that `carries_on` may put it off."""

    above_noise: bool
    rhythm: Chain | None = None
    is_plain: bool = False
    carries_on: bool = False


def follow_chain(pulse: Pulse, known: Chain) -> Chain | None:
    """Match a known beat, and search no further."""
    fit = fit_once(pulse.whitened(known.band), carried_over(known))
    same_source = fit and (not is_unmistakable(known.fit) or fit.match > _FOLLOWED_SHARE * known.fit.match)
    return Chain(known.band, fit) if fit and same_source and is_rhythm(fit) else None


def search_chain(pulse: Pulse, known: Chain | None) -> Chain | None:
    """Try the known beat first. Fresh guesses cost most of a search, so they are made only when needed."""
    tries: Iterable[_Try] = _fresh_tries(pulse, known is None or known.fit.match > _FREE_MATCH)
    if known is None:
        return _best_of(tries)
    again = _try(pulse, known.band, _refitted(pulse.whitened(known.band), known))
    challenged = known.searches in _CHALLENGED_AFTER or known.searches % _CHALLENGED_EVERY == 0
    trusted = again.carries_on and not challenged
    chain = again.rhythm if trusted else _best_of(itertools.chain([again], tries))
    return replace(chain, searches=known.searches + 1) if chain and _same_rate(chain, known) else chain


def _best_of(tries: Iterable[_Try]) -> Chain | None:
    rhythms, above_noise = [], False
    for tried in tries:
        if tried.is_plain:
            return tried.rhythm
        above_noise |= tried.above_noise
        if tried.rhythm:
            rhythms.append(tried.rhythm)
    # The faint band keeps the harmonics of breathing, which can bundle a fast heart's beats in threes.
    rhythms = [chain for chain in rhythms if chain.band == SHARP or not above_noise]
    if not rhythms:
        return None
    top = max(rhythms, key=lambda chain: merit(chain.fit))
    close = [chain for chain in rhythms if merit(chain.fit) > _RIVAL_SHARE * merit(top.fit)]
    # Merit is by the beat, so it would favour a chain that leaves out the hard ones.
    best = max((chain for chain in close if chain.band == top.band), key=lambda chain: chain.fit.evidence)
    return best if all(_same_rate(chain, top) for chain in close) else None


def steady_chain(pulse: Pulse) -> Chain | None:
    """From the lag at which the signal repeats alone, which a beat's late waves do not lead astray."""
    white = pulse.whitened(SHARP)
    return _try(pulse, SHARP, refine(white, steady_guess(white))).rhythm


def _try(pulse: Pulse, band: Band, first: Fit | None) -> _Try:
    above_noise = bool(first and band == SHARP and stands_out(first))
    fit = first and _in_right_octave(pulse.whitened(band), first)
    if not (fit and is_rhythm(fit)):
        return _Try(above_noise)
    # A beat and its echo, taken by turns, make a clear but irregular chain.
    is_plain = band == SHARP and is_clear(fit) and not is_irregular(fit)
    carries_on = not is_plain and fit is first and not is_irregular(fit)
    return _Try(above_noise, Chain(band, fit), is_plain, carries_on)


def _same_rate(one: Chain, other: Chain) -> bool:
    return bool(abs(np.log(one.fit.period / other.fit.period)) <= _SAME_RATE)


def carried_over(known: Chain) -> Guess:
    guess = known.fit.next_guess()
    spread = max(guess.spread, _CARRIED_SPREAD)
    return replace(guess, at=np.zeros(1), periods=guess.periods[-1:], spread=spread)


def _refitted(white: Floats, known: Chain) -> Fit | None:
    fit = fit_once(white, carried_over(known))
    if fit is None:
        return None
    # A template that still fits throughout, and fills the period, need not be cut afresh.
    fills = abs(fit.template.shape[1] - template_length(fit.period)) < _LENGTH_SLACK
    holds = fills and fit.joined.all() and (is_clear(fit) or is_steady(fit))
    return fit if holds else fit_once(white, guess_at(white, fit, 1.0))


def _fresh_tries(pulse: Pulse, may_be_clear: bool) -> Iterator[_Try]:
    if may_be_clear and (guess := recurring(pulse)[0]):
        yield _try(pulse, SHARP, refine(pulse.whitened(SHARP), guess))
    for band in (SHARP, FAINT):
        white = pulse.whitened(band)
        yield _try(pulse, band, refine(white, steady_guess(white)))


def _in_right_octave(white: Floats, fit: Fit) -> Fit | None:
    """A chain that takes each beat twice alternates in shape. One that skips beats leaves peaks behind."""
    if fit.evidence < 0:
        return None
    for every in (2, 3):
        alternates = fit.alternation(every) > _ALTERNATING * (_IF_IRREGULAR if is_irregular(fit) else 1)
        if alternates or (every == 2 and is_paired(white, fit)):
            return refine(white, guess_at(white, fit, every)) if fit.period * every <= LONGEST else None
    if fit.period > LATE_WAVE and is_unmistakable(fit) and fit.alternation(2) > _DOUBTFUL_ALTERNATION:
        return None
    if fit.passed_over > _SKIPPING:
        for every in (2, 3):
            faster = refine(white, guess_at(white, fit, 1 / every)) if fit.period > every * SHORTEST else None
            alike = faster and faster.alternation(every) < _ALTERNATING and not is_paired(white, faster)
            if faster and alike and faster.evidence > _FASTER_EVIDENCE * fit.evidence:
                return _in_right_octave(white, faster) if faster.period < _FASTER_PERIOD * fit.period else fit
    return fit
