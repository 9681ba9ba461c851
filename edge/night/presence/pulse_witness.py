"""Presence by movement and signs of life alone.

Signs of life put someone in bed. Only a living sleeper gets up, in a movement that leaves the bed silent.
"""

from edge.dsp.beats import READING_S
from edge.night.life.evidence import SUSTAINED_S
from edge.night.life.signs import Sound
from edge.night.presence.occupancy import ByPulse

_SHORTEST_PASSAGE_S = 2
# The weight goes on or off within this long of a movement's start or end.
_PASSAGE_S = 3
# Long enough for the signs of a fainter posture to be found.
_EXIT_AFTER_S = 25
# For how long a movement after which nothing is heard may stay unexplained.
_DOUBT_AFTER_S = 60
_STIRRED_AFTER_S, _STIR_FORGOTTEN_S = 20, 60
# Probabilities that somebody lies there.
_VACANT, _OCCUPIED = 0.3, 0.8
# For how long signs must last: with a rate; without one, or against the load; and when nobody was felt.
_RATE_S, _SIGNS_S, _UNANNOUNCED_S = 5, 20, 50
# A sleeper who was there from the start has been heard by now.
_LONG_SILENT_S = 600
# What a neighbour's heart sends through the floor is more than this much fainter than the sleeper's own.
_AS_LOUD_AS_SLEEPER = 3.0
# An empty bed's own noise wavers by less.
_LOUDER = 2.0
_DEAF_AFTER_S = 10

INSIDE = (ByPulse.IN_BED, ByPulse.LEAVING, ByPulse.DOUBTED)
OUTSIDE = (ByPulse.EMPTY, ByPulse.STIRRED)
CLAIMS = (ByPulse.HEARD, ByPulse.HEARD_LOUD, ByPulse.LEFT)


class PulseWitness:
    """`moved_at_s` dates the movement that may be, or was, the entry or the exit."""

    def __init__(self, state: ByPulse) -> None:
        self.state = state
        self.moved_at_s: float | None = None
        self._judged_until_s = -10_000
        self._moved_until_s = self._working_at_s = self._listening_since_s = 0
        # Whether the bed seems to have filled, or emptied, since that movement.
        self._changed = self._weighed = self._inhabited = False

    @property
    def unsure_since_s(self) -> float | None:
        """The date of a movement that looks like an entry or an exit, until that is settled."""
        return self.moved_at_s if self._changed else None

    @property
    def got_in_unheard(self) -> bool:
        return self.state is ByPulse.STIRRED and self.moved_at_s is not None and self._changed

    def follow(self, in_bed: bool, now_s: int, weighed: bool = False) -> None:
        """Take the table's ruling, which explains every movement so far. `weighed` means by load."""
        self._weighed = weighed
        if self.state not in ((ByPulse.IN_BED, ByPulse.LEAVING) if in_bed else OUTSIDE):
            self._settle(ByPulse.IN_BED if in_bed else ByPulse.EMPTY, now_s)
            self._listening_since_s, self._inhabited = now_s, False

    def push(self, sound: Sound, has_rate: bool, alarmed: bool, unloaded: bool = False) -> None:
        """`unloaded` means that pulse sensors which also feel weight are back at the empty bed's reading."""
        if sound.working or sound.still_s < READING_S:
            self._working_at_s = sound.now_s
        if self.state in INSIDE:
            self._watch_for_exit(sound, alarmed)
            self.state = ByPulse.LEFT if unloaded else self.state
        else:
            self._watch_for_entry(sound, has_rate)
        if sound.now_s - self._working_at_s >= _DEAF_AFTER_S and not unloaded:
            self._settle(ByPulse.STIRRED if self.state in OUTSIDE else ByPulse.UNKNOWN, sound.now_s)
            self._listening_since_s = sound.now_s

    def push_epoch(self, sound: Sound) -> None:
        """Call it for an epoch with a heart rate, which took many beats."""
        if self.state is ByPulse.UNKNOWN:
            self._claim_life(sound, _SIGNS_S, has_rate=True)

    def _settle(self, state: ByPulse, until_s: int) -> None:
        self.state, self.moved_at_s, self._changed, self._judged_until_s = state, None, False, until_s

    def _moved(self, sound: Sound) -> bool:
        bout = sound.stir.bout
        moved = bout.end_s > self._judged_until_s and bout.moved_s >= _SHORTEST_PASSAGE_S
        self._judged_until_s = bout.end_s if moved else self._judged_until_s
        return moved

    def _watch_for_exit(self, sound: Sound, alarmed: bool) -> None:
        bout = sound.stir.bout
        if alarmed or (sound.alive_s >= SUSTAINED_S and sound.occupied > _OCCUPIED):
            self._settle(ByPulse.IN_BED, bout.end_s)
            return
        # What moves a silent bed is a spasm, a carer or footsteps.
        silent = self._changed or (sound.silent_from_s or bout.start_s) < bout.start_s - READING_S
        if self._moved(sound) and not (silent and bout.start_s > self._moved_until_s):
            self.moved_at_s = max(sound.stir.centre_s, bout.end_s - 2 * _PASSAGE_S)
            self._moved_until_s = bout.end_s
        if self.moved_at_s is None:
            return
        still_s, self._changed = sound.now_s - self._moved_until_s, sound.occupied < 0.5
        if still_s < _EXIT_AFTER_S:
            self.state = ByPulse.LEAVING if self._changed else ByPulse.IN_BED
        elif sound.occupied < _VACANT:
            self.state = ByPulse.LEFT
        elif sound.occupied > _OCCUPIED or (sound.silent and not self._changed):
            self._settle(ByPulse.IN_BED, bout.end_s)
        elif still_s >= _DOUBT_AFTER_S:
            self.state = ByPulse.DOUBTED

    def _watch_for_entry(self, sound: Sound, has_rate: bool) -> None:
        stir, known = sound.stir, self.state is not ByPulse.UNKNOWN
        # The end of leaving is no entry, nor is the start of a run, or a turn of somebody already heard.
        fresh = self._moved(sound) and stir.onset_s >= max(self._listening_since_s, _PASSAGE_S)
        if fresh and not self._inhabited:
            self.moved_at_s = stir.onset_s + min((stir.bout.end_s - stir.onset_s) / 2, _PASSAGE_S)
        needed = 0.5 if self._inhabited else _OCCUPIED if sound.alive_s >= READING_S else 1
        self._inhabited = sound.occupied > needed
        self._changed = sound.occupied > 0.5
        if not self._changed and sound.still_s > _STIR_FORGOTTEN_S:
            self.moved_at_s = None
        if known and sound.working and not (self._changed or sound.alive) and sound.now_s > SUSTAINED_S:
            self.state = ByPulse.EMPTY
        elif known and sound.now_s - (self.moved_at_s or sound.now_s) > _STIRRED_AFTER_S:
            self.state = ByPulse.STIRRED
        if sound.alive and sound.occupied > _OCCUPIED:
            self._claim_life(sound, min(sound.alive_s, sound.now_s - self._listening_since_s), has_rate)

    def _claim_life(self, sound: Sound, for_s: float, has_rate: bool) -> None:
        """A machine has a beat too, but it gives no rate, and starts without the commotion of getting in."""
        got_in = self.moved_at_s is not None
        unsure = self.state is ByPulse.UNKNOWN and sound.now_s - self._listening_since_s < _LONG_SILENT_S
        if has_rate and (got_in or unsure or (self.state is ByPulse.STIRRED and sound.band_rise > _LOUDER)):
            needed_s = _SIGNS_S if self._weighed else _RATE_S
        else:
            needed_s = _SIGNS_S if got_in else _UNANNOUNCED_S
        if for_s >= needed_s and (has_rate or sound.breath):
            loud = sound.band_rise > _LOUDER and not sound.band_fall > _AS_LOUD_AS_SLEEPER
            self.state = ByPulse.HEARD_LOUD if loud else ByPulse.HEARD
