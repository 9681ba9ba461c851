"""Who to believe about presence: the load, else the pulse sensors, else the camera."""

from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from edge.dsp.beats import EPOCH_S
from edge.dsp.readings import Reading
from edge.night.load.cells import KEPT_S
from edge.night.presence.by_load import LoadPresence
from edge.night.presence.by_pulse import PulsePresence
from edge.night.presence.life_signs import LifeSigns
from edge.night.presence.steps import fresh_step, step_across
from edge.settings.presence import PresenceSettings

_AFTER_MOVEMENT_S = 6
_HUSHED_S = 2
# A first load that shows no life for this long is a thing, or cannot be told from one.
_LIFELESS_S = 40
# What a neighbour's heart sends through the floor is far fainter than the sleeper's own.
_AS_LOUD_AS_SLEEPER = 3.0
# No turn makes the sensors this much louder.
_SURELY_ARRIVED = 8.0
# A dropout this short changes nobody's presence.
_BRIDGED_S = 5


class Passage(NamedTuple):
    entered: bool
    at_s: float
    detail: str | None


class Presence:
    """`force` is what the force sensors alone can tell."""

    def __init__(
        self, life_signs: LifeSigns, settings: PresenceSettings, checkpoint: Mapping[str, Any]
    ) -> None:
        self._life_signs, self._settings = life_signs, settings
        self.load: LoadPresence | None = None
        self.pulse = PulsePresence(life_signs, checkpoint.get("pulse", {}))
        self.in_bed: bool | None = None
        self.force: bool | None = None
        self._certain: bool | None = (
            None if checkpoint.get("certain") is None else bool(checkpoint["certain"])
        )
        self._seconds: deque[bool | None] = deque(maxlen=2 * EPOCH_S)
        self._now_s = self._unsure_since_s = self._load_at_s = 0
        self._passed_at_s = -1.0
        self._by_load: bool | None = None

    def checkpoint(self) -> dict[str, Any]:
        return {"pulse": self.pulse.checkpoint(), "certain": self._certain}

    @property
    def by_load(self) -> bool:
        return self._by_load is not None

    @property
    def weightless(self) -> bool:
        """Whether the load says that the bed is empty."""
        return self._by_load is False

    @property
    def may_have_left(self) -> bool:
        """Whether silence may yet prove to be an exit."""
        if self.load and self.by_load:
            return self.load.leaving
        return self.force is True and self.pulse.suspected_since_s is not None

    def push_second(self, now_s: int, warm_body: bool | None) -> Passage | None:
        self._now_s = now_s
        self._seconds.append(self.in_bed)
        if self.load:
            self.load.push(self._life_signs.bout)
            if not self.load.has_zero and now_s - self._life_signs.bout.end_s <= _AFTER_MOVEMENT_S:
                self._seek_first_step(self.load)
        return self._decide(warm_body)

    def push_signs(self, reading: Reading, warm_body: bool | None) -> Passage | None:
        before, life_signs = self.pulse.inside, self._life_signs
        self.pulse.push(self._now_s, reading, warm_body)
        if self.load:
            heard = life_signs.alive and not self.pulse.sounds_empty
            self.load.push_reading(life_signs.bout, life_signs.alive, heard or bool(warm_body))
            self._confront(self.load, before)
            lifeless = self._now_s - max(life_signs.bout.end_s, life_signs.last_sign_s) > _LIFELESS_S
            if self.load.has_zero and not self.load.proven and lifeless and self.pulse.sounds_empty:
                self.load.doubt()
                self.pulse.assume(None)
                self._certain = self._by_load = None
        return self._decide(warm_body)

    def push_epoch(self, reading: Reading, warm_body: bool | None) -> Passage | None:
        before = self.pulse.inside
        self.pulse.push_epoch(self._now_s, reading)
        if self.load:
            self._confront(self.load, before)
        return self._decide(warm_body)

    def seconds(self, start_s: int) -> list[bool | None]:
        """Presence in each second of an epoch, as it is known by now."""
        seconds = list(self._seconds)[start_s - self._now_s :][:EPOCH_S]
        if not self.by_load and (doubt_s := self.pulse.suspected_since_s) is not None:
            return [None if start_s + at >= doubt_s else known for at, known in enumerate(seconds)]
        return seconds

    def _seek_first_step(self, load: LoadPresence) -> None:
        """With no zero, signs of life say which side of a step is the empty one."""
        life_signs, inside = self._life_signs, self.pulse.inside
        delay_s = self._settings.exit_delay_s if inside else self._settings.entry_delay_s
        step = fresh_step(load.cells, max(life_signs.bout.start_s, self._now_s - 90), delay_s)
        if step is None or life_signs.bout.moved_s < 2:
            return
        if inside and step.one_way and life_signs.hushed(_HUSHED_S):
            load.learn(False, step, proven=True)
        # Load is taken to read positive. Wired the other way, the first entry waits for signs of life.
        elif not inside and step.one_way > 0 and life_signs.last_sign_s < life_signs.bout.start_s - EPOCH_S:
            load.learn(True, step, proven=False)

    def _confront(self, load: LoadPresence, before: bool | None) -> None:
        """The pulse sensors have changed their mind. The load learns from it, or overrules them."""
        cells, pulse, inside = load.cells, self.pulse, self.pulse.inside
        if inside is None or inside is before or inside is load.verdict:
            return
        at_s = pulse.changed_at_s
        step = None if at_s is None else step_across(cells, at_s)
        if load.has_zero:
            fits = step is not None and load.fits(inside, step)
        else:
            fits = step is not None and (step.one_way != 0 or (inside and pulse.rise > _SURELY_ARRIVED))
        if step and fits:
            load.learn(inside, step, proven=True)
        elif (
            load.verdict is False
            and self._life_signs.band_fall < _AS_LOUD_AS_SLEEPER
            and not pulse.sounds_empty
        ):
            load.doubt()
            self._by_load = None
        elif load.verdict is not None:
            pulse.assume(load.verdict)
        elif not inside and at_s is not None and not cells.faults:
            # Cells that felt the movement and lost no weight in it saw a turn.
            felt = step is not None or cells.shaken_at_s > at_s - _AFTER_MOVEMENT_S
            if felt and self._now_s - at_s < KEPT_S / 2:
                pulse.assume(True)

    def _decide(self, warm_body: bool | None) -> Passage | None:
        verdict, at_s, detail = self._by_force()
        self.force = verdict
        if verdict is None and warm_body is not None:
            verdict, at_s, detail = warm_body, None, "Seen by the camera alone."
        if verdict is self.in_bed:
            return None
        was_unsure, self.in_bed = self.in_bed is None, verdict
        if verdict is None:
            self._unsure_since_s = self._now_s
            return None
        certain, self._certain = self._certain, verdict
        if at_s is not None and at_s <= self._passed_at_s:
            at_s = None
        if verdict is certain:
            # An exit went unseen, as in a power cut, but the entry after it did not.
            passed = verdict and at_s is not None and at_s > self._unsure_since_s + EPOCH_S
        else:
            passed = certain is not None or at_s is not None
        from_s = at_s if passed and at_s is not None else self._unsure_since_s if was_unsure else self._now_s
        for back in range(1, min(len(self._seconds), round(self._now_s - from_s)) + 1):
            self._seconds[-back] = verdict
        if not passed:
            return None
        self._passed_at_s = self._now_s if at_s is None else at_s
        undated = "The moment itself was not seen." if at_s is None else None
        return Passage(verdict, self._passed_at_s, detail or undated)

    def _by_force(self) -> tuple[bool | None, float | None, str | None]:
        load, pulse = self.load, self.pulse
        if load and load.verdict is not None:
            if load.verdict is not self._by_load:
                pulse.assume(load.verdict, entered=load.verdict and load.changed_at_s is not None)
            self._by_load, self._load_at_s = load.verdict, self._now_s
            return load.verdict, load.changed_at_s, None
        if self._now_s - self._load_at_s > _BRIDGED_S:
            self._by_load = None
        if self._by_load is not None:
            return self._by_load, None, None
        return pulse.verdict, pulse.changed_at_s, None
