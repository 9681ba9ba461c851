"""One still segment in one posture: which sensors work, and the heartbeats and breaths in it."""

from dataclasses import dataclass, replace

import numpy as np

from edge.dsp.beats import Bools, Intervals
from edge.dsp.breathing.breaths import Breaths, breathing_weights, find_breaths
from edge.dsp.filters import median, runs
from edge.dsp.health import Fault, Faults, folded_hum, lasting_faults
from edge.dsp.heartbeat.fit import FEWEST_BEATS
from edge.dsp.heartbeat.rhythm import Rhythm
from edge.dsp.heartbeat.tracker import Found, follow, search
from edge.dsp.heartbeat.whiten import Pulse
from edge.dsp.history import History
from edge.dsp.resample import DELAY_S
from hal.source import Floats

SHORTEST_S = 6
_SHORTEST_FOR_BREATHS_S = 10
# Movement this short leaves the posture, and so the beat's shape, as it was.
_TWITCH_S = 2
_TONE_TEST_S = 8
_LONGEST_EVEN_S = 20
_GROWTH_S, _ODD_GROWTH, _NOISY_GROWTH = 7, 2.5, 5.0


@dataclass(frozen=True)
class Segment:
    """`rows` are the channels that were used. `rhythm` is None if none was found or it is a machine's."""

    from_s: int
    to_s: int
    rows: np.ndarray
    faults: Faults
    band_rms: Floats
    rhythm: Rhythm | None = None
    breaths: Breaths | None = None
    machine: bool = False

    @property
    def zero_s(self) -> float:
        """The time of its first sample."""
        return self.from_s - DELAY_S

    def intervals(self, history: History, timed: bool = False) -> Intervals:
        """The intervals that no twitch touches, in run time: all that count, or only those timed well."""
        if self.rhythm is None:
            return Intervals()
        beats_s, kept = self.rhythm.beats_s, self.rhythm.timed if timed else self.rhythm.counted
        moving = history.moving(self.from_s, self.to_s)
        if np.count_nonzero(moving):
            twitches, at = np.append(0, moving.cumsum()), beats_s.astype(int).clip(0, len(moving) - 1)
            kept = kept & (twitches[at[1:] + 1] == twitches[at[:-1]])
        return Intervals(self.zero_s + beats_s[1:][kept], (beats_s[1:] - beats_s[:-1])[kept])


def still_spans(history: History, from_s: int, to_s: int) -> list[tuple[int, int]]:
    """The segments between movements, gaps and seconds in which every sensor is dead."""
    from_s = max(from_s, 0)
    faults = history.faults(from_s, to_s)
    alive = ((faults == Fault.NONE) | (faults == Fault.CLIPPED)).any(axis=0)
    still = ~history.moving(from_s, to_s)
    for start, end in runs(~still):
        still[start:end] = end - start <= _TWITCH_S and start > 0 and end < len(still)
    return [(from_s + start, from_s + end) for start, end in runs(still & alive)]


def even_movement_s(history: History) -> int:
    """For how long what passes for movement has been no louder than it is now. Zero if it is mostly still."""
    from_s, to_s = max(0, history.now_s - _LONGEST_EVEN_S), history.now_s
    moving = history.moving(from_s, to_s)
    if moving[-4:].sum() < 2 or not history.measured(from_s, to_s).all():
        return 0
    sizes = history.band_rms(from_s, to_s)
    loudness = median((sizes / (sizes[:, -3:].max(axis=1, keepdims=True) + 1e-150)).T)
    louder = np.flatnonzero(loudness > 1.6)
    first = max(int(moving.argmax()), int(louder[-1]) + 1 if len(louder) else 0)
    return len(moving) - first if moving[first:].mean() > 0.4 else 0


def folded_humming(history: History, from_s: int, to_s: int) -> Bools:
    return folded_hum(history.samples(max(from_s, to_s - _TONE_TEST_S), to_s))


def open_segment(
    history: History, from_s: int, to_s: int, passed_over: Bools, humming: Bools, tonal: Bools
) -> Segment:
    """Choose the sensors. Clipped or humming ones serve only when there are no better."""
    by_second = history.faults(from_s, to_s)
    faults = lasting_faults(by_second, share=0.15)
    faults[tonal & (faults == Fault.NONE)] = Fault.HUM
    possible = ~passed_over & ((faults == Fault.NONE) | (faults == Fault.CLIPPED))
    unbroken = ((by_second == Fault.NONE) | (by_second == Fault.CLIPPED)).all(axis=1)
    band_rms = history.band_rms(from_s, to_s)
    growth = _growth_beside_others(band_rms, possible)
    flaws = np.where(possible, (faults != Fault.NONE) | humming | ~unbroken | (growth > _ODD_GROWTH), 2)
    rows = np.flatnonzero(possible & (flaws == flaws.min()))
    faults[humming & (faults == Fault.NONE)] = Fault.HUM
    faults[(growth > _NOISY_GROWTH) & (faults == Fault.NONE)] = Fault.NOISE
    return Segment(from_s, to_s, rows, faults, median(band_rms) + 1e-150)


def _growth_beside_others(band_rms: Floats, among: Bools) -> Floats:
    """In one posture, only a fault makes some sensors louder while half or more stay as they were."""
    if band_rms.shape[1] < 2 * _GROWTH_S or np.count_nonzero(among) < 2:
        return np.ones(len(band_rms))
    growth: Floats = (median(band_rms[:, -_GROWTH_S:]) + 1e-100) / (median(band_rms[:, :_GROWTH_S]) + 1e-100)
    return growth / max(1.0, float(np.sort(growth[among])[(np.count_nonzero(among) - 1) // 2]))


def with_breaths(segment: Segment, history: History, before: Segment | None = None) -> Segment:
    """The sensors are mixed as they were `before`, if that was in the same posture."""
    if not len(segment.rows) or segment.to_s - segment.from_s < _SHORTEST_FOR_BREATHS_S:
        return segment
    samples, band_rms = history.samples(segment.from_s, segment.to_s), segment.band_rms[segment.rows]
    samples = samples if len(segment.rows) == len(samples) else samples[segment.rows]
    if before and before.breaths and same_posture(before, segment):
        weights = before.breaths.weights
    else:
        weights = breathing_weights(samples, band_rms)
    return replace(segment, breaths=find_breaths(weights @ samples, weights, band_rms))


def same_posture(before: Segment, segment: Segment) -> bool:
    return before.to_s > segment.from_s and np.array_equal(before.rows, segment.rows)


def with_rhythm(
    segment: Segment, history: History, known: Found | None, follow_s: int | None = None
) -> Segment:
    """Search the whole segment, or only follow the known beat through its last `follow_s`."""
    if not len(segment.rows) or segment.to_s - segment.from_s < SHORTEST_S:
        return segment
    from_s = max(segment.from_s, segment.to_s - follow_s) if follow_s else segment.from_s
    pulse = Pulse(history.samples(from_s, segment.to_s)[segment.rows])
    found = follow(pulse, known) if known and follow_s else search(pulse, known)
    rhythm = found and Rhythm(pulse, found, from_s - segment.from_s)
    return replace(segment, rhythm=rhythm if rhythm and rhythm.counted.sum() >= FEWEST_BEATS else None)
