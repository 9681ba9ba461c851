"""Decides how hard to look at each still segment: a full search, or only following what is known."""

from dataclasses import replace

import numpy as np

from edge.dsp.beats import READING_S, Bools
from edge.dsp.health import folded_hum
from edge.dsp.heartbeat.plausibility import Plausibility
from edge.dsp.heartbeat.search import Found
from edge.dsp.readings import Expected
from edge.dsp.segment import SHORTEST_S, Segment, open_segment, with_breaths, with_rhythm
from edge.dsp.stream import PulseStream

_FOLLOW_S = 17
# Hum is tested this often, in this much signal.
_HUM_TEST_S, _TONE_TEST_S = 30, 8
# A new rate or shape is sought in this many seconds.
_JUMP_S = 14
# After this long in a posture, a missing beat is sought once an epoch, and breaths at every second reading.
_EAGER_S = 35
# Thumps that match less well are too faint to hide a heart.
_SUBTRACTED_MATCH = 0.6
# An empty bed that has been silent for this long is not searched.
_SILENT_S = 20
# One that may be empty is searched only this often, once it has long been silent.
_SELDOM_S, _LONG_SILENT_S = 90, 300


class Listener:
    """`searched` is the latest segment that was searched in full, and `heart_hz` the latest heart rate."""

    def __init__(self, stream: PulseStream) -> None:
        self._stream, self._history = stream, stream.history
        self._plausibility = Plausibility()
        self._in_bed: bool | None = None
        self._hum: tuple[Bools, Bools] | None = None
        self._hum_at_s = 0
        self._breaths_sought: Segment | None = None
        self._expected = Expected()
        # A machine is subtracted only for as long as a heart is found beside it.
        self._machine: Found | None = None
        # When the beat last jumped to a rate or shape that the one before would drown.
        self._jumped_at_s = 0
        self.searched: Segment | None = None
        self.heart_hz: float | None = None
        self.passed_over: Bools = np.zeros(len(stream.names), bool)

    def expect(self, expected: Expected, in_bed: bool | None) -> None:
        self._expected = expected
        if in_bed is False:
            self.heart_hz = None
            if self._in_bed:
                self._plausibility.forget()
        self._in_bed = in_bed

    def spans(self, from_s: int) -> list[tuple[int, int]]:
        """The still segments up to now, each with one rhythm."""
        spans, jump_s = [], self._jumped_at_s
        for start_s, end_s in self._history.still_spans(from_s):
            spans += [(start_s, jump_s), (jump_s, end_s)] if start_s < jump_s < end_s else [(start_s, end_s)]
        return spans

    def open(self, from_s: int, to_s: int) -> Segment:
        if self._hum is None or self._history.now_s - self._hum_at_s >= _HUM_TEST_S:
            tonal = folded_hum(self._history.samples(max(from_s, to_s - _TONE_TEST_S), to_s))
            self._hum = self._stream.humming(bool(self._in_bed)), tonal
            self._hum_at_s = self._history.now_s
        return open_segment(self._history, from_s, to_s, self.passed_over, *self._hum)

    def search(self, segment: Segment) -> Segment:
        if self._is_empty():
            return segment
        self.searched = self._breaths_sought = self._in_full(segment, self._known(segment))
        return self.searched

    def present(self, from_s: int, to_s: int) -> Segment:
        """The segment that ends now."""
        before = self.searched
        if before and before.to_s == to_s:
            return before
        segment = self.open(from_s, to_s)
        if self._is_empty():
            return segment
        known = self._known(segment)
        changed = before and before.rhythm and not known
        if to_s - from_s >= SHORTEST_S and (changed or (not known and to_s - from_s <= _EAGER_S)):
            return self.search(segment)
        if known:
            segment = with_rhythm(segment, self._history, known, self._machine, _FOLLOW_S)
        if not segment.rhythm and (jumped := self._jumped(segment)):
            return jumped
        before = before if before and before.to_s > from_s else None
        segment = self._judged(self._with_present_breaths(segment, before))
        if before and before.machine:
            # A machine's slow part is not breathing now either.
            return replace(segment, machine=before.machine, breaths=before.breaths and segment.breaths)
        return segment

    def _with_present_breaths(self, segment: Segment, searched: Segment | None) -> Segment:
        last = self._breaths_sought
        settled = segment.to_s - segment.from_s > _EAGER_S and len(segment.rows)
        if settled and last and segment.to_s - last.to_s <= READING_S and segment.continues(last):
            return replace(segment, breaths=last.breaths and last.breaths.moved(last.from_s - segment.from_s))
        breath_hz = 1 / searched.breaths.usual_s if searched and searched.breaths else None
        self._breaths_sought = with_breaths(segment, self._history, self.heart_hz, breath_hz, thorough=False)
        return self._breaths_sought

    def _is_empty(self) -> bool:
        last = self.searched
        in_vain = bool(last and not last.rhythm and self._history.now_s - last.to_s < _SELDOM_S)
        if self._in_bed is None:
            return in_vain and self._expected.silent_s > _LONG_SILENT_S
        return not self._in_bed and self._expected.silent_s > _SILENT_S

    def _jumped(self, segment: Segment) -> Segment | None:
        """A beat that is still heard, and can no longer be followed, is sought in the last seconds alone."""
        from_s = segment.to_s - _JUMP_S
        if not self.heart_hz or from_s <= segment.from_s or self._expected.beat_heard_s < _JUMP_S:
            return None
        recent = self._in_full(self.open(from_s, segment.to_s), None)
        if recent.rhythm:
            self._jumped_at_s, self.searched = from_s, recent
        return recent if recent.rhythm else None

    def _in_full(self, segment: Segment, known: Found | None) -> Segment:
        """A machine that is plainer than the sleeper's heart must not hide it."""
        found = self._without(self._machine, segment, known)
        machine, own = found.machine if self._in_bed else None, self._expected.own_beat
        # Were the sleeper's own steady heart subtracted, a pet's would take its place.
        if machine and machine.fit.match > _SUBTRACTED_MATCH and not machine.has_shape_of(own):
            self._machine, beside = machine, self._without(machine, segment, known)
            found = beside if beside.rhythm else found
        self._machine = self._machine if found.rhythm else None
        return found

    def _without(self, machine: Found | None, segment: Segment, known: Found | None) -> Segment:
        segment = with_rhythm(segment, self._history, known, machine)
        return self._judged(with_breaths(segment, self._history, self.heart_hz, None, thorough=True))

    def _known(self, segment: Segment) -> Found | None:
        """The beat's shape from the last search, if posture and sensors are still the same."""
        before = self.searched
        return before.beat if before and segment.continues(before) else None

    def _judged(self, segment: Segment) -> Segment:
        segment = self._plausibility.judge(segment, self._expected.own_beat if self._in_bed else None)
        if segment.rhythm:
            self.heart_hz = 1 / segment.rhythm.period_s
        return segment
