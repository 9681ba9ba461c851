"""Finds when the sleeper's beat or breath has gone, in one posture or across a movement.

Losing a rhythm is common and means little. A sign has gone only if the signal itself has shrunk.
"""

from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import READING_S
from edge.dsp.breathing.effort import broad_effort
from edge.dsp.breathing.pauses import USUAL_BREATH_S, Pauses
from edge.dsp.faint_beat import faint_beat, may_have_turned
from edge.dsp.filters import majority, median, quantile
from edge.dsp.history import History
from edge.dsp.motion import STILL_QUANTILE
from edge.dsp.segment import Segment
from edge.dsp.usual import Usual
from hal.source import Floats

_LEVEL_S = 15
# As shares of the usual beat: a second that may hold one, and the mean of a span that holds none.
_BEAT_SIZE, _HUSHED_SIZE = 0.62, 0.45
# Fidgets fill the loudest seconds. So a level is at most this many times what this share of the beats reach.
_BEAT_SPREAD, _MOST_BEATS = 1.5, 0.65
# The slowest heart leaves three seconds between beats.
_SHORTEST_HUSH_S = 5
# After this long the faint beat is the usual one.
_NEW_USUAL_AFTER_S = 150
# One loud second in this many is a knock, and does not end a hush.
_LONE_KNOCK_S = 10
# A slow wave with less power than this over the noise is noise. Once it is, it takes more to be a wave.
_AT_NOISE, _STILL_AT_NOISE = 2.3, 3.2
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


class _PostureLevels:
    """`band` is the size of the beat's band while either sign was heard, and `beat` while the heart was."""

    def __init__(
        self,
        history: History,
        channel_count: int,
        heard: "_PostureLevels | None" = None,
        breathed: "_PostureLevels | None" = None,
    ) -> None:
        self.band: Usual = Usual(channel_count)
        self.beat: Usual = Usual(channel_count, heard.beat if heard else None)
        self.pauses: Pauses = Pauses(history, channel_count, breathed.pauses if breathed else None)
        self.quiet = Quiet()
        self.faint_for_s = self.faint_at_s = 0


class Absence:
    """`sleeper_rms` is the beat's size on each channel in the sleeper's loudest recent posture."""

    def __init__(self, history: History, channel_count: int) -> None:
        self._history, self._channel_count = history, channel_count
        self._posture = _PostureLevels(history, channel_count)
        self._until_s = -1
        self.posture_since_s = 0
        self._period_s = 1.0
        # The last postures in which anything was heard, and in which breathing was.
        self._heard: _PostureLevels | None = None
        self._breathed: _PostureLevels | None = None
        self.sleeper_rms: Floats | None = None

    @property
    def usual_breath_s(self) -> float | None:
        return self._breathed.pauses.breath_s if self._breathed else None

    def forget(self) -> None:
        """The bed is empty, and the next sleeper may be of any size."""
        self._until_s = -1
        self._heard = self._breathed = self.sleeper_rms = None

    def allow_louder(self) -> None:
        """The sleeper has been found in a louder posture, whose size is yet to be learnt."""
        self.sleeper_rms = None

    def judge(self, segment: Segment, occupied: bool) -> Quiet:
        """Call it at each reading that ends in a still segment."""
        # Noise can pass for a breath, so a heart or an occupied bed must vouch for the first of them.
        if not (len(segment.rows) and (occupied or segment.rhythm or self._heard)):
            return Quiet()
        if segment.from_s >= self._until_s:
            self._posture = _PostureLevels(self._history, self._channel_count, self._heard, self._breathed)
            self.posture_since_s = segment.from_s
        posture, self._until_s = self._posture, segment.to_s
        beat_s = self._beat_quiet_s(segment)
        breath_s = posture.pauses.quiet_s(segment, segment.slow) if segment.slow else 0.0
        if posture.pauses.heard:
            self._breathed = posture
        if not (beat_s or breath_s) and (segment.rhythm or segment.breaths):
            self._learn_band(segment)
        if posture is not self._breathed:
            beat_gone, breath_gone = self._gone_with_movement(segment)
            seconds = float(segment.to_s - segment.from_s)
            beat_s, breath_s = seconds if beat_gone else beat_s, seconds if breath_gone else 0.0
        posture.quiet = Quiet(beat_s, breath_s, posture.pauses.heard and not breath_s)
        return posture.quiet

    def _band_level(self, segment: Segment) -> Floats:
        recent = self._history.band_rms(max(segment.from_s, segment.to_s - _LEVEL_S), segment.to_s)
        sizes, period_s = recent[segment.rows], segment.rhythm.period_s if segment.rhythm else self._period_s
        most_beats = quantile(sizes, 1 - _MOST_BEATS / max(period_s, 1.0))
        return np.minimum(quantile(sizes, STILL_QUANTILE), _BEAT_SPREAD * most_beats) + 1e-150

    def _learn_band(self, segment: Segment) -> None:
        posture, level = self._posture, self._band_level(segment)
        self._heard = posture
        posture.band.learn(segment.rows, level)
        beat = posture.beat.of(segment.rows)
        # What is usual must not follow a slow fade down.
        if segment.rhythm and (beat is None or majority(level / beat, 1.0) > _HUSHED_SIZE):
            posture.beat.learn(segment.rows, level)
            self._period_s = segment.rhythm.period_s
        usual, before = posture.band.of(np.arange(self._channel_count)), self.sleeper_rms
        if before is None or (usual is not None and majority(usual / before, np.inf) > _LOUDEST_KEPT):
            self.sleeper_rms = usual
        else:
            self.sleeper_rms = before * _LOUDEST_KEPT

    def _beat_quiet_s(self, segment: Segment) -> float:
        posture, usual = self._posture, self._posture.beat.of(segment.rows)
        if usual is None or not (hushed_s := self._hushed_s(segment, usual)):
            posture.faint_for_s = 0
            return 0.0
        turned = posture.faint_for_s > 0 or may_have_turned(segment, self._history, hushed_s, usual)
        rhythm = faint_beat(segment, self._history, hushed_s, self._period_s, turned)
        if rhythm is None:
            return float(min(hushed_s, segment.to_s - posture.faint_at_s))
        posture.faint_at_s, self._period_s = segment.to_s, rhythm.period_s
        posture.faint_for_s += READING_S
        if posture.faint_for_s > _NEW_USUAL_AFTER_S:
            posture.beat = Usual(self._channel_count)
        return 0.0

    def _hushed_s(self, segment: Segment, usual: Floats) -> int:
        """For how long the beat's band has been far under the usual beat."""
        sizes = self._history.band_rms(segment.from_s, segment.to_s)[segment.rows] / usual[:, None]
        before_s = int(self._posture.quiet.beat_s)
        if not before_s and majority(sizes[:, -_SHORTEST_HUSH_S:].max(axis=1), np.inf) > _BEAT_SIZE:
            return 0
        newest_first = median(sizes[~np.isnan(usual)].T)[::-1]
        loud = newest_first > _BEAT_SIZE
        if before_s and np.count_nonzero(loud[:_LONE_KNOCK_S]) <= 1:
            return min(before_s + READING_S, len(loud))
        seconds = int(np.append(loud, True).argmax())
        return seconds if seconds >= _SHORTEST_HUSH_S and newest_first[:seconds].mean() < _HUSHED_SIZE else 0

    def _gone_with_movement(self, segment: Segment) -> tuple[bool, bool]:
        """Of the beat and of breathing, in a posture that has had no breath. Both face an earlier one."""
        rows, before, heard = segment.rows, self._breathed, self._posture is self._heard
        band = self._heard.band.of(rows) if self._heard else None
        if (
            band is None
            or segment.slow is None
            or segment.breaths
            or segment.to_s - segment.from_s < _JUDGED_AFTER_S
        ):
            return False, False
        level = self._band_level(segment)
        effort = broad_effort(segment.slow, segment.band_rms[rows], self.usual_breath_s or USUAL_BREATH_S)
        power = effort.over(2 * _LEVEL_S) + 1e-300
        at_noise = majority(power / effort.noise, 0.0) < (
            _STILL_AT_NOISE if self._posture.quiet.breath_s else _AT_NOISE
        )
        beat_gone = not heard and majority(band / level, 0.0) > _BEAT_FALL
        breath, breath_band = (
            (before.pauses.usual_power.of(rows), before.band.of(rows)) if before else (None, None)
        )
        if breath is None:
            return beat_gone and at_noise, False
        # A fainter posture shrinks the beat too.
        fall = majority(
            np.sqrt(breath / power) * (level / breath_band if heard and breath_band is not None else 1), 0.0
        )
        tiny = majority(segment.slow.rms, 0.0) < _LEAST_FILM_BREATH
        fallen = beat_gone or fall > (_SMALL_FALL if tiny else _MIDDLING_FALL)
        breath_gone = (heard or beat_gone) and (fall > _LARGE_FALL or (at_noise and fallen))
        return beat_gone and breath_gone, breath_gone
