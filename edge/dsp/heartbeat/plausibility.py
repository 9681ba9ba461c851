"""Tells a heart from its surroundings.

Knocks on the floor come at random times. A machine keeps its rate, and does not sway with the breath.
"""

from dataclasses import dataclass, replace

import numpy as np

from edge.dsp.breathing.breaths import Breaths
from edge.dsp.heartbeat.evidence import is_clear, is_ragged, is_unmistakable
from edge.dsp.heartbeat.rhythm import Rhythm
from edge.dsp.heartbeat.search import Found
from edge.dsp.segment import Segment

# Rates are compared as shares of each other.
_SAME_RATE = 0.04
# A breath this much larger than the beat's band cannot be the slow part of a beat or thump.
_UNMISTAKABLE_SWING = 8.0
# A heart that was heard a moment ago, at much the same rate, needs fewer beats and less variation.
_RESUME_WITHIN_S, _RESUME_RATE = 70, 0.25
# Order is how much likelier the intervals are from a heart than from knocks, as a logarithm.
_ORDER_TO_START, _ORDER_TO_RESUME = 20.0, 5.0
# Knocks that are counted one by one earn up to half of this, only because two cannot overlap.
_ORDER_AN_INTERVAL, _ORDER_WITH_BREATHS = 0.8, 12.0
# The scatter of intervals that shows a heart: as a share of the period, and as times the timing error.
_SCATTER_TO_START, _SCATTER_TO_RESUME = (0.012, 4.0), (0.003, 2.5)
# Half the last rate is doubted for this long, unless a census has less noise than this or a chain this match.
_HALVED_RATE, _HALVED_WITHIN_S, _NOISE_TO_HALVE, _MATCH_TO_HALVE = 0.15, 100, 0.07, 0.87
# Breaths and slow variation take half a minute to show, so only this long without them counts.
_PROOF_S = 55
# A pump holds its rate better than this from one minute to the next, and a heart does not.
_SAME_MACHINE = 0.002
_NEAR_MACHINE, _MACHINE_KEPT_S = 0.015, 300
# Beats sway if the breath explains their sizes this many times better than chance would.
_SWAYS = 4.0
# The edges of a breath pass for beats if there are under this many a breath, locked this well to its phase.
_EDGES_A_BREATH, _LOCKED, _BREATHS_TO_LOCK = 3.5, 0.8, 8


@dataclass(frozen=True)
class _Heard:
    period_s: float
    at_s: int

    def is_like(self, other: "_Heard | None", share: float, within_s: float) -> bool:
        if other is None or self.at_s - other.at_s > within_s:
            return False
        return abs(self.period_s / other.period_s - 1) < share


class Plausibility:
    """The tests decide when to start believing. A paced heart stays believed through a breathing pause."""

    def __init__(self) -> None:
        self._believed: _Heard | None = None
        self._paced = False
        self._rigid: _Heard | None = None
        self._machine: _Heard | None = None

    def forget(self) -> None:
        """The bed is empty, so the next heart owes nothing to the last. Machines are remembered."""
        self._believed = None

    def judge(self, segment: Segment, own: Found | None) -> Segment:
        """Strip a segment of what is not a sign of life. `own` is the last beat that was the sleeper's."""
        rhythm, breaths = segment.rhythm, segment.breaths
        if rhythm is None:
            return segment
        heard = _Heard(rhythm.period_s, segment.to_s)
        in_step = breaths and abs(breaths.lengths_s.mean() / heard.period_s - 1) < _SAME_RATE
        if breaths and in_step and breaths.swing < _UNMISTAKABLE_SWING:
            segment = replace(segment, breaths=None)
        resumes = heard.is_like(self._believed, _RESUME_RATE, _RESUME_WITHIN_S)
        if _could_be_knocks(rhythm, bool(segment.breaths), resumes) and not rhythm.found.is_slowed(own):
            return replace(segment, rhythm=None)
        if breaths and _is_locked(rhythm, breaths) and not is_clear(rhythm.found.fit):
            return replace(segment, rhythm=None)
        sways = _sways_with_breath(segment, rhythm)
        varies = rhythm.scatters(*(_SCATTER_TO_RESUME if resumes else _SCATTER_TO_START)) or rhythm.drifts()
        continues = heard.is_like(self._believed, _SAME_RATE, segment.to_s - segment.from_s)
        # A machine that takes over has a shape of its own. A pacemaker that does so has the heart's.
        same_posture = self._believed and self._believed.at_s > segment.from_s
        if own and same_posture and not (continues or varies or rhythm.found.has_shape_of(own)):
            self._machine = heard
            return replace(segment, rhythm=None, machine=rhythm.found)
        self._learn_rigidity(rhythm, heard, varies, sways, continues)
        # Knocks make a pump seem to vary, and a sleeper's breath is not the pump's.
        near_machine = heard.is_like(self._machine, _NEAR_MACHINE, _MACHINE_KEPT_S)
        if not ((varies and sways) if near_machine else (varies or sways or continues)):
            return replace(segment, rhythm=None, machine=rhythm.found)
        if self._may_be_halved(rhythm.found, heard, own):
            return replace(segment, rhythm=None)
        self._believed = heard
        return segment

    def _may_be_halved(self, found: Found, heard: _Heard, own: Found | None) -> bool:
        """Half the rate of a moment ago is more often every second beat lost in noise than a block."""
        doubled = _Heard(heard.period_s / 2, heard.at_s)
        if not doubled.is_like(self._believed, _HALVED_RATE, _HALVED_WITHIN_S):
            return False
        if found.census:
            return found.census.noise > _NOISE_TO_HALVE
        return found.fit.match < _MATCH_TO_HALVE and not found.is_slowed(own)

    def _learn_rigidity(
        self, rhythm: Rhythm, heard: _Heard, varies: bool, sways: bool, continues: bool
    ) -> None:
        """A rhythm that does not vary is a paced heart if it sways, and otherwise becomes a machine."""
        long = rhythm.beats_s[-1] - rhythm.beats_s[0] >= _PROOF_S
        if long and (varies or sways):
            self._paced = not varies
        elif long and not (continues and self._paced):
            plain = not continues and is_unmistakable(rhythm.found.fit)
            if plain or heard.is_like(self._rigid, _SAME_MACHINE, _PROOF_S):
                self._believed, self._machine = None, heard
            self._rigid = heard
        if not varies and heard.is_like(self._machine, _SAME_MACHINE, _MACHINE_KEPT_S):
            self._machine = heard


def _could_be_knocks(rhythm: Rhythm, breathes: bool, resumes: bool) -> bool:
    fit, census = rhythm.found.fit, rhythm.found.census
    if census:
        orderly = rhythm.order > max(_ORDER_TO_START, _ORDER_AN_INTERVAL * rhythm.counted.sum())
        return not (census.familiar or orderly or (breathes and rhythm.order > _ORDER_WITH_BREATHS))
    if is_unmistakable(fit):
        return rhythm.order < (_ORDER_TO_RESUME if resumes else _ORDER_TO_START)
    return rhythm.order < _ORDER_TO_START or (is_ragged(fit) and not (breathes or resumes))


def _sways_with_breath(segment: Segment, rhythm: Rhythm) -> bool:
    """Even a paced heart sways in size. Breaths that stopped before the rhythm did cannot vouch for it."""
    breaths = segment.breaths
    if breaths is None or rhythm.beats_s[-1] - breaths.ends_s[-1] > 2 * breaths.usual_s + 2:
        return False
    knots_s = np.append(breaths.ends_s[0] - breaths.lengths_s[0], breaths.ends_s)
    inside = (rhythm.beats_s > knots_s[0]) & (rhythm.beats_s < knots_s[-1])
    turns = np.interp(rhythm.beats_s[inside], knots_s, np.arange(len(knots_s)))
    sizes = rhythm.sizes[inside] - rhythm.sizes[inside].sum() / max(len(turns), 1)
    return bool(abs(sizes @ np.exp(2j * np.pi * turns)) ** 2 > _SWAYS * (sizes @ sizes))


def _is_locked(rhythm: Rhythm, breaths: Breaths) -> bool:
    """Whether the beats are only the edges of the breathing wave: a few a breath, at fixed places in it."""
    if len(breaths.ends_s) < _BREATHS_TO_LOCK or breaths.usual_s > _EDGES_A_BREATH * rhythm.period_s:
        return False
    beats = np.interp(breaths.ends_s, rhythm.beats_s, np.arange(len(rhythm.beats_s)))
    return bool(abs(np.exp(2j * np.pi * beats).mean()) > _LOCKED)
