"""One still segment in one posture: which sensors work, and the heartbeats and breaths in it."""

from dataclasses import dataclass, replace

import numpy as np

from edge.dsp.beats import Bools, Intervals
from edge.dsp.breathing.breaths import Breaths, find_breaths
from edge.dsp.breathing.period import Heartbeats
from edge.dsp.breathing.slow import SlowWaves
from edge.dsp.filters import median
from edge.dsp.health import FAULTY_SHARE, Fault, Faults, lasting_faults, usable
from edge.dsp.heartbeat.fit import FEWEST_BEATS
from edge.dsp.heartbeat.machine import thumps_in
from edge.dsp.heartbeat.rhythm import Rhythm
from edge.dsp.heartbeat.search import Found, follow, search
from edge.dsp.heartbeat.whiten import Pulse
from edge.dsp.history import History
from edge.dsp.resample import DELAY_S
from hal.source import Floats

# A segment must hold four beats of a slow heart, and two or three breaths.
SHORTEST_S = 6
_SHORTEST_FOR_BREATHS_S = 10
_RECENT_BREATHS_S = 30
# With more movement than this share, the segment is being tried as a louder posture.
_MOST_TWITCHING = 0.3
_RESIDUE_RATE = 0.03
# A hole this near to the middle of a beat moves it.
_HOLE_REACH_S = 0.2
# A sensor that grows this many times against the others, from the first seconds to the last, is passed over.
# At the second figure it is named noisy.
_GROWTH_S, _ODD_GROWTH, _NOISY_GROWTH = 7, 2.5, 5.0


@dataclass(frozen=True)
class Segment:
    """`rows` are the channels that were used. A rhythm that was found is a heart's or a `machine`'s."""

    from_s: int
    to_s: int
    rows: np.ndarray
    faults: Faults
    band_rms: Floats
    rhythm: Rhythm | None = None
    breaths: Breaths | None = None
    machine: Found | None = None

    @property
    def zero_s(self) -> float:
        """The time of its first sample."""
        return self.from_s - DELAY_S

    @property
    def beat(self) -> Found | None:
        return self.rhythm.found if self.rhythm else None

    def continues(self, before: "Segment") -> bool:
        """Whether posture and sensors are still the same."""
        return before.to_s > self.from_s and np.array_equal(before.rows, self.rows)

    def breaths_outside(self, from_s: float, to_s: float) -> Breaths | None:
        """In run time, and without those whose middle lies in a pause, where only noise made them."""
        if not (found := self.breaths and self.breaths.moved(self.zero_s)) or to_s < self.from_s:
            return found
        middles_s = found.ends_s - found.lengths_s / 2
        kept = (middles_s < from_s) | (middles_s > to_s)
        return replace(found, ends_s=found.ends_s[kept], lengths_s=found.lengths_s[kept])

    def intervals(self, history: History, timed: bool = False) -> Intervals:
        """The intervals that no twitch touches, in run time: all that count, or only those timed well."""
        if self.rhythm is None:
            return Intervals()
        beats_s, kept = self.rhythm.beats_s, self.rhythm.timed if timed else self.rhythm.counted
        moving = history.moving(self.from_s, self.to_s)
        if np.count_nonzero(moving):
            twitches, at = np.append(0, moving.cumsum()), beats_s.astype(int).clip(0, len(moving) - 1)
            kept = kept & (twitches[at[1:] + 1] == twitches[at[:-1]])
        if timed and history.holes_s and history.holes_s[-1] > self.zero_s:
            whole = np.abs(self.zero_s + beats_s[:, None] - history.holes_s).min(axis=1) > _HOLE_REACH_S
            kept = kept & whole[1:] & whole[:-1]
        return Intervals(self.zero_s + beats_s[1:][kept], (beats_s[1:] - beats_s[:-1])[kept])


def open_segment(
    history: History, from_s: int, to_s: int, passed_over: Bools, humming: Bools, tonal: Bools
) -> Segment:
    """Choose the sensors. Clipped or humming ones serve only when there are no better."""
    by_second = history.faults(from_s, to_s)
    faults = lasting_faults(by_second, FAULTY_SHARE)
    faults[tonal & (faults == Fault.NONE)] = Fault.HUM
    possible = ~passed_over & usable(faults)
    unbroken = usable(by_second).all(axis=1)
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


def with_breaths(
    segment: Segment, history: History, heart_hz: float | None, breath_hz: float | None, thorough: bool
) -> Segment:
    """The two rates are those heard last. They stand in for beats that the segment lacks."""
    if not len(segment.rows) or segment.to_s - segment.from_s < _SHORTEST_FOR_BREATHS_S:
        return segment
    heart: Heartbeats | None
    if rhythm := segment.rhythm:
        heart = Heartbeats(1 / rhythm.period_s, rhythm.beats_s, rhythm.sizes, breath_hz)
    else:
        heart = Heartbeats(heart_hz, np.empty(0), np.empty(0), breath_hz) if heart_hz else None
    breaths = find_breaths(_slow_waves(segment, history, segment.from_s), heart)
    earlier_s = segment.to_s - segment.from_s - _RECENT_BREATHS_S
    if thorough and not breaths and rhythm and heart and earlier_s >= _SHORTEST_FOR_BREATHS_S:
        # A sigh or a change of rate can spoil the spectrum of a minute, and leave that of its end clear.
        heart = replace(heart, times_s=heart.times_s[-1:])
        recent = find_breaths(_slow_waves(segment, history, segment.from_s + earlier_s), heart)
        breaths = recent and recent.moved(earlier_s)
    return replace(segment, breaths=breaths)


def _slow_waves(segment: Segment, history: History, from_s: int) -> SlowWaves:
    return SlowWaves(history.samples(from_s, segment.to_s)[segment.rows], segment.band_rms[segment.rows])


def with_rhythm(
    segment: Segment, history: History, known: Found | None, machine: Found | None, follow_s: int = 0
) -> Segment:
    """Search the whole segment, or only follow the known beat through its last `follow_s`."""
    if not len(segment.rows) or segment.to_s - segment.from_s < SHORTEST_S:
        return segment
    from_s = max(segment.from_s, segment.to_s - follow_s) if follow_s else segment.from_s
    moving = history.moving(from_s, segment.to_s)
    twitching = moving.copy() if 0 < np.count_nonzero(moving) < _MOST_TWITCHING * len(moving) else None
    samples = history.samples(from_s, segment.to_s)[segment.rows]
    if machine:
        samples = samples - thumps_in(samples, machine)
    pulse = Pulse(samples, twitching, known.pulse if known and follow_s else None)
    found = follow(pulse, known) if known and follow_s else search(pulse, known)
    # What is left at the machine's own rate is the part of it that did not cancel.
    residue = found and machine and abs(found.fit.period / machine.fit.period - 1) < _RESIDUE_RATE
    rhythm = None if residue else found and Rhythm(found, from_s - segment.from_s)
    return replace(segment, rhythm=rhythm if rhythm and rhythm.counted.sum() >= FEWEST_BEATS else None)
