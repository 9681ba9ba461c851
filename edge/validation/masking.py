"""Measures bridging: hides clean stretches as if by movement, and scores the guesses that fill them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import EPOCH_S, WORK_RATE_HZ, Intervals, PulseWindow
from edge.dsp.methods.bridging import bridge
from edge.dsp.resample import DELAY_S, Resampler
from edge.validation.comparison import fit_delay_s, nearest
from edge.validation.estimates import Estimate
from edge.validation.reference import Reference
from edge.validation.scores import Figures, mean, wrong_intervals
from hal.channels import Role
from hal.source import Block, Floats, Source

GUESSERS = ("hold", "ar", "wiener")
MASKS_S = (5, 10, 20)
_HISTORY_S = 90
# A mask starts this far into its epoch, and a stretch is clean if it is measured this far to either side.
_MARGIN_S = 5
_CLEAN_SHARE = 0.9


class PulseTap:
    """Keeps the pulse channels at the working rate as blocks pass: 0.7 MB an hour for each."""

    def __init__(self, source: Source) -> None:
        self._rows = [row for row, channel in enumerate(source.channels) if channel.role is Role.BCG]
        self.names = [source.channels[row].name for row in self._rows]
        self._resampler = Resampler(len(self._rows), source.rate_hz)
        self._seconds: list[np.ndarray] = []

    def watch(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            pulse = Block(block.volts[self._rows], block.first_index, block.rate_hz)
            self._seconds += (second.filtered.astype(np.float32) for second in self._resampler.push(pulse))
            yield block

    def samples(self, channel: str | None, from_s: int, until_s: int) -> Floats:
        row = self.names.index(channel) if channel else 0
        late = np.concatenate([second[row] for second in self._seconds[from_s:until_s]])
        return late[round(DELAY_S * WORK_RATE_HZ) :].astype(np.float64)


@dataclass(frozen=True)
class MaskedTrial:
    """A masked window, the intervals left in it, and the true ones under the mask."""

    window: PulseWindow
    visible: Intervals
    hidden: Intervals
    mask_from_s: float
    mask_until_s: float

    def guess(self, guesser: str) -> Intervals:
        if guesser != "hold":
            return bridge("ar" if guesser == "ar" else "wiener", self.window, self.visible)
        last = np.searchsorted(self.visible.ends_s, self.mask_until_s) - 1
        end_s, length_s = self.visible.ends_s[last], self.visible.lengths_s[last]
        ends_s = np.arange(end_s + length_s, self.mask_until_s + length_s, length_s)
        ends_s = ends_s[ends_s > self.mask_from_s]
        return Intervals(ends_s, np.full(len(ends_s), length_s))


def trials(
    estimates: Sequence[Estimate], reference: Reference, tap: PulseTap, mask_s: int
) -> Iterator[MaskedTrial]:
    """One in each clean epoch but the first. The truth is the R-R intervals, or else the measured ones."""
    for index, epoch in enumerate(estimates[1:], start=1):
        from_s, until_s = epoch.offset_s + _MARGIN_S, epoch.offset_s + _MARGIN_S + mask_s
        recent = estimates[max(0, index - _HISTORY_S // EPOCH_S) : index + 1]
        measured = sum((each.intervals for each in recent), Intervals())
        hidden = _touching(measured, from_s, until_s)
        if (
            not _covers(measured, from_s - _MARGIN_S, until_s + _MARGIN_S)
            or not hidden[1:].any()
            or hidden[0]
        ):
            continue
        truth = measured.select(hidden)
        if reference.beats_s is not None:
            delayed = Intervals(
                reference.ends_s + fit_delay_s(epoch.intervals, reference), reference.lengths_s
            )
            truth = delayed.select(_touching(delayed, from_s, until_s))
            if not _covers(truth, from_s, until_s):
                continue
        zero_s = max(0, round(epoch.offset_s) - _HISTORY_S)
        samples = tap.samples(epoch.channel, zero_s, round(epoch.offset_s) + EPOCH_S + 2)
        times_s = zero_s + np.arange(len(samples)) / WORK_RATE_HZ
        window = PulseWindow(
            samples[None], (times_s < from_s) | (times_s >= until_s), epoch.offset_s - zero_s
        )
        visible, truth = (part.moved(-zero_s) for part in (measured.select(~hidden), truth))
        yield MaskedTrial(window, visible, truth, from_s - zero_s, until_s - zero_s)


def score_bridging(masked: Sequence[MaskedTrial], guesser: str) -> Figures:
    """`precision` is the share of guesses that are right; `timing_ms` is how far they land from a beat."""
    errors_ms, misses_ms, wrong, covered = [], [], [], []
    for trial in masked:
        guessed = trial.guess(guesser)
        met = nearest(trial.hidden.ends_s, guessed.ends_s)
        errors = 1000 * (guessed.lengths_s - trial.hidden.lengths_s[met])
        errors_ms += list(errors)
        misses_ms += list(1000 * (guessed.ends_s - trial.hidden.ends_s[met]))
        wrong += list(wrong_intervals(errors, met))
        covered += list(np.isin(np.arange(len(trial.hidden.ends_s)), met))
    return {
        "masks": len(masked),
        "coverage": mean(np.array(covered)),
        "error_ms": mean(np.abs(errors_ms)),
        "precision": mean(~np.array(wrong, bool)),
        "timing_ms": mean(np.abs(misses_ms)),
    }


def _touching(intervals: Intervals, from_s: float, until_s: float) -> np.ndarray:
    return (intervals.ends_s > from_s) & (intervals.ends_s - intervals.lengths_s < until_s)


def _covers(intervals: Intervals, from_s: float, until_s: float) -> bool:
    starts_s, ends_s = np.clip([intervals.ends_s - intervals.lengths_s, intervals.ends_s], from_s, until_s)
    return bool((ends_s - starts_s).sum() >= _CLEAN_SHARE * (until_s - from_s))
