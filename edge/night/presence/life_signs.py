"""What the pulse sensors say of a body: its movements, its signs of life, and whether they have faded.

Losing a rhythm is common and means little. Signs have faded only if the signal itself has shrunk.
"""

import math
from collections.abc import Mapping
from typing import Any

from edge.dsp.history import History
from edge.dsp.readings import EpochReading, Signs
from edge.night.activity import Bout
from edge.night.presence.levels import BAND_S, SWING_S, Levels, measure, restored, size_ratio

# A body's movement is larger than its heartbeat. A knock on a silent bed need not be.
_MOVEMENT_OVER_BEAT = 2.0
# Within one posture, neither band shrinks this much in someone whose heart beats and who breathes.
_FADED_BAND, _FADED_SWING = 2.5, 4.0
# A new posture may be five times fainter than the last.
EMPTY_FALL = 8.0
_FRESH_S = 8.0
_LASTING_READINGS = 4
_SETTLED_READINGS, _MEASURE_EVERY_S = 4, 30
# Long, so that what is usual does not follow a slow fade down.
_USUAL_READINGS = 60


class LifeSigns:
    """`usual` is the sleeper's latest posture; `levels` is the present, or None during a movement."""

    def __init__(self, history: History, checkpoint: Mapping[str, Any]) -> None:
        self._history = history
        self.bout = Bout()
        # Weighted by loudness, because a movement trails off more slowly than it starts.
        self.bout_centre_s = self._effort = 0.0
        self.usual = restored(checkpoint.get("usual"))
        self.breathes = bool(checkpoint.get("breathes"))
        self.levels: Levels | None = None
        # How many times smaller than usual the two bands are. NaN where that is unknown.
        self.band_fall = self.swing_fall = math.nan
        self.alive = False
        self.last_sign_s = -10_000.0
        self.faded_at_s: float | None = None
        self._usual_at_s = -10_001
        self._usual_count = self._sign_readings = 0

    def checkpoint(self) -> dict[str, Any]:
        return {"usual": self.usual and self.usual.stored(), "breathes": self.breathes}

    @property
    def hinted(self) -> bool:
        """Whether the last reading had signs, even ones too brief to count yet."""
        return self._sign_readings > 0

    def push_movement(self, second_s: int) -> None:
        band = self._history.band_rms(second_s, second_s + 1)[:, 0]
        loudness = size_ratio(band, self.usual.band) if self.usual else math.nan
        if not loudness < _MOVEMENT_OVER_BEAT:
            self.bout.extend(second_s)
            weight = 1.0 if math.isnan(loudness) else loudness
            self._effort = weight + (self._effort if self.bout.moved_s > 1 else 0.0)
            self.bout_centre_s += (second_s + 0.5 - self.bout_centre_s) * weight / self._effort
            self.alive = False

    def push_signs(self, signs: Signs, sleepers_own: bool) -> None:
        """`sleepers_own` is false while the bed is known to be empty."""
        now_s = self._history.now_s
        if self._as_before(signs, now_s):
            self._note_signs(signs, now_s)
            return
        levels = self.levels = measure(self._history, self.bout.end_s)
        self.band_fall = self.swing_fall = math.nan
        if levels and self.usual:
            self.band_fall = size_ratio(self.usual.band, levels.band)
            self.swing_fall = size_ratio(self.usual.swing, levels.swing) if self.breathes else math.nan
        self._note_signs(signs, now_s)
        if levels is None:
            return
        self._note_fading(levels, now_s)
        if sleepers_own and self.alive and (self.faded_at_s is None or now_s - self.last_sign_s < BAND_S / 2):
            self.breathes |= signs.reading.breathing.bpm is not None
            self._learn_usual(levels, now_s)

    def push_epoch(self, epoch: EpochReading, sleepers_own: bool) -> None:
        """An epoch is searched harder than the present, and may hold beats that it missed."""
        if epoch.reading.heart.bpm is None or not len(epoch.intervals.ends_s):
            return
        now_s, last_s = self._history.now_s, float(epoch.intervals.ends_s[-1])
        self.last_sign_s = max(self.last_sign_s, last_s)
        missed = not self.alive and last_s > max(self.bout.end_s, now_s - BAND_S)
        if missed and sleepers_own and self.levels:
            self._learn_usual(self.levels, now_s)

    def hushed(self, seconds: int) -> bool:
        """Whether the beat's band has been far under the usual in each of the last seconds."""
        now_s = self._history.now_s
        band = self._history.band_rms(now_s - seconds, now_s).max(axis=1) + 1e-150
        return bool(self.usual and size_ratio(self.usual.band, band) > 1.5 * _FADED_BAND)

    def silent_since_s(self) -> float | None:
        """Since when there has been no beat, breath or movement. None unless the signal has faded."""
        if self.faded_at_s is None:
            return None
        return max(self.faded_at_s, self.last_sign_s, self.bout.end_s)

    def _as_before(self, signs: Signs, now_s: int) -> bool:
        """Most of a night is one posture with a steady beat, which need not be measured every time."""
        if not (self.alive and self.usual and self.faded_at_s is None and signs.band_rms is not None):
            return False
        known = self._usual_count >= _SETTLED_READINGS and now_s - self._usual_at_s < _MEASURE_EVERY_S
        beating = known and now_s - (signs.alive_until_s or 0) < BAND_S / 2
        return (
            beating
            and self._usual_at_s > self.bout.end_s
            and size_ratio(self.usual.band, signs.band_rms) < 1.5
        )

    def _note_signs(self, signs: Signs, now_s: int) -> None:
        until_s, breath_s = signs.alive_until_s or -math.inf, 1.5 * (signs.usual_breath_s or 0)
        self._sign_readings = self._sign_readings + 1 if now_s - until_s < max(BAND_S, breath_s) else 0
        # A beat's template can match noise for a moment, once the beat itself has gone.
        shrunk = self.band_fall > _FADED_BAND or self.swing_fall > _FADED_SWING
        emptied = self.band_fall > EMPTY_FALL or self.swing_fall > EMPTY_FALL
        vanished = emptied or (shrunk and self._usual_at_s > self.bout.end_s)
        if self._sign_readings >= _LASTING_READINGS or not vanished:
            self.last_sign_s = max(self.last_sign_s, until_s)
        self.alive = self.last_sign_s > max(now_s - max(_FRESH_S, breath_s), self.bout.end_s)

    def _note_fading(self, levels: Levels, now_s: int) -> None:
        band, swing = self.band_fall, self.swing_fall
        # With nothing to compare with, finding no signs is all there is to go by.
        unheard = self.usual is None and not self.alive and levels.heard
        if band > _FADED_BAND or swing > _FADED_SWING or unheard:
            if self.faded_at_s is None:
                self.faded_at_s = max(0, now_s - (SWING_S if band <= _FADED_BAND else BAND_S))
        # Noise wavers, so without signs the signal must come most of the way back.
        elif self.alive or not (band > 1.5 or swing > 2):
            self.faded_at_s = None

    def _learn_usual(self, levels: Levels, now_s: int) -> None:
        if self.usual is None or self._usual_at_s <= self.bout.end_s:
            self.usual, self._usual_count, self.faded_at_s = levels, 1, None
        else:
            self._usual_count = min(self._usual_count + 1, _USUAL_READINGS)
            shrinking = self._usual_count > _SETTLED_READINGS and self.band_fall > 1.5
            self.usual = self.usual.towards(levels, 1 / (_USUAL_READINGS if shrinking else self._usual_count))
        self._usual_at_s = now_s
