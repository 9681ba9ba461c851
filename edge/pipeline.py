"""The one path from samples to records: blocks -> dsp -> night -> bodies. No I/O, clock or thread."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from edge.dsp.analyzer import Analyzer
from edge.dsp.beats import EPOCH_S, READING_S
from edge.dsp.fields import epoch_fields, vitals_fields
from edge.dsp.history import History
from edge.dsp.published import PublishedMethods
from edge.dsp.readings import EpochReading, Rate, Reading
from edge.dsp.resample import Resampler, Second
from edge.dsp.stream import PulseStream
from edge.dsp.view import waveforms
from edge.night.load.calibration import Calibration
from edge.night.watch import NightWatch
from edge.records.envelope import Body
from edge.settings import Settings
from hal.camera import Frame
from hal.channels import Channel, Role
from hal.errors import InputError
from hal.source import Block, Source

# The last beat of an epoch needs this much signal after it.
_LOOK_AHEAD_S = 2
_OFF_SCHEDULE = Reading(Rate(reason="off_schedule"), Rate(reason="off_schedule"))
_RATE_RANGE_HZ = (49.0, 20_000.0)


class Pipeline:
    """`checkpoint` is what `checkpoint()` gave before the last stop."""

    def __init__(
        self,
        channels: Sequence[Channel],
        rate_hz: float,
        settings: Settings,
        checkpoint: Mapping[str, Any] | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        _check(channels, rate_hz, settings)
        motion = None
        if settings.analysis.motion == "variance":
            from edge.dsp.methods.variance_motion import VarianceTest

            motion = VarianceTest()
        self.calibration = calibration
        self._rate_hz = rate_hz
        self._most_loaded = settings.analysis.most_loaded
        self._load_rows = np.flatnonzero([channel.role is Role.LOAD for channel in channels])
        self._resampler = Resampler(len(channels), rate_hz)
        self._stream = PulseStream(channels, motion)
        self._analyzer = Analyzer(self._stream)
        self._published = PublishedMethods(self._stream, settings.analysis)
        self._watch = NightWatch(channels, self._stream.history, settings, checkpoint or {}, calibration)
        self._reading = Reading(Rate(reason="settling"), Rate(reason="settling"))
        self._last_epoch: Body = {}
        self._moving: bool | None = None
        self._epoch_start_s = 0
        self._time_scale = 1.0
        # For the pressure fit, which needs the single beats that no record holds.
        self.on_epoch: Callable[[EpochReading], None] | None = None

    @property
    def in_bed(self) -> bool | None:
        return self._watch.in_bed

    @property
    def history(self) -> History:
        """For `validate`, which scores the label of each second."""
        return self._stream.history

    @property
    def scheduled(self) -> bool:
        """False outside the daily schedule, when nothing about the sleeper is to be kept."""
        return self._watch.scheduled

    def push(self, block: Block) -> list[Body]:
        """Return journal records (`epoch`, `event`, `night`) and `state`, in the order they arose."""
        self._time_scale = self._rate_hz / block.rate_hz
        return [body for second in self._resampler.push(block) for body in self._push_second(second)]

    def flush(self) -> list[Body]:
        """At the end of the signal: close the last whole epoch."""
        bodies = [body for second in self._resampler.finish() for body in self._push_second(second)]
        whole = self._stream.history.now_s >= self._epoch_start_s + EPOCH_S
        if whole:
            self._analyzer.expect(self._watch.life.expected(), self.in_bed)
        return bodies + self._close_epoch() if whole else bodies

    def end_stay(self) -> list[Body]:
        """The sleeper has left for good: end their alerts and their night. Push nothing more."""
        return [body for body in self.flush() if body["type"] != "state"] + self._watch.end_stay()

    def obey(self, command: Mapping[str, Any], origin: str) -> list[Body]:
        """Carry out a carer's command, or raise CommandRefused. Return its events and the new `state`."""
        return [*self._watch.obey(command, origin), self._state()]

    def note_loss(self, loss: str | None) -> list[Body]:
        """Raise `memory_lost` with these words, or with None end it. Return the events."""
        return self._watch.note_loss(loss)

    @property
    def loss(self) -> str | None:
        return self._watch.alerts.standing.detail("memory_lost")

    def limits(self) -> Body:
        return self._watch.alerts.in_force.fields()

    def push_frame(self, frame: Frame) -> None:
        self._watch.push_frame(frame, self._stream.history.now_s)

    def set_clock(self, unix_at_zero_s: float, trusted: bool) -> None:
        self._watch.set_clock(unix_at_zero_s, trusted)

    def checkpoint(self) -> dict[str, Any]:
        return self._watch.checkpoint()

    def calibrate(self, calibration: Calibration) -> None:
        self._watch.calibrate(calibration)
        self.calibration = calibration

    def load_readings(self, seconds: int) -> dict[str, Any]:
        """What `bednode calibrate` needs: each load channel's mean in each of the last seconds."""
        cells = self._watch.cells
        if cells is None:
            raise InputError("There is no load channel to calibrate. Give one the role 'load'.")
        return {
            "offset_s": cells.now_s,
            "channels": cells.names,
            "means_v": cells.means_v(cells.now_s - seconds, cells.now_s).tolist(),
            "faults": cells.faults,
            "alive": self._watch.life.sound.alive,
        }

    def view(self, seconds: float) -> dict[str, Any]:
        return waveforms(self._stream, self._analyzer.recent, seconds) | {
            "channel_msqi": self._last_epoch.get("channel_msqi", {}),
            "channel_faults": self._reading.faults,
            "state": self._state(),
        }

    def _push_second(self, second: Second) -> list[Body]:
        was_in_bed, now_s = self.in_bed, second.start_s + 1
        self._moving = self._stream.push(second)
        load_v = second.raw[self._load_rows]
        load_v[second.missing[self._load_rows]] = np.nan
        bodies = self._watch.push_second(second.start_s, load_v, self._moving)
        due = now_s % READING_S == _LOOK_AHEAD_S
        if due:
            if self._most_loaded:
                rank = np.argsort(np.argsort(-np.nan_to_num(load_v.mean(axis=1), nan=-np.inf)))
                self._analyzer.listener.passed_over = rank >= self._most_loaded
            self._analyzer.expect(self._watch.listen(), self.in_bed)
            bodies += self._read(now_s)
        if due or bodies or now_s == 1 or self.in_bed != was_in_bed:
            bodies.append(self._state())
        return bodies

    def _read(self, now_s: int) -> list[Body]:
        closing = now_s == self._epoch_start_s + EPOCH_S + _LOOK_AHEAD_S
        return self._close_epoch() if closing else self._read_present()

    def _read_present(self) -> list[Body]:
        reading = self._analyzer.read_present()
        events, self._reading = self._watch.push_reading(reading)
        return events

    def _close_epoch(self) -> list[Body]:
        start_s = self._epoch_start_s
        self._epoch_start_s += EPOCH_S
        epoch = self._analyzer.read_epoch(start_s)
        epoch = self._published.apply(epoch, start_s, self._analyzer.listener.passed_over)
        # The present reuses the epoch's search, and presence needs it before the epoch is written.
        events = self._read_present()
        passages, epoch = self._watch.push_epoch(start_s, epoch)
        if self.on_epoch:
            self.on_epoch(epoch)
        if not self._watch.is_scheduled(start_s):
            epoch = EpochReading(_OFF_SCHEDULE, None)
        night_fields = self._watch.epoch_fields(start_s, epoch)
        fields = epoch_fields(epoch, start_s, self._stream.names, night_fields["in_bed"], self._time_scale)
        self._last_epoch = {"type": "epoch", "offset_s": start_s, "in_bed": None} | fields | night_fields
        return events + passages + self._watch.with_nights(self._last_epoch)

    def _state(self) -> Body:
        reading, moving = (self._reading, self._moving) if self.scheduled else (_OFF_SCHEDULE, None)
        state = {"type": "state", "offset_s": self._stream.history.now_s, "moving": moving}
        return state | vitals_fields(reading, self.in_bed, self._time_scale) | self._watch.state()


def analyse(
    source: Source,
    settings: Settings,
    *,
    blocks: Iterator[Block] | None = None,
    calibration: Calibration | None = None,
    clock: tuple[float, bool] | None = None,
) -> Iterator[Body]:
    """The journal records of a whole recording or simulation.

    `blocks` stands in for the source's own. `clock` is the unix time of its start, and whether to trust that.
    """
    pipeline = Pipeline(source.channels, source.rate_hz, settings, calibration=calibration)
    if clock:
        pipeline.set_clock(*clock)
    for block in blocks or source.blocks():
        yield from (body for body in pipeline.push(block) if body["type"] != "state")
    yield from (body for body in pipeline.flush() if body["type"] != "state")


def _check(channels: Sequence[Channel], rate_hz: float, settings: Settings) -> None:
    pulse_count, load_count = (
        sum(channel.role is role for channel in channels) for role in (Role.BCG, Role.LOAD)
    )
    if not pulse_count:
        names = ", ".join(channel.name for channel in channels) or "none"
        raise InputError(
            f"No pulse channel among: {names}. Give one the role 'bcg', or name it with --channels."
        )
    if not _RATE_RANGE_HZ[0] <= rate_hz <= _RATE_RANGE_HZ[1]:
        raise InputError(
            f"The sample rate is {rate_hz:g} Hz; it must be from 50 to {_RATE_RANGE_HZ[1]:g} Hz."
        )
    if settings.analysis.most_loaded and load_count != pulse_count:
        raise InputError(
            f"analysis.most_loaded needs a load channel for each pulse channel; "
            f"there are {load_count} for {pulse_count}."
        )
