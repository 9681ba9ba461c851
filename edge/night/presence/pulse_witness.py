"""Presence by movement and signs of life alone.

Signs of life put someone in bed. Only a movement that leaves the bed sounding empty takes them out.
"""

from edge.dsp.beats import READING_S
from edge.dsp.heartbeat.plausibility import PROOF_S
from edge.night.presence.hearing import Sound
from edge.night.presence.occupancy import ByPulse

_SHORTEST_PASSAGE_S = 2
# The weight goes on or off within this long of a movement's start or end.
_PASSAGE_S = 3
# A mattress rings for a while after it is left.
_RING_DOWN_S = 8
# Long enough for the beat of a fainter posture to be found.
_EXIT_AFTER_S = 25
# Footsteps and traffic make an empty bed up to this much louder than it was.
_LIKE_EMPTY_BAND, _LIKE_EMPTY_SWING = 2.5, 5.0
# How long a movement may stay unexplained: one after which the signs faded, and one after which they did not.
_DOUBT_FADED_S, _DOUBT_LOUD_S = 60, 600
# Someone whose signs faded this long before a movement did not get up. It is a carer, or a knock.
_FADED_BEFORE_S = 15
_STIRRED_AFTER_S, _STIR_FORGOTTEN_S = 20, 60
# For how long signs must last: with a rate; without one, or against the load; and in a bed that sounds empty.
_RATE_S, _SIGNS_S, _QUIET_SIGNS_S = 10, 20, 50
# A sleeper who was there from the start has been heard by now.
_LONG_SILENT_S = 600
# What a neighbour's heart sends through the floor is more than this much fainter than the sleeper's own.
_AS_LOUD_AS_SLEEPER = 3.0
_DEAF_AFTER_S = 10
# A heart can pass for a machine for a moment. A machine that changes speed can pass for a heart for minutes.
_MACHINE_S, _MACHINE_CYCLE_S = 15, 600
# From the start, a steady heart that shows no breath takes this long to show that it varies.
_FIRST_VARIATION_S = PROOF_S + READING_S

_INSIDE = (ByPulse.IN_BED, ByPulse.LEAVING, ByPulse.DOUBTED)
_OUTSIDE = (ByPulse.EMPTY, ByPulse.STIRRED)
CLAIMS = (ByPulse.HEARD, ByPulse.HEARD_LOUD, ByPulse.LEFT)


class PulseWitness:
    """`moved_at_s` dates the movement that may be, or was, the entry or the exit."""

    def __init__(self, was_empty: bool) -> None:
        # Anyone may have got in during a stop.
        self.state = ByPulse.STIRRED if was_empty else ByPulse.UNKNOWN
        self.moved_at_s: float | None = None
        self._judged_until_s = self._moved_until_s = -10_000
        self._machine_at_s = -10_000
        self._working_at_s = self._listening_since_s = self._machine_for_s = 0
        # Whether the bed has sounded unlike before since that movement.
        self._changed = self._weighed = False

    @property
    def unsure_since_s(self) -> float | None:
        """The date of a movement that looks like an entry or an exit, until that is settled."""
        return self.moved_at_s if self._changed or self.state is ByPulse.LEAVING else None

    def follow(self, in_bed: bool, now_s: int, weighed: bool = False) -> None:
        """Take the table's ruling, which explains every movement so far. `weighed` means by load."""
        self._weighed = weighed
        if self.state not in ((ByPulse.IN_BED, ByPulse.LEAVING) if in_bed else _OUTSIDE):
            self._settle(ByPulse.IN_BED if in_bed else ByPulse.EMPTY, now_s)
            self._listening_since_s = now_s

    def push(self, sound: Sound) -> None:
        self._machine_for_s = self._machine_for_s + READING_S if sound.machine else 0
        if self._machine_for_s >= _MACHINE_S and sound.now_s > _FIRST_VARIATION_S:
            self._machine_at_s = sound.now_s
        if sound.working is not False or sound.alive:
            self._working_at_s = sound.now_s
        if self.state in _INSIDE:
            self._watch_for_exit(sound)
        else:
            self._watch_for_entry(sound)
        if sound.now_s - self._working_at_s >= _DEAF_AFTER_S and not sound.unloaded:
            self._settle(ByPulse.STIRRED if self.state in _OUTSIDE else ByPulse.UNKNOWN, sound.now_s)

    def push_epoch(self, sound: Sound) -> None:
        """Call it for an epoch with a heart rate, which took many beats."""
        since_moving = sound.last_sign_s > sound.bout.end_s
        if self.state in _INSIDE and since_moving:
            self._settle(ByPulse.IN_BED, sound.bout.end_s)
        elif self.state is ByPulse.UNKNOWN or (self.state in _OUTSIDE and since_moving):
            self._claim_life(sound, _SIGNS_S)

    def _settle(self, state: ByPulse, until_s: int) -> None:
        self.state, self.moved_at_s, self._changed, self._judged_until_s = state, None, False, until_s

    def _moved(self, sound: Sound) -> bool:
        moved = sound.bout.end_s > self._judged_until_s and sound.bout.moved_s >= _SHORTEST_PASSAGE_S
        self._judged_until_s = sound.bout.end_s if moved else self._judged_until_s
        return moved

    def _watch_for_exit(self, sound: Sound) -> None:
        bout, faded_at_s = sound.bout, sound.faded_at_s
        if sound.alive or (sound.endangered and not sound.unloaded):
            self._settle(ByPulse.IN_BED, bout.end_s)
            return
        faded_before = (
            faded_at_s is not None and max(faded_at_s, sound.last_sign_s) < bout.start_s - _FADED_BEFORE_S
        )
        # Once the bed sounds empty, later movements are footsteps or the bed being made.
        if self._moved(sound) and not (faded_before if self.moved_at_s is None else self._changed):
            self.moved_at_s = max(sound.bout_centre_s, bout.end_s - 2 * _PASSAGE_S)
            self._moved_until_s = bout.end_s
        if self.moved_at_s is None:
            self.state = ByPulse.LEFT if sound.unloaded else self.state
            return
        still_s = sound.now_s - self._moved_until_s
        faded_with_it = faded_at_s is not None and faded_at_s <= self._moved_until_s + _RING_DOWN_S
        if sound.working is not None:
            self._changed = faded_with_it and _vacated(sound)
        if sound.unloaded or (
            self._changed and sound.working and not sound.hinted and still_s >= _EXIT_AFTER_S
        ):
            self.state = ByPulse.LEFT
        elif faded_at_s is not None and not faded_with_it:
            self._settle(ByPulse.IN_BED, bout.end_s)
        elif still_s >= (_DOUBT_FADED_S if faded_with_it else _DOUBT_LOUD_S):
            self.state = ByPulse.DOUBTED
        elif self.state is not ByPulse.DOUBTED:
            self.state = ByPulse.LEAVING if faded_with_it else ByPulse.IN_BED

    def _watch_for_entry(self, sound: Sound) -> None:
        bout, known = sound.bout, self.state is not ByPulse.UNKNOWN
        # Once the bed sounds occupied, movements that follow closely are the sleeper settling.
        settling = self._changed and bout.start_s - self._judged_until_s <= _STIR_FORGOTTEN_S
        # The end of the movement of leaving is no movement of getting in.
        fresh = self._moved(sound) and bout.start_s >= self._listening_since_s
        if fresh and not (settling and self.moved_at_s is not None):
            self.moved_at_s = sound.bout_onset_s + min((bout.end_s - sound.bout_onset_s) / 2, _PASSAGE_S)
        if sound.working is not None:
            self._changed = sound.louder
        # A hoist lowers someone in without a movement.
        if self._changed and self.moved_at_s is None and self.state is ByPulse.EMPTY:
            self.moved_at_s = sound.now_s - _PASSAGE_S
        if not (self._changed or sound.alive) and sound.still_s > _STIR_FORGOTTEN_S:
            self.moved_at_s = None
        waited = self.moved_at_s is not None and sound.now_s - self.moved_at_s > _STIRRED_AFTER_S
        if known and sound.working and not (self._changed or sound.alive):
            self.state = ByPulse.EMPTY
        elif known and waited and (self._changed or sound.working is None):
            self.state = ByPulse.STIRRED
        if sound.alive:
            self._claim_life(sound, min(sound.alive_s, sound.now_s - self._listening_since_s))

    def _claim_life(self, sound: Sound, for_s: int) -> None:
        """One reading is enough only after a movement that left the bed louder."""
        moved = self.moved_at_s is not None and sound.bout.start_s >= self._listening_since_s
        got_in = self._changed and moved and sound.calmed
        was_empty = self.state is not ByPulse.UNKNOWN
        # A machine has a beat too, but it does not breathe, and starts without the commotion of getting in.
        started = self._changed and self.moved_at_s is not None
        if not (got_in or sound.breath) and (started or sound.now_s - self._machine_at_s < _MACHINE_CYCLE_S):
            return
        needed_s = _SIGNS_S if self._weighed or not sound.has_rate else 0 if got_in else _RATE_S
        if not self._changed and (was_empty or sound.now_s > _LONG_SILENT_S):
            needed_s = _QUIET_SIGNS_S
        if for_s >= needed_s:
            loud = self._changed and sound.band_fall < _AS_LOUD_AS_SLEEPER
            self.state = ByPulse.HEARD_LOUD if loud else ByPulse.HEARD
            self.moved_at_s = self.moved_at_s if self._changed or was_empty else None


def _vacated(sound: Sound) -> bool:
    if sound.band_rise < _LIKE_EMPTY_BAND and not sound.swing_rise > _LIKE_EMPTY_SWING:
        return True
    return sound.emptied and not (sound.band_rise > _LIKE_EMPTY_BAND and sound.swing_rise > _LIKE_EMPTY_BAND)
