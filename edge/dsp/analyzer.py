"""Reads the vital signs from the recent past: cheaply for the present, in full when an epoch closes."""

from dataclasses import replace

import numpy as np

from edge.dsp.beats import EPOCH_S, READING_S, Intervals
from edge.dsp.heartbeat.pattern import rhythm_pattern
from edge.dsp.listener import Listener
from edge.dsp.methods.ensemble import snr_db
from edge.dsp.quality import SensorSelector
from edge.dsp.rates import breathing_rate, cover_needed, heart_rate
from edge.dsp.readings import EpochReading, Expected, Rate, Reading
from edge.dsp.reasons import channel_faults, why_none
from edge.dsp.segment import SHORTEST_S, Segment
from edge.dsp.sensors import SensorRanking, compare
from edge.dsp.stream import PulseStream
from edge.records.epoch import ChannelFault, Reason, RhythmPattern

WINDOW_S = 62
_PRESENT_S = 15
# The share of the present that its intervals must fill.
_PRESENT_COVER = 0.55
# The seconds in which the beat was heard are learnt as stillness, if this share of them was called movement.
_MOSTLY_MOVING = 0.4


class Analyzer:
    def __init__(self, stream: PulseStream) -> None:
        self._stream = stream
        self._history = stream.history
        self.listener = Listener(stream)
        self._selector = SensorSelector()
        self._expected = Expected()
        self._pattern: RhythmPattern | None = None
        self._best: tuple[str, float] | None = None
        self._compared_at_s = 0
        self._last = 0, Reading(Rate(), Rate())
        self.recent = Intervals()

    def expect(self, expected: Expected, in_bed: bool | None) -> None:
        """Call it before each reading."""
        stream, now_s = self._stream, self._history.now_s
        self._expected = expected
        stream.motion.sleeper_rms = None if in_bed is False else expected.sleeper_rms
        stream.motion.jerking = expected.jerking
        stream.revise()
        self.listener.expect(expected, in_bed)
        if in_bed is False:
            self._pattern = None
        # A posture can be louder than the movement test accepts, until the sleeper is heard in it.
        heard_s = expected.beat_heard_s
        if heard_s < SHORTEST_S or expected.jerking:
            return
        moving_s = np.count_nonzero(self._history.moving(now_s - heard_s, now_s))
        long_heard = heard_s >= _PRESENT_S and expected.breath_as_usual
        if moving_s > _MOSTLY_MOVING * heard_s and (long_heard or not stream.motion.heaving):
            stream.motion.settle(heard_s)
            stream.revise()

    def read_epoch(self, start_s: int) -> EpochReading:
        history, listener, end_s = self._history, self.listener, start_s + EPOCH_S
        spans = listener.spans(end_s + 2 - WINDOW_S)
        segments = [listener.search(listener.open(*span)) for span in spans if span[1] > start_s + 1]
        self.recent = self._own_beats(segments)
        inside, moving = self.recent.within(start_s, end_s), history.moving(start_s, end_s)
        why = why_none(history, segments, start_s, end_s)
        among = [segment for segment in segments if segment.rhythm] or segments
        main = max(among, key=lambda each: min(each.to_s, end_s) - max(each.from_s, start_s), default=None)
        quality = main.rhythm.quality if main and main.rhythm else 0.0
        heart = heart_rate(inside, EPOCH_S, quality, cover_needed(moving.mean(), quality), why)
        breathing = self._breathing(segments, start_s, end_s, why)
        measured = history.measured(start_s, end_s)
        movement_pct = 100 * float(moving[measured].mean()) if measured.any() else None
        self._pattern = rhythm_pattern(inside, EPOCH_S)
        faults, beat = self._faults(main, start_s, end_s), main.beat if main else None
        reading = Reading(heart, breathing, faults=faults, pattern=self._pattern, beat=beat)
        comparison = self._compare(main)
        if main is None or comparison is None:
            return EpochReading(reading, movement_pct)
        times_s = main.zero_s + comparison.cycle_times_s
        own = (times_s >= start_s) & (times_s < end_s)
        timed = self._own_beats(segments, timed=True)
        quality_by_name = zip(self._stream.names, comparison.quality.tolist(), strict=True)
        return EpochReading(
            self._with_best(reading),
            movement_pct,
            timed.within(start_s, end_s) if heart.reason != "out_of_range" else Intervals(),
            channel_msqi={name: index for name, index in quality_by_name if index > -np.inf},
            snr_db=snr_db(comparison.cycles),
            cycles=comparison.cycles[own],
            cycle_times_s=times_s[own],
        )

    def read_present(self) -> Reading:
        """Most of a night is a steady beat and breath, which are read once in each stretch of the present."""
        now_s, expected, (last_s, last) = self._history.now_s, self._expected, self._last
        as_usual = expected.beat_heard_s >= _PRESENT_S and expected.breath_as_usual
        steady = as_usual and last.heart.bpm and last.breathing.bpm
        fresh = now_s - last_s < _PRESENT_S and now_s > self._compared_at_s
        if not (steady and fresh and self._history.still(last_s, now_s).all()):
            self._last = now_s, self._read_afresh()
        return self._last[1]

    def _read_afresh(self) -> Reading:
        history, now_s = self._history, self._history.now_s
        spans = self.listener.spans(now_s - WINDOW_S)
        if not spans or spans[-1][1] < now_s:
            none = Rate(reason=why_none(history, [], now_s - 1, now_s))
            return Reading(none, none, faults=self._faults(None, now_s - READING_S, now_s))
        segment = self.listener.present(*spans[-1])
        if segment is self.listener.searched and now_s > self._compared_at_s:
            self._compare(segment)
        from_s = max(segment.from_s, now_s - _PRESENT_S)
        why = "settling" if now_s - from_s < _PRESENT_S else why_none(history, [segment], from_s, now_s)
        present = self._own_beats([segment]).within(from_s, now_s)
        self.recent = self.recent.within(now_s - WINDOW_S, from_s) + present
        quality = segment.rhythm.quality if segment.rhythm else 0.0
        heart = heart_rate(present, now_s - from_s, quality, _PRESENT_COVER, why)
        unpaused = [] if self._expected.no_breath_s[1] == np.inf else [segment]
        breathing = self._breathing(unpaused, max(segment.from_s, now_s - EPOCH_S), now_s, why)
        faults = self._faults(segment, now_s - _PRESENT_S, now_s)
        reading = Reading(heart, breathing, faults=faults, beat=segment.beat)
        return replace(self._with_best(reading), pattern=self._pattern) if heart.bpm else reading

    def _own_beats(self, segments: list[Segment], timed: bool = False) -> Intervals:
        found = sum((segment.intervals(self._history, timed) for segment in segments), Intervals())
        from_s, to_s = self._expected.no_beat_s
        return found.select((found.ends_s < from_s + 1) | (found.ends_s > to_s))

    def _breathing(self, segments: list[Segment], from_s: int, to_s: int, why: Reason) -> Rate:
        found = [segment.breaths_outside(*self._expected.no_breath_s) for segment in segments]
        return breathing_rate(found, from_s, to_s, "no_rhythm" if why == "machine" else why)

    def _compare(self, segment: Segment | None) -> SensorRanking | None:
        self._best, self._compared_at_s = None, self._history.now_s
        if segment is None or segment.rhythm is None:
            return None
        admitted = np.zeros(len(self._stream.names), bool)
        admitted[segment.rows] = segment.rhythm.found.fit.weights > 0
        pulse = segment.rhythm.found.pulse.in_own_unit()
        comparison = compare(pulse, segment.rhythm.beats_s, segment.rows, admitted, self._selector)
        if comparison:
            self._best = self._stream.names[comparison.best], float(comparison.quality[comparison.best])
        return comparison

    def _with_best(self, reading: Reading) -> Reading:
        return replace(reading, channel=self._best[0], msqi=self._best[1]) if self._best else reading

    def _faults(self, segment: Segment | None, from_s: int, to_s: int) -> dict[str, ChannelFault]:
        return channel_faults(self._history, self._stream.names, segment, from_s, to_s)
