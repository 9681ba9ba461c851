"""Keeps the one account of the signs of life. Presence and the alerts read it, and neither writes to it."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.dsp.beats import EPOCH_S, READING_S
from edge.dsp.features import BEAT, BREATH, Features, present_features
from edge.dsp.filters import majority
from edge.dsp.history import History
from edge.dsp.jerks import measure_jerks
from edge.dsp.readings import Expected, Reading
from edge.night.life import memory, model
from edge.night.life.baseline import EMPTY, POSTURE, STAY
from edge.night.life.evidence import SURELY_HEARD, Evidence
from edge.night.life.model import FOREIGN, GONE, HEARD, HINDSIGHT_S, OCCUPIED, RHYTHMIC
from edge.night.life.signs import Jerks, Sign, Signs, SignStatus, Sound
from edge.night.life.sources import Rivals, Sources
from edge.night.life.stirs import Stir
from edge.night.load.usual_weight import MUCH_LIGHTER
from hal.source import Floats

# A level is known once it rests on this many readings, and a sign was clear if it has had this many.
_KNOWN_READINGS, _CLEAR_READINGS = 0.5, 6
# A shorter gap may lie between two slow beats or breaths.
_SHORTEST_GAP_S = 4
# The seconds that hold a beat are about this much louder than the mean.
_BEAT_OVER_MEAN = 1.15
# The tremor before a seizure's jerks can pass for a loud posture, which must not make them seem small.
_LOUDEST_FOR_JERKS = 1.25
# Against the usual: a beat's band that has shrunk, one that holds no beat, and the deepest breath.
_SHRUNKEN, _HUSHED_FALL, _DEEPEST = 1.6, 3.75, 2.0
_HUSHED_S = 2
# Plain breaths have this share of the usual breath, and of the usual beat.
_SHALLOWEST, _STANDS_OUT = 0.125, 0.7
# Probabilities.
_SURELY_THERE = np.eye(3)[HEARD]
_RHYTHM_STARTS, _RHYTHM_GOES_ON = 0.7, 0.15


class Account:
    """`levels` is each sensor's size in the beat's band at the last reading, NaN if it does not work."""

    def __init__(self, history: History, checkpoint: Mapping[str, Any]) -> None:
        self._history, sensor_count = history, len(history.band_rms(0, 0))
        self._memory = memory.restored(checkpoint, sensor_count)
        # The last seconds are judged again at each reading, on top of the evidence that is settled.
        self._settled = self._present = [Evidence(*each) for each in checkpoint.get("evidence", ((), ()))]
        self._rivals: deque[Rivals] = deque([Rivals()], EPOCH_S // READING_S)
        self.sources = Sources(*checkpoint.get("rates_bpm", ()))
        self.stir, self.sound = Stir(), Sound()
        self.jerks: Jerks | None = None
        self.levels: Floats = np.full(sensor_count, np.nan)
        self._lost, self._beat_heard_s, self._breath_as_usual = [False, False], 0, False
        self._hinted_s = 0
        self._plain = deque([False] * (HINDSIGHT_S // READING_S), HINDSIGHT_S // READING_S)
        self._note_usual()

    def checkpoint(self) -> dict[str, Any]:
        evidence = [each.stored(self._history.now_s) for each in self._present]
        rates_bpm = [bpm and round(bpm, 1) for bpm in (self.sources.heart_bpm, self.sources.breathing_bpm)]
        return memory.stored(self._memory) | {"evidence": evidence, "rates_bpm": rates_bpm}

    def push_movement(self, second_s: int) -> None:
        band = self._history.band_rms(second_s, second_s + 1)[:, 0]
        times_beat = majority(band / self._usual[:, POSTURE, 0], math.nan)
        self.stir = self.stir.after(second_s, majority(band, math.nan), times_beat)

    def hushed(self) -> bool:
        """Whether the beat's band has been far under the usual in each of the last seconds."""
        now_s = self._history.now_s
        band = self._history.band_rms(now_s - _HUSHED_S, now_s).max(axis=1) + 1e-150
        return majority(self._usual[:, POSTURE, 0] / band, 0.0) > _HUSHED_FALL

    def listen(self, company: float, weightless: bool) -> None:
        """Take a reading. Load cells give the visitors' share, and whether the sleeper's weight is off."""
        now_s, before = self._history.now_s, self._memory.baseline
        features, beside = present_features(self._history), 0.0 if weightless else company
        # Beside a heavy visitor the model can only say whether anybody is heard.
        pet: Floats = np.array([beside if beside < MUCH_LIGHTER else 0], np.float32)
        hidden, belief = model.step(memory.fitted()[0], self._memory, features, pet)
        working, facts = bool(features.works.any()), belief.facts.tolist()
        sizes = np.where(features.works[:, None], np.exp(features.levels[:, (BEAT, BREATH)]), np.nan)
        self.levels, usual = sizes[:, 0], self._usual
        self._note_jerks(working * facts[RHYTHMIC], float(belief.rhythm_hz))
        heard_now = (
            (belief.signs[0, ::-1, HEARD] > SURELY_HEARD).tolist() if working and not self.jerks else []
        )
        self._beat_heard_s = [*heard_now, False].index(False)
        self._overrule(belief.signs[0])
        self._plain.append(not (beside or self.jerks) and self._is_plain_breathing(features, sizes))
        belief.signs[1, np.repeat(self._plain, READING_S)] = _SURELY_THERE
        before = before.sunk(features.levels) if all(self._plain) else before
        baseline = model.relearnt(before, features, belief)
        if weightless or beside >= MUCH_LIGHTER:
            for learnt, known in zip(baseline, before, strict=True):
                learnt[:, STAY] = known[:, STAY]
        self._memory = model.Memory(hidden, baseline)
        self._note_usual()
        self._weigh((belief.signs * working).tolist(), now_s)
        heard = [now_s - each.heard_at_s < READING_S for each in self._present]
        self._lost = [not heard[sign] and self._has_shrunk(sizes[:, sign], sign) for sign in (0, 1)]
        self._breath_as_usual = heard[1] and majority(sizes[:, 1] / usual[:, STAY, 1], 0.0) < _DEEPEST
        self._rivals.append(Rivals(company, facts[FOREIGN] > 0.5, *heard))
        self.sound = self._sound(heard, working, facts[OCCUPIED], usual)

    def expected(self) -> Expected:
        beat, breath = self._present
        now_s = self._history.now_s
        return Expected(
            self._sleeper_rms(),
            self.jerks is not None,
            self.sources.beat,
            self._beat_heard_s,
            self._breath_as_usual,
            now_s - (self.sound.silent_from_s or 0) if self.sound.silent else 0.0,
            beat.missing_span_s(_SHORTEST_GAP_S, now_s),
            breath.missing_span_s(_SHORTEST_GAP_S, now_s),
        )

    def own(self, reading: Reading, span_s: int) -> Reading:
        """The rates of the last seconds, as far as they are the sleeper's."""
        rivals = list(self._rivals)[-(span_s // READING_S) :]
        company, *flags = zip(*rivals, strict=True)
        return self.sources.own(reading, Rivals(max(company), *(2 * sum(each) > len(each) for each in flags)))

    def signs(self, reading: Reading, entered_at_s: float) -> Signs:
        """A sign that has not been heard since the sleeper came cannot have gone."""
        heart, breathing = (self._status(sign, entered_at_s) for sign in (0, 1))
        bpm = self.sources.breathing_bpm
        return Signs(reading, heart, breathing, self.jerks, 60 / bpm if bpm else None)

    def _note_jerks(self, probability: float, rough_hz: float) -> None:
        before, self.jerks = self.jerks, None
        if probability > (_RHYTHM_GOES_ON if before else _RHYTHM_STARTS):
            rough_hz = math.sqrt(rough_hz * before.rate_hz) if before else rough_hz
            measured = measure_jerks(self._history, rough_hz, self._sleeper_rms(_LOUDEST_FOR_JERKS))
            self.jerks = Jerks(*measured, self._hinted_s)
        self._hinted_s = (self._hinted_s + READING_S) * (probability > _RHYTHM_GOES_ON and not self.jerks)

    def _overrule(self, beat: Floats) -> None:
        """The model gives way to jerks, and to the beat finder where the size of the band agrees with it."""
        shrunken = majority(self._usual[:, POSTURE, 0] / self.levels, 0.0) > _SHRUNKEN
        unhidden = beat[:, HEARD] + beat[:, GONE]
        if self.jerks:
            beat[:, HEARD] = 0
        elif self.sources.heart_is_followed and not shrunken:
            # The model could never tell the end of a beat that only the finder has heard.
            beat[:, HEARD], beat[:, GONE] = unhidden if self._present[0].was_sustained else beat[:, HEARD], 0
        elif shrunken and not self.sources.heart_is_followed:
            # Beside a breath that has gone too it is only the room. Otherwise the odds are even.
            most = 1 if self._present[1].gap_s >= _SHORTEST_GAP_S else 0.5
            beat[:, GONE], beat[:, HEARD] = np.maximum(beat[:, GONE], np.minimum(unhidden, most)), 0

    def _is_plain_breathing(self, features: Features, sizes: Floats) -> bool:
        """Regular breaths that stand out beside the usual beat count, unless they have all but faded away."""
        beat, breath = self._usual[:, POSTURE].T
        deep = sizes[:, 1] / np.maximum(_SHALLOWEST * breath, _STANDS_OUT * beat)
        margin = np.minimum(deep, _SHRUNKEN * sizes[:, 0] / beat)
        return majority(np.minimum(np.log(margin), features.breath_regularity), -1.0) > 0

    def _weigh(self, signs: list[list[list[float]]], now_s: int) -> None:
        settled, self._present = [], []
        for evidence, seconds in zip(self._settled, signs, strict=True):
            for end_s, (heard, gone, _) in enumerate(seconds, now_s - HINDSIGHT_S + 1):
                evidence = evidence.after(end_s, heard, gone) if end_s > 0 else evidence
                if end_s == now_s - HINDSIGHT_S + READING_S:
                    settled.append(evidence)
            self._present.append(evidence)
        self._settled = settled

    def _status(self, sign: int, entered_at_s: float) -> SignStatus:
        evidence, now_s = self._present[sign], self._history.now_s
        if evidence.sustained_at_s <= entered_at_s:
            evidence = evidence._replace(gone_s=0.0, gap_s=0.0)
        if evidence.gap_s >= _SHORTEST_GAP_S and now_s - evidence.gap_at_s < READING_S:
            return SignStatus(Sign.ABSENT, evidence, self._lost[sign])
        if self._rivals[-1].company >= MUCH_LIGHTER:
            # What is heard may be the visitor, which neither clears an alert nor shows a loss.
            return SignStatus(Sign.OBSCURED, evidence._replace(heard_s=0.0))
        heard = now_s - evidence.heard_at_s < READING_S + _SHORTEST_GAP_S
        drowned = sign == 0 and self.sound.band_fall < 1 / _SHRUNKEN
        return SignStatus(Sign.MEASURED if heard else Sign.OBSCURED, evidence, self._lost[sign], drowned)

    def _sound(self, heard: list[bool], working: bool, occupied: float, usual: Floats) -> Sound:
        now_s, stir = self._history.now_s, self.stir
        runs_s = [each.heard_s for each, now in zip(self._present, heard, strict=True) if now]
        missed_s = [each.gap_from_s for each in self._present if each.gap_s >= _SHORTEST_GAP_S]
        return Sound(
            now_s,
            stir,
            working,
            occupied,
            max(0, min(max(runs_s, default=0), now_s - stir.bout.end_s - 2)),
            max(each.heard_at_s for each in self._present),
            heard[1],
            missed_s[0] if missed_s and not runs_s else None,
            majority(usual[:, STAY, 0] / self.levels, math.nan),
            majority(self.levels / usual[:, EMPTY, 0], math.nan),
        )

    def _note_usual(self) -> None:
        """Each sensor's usual size, for each kind of baseline and each sign. NaN where it is not known."""
        levels, readings = self._memory.baseline
        sizes = np.exp(levels[..., (BEAT, BREATH)])
        self._usual: Floats = np.where(readings > _KNOWN_READINGS, sizes, np.nan)

    def _has_shrunk(self, sizes: Floats, sign: int) -> bool:
        clear = self._memory.baseline.readings[:, STAY, sign].max() >= _CLEAR_READINGS
        return bool(clear and majority(sizes / self._usual[:, STAY, sign], 0.0) < 0.8)

    def _sleeper_rms(self, most_over_stay: float = math.inf) -> Floats | None:
        posture, stay = self._usual[:, POSTURE, 0], self._usual[:, STAY, 0]
        sizes: Floats = _BEAT_OVER_MEAN * np.fmin(np.fmax(posture, stay), most_over_stay * stay)
        return None if np.isnan(sizes).all() else sizes
