"""Reads the vital signs from the recent past: cheaply for the present, in full when an epoch closes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge.dsp.beats import EPOCH_S, Bools, Intervals
from edge.dsp.breathing.breaths import quiet_for_s
from edge.dsp.filters import median
from edge.dsp.health import FAULT_NAMES, Fault, Faults, lasting_faults
from edge.dsp.heartbeat.plausibility import Plausibility
from edge.dsp.heartbeat.tracker import Found
from edge.dsp.methods.ensemble import snr_db
from edge.dsp.quality import SensorSelector
from edge.dsp.rates import breathing_rate, cover_needed, heart_rate, joined, within
from edge.dsp.readings import EpochReading, Rate, Reading, Signs
from edge.dsp.segment import (
    SHORTEST_S,
    Segment,
    even_movement_s,
    folded_humming,
    open_segment,
    same_posture,
    still_spans,
    with_breaths,
    with_rhythm,
)
from edge.dsp.sensors import SensorRanking, compare, named_faults
from edge.dsp.stream import PulseStream
from edge.records.epoch import ChannelFault, Reason

WINDOW_S = 62
_PRESENT_S = 15
_FOLLOW_S = 17
_HUM_TEST_S = 15
# After this long in a posture with no beat, searching once an epoch is enough.
_EAGER_S = 35
_LOUD_POSTURE_QUALITY, _LOUD_POSTURE_ORDER = 0.7, 7.0


class Analyzer:
    def __init__(self, stream: PulseStream) -> None:
        self._stream = stream
        self._history = stream.history
        self._plausibility = Plausibility()
        self._selector = SensorSelector()
        self._searched: Segment | None = None
        self._breathed: Segment | None = None
        self._best: tuple[str, float] | None = None
        self._occupied = False
        self._hum: tuple[Bools, Bools] | None = None
        self._hum_at_s = 0
        self.passed_over: Bools = np.zeros(len(stream.names), bool)
        self.recent = Intervals()

    def read_epoch(self, start_s: int, occupied: bool) -> EpochReading:
        history, end_s = self._history, start_s + EPOCH_S
        self._prepare(occupied)
        spans = still_spans(history, start_s + EPOCH_S + 2 - WINDOW_S, history.now_s)
        segments = [self._search(self._open(*span)) for span in spans if span[1] > start_s + 1]
        intervals = joined([segment.intervals(history) for segment in segments])
        inside = within(intervals, start_s, end_s)
        why = self._why_none(segments, start_s, end_s)
        beating = [segment for segment in segments if segment.rhythm]
        main = max(
            beating or segments, key=lambda s: min(s.to_s, end_s) - max(s.from_s, start_s), default=None
        )
        quality = main.rhythm.quality if main and main.rhythm else 0.0
        heart = heart_rate(
            inside, EPOCH_S, quality, cover_needed(history.moving(start_s, end_s).mean(), quality), why
        )
        breathing = breathing_rate(segments, start_s, end_s, "no_rhythm" if why == "machine" else why)
        measured = history.measured(start_s, end_s)
        movement_pct = (
            100 * float(history.moving(start_s, end_s)[measured].mean()) if measured.any() else None
        )
        reading = Reading(heart, breathing, faults=self._faults(main, start_s, end_s))
        self.recent = intervals
        comparison = self._compare(main)
        if main is None or comparison is None:
            return EpochReading(reading, movement_pct)
        times_s = main.zero_s + comparison.cycle_times_s
        own = (times_s >= start_s) & (times_s < end_s)
        timed = joined([segment.intervals(history, timed=True) for segment in segments])
        quality_by_name = zip(self._stream.names, comparison.quality.tolist(), strict=True)
        return EpochReading(
            self._with_best(reading),
            movement_pct,
            within(timed, start_s, end_s) if heart.reason != "out_of_range" else Intervals(),
            channel_msqi={name: index for name, index in quality_by_name if index > -np.inf},
            snr_db=snr_db(comparison.cycles),
            cycles=comparison.cycles[own],
            cycle_times_s=times_s[own],
        )

    def read_present(self, occupied: bool) -> Signs:
        history, now_s = self._history, self._history.now_s
        self._prepare(occupied)
        spans = still_spans(history, now_s - WINDOW_S, now_s)
        if not spans or spans[-1][1] < now_s:
            why = self._why_none([], now_s - 1, now_s)
            reading = Reading(Rate(reason=why), Rate(reason=why), faults=self._faults(None, now_s - 5, now_s))
            return Signs(reading, None, None, None, 0.0, None)
        segment = self._present_segment(*spans[-1])
        from_s = max(segment.from_s, now_s - _PRESENT_S)
        why = "settling" if now_s - segment.from_s < _PRESENT_S else self._why_none([segment], from_s, now_s)
        intervals = segment.intervals(history)
        self.recent = joined(
            [within(self.recent, now_s - WINDOW_S, from_s), within(intervals, from_s, now_s)]
        )
        quality = segment.rhythm.quality if segment.rhythm else 0.0
        heart = heart_rate(within(intervals, from_s, now_s), now_s - from_s, quality, 0.55, why)
        usual_breath_s, quiet_s = self._breathing_effort(segment)
        why = "no_rhythm" if why == "machine" else why
        breathing = Rate(reason=why)
        if not quiet_s:
            breathing = breathing_rate([segment], max(segment.from_s, now_s - EPOCH_S), now_s, why)
        reading = Reading(heart, breathing, faults=self._faults(segment, now_s - _PRESENT_S, now_s))
        alive_s = [float(intervals.ends_s[-1])] if len(intervals.ends_s) else []
        if segment.breaths:
            alive_s.append(now_s - quiet_s if quiet_s else segment.zero_s + float(segment.breaths.ends_s[-1]))
        band_rms = median(history.band_rms(max(segment.from_s, now_s - 5), now_s))
        return Signs(
            self._with_best(reading) if heart.bpm else reading,
            float(segment.from_s) if alive_s else None,
            max(alive_s, default=None),
            usual_breath_s,
            quiet_s,
            np.where(segment.faults == Fault.NONE, band_rms, np.nan),
        )

    def _prepare(self, occupied: bool) -> None:
        """A posture can be louder than the movement test can accept, until a rhythm shows that it is one."""
        self._stream.revise()
        self._occupied = occupied
        now_s, even_s = self._history.now_s, even_movement_s(self._history)
        if even_s >= SHORTEST_S:
            rhythm = with_rhythm(self._open(now_s - even_s, now_s), self._history, None).rhythm
            if rhythm and rhythm.quality > _LOUD_POSTURE_QUALITY and rhythm.order > _LOUD_POSTURE_ORDER:
                self._stream.settle(even_s)
                self._stream.revise()

    def _open(self, from_s: int, to_s: int) -> Segment:
        if self._hum is None or self._history.now_s - self._hum_at_s >= _HUM_TEST_S:
            self._hum = self._stream.humming(self._occupied), folded_humming(self._history, from_s, to_s)
            self._hum_at_s = self._history.now_s
        return open_segment(self._history, from_s, to_s, self.passed_over, *self._hum)

    def _known(self, segment: Segment) -> Found | None:
        """The beat's shape from the last search, if posture and sensors are still the same."""
        before = self._searched
        if before and before.rhythm and same_posture(before, segment):
            return before.rhythm.found
        return None

    def _search(self, segment: Segment) -> Segment:
        segment = with_rhythm(with_breaths(segment, self._history), self._history, self._known(segment))
        self._searched = self._plausibility.judge(segment)
        return self._searched

    def _present_segment(self, from_s: int, to_s: int) -> Segment:
        if self._searched and self._searched.to_s == to_s:
            return self._searched
        segment = self._open(from_s, to_s)
        known = self._known(segment)
        changed = self._searched and self._searched.rhythm and not known
        if to_s - from_s >= SHORTEST_S and (changed or (not known and to_s - from_s <= _EAGER_S)):
            segment = self._search(segment)
            self._compare(segment)
            return segment
        segment = with_breaths(segment, self._history, self._breathed)
        if known:
            return self._plausibility.judge(with_rhythm(segment, self._history, known, _FOLLOW_S))
        # A machine's slow part is not breathing now either.
        machine = bool(self._searched and self._searched.machine and self._searched.to_s > from_s)
        silent = machine and self._searched and not self._searched.breaths
        return replace(segment, machine=machine, breaths=None if silent else segment.breaths)

    def _breathing_effort(self, segment: Segment) -> tuple[float | None, float]:
        """The usual breath of this posture, and how long it has been absent."""
        before = self._breathed
        if before and (before.to_s <= segment.from_s or not set(before.rows) <= set(segment.rows)):
            before = None
        if before is None and segment.breaths:
            before = segment
        self._breathed = before
        if before is None or before.breaths is None:
            return None, 0.0
        weights = np.zeros(len(segment.faults))
        weights[before.rows] = before.breaths.weights
        quiet_s = quiet_for_s(weights @ self._history.samples(segment.from_s, segment.to_s), before.breaths)
        # What is usual is kept through a pause, however long.
        self._breathed = segment if segment.breaths and not quiet_s else replace(before, to_s=segment.to_s)
        return before.breaths.usual_s, quiet_s

    def _compare(self, segment: Segment | None) -> SensorRanking | None:
        self._best = None
        if segment is None or segment.rhythm is None:
            return None
        admitted = np.zeros(len(self._stream.names), bool)
        admitted[segment.rows] = segment.rhythm.found.fit.weights > 0
        comparison = compare(
            segment.rhythm.pulse.in_own_unit(), segment.rhythm.beats_s, segment.rows, admitted, self._selector
        )
        if comparison:
            self._best = self._stream.names[comparison.best], float(comparison.quality[comparison.best])
        return comparison

    def _with_best(self, reading: Reading) -> Reading:
        return replace(reading, channel=self._best[0], msqi=self._best[1]) if self._best else reading

    def _faults(self, segment: Segment | None, from_s: int, to_s: int) -> dict[str, ChannelFault]:
        by_second: Faults = self._history.faults(from_s, to_s).copy()
        # Movement may clip a healthy sensor, or pin it to a rail.
        by_second[(by_second != Fault.MISSING) & self._history.moving(from_s, to_s)] = Fault.NONE
        faults = lasting_faults(by_second, share=0.15)
        if segment:
            beside = named_faults(segment)
            quiet_flat = (beside == Fault.FLAT) & (segment.faults == Fault.NONE)
            faults = np.where((faults == Fault.NONE) & ((beside >= Fault.HUM) | quiet_flat), beside, faults)
        names = self._stream.names
        return {names[row]: FAULT_NAMES[fault] for row, fault in enumerate(faults.tolist()) if fault}

    def _why_none(self, segments: Sequence[Segment], from_s: int, to_s: int) -> Reason:
        history = self._history
        faults = history.faults(from_s, to_s)
        if history.measured(from_s, to_s).mean() < 0.5:
            return "no_signal"
        if history.moving(from_s, to_s).mean() > 0.2:
            return "movement"
        if (faults != Fault.NONE).all(axis=0).mean() > 0.5 or any(s.faults.all() for s in segments):
            return "sensor_fault"
        return "machine" if any(segment.machine for segment in segments) else "no_rhythm"
