"""The loop that carries blocks from the source through the pipeline."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Iterator, Sequence

from edge.night.load.calibration import Calibration
from edge.node.calibrating import stored_calibration
from edge.node.clock import seconds_since_boot
from edge.node.devices import Devices
from edge.node.dispatcher import Dispatcher
from edge.node.heap import give_back_free_pages
from edge.node.recent import RecentSignal
from edge.node.signal_time import SignalTime
from edge.node.sources import paced_speed
from edge.pipeline import Pipeline
from edge.records.envelope import Body
from edge.settings import Settings
from hal.camera import Frame
from hal.errors import BednodeError, InputError
from hal.source import Block, Source

log = logging.getLogger(__name__)

# Smaller moves of the clock mean nothing to the pipeline.
_CLOCK_TOLERANCE_S = 0.25
_BORROW_WAIT_S = 1.0


def start_pipeline(
    source: Source, settings: Settings, checkpoint: Body | None, calibration: Calibration | None
) -> Pipeline:
    if checkpoint is not None:
        try:
            return Pipeline(source.channels, source.rate_hz, settings, checkpoint, calibration)
        except InputError:
            raise
        except Exception:
            # It would otherwise stop every start from now on.
            log.exception("What the pipeline remembered is unusable. Starting without it.")
    return Pipeline(source.channels, source.rate_hz, settings, None, calibration)


class Measuring:
    """`run` is the thread's body. Others may read the attributes. Times named `at_s` are monotonic."""

    def __init__(
        self, settings: Settings, devices: Devices, dispatcher: Dispatcher, checkpoint: Body | None
    ) -> None:
        self.timeline = SignalTime(paced_speed(settings), seconds_since_boot())
        self.offset_s = 0.0
        self.turned_at_s = time.monotonic()
        self.sample_at_s: float | None = None
        self.state: Body | None = None
        self.state_at_s: float | None = None
        self.frame: tuple[Frame, float] | None = None
        self.recent = RecentSignal(devices.source.channels, devices.source.rate_hz)
        self._devices = devices
        self._dispatcher = dispatcher
        self.calibration_faults: list[str] = []
        calibration = stored_calibration(settings, devices.source, self.calibration_faults)
        self._pipeline = start_pipeline(devices.source, settings, checkpoint, calibration)
        self._pipeline_lock = threading.Lock()
        self._pipeline_clock = (math.inf, False)
        self._stopping = False

    def run(self, for_s: float | None) -> None:
        last_index = None if for_s is None else round(for_s * self._devices.source.rate_hz)
        for block in self._devices.source.blocks():
            self.timeline.observe(block.end_index / self._devices.source.rate_hz, seconds_since_boot())
            if last_index is not None and block.end_index >= last_index:
                kept = block.volts[:, : max(0, last_index - block.first_index)]
                self._take(Block(kept, min(block.first_index, last_index), block.rate_hz))
                break
            self._take(block)
            if self._stopping:
                break
        with self._pipeline_lock:
            self._hand_on(self._pipeline.flush(), ending=True)

    def stop(self) -> None:
        self._stopping = True

    @contextlib.contextmanager
    def borrow_pipeline(self) -> Iterator[Pipeline]:
        """Use the pipeline from another thread, between two blocks. Be brief."""
        if not self._pipeline_lock.acquire(timeout=_BORROW_WAIT_S):
            raise BednodeError("the pipeline is busy or stalled.")
        try:
            yield self._pipeline
        finally:
            self._pipeline_lock.release()

    def _take(self, block: Block) -> None:
        devices = self._devices
        offset_s = block.end_index / devices.source.rate_hz
        zero = self._dispatcher.clock.at(self.timeline.zero_s)
        frame = devices.camera.poll(offset_s) if devices.camera else None
        with self._pipeline_lock:
            unix_s, trusted = self._pipeline_clock
            if abs(zero.unix_s - unix_s) > _CLOCK_TOLERANCE_S or zero.trusted != trusted:
                self._pipeline_clock = (zero.unix_s, zero.trusted)
                self._pipeline.set_clock(zero.unix_s, zero.trusted)
            if frame:
                self._pipeline.push_frame(frame)
            bodies = self._pipeline.push(block)
            self.timeline.note_lateness(offset_s, seconds_since_boot())
            self._hand_on(bodies)
            in_bed, scheduled = self._pipeline.in_bed, self._pipeline.scheduled
        devices.recorder.push(block, scheduled and in_bed, zero.unix_s, zero.trusted)
        self.recent.push(block)
        if any(body["type"] == "epoch" for body in bodies):
            give_back_free_pages()
        self.offset_s, self.turned_at_s = offset_s, time.monotonic()
        if block.volts.size:
            self.sample_at_s = self.turned_at_s - self.timeline.late_s
        if frame:
            self.frame = (frame, self.turned_at_s)
        if frame and scheduled:
            devices.frames.push(frame, zero.unix_s + offset_s)

    def _hand_on(self, bodies: Sequence[Body], ending: bool = False) -> None:
        zero_s, late_s = self.timeline.zero_s, self.timeline.late_s
        records = [body for body in bodies if body["type"] != "state"]
        if records or ending:
            self._dispatcher.journal(records, zero_s, late_s, self._pipeline.checkpoint())
        for body in bodies:
            if body["type"] == "state":
                self.state = self._dispatcher.stamp(
                    body | {"history_fault": self._dispatcher.journal_writer.fault, "sleeper": None}, zero_s
                )
                self.state_at_s = time.monotonic() - late_s
                self._dispatcher.announce("state", self.state, late_s)
