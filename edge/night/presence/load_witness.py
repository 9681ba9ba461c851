"""Presence by load. The sleeper is known by the size of their own step, and so is everything else."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from edge.dsp.beats import EPOCH_S, READING_S
from edge.dsp.filters import median
from edge.night.activity import Bout
from edge.night.life.signs import Sound
from edge.night.load.bookkeeper import LARGE, Bookkeeper
from edge.night.load.calibration import Calibration
from edge.night.load.cells import Cells
from edge.night.load.gauge import Gauge
from edge.night.load.ledger import Ledger, Life, Load
from edge.night.load.usual_weight import MUCH_LIGHTER, UsualWeight
from edge.night.presence.first_step import FirstStep
from edge.night.presence.occupancy import ByLoad
from edge.night.presence.steps import Step, crossing_s
from edge.settings.presence import PresenceSettings

# A step this many times the usual weight is the sleeper and somebody else.
_CROWDED = 1.5
# For how long life must be heard in a load, or none: alone on the bed, and by a second breath.
_LIFE_S, _LIFELESS_S, _NO_SECOND_BREATH_S = 10, 40, 35
# What is left of the sleeper's load is lifeless after the first, and holds back alerts for the second.
_REMAINDER_S, _LEAVING_S = 25, 45
# A dropout this short changes nobody's presence.
_BRIDGED_S = 5
_SETTLED_S = 3
# The share that stands for a load of unknown size that made the bed no louder.
_PET_SHARE = 0.2


class LoadWitness:
    """`passed_at_s` dates the last entry or exit. It is None if that fell in a stop or a gap."""

    def __init__(
        self,
        cells: Cells,
        settings: PresenceSettings,
        calibration: Calibration | None,
        checkpoint: Mapping[str, Any],
    ) -> None:
        self._cells, self._settings = cells, settings
        self.gauge = Gauge(cells, settings, calibration, checkpoint.get("gauge", {}))
        self.ledger = Ledger(self.gauge, checkpoint.get("ledger", {}) if self.gauge.restored else {})
        # A weight in kilograms outlasts a new tare.
        same_unit = self.gauge.restored or (self.gauge.calibrated and checkpoint.get("in_kg"))
        given_kg = settings.sleeper_weight_kg if self.gauge.calibrated else None
        self.usual = UsualWeight(given_kg, settings.pets, checkpoint.get("usual", {}) if same_unit else {})
        if released_v := self.gauge.restored and checkpoint.get("released_sleeper_v"):
            self.usual.note_exit(self.gauge.kg(self.gauge.vector(released_v)))
        self.books = Bookkeeper(self.gauge, self.ledger, self.usual, settings)
        self._first = FirstStep(cells, settings)
        self.state = ByLoad.BLIND
        self.passed_at_s: float | None = None
        # The weight of all that may be alive beside the sleeper, over the sleeper's.
        self.company = 0.0
        self.leaving = self._alarmed = False
        self.drifted, self.level_v = self.gauge.drifted(), cells.latest_v
        self._blind_s = self.rested_at_s = 0

    def checkpoint(self) -> dict[str, Any]:
        return {
            "gauge": self.gauge.checkpoint(),
            "ledger": self.ledger.checkpoint(),
            "usual": self.usual.checkpoint(),
            "in_kg": self.gauge.calibrated,
        }

    @property
    def visitor(self) -> bool | None:
        """Whether another body is on the bed, as far as load and pulse can tell."""
        if self.state in (ByLoad.VISITOR, ByLoad.SLEEPER_AND_VISITOR):
            return True
        return False if self.state in (ByLoad.EMPTY, ByLoad.SLEEPER) else None

    @property
    def weightless(self) -> bool:
        """Whether the cells say that whoever is heard is not the sleeper."""
        return self.state in (ByLoad.EMPTY, ByLoad.SOMETHING, ByLoad.VISITOR)

    @property
    def doubts_life(self) -> Load | None:
        """The load beside the sleeper in which a second breath should be sought."""
        others = self.ledger.others
        if not (others and self.ledger.sleeper) or any(load.life is Life.LIVING for load in others):
            return None
        return next((load for load in reversed(others) if load.life is not Life.THING), None)

    def shift_since(self, second_s: int) -> float:
        """The share of the sleeper's weight that has gone from some cells to others. NaN if unknown."""
        rows_v = self._cells.means_v(second_s - 1, self._cells.now_s)
        if not (self.books.sleeper_kg and len(rows_v)):
            return np.nan
        change_v = rows_v[-1] - rows_v[0]
        return (self.gauge.gross_kg(change_v) - abs(self.gauge.kg(change_v))) / (2 * self.books.sleeper_kg)

    def push(self, bout: Bout, sound: Sound, in_bed: bool | None, hushed: Callable[[], bool]) -> None:
        """Judge the cells' latest second. `in_bed` is the last ruling."""
        cells, books, sleeper = self._cells, self.books, self.ledger.sleeper
        self._blind_s = self._blind_s + 1 if 2 * len(cells.faults) >= len(cells.names) else 0
        if self._blind_s:
            if self._blind_s > _BRIDGED_S:
                self.state, self.company, self.leaving = ByLoad.BLIND, 0.0, False
        elif not self.gauge.has_zero:
            self._seek_zero(bout, sound, in_bed, hushed)
        else:
            full_kg = books.sleeper_kg
            books.push_second(cells.now_s - bout.end_s)
            at_rest = books.steady_s >= _SETTLED_S and not books.across_s
            if self.state is ByLoad.BLIND:
                news = books.balanced or at_rest or books.steady_s > _LEAVING_S
            else:
                news = books.steady_s <= _SETTLED_S or not books.balanced or bool(self.company)
            if passed := (sleeper is None) != (self.ledger.sleeper is None):
                self._note_passage(sleeper, full_kg)
            if passed or news:
                self._give_opinion()

    def push_reading(self, sound: Sound, second_breath: bool | None, night: bool, alarmed: bool) -> None:
        """`second_breath` is about the load that `doubts_life` gave."""
        cells, ledger, self._alarmed = self._cells, self.ledger, alarmed
        if not self.gauge.has_zero or self.state is ByLoad.BLIND or self._blind_s:
            self._first.push_reading(sound)
            return
        sleeper, moved = ledger.sleeper, sound.stir.bout.end_s > self.rested_at_s - READING_S
        plain = not (moved or cells.faults or ledger.others or (sleeper and sleeper.life is not Life.LIVING))
        # Most of a night is one sleeper lying still, whose load need not be read closely every time.
        if plain and self.books.exact and cells.now_s - self.rested_at_s < EPOCH_S:
            self.usual.push(self.books.sleeper_kg or None, night)
            return
        if min(sound.still_s, cells.now_s - cells.faults_changed_at_s) >= READING_S or cells.faults:
            self.level_v = median(cells.means_v(cells.now_s - READING_S, cells.now_s).T)
            self.books.push_rest(self.level_v)
            self.rested_at_s, self.drifted = cells.now_s, self.gauge.drifted()
        if sleeper:
            self._judge_sleeper(sleeper, sound)
            if ledger.sleeper:
                self._judge_company(sleeper, second_breath)
            self.usual.push(self.books.sleeper_kg if sleeper.life is Life.LIVING else None, night)
        else:
            self._judge_alone(sound, night)
        self.books.refresh()
        self._give_opinion()

    def follow(self, entered_at_s: float | None, sound: Sound) -> None:
        """The pulse sensors have found a sleeper whom the load missed. Take their step, or drop the zero."""
        if self.gauge.has_zero and self.state is not ByLoad.EMPTY:
            return
        step = self._first.entry_heard(entered_at_s, sound)
        self.gauge.has_zero, self.state = False, ByLoad.BLIND
        self.ledger.remove(*self.ledger.loads)
        if step:
            self._take_step(step, entered=True)

    def _seek_zero(self, bout: Bout, sound: Sound, in_bed: bool | None, hushed: Callable[[], bool]) -> None:
        first = self._first
        first.follow(bool(in_bed))
        step = first.going(bout, sound) if in_bed else first.entry(bout, sound)
        left = step and in_bed and not self._alarmed and first.is_exit(step, bout, sound, hushed())
        if step and (left or not in_bed):
            self._take_step(step, entered=not in_bed)
            return
        self.leaving = step is not None and not step.at_rest and first.unusual_for_s < _LEAVING_S
        self.company = 1.0 if first.guest_is_loud else _PET_SHARE * bool(first.guest_v)
        felt = self._cells.shaken_at_s > bout.start_s or step is not None
        self.state = ByLoad.NO_DROP if in_bed and felt and not self._cells.faults else ByLoad.BLIND
        if first.guest_is_loud:
            self.state = ByLoad.SLEEPER_AND_VISITOR

    def _take_step(self, step: Step, entered: bool) -> None:
        empty_v, full_v = (step.before_v, step.after_v) if entered else (step.after_v, step.before_v)
        guest_v = np.full(len(empty_v), self._first.guest_v / len(empty_v))
        self.gauge.set_zero(empty_v - guest_v, full_v - empty_v)
        if not self.gauge.calibrated:
            self.usual.forget()
        if entered:
            self.ledger.sleeper = Load(full_v - empty_v, came_s=self._cells.now_s)
        else:
            self.usual.note_exit(self.gauge.kg(full_v - empty_v))
        if guest_v.any():
            self.ledger.add(Load(guest_v, met_sleeper=True))
        self.passed_at_s = step.at_s
        self.books.refresh()
        self._give_opinion()

    def _note_passage(self, left: Load | None, full_kg: float) -> None:
        cells, gauge = self._cells, self.gauge
        if left and left.life is Life.LIVING:
            self.usual.note_exit(full_kg)
        from_s = max(0, cells.now_s - min(self.books.across_s, 100) - 4)
        loads_kg = [gauge.kg(row - cells.latest_v) for row in cells.means_v(from_s, cells.now_s)]
        half_kg = full_kg / 2 if left else -self.books.sleeper_kg / 2
        at_s = from_s + crossing_s(loads_kg, half_kg, rising=not left)
        self.passed_at_s = None if self.state is ByLoad.BLIND else at_s
        for load in self.ledger.others:
            load.entered, load.evidence_s = False, 0
            load.life = Life.UNPROVEN if left and load.life is Life.QUIET else load.life

    def _judge_sleeper(self, sleeper: Load, sound: Sound) -> None:
        books, ledger = self.books, self.ledger
        share, heard_s = books.remainder, min(sound.alive_s, books.steady_s)
        if share is not None and share < 1 - LARGE and not self._cells.faults:
            silent = sound.silent and not self._alarmed
            if heard_s >= _LIFE_S:
                books.keep_remainder()
            elif silent and share < MUCH_LIGHTER and min(sound.still_s, books.steady_s) >= _REMAINDER_S:
                books.leave()
                self._note_passage(sleeper, books.sleeper_kg)
        elif sleeper.life is not Life.LIVING and not self.usual.matches(books.sleeper_kg):
            _weigh_evidence(sleeper, _alone(sound), Life.QUIET, _LIFELESS_S)
            # With calibrated cells and no known sleeper, `min_weight_kg` says that it is somebody.
            doubtful = self.usual.kg is not None or not self.gauge.calibrated
            if sleeper.life is Life.QUIET and sound.occupied < 0.5 and doubtful:
                ledger.remove(sleeper)
                ledger.add(Load(sleeper.volts, Life.THING, entered=True))
        elif sound.alive:
            sleeper.life = Life.LIVING

    def _judge_company(self, sleeper: Load, second_breath: bool | None) -> None:
        ledger, usual, kg = self.ledger, self.usual, self.books.sleeper_kg
        if load := self.doubts_life:
            _weigh_evidence(load, second_breath, Life.QUIET, _NO_SECOND_BREATH_S)
        if not sleeper.weighed or usual.matches(kg):
            return
        if found := next((guest for guest in ledger.guests if usual.matches(ledger.kg(guest))), None):
            # The visitor was there first.
            ledger.remove(found)
            ledger.add(sleeper)
            ledger.sleeper = found
        elif rest := next((guest for guest in ledger.guests if usual.matches(kg + ledger.kg(guest))), None):
            # The sleeper came in two steps.
            ledger.remove(rest)
            sleeper.volts = sleeper.volts + rest.volts

    def _judge_alone(self, sound: Sound, night: bool) -> None:
        ledger, usual, life = self.ledger, self.usual, _alone(sound)
        guests = sorted(ledger.guests, key=ledger.kg)
        if life is False:
            for guest in [each for each in guests if each.life is Life.UNPROVEN or each.met_sleeper]:
                _weigh_evidence(guest, False, Life.THING, _LIFELESS_S)
        elif guests or (ledger.others and (life is None or sound.breath)):
            _weigh_evidence((guests or ledger.others)[-1], life, Life.THING, _LIFELESS_S)
        if (body := max(ledger.guests, key=ledger.kg, default=None)) is None:
            usual.push(None, night)
            return
        kg, living = ledger.kg(body), body.life is Life.LIVING
        changed_hands = usual.push(kg if living else None, night) and usual.matches(kg)
        pet = self._settings.pets and self.gauge.calibrated and kg < self._settings.min_weight_kg
        heavy_enough = kg >= MUCH_LIGHTER * usual.kg if usual.kg else not pet
        entered = not body.met_sleeper and (kg >= self.books.entry_kg or (living and heavy_enough))
        if changed_hands or entered:
            ledger.remove(body)
            ledger.sleeper, self.books.fell = body, False
            self.passed_at_s = None if changed_hands or body.came_s < 0 else body.came_s - _SETTLED_S

    def _give_opinion(self) -> None:
        books, ledger = self.books, self.ledger
        guests, kg = ledger.guests, books.sleeper_kg
        living = any(guest.life is Life.LIVING for guest in guests)
        books.fell &= bool(guests)
        if ledger.sleeper is None:
            self.company, self.leaving = (np.inf if guests else 0.0), False
            doubted = any(load.entered for load in ledger.others)
            self.state = ByLoad.SOMETHING if guests else ByLoad.EMPTY
            self.state = ByLoad.VISITOR if living else ByLoad.LIFELESS if doubted else self.state
            return
        own_kg = self.usual.kg if self.usual.kg and kg > _CROWDED * self.usual.kg else kg
        self.company = (books.guests_kg + kg - own_kg) / own_kg
        share = books.remainder
        self.leaving = share is not None and share < 1 - LARGE and books.steady_s < _LEAVING_S
        self.state = ByLoad.SLEEPER_AND_SOMETHING if guests else ByLoad.SLEEPER
        if living or self.company >= MUCH_LIGHTER:
            self.state = ByLoad.SLEEPER_AND_VISITOR


def _alone(sound: Sound) -> bool | None:
    """Whether the only load on the bed is alive."""
    if sound.alive:
        return True
    return False if sound.silent else None


def _weigh_evidence(load: Load, life: bool | None, lifeless: Life, after_s: int) -> None:
    """One doubtful reading decides nothing, so evidence must run one way for some time."""
    if life is None:
        load.evidence_s = min(load.evidence_s, 0)
        return
    load.evidence_s = max(load.evidence_s, 0) + READING_S if life else min(load.evidence_s, 0) - READING_S
    if load.evidence_s >= _LIFE_S:
        load.life = Life.LIVING
    elif load.evidence_s <= -after_s:
        load.life = lifeless
