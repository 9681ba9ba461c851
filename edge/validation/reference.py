"""What the heart or the chest really did: R peaks, breaths, or a rate from another device."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from edge.dsp.beats import EPOCH_S, Bools
from edge.dsp.filters import runs
from edge.dsp.methods.timing import vertex_offsets
from hal.errors import InputError, require
from hal.source import Block, Floats

# Longer than any heartbeat that is scored: the reference has a hole there.
HOLE_S = 2.5
# The same for breaths, at three a minute.
BREATH_HOLE_S = 20.0
_SPANNED_S = 24
# The detector learns its thresholds from the first seconds.
_SHORTEST_ECG_S = 10
_LOWEST_ECG_RATE_HZ = 61


@dataclass(frozen=True)
class Reference:
    """Intervals by the time of their end. Without `beats_s`, each is one reading of a rate."""

    source: str
    ends_s: Floats
    lengths_s: Floats
    beats_s: Floats | None = None
    hole_s: float = HOLE_S

    @classmethod
    def from_beats(cls, source: str, beats_s: Floats) -> "Reference":
        lengths_s = np.diff(beats_s)
        whole = lengths_s < HOLE_S
        return cls(source, beats_s[1:][whole], lengths_s[whole], beats_s)

    @classmethod
    def from_rates(cls, source: str, times_s: Floats, rates_bpm: Floats) -> "Reference":
        return cls(
            source, times_s, 60 / rates_bpm, None, max(HOLE_S, 1.5 * float(np.median(np.diff(times_s))))
        )

    def earlier(self, by_s: float) -> "Reference":
        return replace(
            self, ends_s=self.ends_s - by_s, beats_s=None if self.beats_s is None else self.beats_s - by_s
        )

    def inside(self, offset_s: float) -> Bools:
        return (self.ends_s >= offset_s) & (self.ends_s < offset_s + EPOCH_S)

    def rate_bpm(self, offset_s: float) -> float | None:
        """The epoch's mean rate, if the reference spans most of it."""
        inside = self.inside(offset_s)
        steps_s = np.diff(self.ends_s[inside], prepend=offset_s, append=offset_s + EPOCH_S)
        if not inside.any() or steps_s[steps_s < self.hole_s].sum() < _SPANNED_S:
            return None
        return 60 / float(self.lengths_s[inside].mean())


class BreathReference(Reference):
    """An epoch holds few breaths, so each counts by the part of it that lies inside."""

    @classmethod
    def of(cls, source: str, ends_s: Floats, lengths_s: Floats) -> "BreathReference":
        whole = lengths_s < BREATH_HOLE_S
        return cls(source, ends_s[whole], lengths_s[whole])

    def rate_bpm(self, offset_s: float) -> float | None:
        starts_s, ends_s = np.clip([self.ends_s - self.lengths_s, self.ends_s], offset_s, offset_s + EPOCH_S)
        spanned_s = float((ends_s - starts_s).sum())
        breaths = float(((ends_s - starts_s) / self.lengths_s).sum())
        return 60 * breaths / spanned_s if spanned_s >= _SPANNED_S else None


def ecg_reference(name: str, blocks: Iterable[Block], rate_hz: float) -> Reference:
    """SleepECG's R peaks in the first row of the blocks. Each stretch between gaps is taken by itself."""
    sleepecg = require("sleepecg", "validate")
    if rate_hz < _LOWEST_ECG_RATE_HZ:
        raise InputError(
            f"{name} has {rate_hz:g} samples a second, and R peaks need over 60. "
            "Name a file of beat times with --reference."
        )
    # First index and pieces of each unbroken stretch.
    stretches: list[tuple[int, list[np.ndarray]]] = []
    reached = -1
    for block in blocks:
        for start, end in runs(np.isfinite(block.volts[0])):
            if block.first_index + start != reached:
                stretches.append((block.first_index + start, []))
            stretches[-1][1].append(block.volts[0, start:end].copy())
            reached = block.first_index + end
    beats = []
    for first_index, pieces in stretches:
        ecg = np.concatenate(pieces)
        if len(ecg) >= _SHORTEST_ECG_S * rate_hz and np.ptp(ecg) > 0:
            beats.append(first_index + _refined(ecg, sleepecg.detect_heartbeats(ecg, rate_hz), rate_hz))
    if sum(map(len, beats)) < 3:
        raise InputError(
            f"No heartbeats were found in {name}. "
            "Name another channel with --ecg, or a file of beat times with --reference."
        )
    return Reference.from_beats(f"R peaks of {name}", np.concatenate(beats) / rate_hz)


def _refined(ecg: Floats, peaks: np.ndarray, rate_hz: float) -> Floats:
    """Move each peak to the tip of its wave, between samples: whole ones add 2 ms of error at 250 Hz."""
    if not len(peaks):
        return np.empty(0)
    reach = max(2, round(0.15 * rate_hz))
    around = ecg.take(peaks[:, None] + np.arange(-reach, reach + 1), mode="clip")
    around -= np.median(around, axis=1, keepdims=True)
    if np.median(around.max(axis=1) + around.min(axis=1)) < 0:
        around = -around
    near = np.abs(np.arange(-reach, reach + 1)) <= 0.04 * rate_hz
    # The detector can mark a beat well before its wave, mostly the first. Only then look further.
    heights = around[:, near].max(axis=1, keepdims=True)
    searched = near | (heights < np.median(heights) / 3)
    tips = 1 + np.where(searched, around, -np.inf)[:, 1:-1].argmax(axis=1)
    neighbours = np.take_along_axis(around, tips[:, None] + [-1, 0, 1], axis=1)
    return np.asarray(peaks - reach + tips + vertex_offsets(*neighbours.T))
