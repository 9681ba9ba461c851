"""Asks the witnesses, rules by the table, and announces the sleeper's entries and exits."""

from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from edge.dsp.beats import EPOCH_S, READING_S
from edge.dsp.history import History
from edge.dsp.readings import Reading
from edge.night.life.account import Account
from edge.night.load.calibration import Calibration
from edge.night.load.cells import Cells
from edge.night.load.ledger import Life
from edge.night.load.usual_weight import MUCH_LIGHTER
from edge.night.presence.load_witness import LoadWitness
from edge.night.presence.occupancy import ByCamera, ByLoad, ByPulse, Occupancy, Passage, Situation, decide
from edge.night.presence.pulse_witness import CLAIMS, INSIDE, OUTSIDE, PulseWitness
from edge.night.presence.second_breath import second_breath
from edge.night.presence.static_force import StaticForce
from edge.settings.presence import PresenceSettings

_LONG_AGO_S = 100_000
_NOT_HEARD = (ByPulse.UNKNOWN, ByPulse.EMPTY, ByPulse.STIRRED)
_UNSEEN = "The moment itself was not seen."


class PastSecond(NamedTuple):
    in_bed: bool | None
    visitor: bool | None


class Presence:
    def __init__(
        self,
        history: History,
        life: Account,
        cells: Cells | None,
        settings: PresenceSettings,
        calibration: Calibration | None,
        checkpoint: Mapping[str, Any],
        under_one_leg: bool = False,
    ) -> None:
        self._history, self._cells, self._settings = history, cells, settings
        self._life, self._force = life, StaticForce(history, checkpoint.get("force", {}), under_one_leg)
        # A restart is one more stretch in which nothing was seen, but anyone may have got in during it.
        outside = ByPulse.STIRRED if checkpoint.get("was_empty") else ByPulse.UNKNOWN
        self.pulse = PulseWitness(ByPulse.IN_BED if checkpoint.get("was_in") else outside)
        self.load = self._load_witness(calibration, checkpoint.get("load", {}))
        self._camera = ByCamera.BLIND
        self._rule = decide(ByLoad.BLIND, ByPulse.UNKNOWN, self._camera)
        self._opinions: tuple[ByLoad, ByPulse, ByCamera] | None = None
        self._present = PastSecond(None, None)
        self.in_bed: bool | None = None
        # The last that was known, which a passage is a change from.
        self._certain = None if checkpoint.get("certain") is None else bool(checkpoint["certain"])
        self._seconds: deque[PastSecond] = deque(maxlen=2 * EPOCH_S)
        self._now_s = self._unsure_since_s = 0
        self._passed_at_s = -float(EPOCH_S)
        self.entered_at_s = -float(checkpoint.get("in_bed_s", _LONG_AGO_S))

    def checkpoint(self) -> dict[str, Any]:
        return {
            "certain": self._certain,
            "was_empty": self.pulse.state in OUTSIDE,
            "was_in": self.pulse.state is ByPulse.IN_BED,
            "in_bed_s": min(round(self._now_s - self.entered_at_s), _LONG_AGO_S),
            "force": self._force.checkpoint(),
            "load": self.load.checkpoint() if self.load else {},
        }

    @property
    def by_load(self) -> bool:
        return self._rule.witness == "load"

    @property
    def by_force(self) -> bool | None:
        """What load and pulse would say without the camera."""
        by_load = self.load.state if self.load else ByLoad.BLIND
        return decide(by_load, self.pulse.state, ByCamera.BLIND).occupancy.in_bed

    @property
    def visitor(self) -> bool | None:
        seen = self._rule.occupancy in (Occupancy.SLEEPER_WITH_VISITOR, Occupancy.VISITOR_ALONE)
        return seen or (self.load.visitor if self.load else None)

    @property
    def situation(self) -> Situation:
        load, occupancy = self.load, self._rule.occupancy
        share = load.company if load else 0.0
        if load and load.ledger.sleeper is None and load.gauge.has_zero:
            share = load.books.guests_kg / (load.usual.kg or self._settings.min_weight_kg)
        fell = bool(load and load.books.fell)
        unsure = self._rule.witness == "pulse" and self.pulse.state is ByPulse.LEAVING
        light = occupancy is Occupancy.VISITOR_ALONE and share < MUCH_LIGHTER
        expected = self._certain is True or self.pulse.got_in_unheard
        return Situation(
            occupancy,
            exit_under_way=bool(self.in_bed and (unsure or (load and load.leaving))),
            not_alone=bool(load and load.company),
            pet=self._settings.pets and light and not fell,
            fall_suspected=fell,
            unaccounted=occupancy is Occupancy.UNKNOWN and expected,
        )

    def calibrate(self, calibration: Calibration) -> None:
        self.load = self._load_witness(calibration, self.load.checkpoint() if self.load else {})

    def note_long_stop(self) -> None:
        """The sleeper has had time to get up unseen, so a silent bed may as well be an empty one."""
        if self.pulse.state in INSIDE and self._life.sound.last_sign_s < 0:
            self.pulse = PulseWitness(ByPulse.UNKNOWN)

    def push_second(self, now_s: int, camera: ByCamera) -> Passage | None:
        """Call it after the cells have had this second."""
        life, load = self._life, self.load
        self._now_s, self._camera = now_s, camera
        if load:
            # The camera can see an entry first, and the sleeper's own step must not then pass for a guest's.
            only_seen = self._rule.witness == "thermal" and self.pulse.state in _NOT_HEARD
            load.push(life.stir.bout, life.sound, self.in_bed and not only_seen, life.hushed)
        self._seconds.append(self._present)
        return self._rule_now()

    def push_reading(self, heard: Reading, alarmed: bool, night: bool) -> Passage | None:
        """`alarmed` is true while an alert of high priority stands, and for a minute after."""
        sound, load = self._life.sound, self.load
        unloaded = self.pulse.state in INSIDE and self._force.left(sound, self._life.hushed)
        self.pulse.push(sound, bool(heard.heart.bpm or heard.breathing.bpm), alarmed, unloaded)
        if load:
            load.push_reading(sound, self._second_breath(load, heard), night, alarmed)
        return self._rule_now()

    def note_heart_rate(self) -> Passage | None:
        """Call it for an epoch that has one."""
        self.pulse.push_epoch(self._life.sound)
        return self._rule_now()

    def seconds(self, start_s: int) -> list[bool | None]:
        """Presence in each second of an epoch, as it is known by now."""
        seconds = [second.in_bed for second in self._past(start_s)]
        if not self.by_load and (doubt_s := self.pulse.unsure_since_s) is not None:
            return [None if start_s + at >= doubt_s else known for at, known in enumerate(seconds)]
        return seconds

    def visited(self, start_s: int) -> bool | None:
        """True if there was a visitor at any time in an epoch, and false if for most of it there was none."""
        seconds = [second.visitor for second in self._past(start_s)]
        return True in seconds or (False if 2 * seconds.count(False) >= EPOCH_S else None)

    def _load_witness(
        self, calibration: Calibration | None, checkpoint: Mapping[str, Any]
    ) -> LoadWitness | None:
        if self._cells is None:
            return None
        fitting = calibration and calibration.for_channels(self._cells.names)
        return LoadWitness(self._cells, self._settings, fitting, checkpoint)

    def _past(self, start_s: int) -> list[PastSecond]:
        return list(self._seconds)[start_s - self._now_s :][:EPOCH_S]

    def _second_breath(self, load: LoadWitness, reading: Reading) -> bool | None:
        doubtful = load.doubts_life
        if doubtful is None or (doubtful.life is Life.QUIET and self._now_s % EPOCH_S > 2 * READING_S):
            return None
        found = second_breath(self._history, max(self._life.stir.bout.end_s, round(doubtful.came_s)) + 1)
        # A heavy visitor may drown out the sleeper, and so be the only one who is heard.
        drowning = load.company >= MUCH_LIGHTER and not self._life.sources.carries_on(reading)
        # Nor does one breath on the bed say whose it is, once the sleeper's own is not heard.
        return None if not found and (drowning or not self._life.sound.breath) else found

    def _rule_now(self) -> Passage | None:
        load, pulse = self.load, self.pulse
        opinions = (load.state if load else ByLoad.BLIND, pulse.state, self._camera)
        if opinions == self._opinions:
            return None
        rule = self._rule = decide(*opinions)
        in_bed, claimed = rule.occupancy.in_bed, pulse.state in CLAIMS
        at_s = pulse.moved_at_s if rule.witness == "pulse" and claimed else None
        if load and rule.witness == "load":
            at_s, load.passed_at_s = load.passed_at_s, None
        if load and rule.witness == "pulse" and in_bed and claimed and load.ledger.sleeper is None:
            load.follow(at_s, self._life.sound)
            at_s, load.passed_at_s = load.passed_at_s or at_s, None
        if in_bed is not None and (claimed or rule.witness == "load"):
            pulse.follow(in_bed, self._now_s, weighed=rule.witness == "load")
        passage = None if in_bed is self.in_bed else self._change(in_bed, at_s)
        # A claim changes the witnesses, so the next second rules on them again.
        self._opinions = None if claimed else opinions
        self._present = PastSecond(self.in_bed, self.visitor)
        return passage

    def _change(self, in_bed: bool | None, at_s: float | None) -> Passage | None:
        was_unsure, self.in_bed = self.in_bed is None, in_bed
        if in_bed is None or (witness := self._rule.witness) is None:
            self._unsure_since_s = self._now_s
            return None
        certain, self._certain = self._certain, in_bed
        if at_s is not None and at_s <= self._passed_at_s:
            at_s = None
        if in_bed is certain:
            # An exit went unseen, as in a power cut, but the entry after it did not.
            passed = in_bed and at_s is not None and at_s > self._unsure_since_s + EPOCH_S
        else:
            passed = certain is not None or at_s is not None
        from_s = at_s if passed and at_s is not None else self._unsure_since_s if was_unsure else self._now_s
        for back in range(1, min(len(self._seconds), round(self._now_s - from_s)) + 1):
            self._seconds[-back] = self._seconds[-back]._replace(in_bed=in_bed)
        if not passed:
            return None
        self._passed_at_s = self._now_s if at_s is None else at_s
        if in_bed:
            self.entered_at_s = self._unsure_since_s if at_s is None else at_s
            self._force.note_entry(self.entered_at_s)
        detail = "Seen by the camera alone." if witness == "thermal" else _UNSEEN if at_s is None else None
        if self.load and self.load.books.fell:
            detail = "Part of the weight is still on the bed's edge. The sleeper may have fallen."
        return Passage(in_bed, self._passed_at_s, witness, detail)
