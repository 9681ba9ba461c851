"""What the pulse sensors hear, measured against the sleeper's latest posture and against the empty bed.

It measures and decides nothing. Losing a rhythm is common; signs have faded only if the signal has shrunk.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from edge.dsp.beats import READING_S
from edge.dsp.history import History
from edge.dsp.readings import EpochReading, Signs
from edge.dsp.signs import Sign, SignStatus
from edge.night.activity import Bout
from edge.night.presence.levels import (
    BAND_S,
    SWING_S,
    Levels,
    displaced,
    measure,
    restored,
    size_ratio,
    unloaded,
)
from hal.source import Floats

# A body's movement is larger than its heartbeat. A knock on a silent bed need not be.
_MOVEMENT_OVER_BEAT = 2.0
# Within one posture, neither band shrinks this much in someone whose heart beats and who breathes.
_FADED_BAND, _FADED_SWING = 2.5, 4.0
# Noise wavers, so a signal that has faded must come back to within this of its usual size.
_BACK_BAND, _BACK_SWING = 1.5, 2.0
# A new posture may be five times fainter than the last, but not this much.
_EMPTY_FALL = 8.0
# An empty bed's own noise wavers by less.
_LOUDER_BAND, _LOUDER_SWING = 2.0, 5.0
# A beat's template can match noise for a moment, so signs in a shrunken signal must last this long.
_LASTING_S, _LASTING_BREATH_S = 20, 40
# Noise is no larger in the breath's band than in the beat's.
_DEEP_SWING = 1.5
_SETTLED_READINGS, _MEASURE_EVERY_S = 4, 30
# Long, so that what is usual does not follow a slow fade down.
_USUAL_READINGS = 60
_REST_READINGS = 10
_FRESH_S = 8.0
# Rhythmic movement that is faster than rocking may be a seizure.
_ROCKING_HZ, _AFTER_JERKS_S = 1.3, 60
# A bed that grew louder in a movement is learnt as empty only after this long, and with a reason.
_EXPLAINED_AFTER_S = 40
# Getting in is far louder than lying there. A machine that starts is not.
_CALMED = 3.0


class Sound(NamedTuple):
    """One reading. A fall is against the sleeper and a rise against the empty bed; NaN where unknown."""

    now_s: int = 0
    bout: Bout = Bout()
    # When the loud part of that movement began, and its centre.
    bout_onset_s: int = 0
    bout_centre_s: float = 0.0
    # Whether the bed is far quieter than in that movement.
    calmed: bool = False
    # An alert of high priority, or rhythmic movement, in the last minute. An arrest then sounds like an exit.
    endangered: bool = False
    # Whether any sensor works. None during a movement.
    working: bool | None = None
    # Signs at this reading, even ones too brief to count; and since when there have been ones that do.
    hinted: bool = False
    alive_since_s: int | None = None
    last_sign_s: float = -10_000
    has_rate: bool = False
    breath: bool = False
    machine: bool = False
    faded_at_s: float | None = None
    # Whether the sleeper's usual sound was learnt since the last movement.
    same_posture: bool = False
    band_fall: float = math.nan
    swing_fall: float = math.nan
    band_rise: float = math.nan
    swing_rise: float = math.nan
    louder: bool = False
    # Whether the breath's band is far larger than the beat's.
    deep: bool = False
    # Sensors that also feel weight are back at the empty bed's reading.
    unloaded: bool = False

    @property
    def still_s(self) -> int:
        return self.now_s - self.bout.end_s

    @property
    def alive(self) -> bool:
        return self.alive_since_s is not None

    @property
    def alive_s(self) -> int:
        return 0 if self.alive_since_s is None else self.now_s - self.alive_since_s + READING_S

    @property
    def like_empty(self) -> bool:
        return self.band_rise <= _LOUDER_BAND and not self.louder

    @property
    def emptied(self) -> bool:
        return self.band_fall > _EMPTY_FALL or self.swing_fall > _EMPTY_FALL


class Hearing:
    """`usual` is the sleeper's latest posture. `levels` is the present, or None during a movement."""

    def __init__(self, history: History, checkpoint: Mapping[str, Any]) -> None:
        self._history = history
        self.bout, self.sound = Bout(), Sound()
        self.levels: Levels | None = None
        self.usual, self._empty = restored(checkpoint.get("usual")), restored(checkpoint.get("empty"))
        self._breathes = bool(checkpoint.get("breathes"))
        # The bed while nobody is known to be in it. At a first start that may be a faint sleeper.
        self._rest: Levels | None = self._empty
        self._usual_at_s = self._rest_at_s = self._jerked_at_s = -10_001
        self._usual_count = self._onset_s = self._signs_s = self._breath_rate_s = 0
        self._centre_s = self._effort = 0.0
        self._peak: Floats | None = None
        self._calmed = False
        self._learnt: Levels | None = None

    def checkpoint(self) -> dict[str, Any]:
        usual, empty = (levels and levels.stored() for levels in (self.usual, self._empty))
        return {"usual": usual, "empty": empty, "breathes": self._breathes}

    def push_movement(self, second_s: int) -> None:
        band = self._history.band_rms(second_s, second_s + 1)[:, 0]
        loudness = size_ratio(band, self.usual.band) if self.usual else math.nan
        if loudness < _MOVEMENT_OVER_BEAT:
            return
        self.bout.extend(second_s)
        if self.bout.moved_s == 1 or self._peak is None:
            self._peak, self._effort, self._onset_s = band, 0.0, second_s
        elif second_s - self._onset_s > BAND_S and size_ratio(band, self._peak) > _CALMED:
            self._onset_s = second_s
        # Weighted by loudness, because a movement trails off more slowly than it starts.
        weight = 1.0 if math.isnan(loudness) else loudness
        self._peak, self._effort = np.fmax(self._peak, band), self._effort + weight
        self._centre_s += (second_s + 0.5 - self._centre_s) * weight / self._effort

    def hushed(self, seconds: int) -> bool:
        """Whether the beat's band has been far under the usual in each of the last seconds."""
        now_s = self._history.now_s
        band = self._history.band_rms(now_s - seconds, now_s).max(axis=1) + 1e-150
        return bool(self.usual and size_ratio(self.usual.band, band) > 1.5 * _FADED_BAND)

    def listen(self, signs: Signs, alarmed: bool, closely: bool) -> Sound:
        """`closely` asks for the levels even of a sleeper who is heard as before."""
        now_s, reading, before = self._history.now_s, signs.reading, self.sound
        beat, has_breath_rate = signs.heart.state is Sign.MEASURED, reading.breathing.bpm is not None
        if (signs.movement.rate_hz or 0) > _ROCKING_HZ:
            self._jerked_at_s = now_s
        plain = beat and signs.breathing.state is not Sign.ABSENT and not closely
        sound = before if plain and self._as_before() else self._measure()
        self._breath_rate_s = self._breath_rate_s + READING_S if has_breath_rate else 0
        # Noise passes for breathing more easily than for a beat, so a breath must stand out or last.
        breath = signs.breathing.state is Sign.MEASURED and (
            sound.swing_rise > _LOUDER_SWING or sound.deep or self._breath_rate_s >= _LASTING_BREATH_S
        )
        hinted = beat or breath or (sound.same_posture and signs.breathing.state is Sign.MEASURED)
        self._signs_s = self._signs_s + READING_S if hinted else 0
        shrunk = sound.band_fall > _FADED_BAND or sound.swing_fall > _FADED_SWING
        doubtful = self._signs_s < _LASTING_S and (sound.emptied or (shrunk and sound.same_posture))
        last_sign_s = now_s - READING_S / 2 if hinted and not doubtful else before.last_sign_s
        alive = last_sign_s > max(now_s - _FRESH_S, self.bout.end_s)
        lasted = before.alive and self.bout.end_s <= before.now_s
        self.sound = sound._replace(
            now_s=now_s,
            endangered=alarmed or now_s - self._jerked_at_s <= _AFTER_JERKS_S,
            hinted=hinted,
            last_sign_s=last_sign_s,
            alive_since_s=(before.alive_since_s if lasted else now_s) if alive else None,
            has_rate=reading.heart.bpm is not None or (breath and has_breath_rate),
            breath=breath,
            machine=reading.heart.reason == "machine",
            faded_at_s=self._faded_at_s(sound, shrunk, alive),
        )
        return self.sound

    def with_what_was_stored(self, signs: Signs) -> Signs:
        """The signal stages forget the sleeper at a restart, so they miss signs that faded during it."""
        sound = self.sound
        if (
            sound.last_sign_s >= 0
            or sound.faded_at_s is None
            or sound.louder
            or not (self.usual and sound.working)
        ):
            return signs
        absent = SignStatus(Sign.ABSENT, max(sound.faded_at_s, sound.bout.end_s))
        return replace(signs, heart=absent, breathing=absent)

    def note_epoch(self, epoch: EpochReading) -> None:
        """An epoch is searched harder than the present, and may hold beats that it missed."""
        if epoch.reading.heart.bpm is not None and len(epoch.intervals.ends_s):
            last_s = max(self.sound.last_sign_s, float(epoch.intervals.ends_s[-1]))
            self.sound = self.sound._replace(last_sign_s=last_s)

    def learn_sleeper(self, breathing: bool) -> None:
        """Take the last reading as the sleeper's, if it had signs."""
        sound, levels = self.sound, self.levels
        fresh = sound.last_sign_s > max(self.bout.end_s, sound.now_s - BAND_S)
        if (
            levels is None
            or levels is self._learnt
            or not (fresh or (sound.alive and sound.faded_at_s is None))
        ):
            return
        self._breathes |= breathing
        if self.usual is None or not sound.same_posture:
            self.usual, self._usual_count = levels, 1
            self.sound = sound._replace(faded_at_s=None, band_fall=1.0, swing_fall=math.nan)
        else:
            self._usual_count = min(self._usual_count + 1, _USUAL_READINGS)
            shrinking = self._usual_count > _SETTLED_READINGS and sound.band_fall > _BACK_BAND
            self.usual = self.usual.towards(levels, 1 / (_USUAL_READINGS if shrinking else self._usual_count))
        self._usual_at_s, self._learnt = sound.now_s, levels

    def learn_rest(self, empty: bool, weightless: bool) -> None:
        """Take the last reading as a bed with nobody in it, unless somebody may just have got in."""
        sound, levels = self.sound, self.levels
        stirred = sound.louder and self._rest is not None and self._rest_at_s < self.bout.end_s
        explained = (sound.machine or weightless) and sound.still_s > _EXPLAINED_AFTER_S
        if levels and levels.heard and not sound.alive and (explained or not stirred):
            self._rest = self._rest.towards(levels, 1 / _REST_READINGS) if self._rest else levels
            self._rest_at_s = sound.now_s
            self._empty = self._rest if empty else self._empty

    def note_change(self, entered: bool) -> None:
        """An entry that was seen shows that the bed was empty before it."""
        self._usual_at_s = min(self._usual_at_s, self.bout.end_s)
        self._empty, self._rest = (self._rest or self._empty) if entered else self._empty, None

    def _as_before(self) -> bool:
        """Most of a night is one posture with a steady beat, which need not be measured every time."""
        recent = max(self.bout.end_s, self._history.now_s - _MEASURE_EVERY_S) < self._usual_at_s
        return recent and self._usual_count >= _SETTLED_READINGS and self.sound.faded_at_s is None

    def _measure(self) -> Sound:
        levels = self.levels = measure(self._history, self.bout.end_s)
        usual, rest = self.usual, self._rest or self._empty
        if levels is None:
            return Sound(bout=replace(self.bout), bout_onset_s=self._onset_s, bout_centre_s=self._centre_s)
        if self._peak is not None and self._history.now_s - self.bout.end_s <= SWING_S:
            self._calmed = size_ratio(self._peak, levels.band) > _CALMED
        band_rise = size_ratio(levels.band, rest.band) if rest else math.nan
        swing_rise = size_ratio(levels.swing, rest.swing) if rest else math.nan
        return Sound(
            bout=replace(self.bout),
            bout_onset_s=self._onset_s,
            bout_centre_s=self._centre_s,
            calmed=self._calmed,
            working=levels.heard,
            deep=size_ratio(levels.swing, levels.band) > _DEEP_SWING,
            same_posture=self._usual_at_s > self.bout.end_s,
            band_fall=size_ratio(usual.band, levels.band) if usual else math.nan,
            swing_fall=size_ratio(usual.swing, levels.swing) if usual and self._breathes else math.nan,
            band_rise=band_rise,
            swing_rise=swing_rise,
            louder=band_rise > _LOUDER_BAND
            or swing_rise > _LOUDER_SWING
            or bool(rest and displaced(levels, rest)),
            unloaded=bool(usual and self._empty and unloaded(levels, usual, self._empty)),
        )

    def _faded_at_s(self, sound: Sound, shrunk: bool, alive: bool) -> float | None:
        since_s = self.sound.faded_at_s
        # With nothing to compare with, finding no signs is all there is to go by.
        if shrunk or (self.usual is None and not alive and sound.working):
            window_s = BAND_S if sound.band_fall > _FADED_BAND else SWING_S
            return max(0, self._history.now_s - window_s) if since_s is None else since_s
        back = alive or not (sound.band_fall > _BACK_BAND or sound.swing_fall > _BACK_SWING)
        return None if back and sound.working is not None else since_s
