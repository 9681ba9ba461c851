"""Finds the zero of cells that have none: signs of life say which side of a step is the empty bed."""

from edge.dsp.beats import EPOCH_S, READING_S
from edge.night.activity import Bout
from edge.night.life.signs import Sound
from edge.night.load.cells import KEPT_S, Cells
from edge.night.presence.steps import Step, held_step
from edge.settings.presence import PresenceSettings

_AFTER_MOVEMENT_S = 6
# Someone who is lowered in is not heard at once.
_BEFORE_HEARD_S, _HOISTING_S = 15, 60
_WITH_FADING_S = 20
_LONGEST_STEP_S = KEPT_S - 10
# A posture's sound wavers by less than this. A second body as large as the sleeper adds more.
_WAVERING = 1.3
# No turn makes the sensors this much louder.
_SURELY_ARRIVED = 8.0
# A sleeper's step is more than this many times a pet's, and so is the sound that goes with it.
_OVER_PET = 2.0


class FirstStep:
    """`guest_v` is the load that has come since the sleeper was found, summed over the cells."""

    def __init__(self, cells: Cells, settings: PresenceSettings) -> None:
        self._cells, self._settings = cells, settings
        self.guest_v = self._gained_v = 0.0
        self.guest_is_loud = False
        self._as_usual_at_s: int | None = None
        self._judged_until_s = 0

    @property
    def unusual_for_s(self) -> int:
        return self._cells.now_s - (self._as_usual_at_s or 0)

    def entry(self, bout: Bout, sound: Sound) -> Step | None:
        """Load is taken to read positive. Wired the other way, an entry waits for `entry_heard`."""
        silent = sound.last_sign_s < bout.start_s - EPOCH_S or sound.alive_s <= READING_S
        if self._cells.now_s - bout.end_s > _AFTER_MOVEMENT_S or bout.moved_s < 2 or not silent:
            return None
        step = self._since(bout.start_s, self._settings.entry_delay_s)
        return step if step and step.one_way > 0 else None

    def entry_heard(self, at_s: float | None, sound: Sound) -> Step | None:
        """`at_s` is None if no movement was felt, as with a hoist."""
        if at_s is None and not sound.band_rise > _OVER_PET:
            return None
        step = self._since(sound.now_s - _HOISTING_S if at_s is None else round(at_s) - _BEFORE_HEARD_S, 0)
        return step if step and (step.one_way or sound.band_rise > _SURELY_ARRIVED) else None

    def going(self, bout: Bout, sound: Sound) -> Step | None:
        """A step one way since the sleeper last sounded as usual, which may be their leaving."""
        since_s, now_s = self._as_usual_at_s, self._cells.now_s
        if since_s is None or (since_s == sound.now_s and bout.end_s <= since_s):
            return None
        if now_s - max(since_s, bout.end_s) > _LONGEST_STEP_S:
            return None
        step = self._since(since_s - READING_S, self._settings.exit_delay_s)
        return step if step and step.one_way else None

    def is_exit(self, step: Step, bout: Bout, sound: Sound, hushed: bool) -> bool:
        """Drift makes steps too, so it must have come with a movement or have stopped."""
        after_s = bout.end_s - (self._as_usual_at_s or 0)
        moved = bout.moved_s >= 2 and 0 <= after_s < bout.length_s + 2 * READING_S
        silent = sound.silent and sound.still_s > 4 * READING_S
        drop_v = float((step.before_v - step.after_v).sum())
        pet_stays = 0 < _OVER_PET * self.guest_v < drop_v and sound.band_fall > _OVER_PET
        # A step long after the signs faded is a carer's, or a pet's.
        late = step.at_s > max(sound.silent_from_s or step.at_s, sound.last_sign_s) + _WITH_FADING_S
        if late:
            return False
        return (hushed and moved) or (step.at_rest and step.one_way < 0 and (hushed or silent or pet_stays))

    def follow(self, in_bed: bool) -> None:
        if not in_bed:
            self.guest_v, self._gained_v, self.guest_is_loud = 0.0, 0.0, False
            self._as_usual_at_s, self._judged_until_s = None, self._cells.now_s

    def push_reading(self, sound: Sound) -> None:
        if sound.working and sound.still_s >= 2:
            if sound.stir.bout.end_s > self._judged_until_s:
                self._count_step(sound)
            if sound.alive and not sound.band_fall > _WAVERING:
                self._as_usual_at_s = sound.now_s

    def _count_step(self, sound: Sound) -> None:
        self._judged_until_s, step = sound.stir.bout.end_s, self._since(sound.stir.bout.start_s, 0)
        if step and step.one_way:
            step_v = float((step.after_v - step.before_v).sum())
            self._gained_v += step_v
            if self._gained_v > abs(step_v) / 2 and step_v > 0:
                self.guest_v = self._gained_v
                self.guest_is_loud |= sound.band_fall < 1 / _WAVERING
            elif abs(self._gained_v) < self.guest_v / 2:
                self.guest_v, self.guest_is_loud = 0.0, False

    def _since(self, from_s: int, held_s: int) -> Step | None:
        return held_step(self._cells, max(from_s, 2, self._cells.now_s - _LONGEST_STEP_S), held_s)
