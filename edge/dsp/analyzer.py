"""Reads the vital signs from the recent past: cheaply for the present, in full when an epoch closes."""

from dataclasses import replace

import numpy as np

from edge.dsp.absence import Absence, Quiet
from edge.dsp.beats import EPOCH_S, READING_S, Intervals
from edge.dsp.heartbeat.pattern import rhythm_pattern
from edge.dsp.jerks import MovementWatch
from edge.dsp.listener import Listener
from edge.dsp.methods.ensemble import snr_db
from edge.dsp.posture import even_movement_s, is_posture
from edge.dsp.quality import SensorSelector
from edge.dsp.rates import breathing_rate, cover_needed, heart_rate, joined, within
from edge.dsp.readings import EpochReading, Rate, Reading, Signs
from edge.dsp.reasons import channel_faults, why_none
from edge.dsp.segment import SHORTEST_S, Segment, still_spans
from edge.dsp.sensors import SensorRanking, compare
from edge.dsp.signs import MovementStatus, SignLog, SignStatus
from edge.dsp.stream import PulseStream
from edge.records.epoch import ChannelFault, Reason, RhythmPattern

WINDOW_S = 62
_PRESENT_S = 15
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
        self.listener = Listener(stream)
        self._absence = Absence(stream.history, len(stream.names))
        self._movement = MovementWatch(stream.history)
        self._selector = SensorSelector()
        self._heart_log, self._breath_log = SignLog(), SignLog()
        self._pattern: RhythmPattern | None = None
        self._best: tuple[str, float] | None = None
        self._prepared_at_s = self._compared_at_s = 0
        self.recent = Intervals()

    def read_epoch(self, start_s: int, in_bed: bool | None) -> EpochReading:
        history, end_s = self._history, start_s + EPOCH_S
        self._prepare(in_bed)
        spans = still_spans(history, start_s + EPOCH_S + 2 - WINDOW_S, history.now_s)
        segments = [
            self.listener.search(self.listener.open(*span)) for span in spans if span[1] > start_s + 1
        ]
        # A rhythm that is found while the beat is absent is something else's.
        absent_from_s, absent_to_s = self._heart_log.last_absence_s
        until_s = absent_from_s + 1 if absent_to_s == np.inf else np.inf
        intervals = within(joined([segment.intervals(history) for segment in segments]), 0, until_s)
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
        rhythmic_hz = self._movement.rate_since(start_s + READING_S)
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
            within(timed, start_s, min(end_s, until_s)) if heart.reason != "out_of_range" else Intervals(),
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
        spans = still_spans(history, now_s - WINDOW_S, now_s)
        if not spans or spans[-1][1] < now_s:
            why = why_none(history, [], now_s - 1, now_s)
            faults = self._faults(None, now_s - READING_S, now_s)
            reading = Reading(Rate(reason=why), Rate(reason=why), faults=faults, rhythmic_hz=movement.rate_hz)
            heart_status, breath_status = (
                log.note(now_s, 0.0, False, why) for log in (self._heart_log, self._breath_log)
            )
            return self._signs(reading, heart_status, breath_status, movement)
        segment = self.listener.present(*spans[-1])
        if segment is self.listener.searched and now_s > self._compared_at_s:
            self._compare(segment)
        quiet = self._absence.judge(segment, bool(in_bed))
        settling = now_s - segment.from_s < _PRESENT_S
        why = "settling" if settling else why_none(history, [segment], now_s - _PRESENT_S, now_s)
        heart, heart_status = self._present_heart(segment, quiet, why)
        breathing, breath_status = self._present_breathing(
            segment, quiet, "no_rhythm" if why == "machine" else why
        )
        reading = Reading(heart, breathing, faults=self._faults(segment, now_s - _PRESENT_S, now_s))
        if heart.bpm:
            reading = replace(self._with_best(reading), pattern=self._pattern)
        return self._signs(reading, heart_status, breath_status, movement)

    def _signs(
        self, reading: Reading, heart: SignStatus, breathing: SignStatus, movement: MovementStatus
    ) -> Signs:
        absence = self._absence
        return Signs(reading, heart, breathing, movement, absence.usual_breath_s, absence.posture_since_s)

    def _present_heart(self, segment: Segment, quiet: Quiet, why: Reason) -> tuple[Rate, SignStatus]:
        now_s, from_s = segment.to_s, max(segment.from_s, segment.to_s - _PRESENT_S)
        present = Intervals() if quiet.beat_s else within(segment.intervals(self._history), from_s, now_s)
        self.recent = joined([within(self.recent, now_s - WINDOW_S, from_s), present])
        quality = segment.rhythm.quality if segment.rhythm else 0.0
        beating = len(present.ends_s) > 0 and now_s - present.ends_s[-1] < _FRESH_BEAT_S
        status = self._heart_log.note(now_s, quiet.beat_s, beating, why)
        return heart_rate(present, now_s - from_s, quality, _PRESENT_COVER, why), status

    def _present_breathing(self, segment: Segment, quiet: Quiet, why: Reason) -> tuple[Rate, SignStatus]:
        now_s, breaths = segment.to_s, segment.breaths
        heard = quiet.breath_heard and not quiet.beat_s
        if breaths:
            heard |= now_s - segment.zero_s - float(breaths.ends_s[-1]) < _FRESH_BREATHS * breaths.usual_s
        status = self._breath_log.note(now_s, quiet.breath_s, heard, why)
        segments = [] if quiet.breath_s else [self._unpaused(segment)]
        return breathing_rate(segments, max(segment.from_s, now_s - EPOCH_S), now_s, why), status

    def _prepare(self, in_bed: bool | None) -> None:
        """A posture can be louder than the movement test can accept, until a heart shows that it is one."""
        now_s = self._history.now_s
        if self._prepared_at_s == now_s:
            return
        self._prepared_at_s = now_s
        self._stream.revise()
        self.listener.expect(in_bed)
        if in_bed is False:
            self._absence.forget()
            self._pattern = None
        if (even_s := even_movement_s(self._history)) >= SHORTEST_S:
            sleeper_rms, heart_hz = self._absence.sleeper_rms, self.listener.heart_hz
            sleeper = None if sleeper_rms is None else (sleeper_rms, heart_hz or np.nan)
            segment = self.listener.open(now_s - even_s, now_s)
            if is_posture(segment, self._history, sleeper, self._stream.heaving):
                self._absence.allow_louder()
                self._stream.settle(even_s)
                self._stream.revise()

    def _unpaused(self, segment: Segment) -> Segment:
        from_s, to_s = self._breath_log.last_absence_s
        if segment.breaths is None or to_s < segment.from_s:
            return segment
        return replace(
            segment, breaths=segment.breaths.outside(from_s - segment.zero_s, to_s - segment.zero_s)
        )

    def _compare(self, segment: Segment | None) -> SensorRanking | None:
        self._best, self._compared_at_s = None, self._history.now_s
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
