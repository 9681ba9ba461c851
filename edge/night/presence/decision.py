"""Asks the witnesses, rules by the table, and announces the sleeper's entries and exits."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from edge.dsp.beats import EPOCH_S, READING_S
from edge.dsp.history import History
from edge.dsp.readings import EpochReading, Reading, Signs
from edge.night.load.calibration import Calibration
from edge.night.load.cells import Cells
from edge.night.load.ledger import Life
from edge.night.load.usual_weight import MUCH_LIGHTER
from edge.night.presence.hearing import Hearing
from edge.night.presence.load_witness import LoadWitness
from edge.night.presence.occupancy import ByCamera, ByLoad, ByPulse, Occupancy, Passage, Situation, decide
from edge.night.presence.own_signs import NOT_ALONE, OwnSigns
from edge.night.presence.pulse_witness import CLAIMS, PulseWitness
from edge.night.presence.second_breath import second_breath
from edge.settings.presence import PresenceSettings

# The present's rates look back this far.
_RATES_SPAN_S = 20
_NOT_HEARD = (ByPulse.UNKNOWN, ByPulse.EMPTY, ByPulse.STIRRED)
_UNSEEN = "The moment itself was not seen."


class PastSecond(NamedTuple):
    in_bed: bool | None
    visitor: bool | None
    company: float


class Presence:
    def __init__(
        self,
        history: History,
        cells: Cells | None,
        settings: PresenceSettings,
        calibration: Calibration | None,
        checkpoint: Mapping[str, Any],
    ) -> None:
        self._history, self._cells, self._settings = history, cells, settings
        self.hearing = Hearing(history, checkpoint.get("hearing", {}))
        self.pulse = PulseWitness(bool(checkpoint.get("was_empty")))
        self.load = self._load_witness(calibration, checkpoint.get("load", {}))
        self._own = OwnSigns()
        self._camera = ByCamera.BLIND
        self._rule = decide(ByLoad.BLIND, ByPulse.UNKNOWN, self._camera)
        self._opinions: tuple[ByLoad, ByPulse, ByCamera] | None = None
        self._present = PastSecond(None, None, 0.0)
        self.in_bed: bool | None = None
        # The last that was known, which a passage is a change from.
        self._certain = None if checkpoint.get("certain") is None else bool(checkpoint["certain"])
        self._seconds: deque[PastSecond] = deque(maxlen=2 * EPOCH_S)
        self._now_s = self._since_s = self._unsure_since_s = 0
        self._passed_at_s = self._company_at_s = -float(_RATES_SPAN_S)

    def checkpoint(self) -> dict[str, Any]:
        return {
            "certain": self._certain,
            "was_empty": self.pulse.state in (ByPulse.EMPTY, ByPulse.STIRRED),
            "hearing": self.hearing.checkpoint(),
            "load": self.load.checkpoint() if self.load else {},
        }

    @property
    def by_load(self) -> bool:
        return self._rule.witness == "load"

    @property
    def by_force(self) -> bool | None:
        """What load and pulse would say without the camera."""
        return decide(self._load_state, self.pulse.state, ByCamera.BLIND).occupancy.in_bed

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
        return Situation(
            occupancy,
            self._since_s,
            exit_under_way=bool(self.in_bed and (unsure or (load and load.leaving))),
            not_alone=bool(load and load.company),
            visitor_share=share,
            pet=self._settings.pets
            and occupancy is Occupancy.VISITOR_ALONE
            and share < MUCH_LIGHTER
            and not fell,
            fall_suspected=fell,
            unaccounted=occupancy is Occupancy.UNKNOWN and self._certain is True,
        )

    @property
    def _load_state(self) -> ByLoad:
        return self.load.state if self.load else ByLoad.BLIND

    def calibrate(self, calibration: Calibration) -> None:
        self.load = self._load_witness(calibration, self.load.checkpoint() if self.load else {})

    def push_second(self, now_s: int, camera: ByCamera) -> Passage | None:
        """Call it after the cells have had this second."""
        hearing, load = self.hearing, self.load
        self._now_s, self._camera = now_s, camera
        if load:
            # The camera can see an entry first, and the sleeper's own step must not then pass for a guest's.
            only_seen = self._rule.witness == "thermal" and self.pulse.state in _NOT_HEARD
            load.push(hearing.bout, hearing.sound, self.in_bed and not only_seen, hearing.hushed)
        company = load.company if load else 0.0
        self._company_at_s = now_s if company else self._company_at_s
        self._seconds.append(self._present if self._present.company == company else self._note_present())
        return self._rule_now()

    def push_signs(self, signs: Signs, alarmed: bool, night: bool) -> tuple[Passage | None, Signs]:
        """Also returns the signs as far as they are the sleeper's.

        `alarmed` is true while an alert of high priority stands, and for a minute after.
        """
        hearing, load = self.hearing, self.load
        sound = hearing.listen(
            signs,
            alarmed,
            closely=bool(load and (load.company or not load.books.balanced or not load.gauge.has_zero)),
        )
        self.pulse.push(sound)
        if load:
            load.push_reading(sound, self._second_breath(load, signs.reading), night)
        passage = self._rule_now()
        company = 0.0
        if self._now_s - self._company_at_s < _RATES_SPAN_S:
            company = max(second.company for second in list(self._seconds)[-_RATES_SPAN_S:])
        signs = self._own.signs(hearing.with_what_was_stored(signs), company if self.in_bed else 0.0, sound)
        if self.in_bed is not True and not (load and load.company):
            hearing.learn_rest(self.in_bed is False, self.by_load)
        # Beside a pet, only the sleeper's own heart rate shows that the sound is theirs.
        beside_pet = 0 < company < MUCH_LIGHTER and signs.reading.heart.bpm is None
        if self.in_bed and not beside_pet:
            hearing.learn_sleeper(signs.reading.breathing.bpm is not None)
        return passage, signs

    def push_epoch(self, epoch: EpochReading, start_s: int) -> tuple[Passage | None, EpochReading]:
        """Also returns the epoch as far as it is the sleeper's."""
        company = max((second.company for second in self._past(start_s)), default=0.0)
        reading = self._own.reading(epoch.reading, company, self.hearing.sound)
        if reading.heart is NOT_ALONE:
            epoch = EpochReading(reading, epoch.movement_pct)
        elif reading is not epoch.reading:
            epoch = replace(epoch, reading=reading)
        if reading.heart.bpm is not None:
            self.hearing.note_epoch(epoch)
            self.pulse.push_epoch(self.hearing.sound)
        passage = self._rule_now()
        if self.in_bed and reading.heart.bpm is not None:
            self.hearing.learn_sleeper(reading.breathing.bpm is not None)
        return passage, epoch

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
        fitting = calibration.for_channels(self._cells.names) if calibration else None
        return LoadWitness(self._cells, self._settings, fitting, checkpoint)

    def _past(self, start_s: int) -> list[PastSecond]:
        return list(self._seconds)[start_s - self._now_s :][:EPOCH_S]

    def _second_breath(self, load: LoadWitness, reading: Reading) -> bool | None:
        doubtful = load.doubts_life
        if doubtful is None or (doubtful.life is Life.QUIET and self._now_s % EPOCH_S > 2 * READING_S):
            return None
        found = second_breath(self._history, max(self.hearing.bout.end_s, round(doubtful.came_s)) + 1)
        # A heavy visitor may drown out the sleeper, and so be the only one who is heard.
        drowning = load.company >= MUCH_LIGHTER and not self._own.carries_on(reading)
        return None if drowning and not found else found

    def _rule_now(self) -> Passage | None:
        load, pulse, before = self.load, self.pulse, self._rule
        opinions = (load.state if load else ByLoad.BLIND, pulse.state, self._camera)
        if opinions == self._opinions:
            return None
        rule = self._rule = decide(*opinions)
        in_bed, claimed = rule.occupancy.in_bed, pulse.state in CLAIMS
        at_s = pulse.moved_at_s if rule.witness == "pulse" and claimed else None
        if load and rule.witness == "load":
            at_s, load.passed_at_s = load.passed_at_s, None
        if load and rule.witness == "pulse" and in_bed and claimed and load.ledger.sleeper is None:
            load.follow(at_s, self.hearing.sound)
            at_s, load.passed_at_s = load.passed_at_s or at_s, None
        if in_bed is not None and (claimed or rule.witness == "load"):
            pulse.follow(in_bed, self._now_s, weighed=rule.witness == "load")
        if rule.occupancy is not before.occupancy:
            self._since_s = self._now_s
        passage = None if in_bed is self.in_bed else self._change(in_bed, at_s)
        # A claim changes the witnesses, so the next second rules on them again.
        self._opinions = None if claimed else opinions
        self._note_present()
        return passage

    def _note_present(self) -> PastSecond:
        self._present = PastSecond(self.in_bed, self.visitor, self.load.company if self.load else 0.0)
        return self._present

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
        if in_bed or certain:
            self.hearing.note_change(entered=in_bed and at_s is not None)
        from_s = at_s if passed and at_s is not None else self._unsure_since_s if was_unsure else self._now_s
        for back in range(1, min(len(self._seconds), round(self._now_s - from_s)) + 1):
            self._seconds[-back] = self._seconds[-back]._replace(in_bed=in_bed)
        if not passed:
            return None
        self._passed_at_s = self._now_s if at_s is None else at_s
        detail = "Seen by the camera alone." if witness == "thermal" else _UNSEEN if at_s is None else None
        if self.load and self.load.books.fell:
            detail = "Part of the weight is still on the bed's edge. The sleeper may have fallen."
        return Passage(in_bed, self._passed_at_s, witness, detail)
