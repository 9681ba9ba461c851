"""Learns the breathing wave of one posture, and finds pauses in it."""

from collections import deque

import numpy as np

from edge.dsp.breathing.effort import Effort, broad_effort, tuned_effort
from edge.dsp.breathing.slow import SlowWaves
from edge.dsp.filters import majority
from edge.dsp.history import History
from edge.dsp.segment import Segment, breaths_in
from edge.dsp.usual import Usual
from hal.source import Floats

USUAL_BREATH_S = 4.0
_LEVEL_S = 15
_SHORTEST_PAUSE_S, _SHORTEST_PAUSE_BREATHS = 6.0, 1.3
# Regular breaths inside a pause are shallow breathing if they have a tenth of the usual size, or last.
_SHALLOW_AFTER_S, _SHALLOW_POWER, _NEW_USUAL_AFTER_S = 12, 0.1**2, 55
# A wave is still breathing this long after its rhythm was last found.
_RHYTHM_KEPT_S = 180
# One that never had a rhythm is learnt after this long, if its power is this far over the noise. Only a
# share of it is taken to be breathing.
_WITHOUT_RHYTHM_AFTER_S, _ABOVE_NOISE, _WITHOUT_RHYTHM_SHARE = 30, 4.0, 0.3
# Breathing is steady if it had a rhythm in most of this many readings.
_STEADY_READINGS = 24
# A wave that has grown this much in power without a rhythm is no longer known to be breathing.
_DROWNED_POWER = 50.0
# Within this of the noise in power, a pause is also sought at the breath's own rate. The whole wave must
# then have fallen to this share, or the rate may only have changed.
_NEAR_NOISE, _FALLEN_POWER = 5.0, 0.75
# Over the last 3 s, a quick breath has this share of the usual power. It also has more than the slow part
# of any beat, against the beat's band.
_QUICK_SAMPLES, _QUICK_POWER, _LARGEST_BEAT_POWER = 15, 0.1, 2.0
# Stands in for a channel that has only just come back, and gives it no say.
_NO_SAY = 1e150


class _Levels:
    """The usual power of one measure of effort, and of its noise."""

    def __init__(self, channel_count: int, earlier: Usual | None = None) -> None:
        self.power, self.noise = Usual(channel_count, earlier), Usual(channel_count)

    def learn(self, rows: np.ndarray, effort: Effort, seconds: float, share: float = 1.0) -> None:
        self.power.learn(rows, share * effort.over(seconds))
        self.noise.learn(rows, effort.noise)

    def quiet_s(self, rows: np.ndarray, effort: Effort) -> float:
        usual, noise = self.power.of(rows), self.noise.of(rows)
        if usual is None or noise is None:
            return 0.0
        return effort.quiet_s(np.fmin(usual, _NO_SAY), self.power.least[rows], np.fmin(noise, _NO_SAY))


def _has_quickened(slow: SlowWaves, usual: Floats) -> bool:
    """Whether a large wave goes on, too fast for the smoothing that suits the usual breath."""
    power = slow.level[:, -_QUICK_SAMPLES:].var(axis=1)
    return majority(power / np.fmax(_LARGEST_BEAT_POWER, _QUICK_POWER * usual), 0.0) > 1


class Pauses:
    """`heard` is true while the wave is of a size that this posture's breathing has had."""

    def __init__(self, history: History, channel_count: int, earlier: "Pauses | None") -> None:
        self._history, self._channel_count = history, channel_count
        self._broad = _Levels(channel_count, earlier.usual_power if earlier else None)
        self._tuned = _Levels(channel_count)
        self._rhythm_at_s = -np.inf
        self._had_rhythm: deque[bool] = deque(maxlen=_STEADY_READINGS)
        self.breath_s = USUAL_BREATH_S
        self.heard = False

    @property
    def usual_power(self) -> Usual:
        return self._broad.power

    @property
    def _steady(self) -> bool:
        return sum(self._had_rhythm) > len(self._had_rhythm) / 2

    def quiet_s(self, segment: Segment, slow: SlowWaves) -> float:
        """For how long breathing has been missing, or zero. If it is not, this learns from it."""
        rows, band_rms = segment.rows, segment.band_rms[segment.rows]
        usual = self.usual_power.of(rows)
        if usual is None and not (segment.breaths or segment.rhythm):
            return 0.0
        if usual is None and segment.breaths:
            self.breath_s = segment.breaths.usual_s
        broad = broad_effort(slow, band_rms, self.breath_s)
        if usual is None:
            self._learn(segment, broad, None, slow.seconds)
            return 0.0
        faint = self._steady and majority(usual / broad.noise, 0.0) < _NEAR_NOISE
        tuned = tuned_effort(slow, band_rms, self.breath_s) if faint else None
        quiet_s, share = self._broad.quiet_s(rows, broad), majority(broad.over(_LEVEL_S) / usual, 0.0)
        if tuned and share < _FALLEN_POWER:
            quiet_s = max(quiet_s, self._tuned.quiet_s(rows, tuned))
        if quiet_s and _has_quickened(slow, usual / band_rms**2):
            quiet_s = 0.0
        if quiet_s and not self._is_shallow(segment, quiet_s, majority(broad.over(quiet_s) / usual, 0.0)):
            return (
                quiet_s if quiet_s >= max(_SHORTEST_PAUSE_S, _SHORTEST_PAUSE_BREATHS * self.breath_s) else 0.0
            )
        self.heard = share < _DROWNED_POWER
        if self.heard or segment.breaths:
            self._learn(segment, broad, tuned, _LEVEL_S)
        return 0.0

    def _learn(self, segment: Segment, broad: Effort, tuned: Effort | None, seconds: float) -> None:
        self._had_rhythm.append(segment.breaths is not None)
        if segment.breaths:
            self._rhythm_at_s, self.breath_s = segment.to_s, segment.breaths.usual_s
        elif segment.to_s - self._rhythm_at_s > _RHYTHM_KEPT_S:
            lasting = segment.rhythm and segment.to_s - segment.from_s > _WITHOUT_RHYTHM_AFTER_S
            if not (lasting and majority(broad.over(seconds) / broad.noise, 0.0) > _ABOVE_NOISE):
                return
        self._broad.learn(
            segment.rows, broad, seconds, 1.0 if self._rhythm_at_s > 0 else _WITHOUT_RHYTHM_SHARE
        )
        if tuned:
            self._tuned.learn(segment.rows, tuned, seconds)
        self.heard = True

    def _is_shallow(self, segment: Segment, quiet_s: float, power_share: float) -> bool:
        """Whether the wave has only grown small, or changed its rate. What is usual then starts afresh."""
        if quiet_s < _SHALLOW_AFTER_S or (power_share < _SHALLOW_POWER and quiet_s < _NEW_USUAL_AFTER_S):
            return False
        seconds = min(int(quiet_s) - 1, segment.to_s - segment.from_s)
        breaths = breaths_in(segment, self._history, seconds)
        if breaths is None or breaths.lengths_s.sum() < seconds / 2:
            return False
        self._broad, self._tuned = _Levels(self._channel_count), _Levels(self._channel_count)
        self._rhythm_at_s, self.breath_s = segment.to_s, breaths.usual_s
        return True
