"""Learns how large the sleeper's beat and breath usually are, and finds when either has gone.

Losing a rhythm is common and means little. A sign has gone only if the signal itself has shrunk.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import READING_S
from edge.dsp.breathing.effort import Effort
from edge.dsp.filters import majority, median, quantile
from edge.dsp.history import History
from edge.dsp.motion import STILL_QUANTILE
from edge.dsp.segment import Segment, breaths_in
from hal.source import Floats

# Four minutes. Usual is on the small side of these, so that sighs and heaves do not raise it, and it can
# be unlearnt.
_USUAL_READINGS, _USUAL_QUANTILE = 48, 0.3
# The least is not known until this many readings have been seen.
_LEAST_QUANTILE, _SETTLED_READINGS = 0.08, 12
_LEVEL_S = 15
# As shares of the usual beat: a second that may hold one, and the mean of a span that holds none.
_BEAT_SIZE, _HUSHED_SIZE = 0.62, 0.45
# The slowest heart leaves three seconds between beats.
_SHORTEST_HUSH_S = 5
# This many beats inside a hush show a heart that has only grown faint. Fewer can be matched in noise.
_FAINT_BEATS = 12
_USUAL_BREATH_S = 4.0
_SHORTEST_PAUSE_S, _SHORTEST_PAUSE_BREATHS = 6.0, 1.3
# Regular breaths inside a pause are shallow breathing if they have a tenth of the usual size, or last.
_SHALLOW_AFTER_S, _SHALLOW_POWER, _NEW_USUAL_AFTER_S = 12, 0.1**2, 55
# Powers over the noise: a slow wave that is there though it has no rhythm, and one that is not.
_ABOVE_NOISE, _AT_NOISE, _STILL_AT_NOISE = 4.0, 2.3, 3.2
# A wave without a rhythm is learnt after this long. Only this share of its power is taken to be breathing.
_WITHOUT_RHYTHM_AFTER_S, _WITHOUT_RHYTHM_SHARE = 30, 0.3
# A wave is still breathing this long after its rhythm was last found.
_RHYTHM_KEPT_S = 180
# A wave that has grown this much in power without a rhythm is no longer known to be breathing.
_DROWNED_POWER = 50.0
# After a movement, how many times smaller the beat's band must be.
_BEAT_FALL = 2.5
# A film's breath can be five times smaller against the beat in one posture than in another, and sink to
# its noise. So a large fall counts outright, a middling one if noise is all that is left, and a small one
# only if that noise is less than any film's breath, which is a third of the beat.
_LARGE_FALL, _MIDDLING_FALL, _SMALL_FALL, _LEAST_FILM_BREATH = 20.0, 9.0, 2.2, 0.3
_JUDGED_AFTER_S = 10
# The loudest posture is forgotten by half in an hour.
_LOUDEST_KEPT = 0.5 ** (READING_S / 3600)


@dataclass(frozen=True)
class Quiet:
    """For how long each sign has been gone, or zero. `breath_heard` means a wave of the usual size."""

    beat_s: float = 0.0
    breath_s: float = 0.0
    breath_heard: bool = False


class _Usual:
    """A level of each channel in one posture."""

    def __init__(self, channel_count: int) -> None:
        self._channel_count = channel_count
        self._levels: deque[Floats] = deque(maxlen=_USUAL_READINGS)
        self._level: Floats | None = None
        self.least = np.zeros(channel_count)
        self._count = 0

    def learn(self, rows: np.ndarray, level: Floats) -> None:
        self._levels.append(np.full(self._channel_count, np.nan))
        self._levels[-1][rows] = level
        self._count += 1
        if self._count < _SETTLED_READINGS or not self._count % 4:
            # Sorting puts NaN last, so a channel that was mostly away has no level.
            levels = np.array(self._levels).T
            self._level = quantile(levels, _USUAL_QUANTILE) + 1e-300
            settled = min(1.0, self._count / _SETTLED_READINGS)
            self.least = np.nan_to_num(quantile(levels, _LEAST_QUANTILE)) * settled

    def of(self, rows: np.ndarray) -> Floats | None:
        """None unless one of these channels has a level. The others are NaN."""
        return None if self._level is None or np.isnan(self._level[rows]).all() else self._level[rows]


class _Posture:
    def __init__(self, channel_count: int) -> None:
        self.band, self.beat, self.breath, self.noise = (_Usual(channel_count) for _ in range(4))
        self.breath_s = _USUAL_BREATH_S
        self.rhythm_at_s = -np.inf


class Absence:
    """`sleeper_rms` is the beat's size on each channel in the sleeper's loudest recent posture."""

    def __init__(self, history: History, channel_count: int) -> None:
        self._history, self._channel_count = history, channel_count
        self._posture = _Posture(channel_count)
        self._until_s = -1
        # The last postures in which anything was heard, and in which breathing was.
        self._heard: _Posture | None = None
        self._breathed: _Posture | None = None
        self._quiet = Quiet()
        self.sleeper_rms: Floats | None = None

    @property
    def usual_breath_s(self) -> float | None:
        return self._breathed.breath_s if self._breathed else None

    def forget(self) -> None:
        """The bed is empty, and the next sleeper may be of any size."""
        if self._heard:
            self._posture, self._quiet = _Posture(self._channel_count), Quiet()
        self._heard = self._breathed = self.sleeper_rms = None

    def allow_louder(self) -> None:
        """The sleeper has been found in a louder posture, whose size is yet to be learnt."""
        self.sleeper_rms = None

    def judge(self, segment: Segment, occupied: bool) -> Quiet:
        """Call it at each reading that ends in a still segment."""
        if segment.from_s >= self._until_s:
            self._posture, self._quiet = _Posture(self._channel_count), Quiet()
        self._until_s = segment.to_s
        # Noise can pass for a breath, so a heart or an occupied bed must vouch for the first of them.
        if not (len(segment.rows) and (occupied or segment.rhythm or self._heard)):
            return Quiet()
        beat_s = self._beat_quiet_s(segment)
        breath_s, heard = self._breath_quiet_s(segment)
        if not (beat_s or breath_s) and (segment.rhythm or segment.breaths):
            self._learn_band(segment)
        if self._posture is not self._breathed:
            beat_s, breath_s = self._after_movement(segment, beat_s)
        self._quiet = Quiet(beat_s, breath_s, heard and not breath_s)
        return self._quiet

    def _band_level(self, segment: Segment) -> Floats:
        recent = self._history.band_rms(max(segment.from_s, segment.to_s - _LEVEL_S), segment.to_s)
        return quantile(recent[segment.rows], STILL_QUANTILE) + 1e-150

    def _learn_band(self, segment: Segment) -> None:
        posture, level = self._posture, self._band_level(segment)
        self._heard = posture
        posture.band.learn(segment.rows, level)
        if segment.rhythm:
            posture.beat.learn(segment.rows, level)
        usual = posture.band.of(np.arange(self._channel_count))
        if usual is not None:
            before = self.sleeper_rms
            louder = before is None or majority(usual / before, np.inf) > _LOUDEST_KEPT
            self.sleeper_rms = usual if louder or before is None else before * _LOUDEST_KEPT

    def _beat_quiet_s(self, segment: Segment) -> float:
        usual = self._posture.beat.of(segment.rows)
        if usual is None:
            return 0.0
        known = ~np.isnan(usual)
        sizes = self._history.band_rms(segment.from_s, segment.to_s)[segment.rows[known]] / usual[known, None]
        if majority(sizes[:, -_SHORTEST_HUSH_S:].max(axis=1), np.inf) > _BEAT_SIZE:
            return 0.0
        newest_first = median(sizes.T)[::-1]
        seconds = (
            int((newest_first > _BEAT_SIZE).argmax())
            if newest_first.max() > _BEAT_SIZE
            else len(newest_first)
        )
        if seconds < _SHORTEST_HUSH_S or newest_first[:seconds].mean() > _HUSHED_SIZE:
            return 0.0
        if (
            np.count_nonzero(segment.intervals(self._history).ends_s > segment.to_s - seconds + 1)
            >= _FAINT_BEATS
        ):
            self._posture.beat = _Usual(self._channel_count)
            return 0.0
        return float(seconds)

    def _breath_quiet_s(self, segment: Segment) -> tuple[float, bool]:
        """Within one posture. Also whether the wave is about as large as usual."""
        posture, rows = self._posture, segment.rows
        if segment.slow is None:
            return 0.0, False
        usual, noise = posture.breath.of(rows), posture.noise.of(rows)
        if usual is None and segment.breaths:
            posture.breath_s = segment.breaths.usual_s
        effort = Effort(segment.slow, segment.band_rms[rows], posture.breath_s)
        level = effort.over(_LEVEL_S if usual is not None else segment.slow.seconds)
        if usual is not None and noise is not None:
            # A channel that has only just come back has no say.
            usual, noise = np.nan_to_num(usual, nan=1e150), np.nan_to_num(noise, nan=1e150)
            quiet_s = effort.quiet_s(usual, posture.breath.least[rows], noise)
            if quiet_s and not self._is_shallow(
                segment, quiet_s, majority(effort.over(quiet_s) / usual, 0.0)
            ):
                return (
                    quiet_s
                    if quiet_s >= max(_SHORTEST_PAUSE_S, _SHORTEST_PAUSE_BREATHS * posture.breath_s)
                    else 0.0
                ), True
        lasting = segment.rhythm is not None and segment.slow.seconds > _WITHOUT_RHYTHM_AFTER_S
        drowned = usual is not None and majority(level / usual, 0.0) > _DROWNED_POWER
        if segment.breaths:
            posture.rhythm_at_s = segment.to_s
        breathes = segment.to_s - posture.rhythm_at_s < _RHYTHM_KEPT_S and not drowned
        if (
            segment.breaths
            or breathes
            or (lasting and not drowned and majority(level / effort.noise, 0.0) > _ABOVE_NOISE)
        ):
            posture.breath.learn(rows, level if posture.rhythm_at_s > 0 else _WITHOUT_RHYTHM_SHARE * level)
            posture.noise.learn(rows, effort.noise)
            posture.breath_s = segment.breaths.usual_s if segment.breaths else posture.breath_s
            self._breathed = posture
        return 0.0, posture is self._breathed and not drowned

    def _is_shallow(self, segment: Segment, quiet_s: float, power_share: float) -> bool:
        """Whether the wave has only grown small, or too fast for the smoothing. Usual then starts afresh."""
        if quiet_s < _SHALLOW_AFTER_S or (power_share < _SHALLOW_POWER and quiet_s < _NEW_USUAL_AFTER_S):
            return False
        seconds = min(int(quiet_s) - 1, segment.to_s - segment.from_s)
        breaths = breaths_in(segment, self._history, seconds)
        if breaths is None or breaths.lengths_s.sum() < 0.5 * seconds:
            return False
        self._posture.breath, self._posture.breath_s = _Usual(self._channel_count), breaths.usual_s
        return True

    def _after_movement(self, segment: Segment, beat_s: float) -> tuple[float, float]:
        """Breathing has not been heard in this posture, so it is held against the last that had it."""
        seconds, rows = float(segment.to_s - segment.from_s), segment.rows
        band = self._heard.band.of(rows) if self._heard else None
        if band is None or segment.slow is None or segment.breaths or seconds < _JUDGED_AFTER_S:
            return beat_s, 0.0
        level, before = self._band_level(segment), self._breathed
        effort = Effort(segment.slow, segment.band_rms[rows], before.breath_s if before else _USUAL_BREATH_S)
        power = effort.over(2 * _LEVEL_S) + 1e-300
        at_noise = majority(power / effort.noise, 0.0) < (
            _STILL_AT_NOISE if self._quiet.breath_s else _AT_NOISE
        )
        beat_gone = (
            not segment.rhythm
            and self._posture is not self._heard
            and majority(band / level, 0.0) > _BEAT_FALL
        )
        breath, breath_band = (before.breath.of(rows), before.band.of(rows)) if before else (None, None)
        if breath is None:
            return (seconds if beat_gone and at_noise else beat_s), 0.0
        falls = np.sqrt(breath / power)
        if self._posture is self._heard and breath_band is not None:
            # A fainter posture shrinks the beat too.
            falls = falls * level / breath_band
        fall = majority(falls, 0.0)
        tiny = majority(segment.slow.rms, 0.0) < _LEAST_FILM_BREATH
        fallen = beat_gone or fall > (_SMALL_FALL if tiny else _MIDDLING_FALL)
        breath_gone = fall > _LARGE_FALL or (at_noise and fallen)
        if not (breath_gone and (self._posture is self._heard or beat_gone)):
            return beat_s, 0.0
        return (seconds if beat_gone else beat_s), seconds
