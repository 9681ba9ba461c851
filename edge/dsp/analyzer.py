"""Reads the vital signs from the recent past: cheaply for the present, in full when an epoch closes."""

from dataclasses import replace

import numpy as np

from edge.dsp.absence import Absence
from edge.dsp.beats import EPOCH_S, READING_S, Bools, Intervals
from edge.dsp.filters import median
from edge.dsp.health import Fault
from edge.dsp.heartbeat.pattern import rhythm_pattern
from edge.dsp.heartbeat.plausibility import Plausibility
from edge.dsp.heartbeat.search import Found
from edge.dsp.jerks import MovementWatch
from edge.dsp.methods.ensemble import snr_db
from edge.dsp.posture import even_movement_s, is_posture
from edge.dsp.quality import SensorSelector
from edge.dsp.rates import breathing_rate, cover_needed, heart_rate, joined, within
from edge.dsp.readings import EpochReading, Rate, Reading, Signs
from edge.dsp.reasons import channel_faults, why_none
from edge.dsp.segment import (
    SHORTEST_S,
    Segment,
    folded_humming,
    open_segment,
    same_posture,
    still_spans,
    with_breaths,
    with_rhythm,
)
from edge.dsp.sensors import SensorRanking, compare
from edge.dsp.signs import SignLog
from edge.dsp.stream import PulseStream
from edge.records.epoch import ChannelFault, RhythmPattern

WINDOW_S = 62
_PRESENT_S = 15
_FOLLOW_S = 17
_HUM_TEST_S = 15
# After this long in a posture with no beat, searching once an epoch is enough.
_EAGER_S = 35
# A rhythm up to this many times the sleeper's beat may be a machine, and become the background.
_LOUDEST_MACHINE = 6.0
# The share of the present that its intervals must fill.
_PRESENT_COVER = 0.55
# A sign is still being measured this long after the last beat, or this many breaths after the last.
_FRESH_BEAT_S, _FRESH_BREATHS = 8.0, 2.0


class Analyzer:
    def __init__(self, stream: PulseStream) -> None:
        self._stream = stream
        self._history = stream.history
        self._plausibility = Plausibility()
        self._selector = SensorSelector()
        self._searched: Segment | None = None
        self._absence = Absence(stream.history, len(stream.names))
        self._movement = MovementWatch(stream.history)
        self._heart_log, self._breath_log = SignLog(), SignLog()
        self._heart_hz: float | None = None
        self._pattern: RhythmPattern | None = None
        # The latest reading with rhythmic movement, and its rate.
        self._rhythmic: tuple[int, float | None] = 0, None
        self._tried_posture_at_s = 0
        self._best: tuple[str, float] | None = None
        self._occupied = False
        self._hum: tuple[Bools, Bools] | None = None
        self._hum_at_s = 0
        self.passed_over: Bools = np.zeros(len(stream.names), bool)
        self.recent = Intervals()

    def read_epoch(self, start_s: int, in_bed: bool | None) -> EpochReading:
        history, end_s = self._history, start_s + EPOCH_S
        self._prepare(in_bed)
        spans = still_spans(history, start_s + EPOCH_S + 2 - WINDOW_S, history.now_s)
        segments = [self._search(self._open(*span)) for span in spans if span[1] > start_s + 1]
        intervals = joined([segment.intervals(history) for segment in segments])
        inside = within(intervals, start_s, end_s)
        why = why_none(history, segments, start_s, end_s)
        beating = [segment for segment in segments if segment.rhythm]
        main = max(
            beating or segments, key=lambda s: min(s.to_s, end_s) - max(s.from_s, start_s), default=None
        )
        quality = main.rhythm.quality if main and main.rhythm else 0.0
        heart = heart_rate(
            inside, EPOCH_S, quality, cover_needed(history.moving(start_s, end_s).mean(), quality), why
        )
        unpaused = [self._unpaused(segment) for segment in segments]
        breathing = breathing_rate(unpaused, start_s, end_s, "no_rhythm" if why == "machine" else why)
        measured = history.measured(start_s, end_s)
        movement_pct = (
            100 * float(history.moving(start_s, end_s)[measured].mean()) if measured.any() else None
        )
        self._pattern = rhythm_pattern(inside, EPOCH_S)
        rhythmic_hz = self._rhythmic[1] if self._rhythmic[0] > start_s + READING_S else None
        faults = self._faults(main, start_s, end_s)
        reading = Reading(heart, breathing, faults=faults, pattern=self._pattern, rhythmic_hz=rhythmic_hz)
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

    def read_present(self, in_bed: bool | None) -> Signs:
        history, now_s = self._history, self._history.now_s
        self._prepare(in_bed)
        movement = self._movement.read(self._absence.sleeper_rms)
        jerking = movement.rate_hz is not None and (movement.times_beat or 0) > _LOUDEST_MACHINE
        self._stream.expect(self._absence.sleeper_rms, jerking)
        if movement.rate_hz:
            self._rhythmic = now_s, movement.rate_hz
        spans = still_spans(history, now_s - WINDOW_S, now_s)
        if not spans or spans[-1][1] < now_s:
            why = why_none(history, [], now_s - 1, now_s)
            faults = self._faults(None, now_s - READING_S, now_s)
            reading = Reading(Rate(reason=why), Rate(reason=why), faults=faults, rhythmic_hz=movement.rate_hz)
            statuses = (log.note(now_s, 0.0, False, why) for log in (self._heart_log, self._breath_log))
            return Signs(reading, next(statuses), next(statuses), movement, self._absence.usual_breath_s)
        segment = self._present_segment(*spans[-1])
        quiet = self._absence.judge(segment, self._occupied)
        from_s = max(segment.from_s, now_s - _PRESENT_S)
        why = (
            "settling" if now_s - segment.from_s < _PRESENT_S else why_none(history, [segment], from_s, now_s)
        )
        intervals = Intervals() if quiet.beat_s else segment.intervals(history)
        present = within(intervals, from_s, now_s)
        self.recent = joined([within(self.recent, now_s - WINDOW_S, from_s), present])
        quality = segment.rhythm.quality if segment.rhythm else 0.0
        heart = heart_rate(present, now_s - from_s, quality, _PRESENT_COVER, why)
        beating = len(present.ends_s) > 0 and now_s - present.ends_s[-1] < _FRESH_BEAT_S
        heart_status = self._heart_log.note(now_s, quiet.beat_s, beating, why)
        why = "no_rhythm" if why == "machine" else why
        breathing, breaths = Rate(reason=why), segment.breaths
        if not quiet.breath_s:
            breathing = breathing_rate(
                [self._unpaused(segment)], max(segment.from_s, now_s - EPOCH_S), now_s, why
            )
        last_breath_s = segment.zero_s + float(breaths.ends_s[-1]) if breaths else -np.inf
        breathes = breaths is not None and now_s - last_breath_s < _FRESH_BREATHS * breaths.usual_s
        breath_status = self._breath_log.note(
            now_s, quiet.breath_s, breathes or (quiet.breath_heard and not quiet.beat_s), why
        )
        faults = self._faults(segment, now_s - _PRESENT_S, now_s)
        reading = Reading(heart, breathing, faults=faults, pattern=self._pattern if heart.bpm else None)
        alive_s = [float(intervals.ends_s[-1])] if len(intervals.ends_s) else []
        if breaths:
            alive_s.append(now_s - quiet.breath_s if quiet.breath_s else last_breath_s)
        band_rms = median(history.band_rms(max(segment.from_s, now_s - 5), now_s))
        return Signs(
            self._with_best(reading) if heart.bpm else reading,
            heart_status,
            breath_status,
            movement,
            self._absence.usual_breath_s,
            max(alive_s, default=None),
            now_s - breath_status.since_s if quiet.breath_s else 0.0,
            np.where(segment.faults == Fault.NONE, band_rms, np.nan),
        )

    def _prepare(self, in_bed: bool | None) -> None:
        """A posture can be louder than the movement test can accept, until a heart shows that it is one."""
        self._stream.revise()
        if in_bed is False:
            self._absence.forget()
            if self._occupied:
                self._plausibility.forget()
            self._heart_hz = None
        self._occupied = bool(in_bed)
        now_s, even_s = self._history.now_s, even_movement_s(self._history)
        if even_s >= SHORTEST_S and self._tried_posture_at_s < now_s:
            self._tried_posture_at_s = now_s
            segment = self._open(now_s - even_s, now_s)
            sleeper_rms, heart_hz = self._absence.sleeper_rms, self._heart_hz
            sleeper = None if sleeper_rms is None else (sleeper_rms, heart_hz or np.nan)
            if is_posture(segment, self._history, sleeper, self._stream.heaving):
                self._absence.allow_louder()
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
        self._searched = self._judged(with_rhythm(segment, self._history, self._known(segment)), None)
        return self._searched

    def _judged(self, segment: Segment, breath_hz: float | None) -> Segment:
        segment = self._plausibility.judge(with_breaths(segment, self._history, self._heart_hz, breath_hz))
        if segment.rhythm:
            self._heart_hz = 1 / segment.rhythm.period_s
        return segment

    def _present_segment(self, from_s: int, to_s: int) -> Segment:
        before = self._searched
        if before and before.to_s == to_s:
            return before
        segment = self._open(from_s, to_s)
        known = self._known(segment)
        changed = before and before.rhythm and not known
        if to_s - from_s >= SHORTEST_S and (changed or (not known and to_s - from_s <= _EAGER_S)):
            segment = self._search(segment)
            self._compare(segment)
            return segment
        if known:
            segment = with_rhythm(segment, self._history, known, _FOLLOW_S)
        before = before if before and before.to_s > from_s else None
        segment = self._judged(segment, 1 / before.breaths.usual_s if before and before.breaths else None)
        if before and before.machine:
            # A machine's slow part is not breathing now either.
            return replace(segment, machine=True, breaths=before.breaths and segment.breaths)
        return segment

    def _unpaused(self, segment: Segment) -> Segment:
        from_s, to_s = self._breath_log.last_absence_s
        if segment.breaths is None or to_s < segment.from_s:
            return segment
        return replace(
            segment, breaths=segment.breaths.outside(from_s - segment.zero_s, to_s - segment.zero_s)
        )

    def _compare(self, segment: Segment | None) -> SensorRanking | None:
        self._best = None
        if segment is None or segment.rhythm is None:
            return None
        admitted = np.zeros(len(self._stream.names), bool)
        admitted[segment.rows] = segment.rhythm.found.fit.weights > 0
        comparison = compare(
            segment.rhythm.found.pulse.in_own_unit(),
            segment.rhythm.beats_s,
            segment.rows,
            admitted,
            self._selector,
        )
        if comparison:
            self._best = self._stream.names[comparison.best], float(comparison.quality[comparison.best])
        return comparison

    def _with_best(self, reading: Reading) -> Reading:
        return replace(reading, channel=self._best[0], msqi=self._best[1]) if self._best else reading

    def _faults(self, segment: Segment | None, from_s: int, to_s: int) -> dict[str, ChannelFault]:
        return channel_faults(self._history, self._stream.names, segment, from_s, to_s)
