"""Presence from movement and signs of life alone.

Signs of life put someone in bed. Only a movement that leaves the bed sounding empty takes them out.
"""

from collections.abc import Mapping
from typing import Any

from edge.dsp.readings import Reading
from edge.night.presence.levels import Levels, displaced, restored, size_ratio, unloaded
from edge.night.presence.life_signs import EMPTY_FALL, LifeSigns

_SHORTEST_PASSAGE_S = 2
# The weight goes on or off within this long of a movement's start or end.
_PASSAGE_S = 3
# A mattress rings for a while after it is left.
_RING_DOWN_S = 8
# Long enough for the beat of a fainter posture to be found.
_EXIT_AFTER_S = 25
_LIKE_EMPTY = 2.5
_UNSURE_AFTER_S, _UNSURE_IF_LOUD_AFTER_S = 60, 600
_STIR_UNSURE_AFTER_S, _STIR_FORGOTTEN_AFTER_S = 20, 40
# Signs in a long-silent bed that nobody got into must last, as those that noise mimics do not.
_GUARDED_AFTER_S, _GUARDED_SIGNS_S, _FAINT_SIGNS_S = 600, 45, 15
_DEAF_AFTER_S = 10


class PulsePresence:
    """`changed_at_s` dates the last entry or exit; it is None where someone was merely found in bed.

    `inside` is the last firm answer, which `verdict` withholds while it cannot be told.
    """

    def __init__(self, life_signs: LifeSigns, checkpoint: Mapping[str, Any]) -> None:
        self._life_signs = life_signs
        self.verdict: bool | None = None
        self.changed_at_s: float | None = None
        self._stirred_at_s: float | None = None
        self.empty = restored(checkpoint.get("empty"))
        self.inside: bool | None = False if checkpoint.get("empty_bed") else None
        self._rest = self.empty if self.inside is False else None
        self._settled_until_s = -10_000
        self._signs_since_s: int | None = None
        self._heard_at_s = 0
        self._louder = self._vacant = False
        self._moved_until_s = 0

    def checkpoint(self) -> dict[str, Any]:
        return {"empty": self.empty and self.empty.stored(), "empty_bed": self.inside is False}

    @property
    def sounds_empty(self) -> bool:
        """Whether the sensors hear no more than they did of the empty bed."""
        levels = self._life_signs.levels
        return bool(levels and self.empty and levels.heard and not _louder(levels, self.empty))

    @property
    def rise(self) -> float:
        """How many times louder than the empty bed the beat's band is. NaN if that is unknown."""
        levels = self._life_signs.levels
        return size_ratio(levels.band, self.empty.band) if levels and self.empty else float("nan")

    @property
    def suspected_since_s(self) -> float | None:
        """The date of a movement that looks like an entry or exit, until that is settled."""
        likely = self._life_signs.faded_at_s is not None if self.inside else self._louder
        return self._stirred_at_s if likely else None

    def assume(self, inside: bool | None, entered: bool = False) -> None:
        """Take a verdict, from here or from a surer witness. It explains the movements so far."""
        if entered and self._rest:
            self.empty = self._rest
        if inside is not self.inside:
            self._rest = None
        self.verdict = self.inside = inside
        self._stirred_at_s = self._signs_since_s = self.changed_at_s = None
        self._louder = self._vacant = False
        self._settled_until_s = self._life_signs.bout.end_s

    def push(self, now_s: int, reading: Reading, warm_body: bool | None) -> None:
        life_signs = self._life_signs
        if life_signs.levels is None or life_signs.levels.heard or life_signs.alive:
            self._heard_at_s = now_s
        if self.inside:
            self._watch_for_exit(now_s, warm_body)
        else:
            self._watch_for_entry(now_s, reading)
        if now_s - self._heard_at_s >= _DEAF_AFTER_S and not self._unloaded():
            self.verdict = None
            if self.inside:
                self.assume(None)

    def push_epoch(self, now_s: int, reading: Reading) -> None:
        since_moving = self._life_signs.last_sign_s > self._life_signs.bout.end_s
        if reading.heart.bpm is None and reading.breathing.bpm is None:
            return
        if self.inside and since_moving:
            self.assume(True)
        elif not self.inside and (since_moving or self.inside is None) and not self._guarded(now_s):
            self._enter()

    def _watch_for_exit(self, now_s: int, warm_body: bool | None) -> None:
        life_signs = self._life_signs
        if life_signs.alive:
            self.assume(True)
            return
        if life_signs.bout.end_s > self._settled_until_s and life_signs.bout.moved_s >= _SHORTEST_PASSAGE_S:
            self._note_movement_out()
        if (at_s := self._stirred_at_s) is None:
            return
        still_s, faded_at_s = now_s - self._moved_until_s, life_signs.faded_at_s
        with_movement = faded_at_s is not None and faded_at_s <= self._moved_until_s + _RING_DOWN_S
        if life_signs.levels:
            self._vacant = with_movement and self._vacated()
        if warm_body:
            if still_s >= _EXIT_AFTER_S:
                self.assume(True)
        elif self._unloaded() or (
            self._vacant and life_signs.levels and not life_signs.hinted and still_s >= _EXIT_AFTER_S
        ):
            self.assume(False)
            self.changed_at_s = at_s
        elif faded_at_s is not None and not with_movement:
            self._stirred_at_s = None
        elif still_s >= (_UNSURE_AFTER_S if with_movement else _UNSURE_IF_LOUD_AFTER_S):
            self.verdict = None

    def _note_movement_out(self) -> None:
        life_signs, bout = self._life_signs, self._life_signs.bout
        self._settled_until_s = bout.end_s
        if self._stirred_at_s is None:
            # Someone whose signs had faded did not get up. It is a carer, or a knock.
            if (
                life_signs.faded_at_s is not None
                and max(life_signs.faded_at_s, life_signs.last_sign_s) < bout.start_s - _FAINT_SIGNS_S
            ):
                return
        elif self._vacant:
            # Footsteps, or the bed being made, after the movement that counts.
            return
        self._stirred_at_s = max(life_signs.bout_centre_s, bout.end_s - 2 * _PASSAGE_S)
        self._moved_until_s = bout.end_s

    def _unloaded(self) -> bool:
        levels, usual = self._life_signs.levels, self._life_signs.usual
        return bool(levels and usual and self.empty and unloaded(levels, usual, self.empty))

    def _vacated(self) -> bool:
        life_signs, levels = self._life_signs, self._life_signs.levels
        if levels and self.empty:
            band, swing = size_ratio(levels.band, self.empty.band), size_ratio(levels.swing, self.empty.swing)
            if band < _LIKE_EMPTY and not swing > 2 * _LIKE_EMPTY:
                return True
            if band > _LIKE_EMPTY and swing > _LIKE_EMPTY:
                return False
        return life_signs.band_fall > EMPTY_FALL or life_signs.swing_fall > EMPTY_FALL

    def _watch_for_entry(self, now_s: int, reading: Reading) -> None:
        life_signs, bout, levels = self._life_signs, self._life_signs.bout, self._life_signs.levels
        if bout.end_s > self._settled_until_s and bout.moved_s >= _SHORTEST_PASSAGE_S:
            # Once the bed sounds occupied, later movements are the sleeper settling.
            fresh = not self._louder or bout.start_s - self._settled_until_s > _UNSURE_AFTER_S
            if self._rest and (fresh or self._stirred_at_s is None):
                self._stirred_at_s = min(bout.start_s + bout.length_s / 2, bout.start_s + _PASSAGE_S)
            self._settled_until_s = bout.end_s
        if levels:
            self._louder = bool(self._rest and _louder(levels, self._rest))
        if not life_signs.alive:
            self._signs_since_s = None
            self._note_rest(now_s, reading)
            return
        if self._signs_since_s is None:
            self._signs_since_s = now_s
        needed_s = 0 if reading.heart.bpm or reading.breathing.bpm else _FAINT_SIGNS_S
        if now_s - self._signs_since_s >= (_GUARDED_SIGNS_S if self._guarded(now_s) else needed_s):
            self._enter()

    def _guarded(self, now_s: int) -> bool:
        return not self._louder and (self.inside is False or now_s > _GUARDED_AFTER_S)

    def _enter(self) -> None:
        seen = self._louder and self._stirred_at_s is not None
        at_s = self._stirred_at_s if seen or self.inside is False else None
        self.assume(True, entered=seen)
        self.changed_at_s = at_s

    def _note_rest(self, now_s: int, reading: Reading) -> None:
        levels, still_s = self._life_signs.levels, now_s - self._life_signs.bout.end_s
        explained = reading.heart.reason == "machine" or not self._louder
        # Anyone may have got in during a stop or a gap.
        if self.inside is False and self.verdict is None and not explained:
            return
        if explained and still_s > _STIR_FORGOTTEN_AFTER_S:
            self._stirred_at_s = None
        if levels and self._stirred_at_s is None:
            self._rest = self._rest.towards(levels, 0.1) if self._rest else levels
            if self.inside is False:
                self.empty = self._rest
        if self.inside is False:
            waited = self._stirred_at_s is not None and now_s - self._stirred_at_s > _STIR_UNSURE_AFTER_S
            self.verdict = None if waited and (self._louder or levels is None) else False


def _louder(levels: Levels, rest: Levels) -> bool:
    return (
        size_ratio(levels.band, rest.band) > 2
        or size_ratio(levels.swing, rest.swing) > 5
        or displaced(levels, rest)
    )
