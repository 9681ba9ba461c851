"""The loop that carries blocks from the source through the pipeline."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from edge.night.handover import for_next_stay, has_had_a_night, with_interim
from edge.night.load.calibration import Calibration
from edge.node.calibrating import stored_calibration
from edge.node.clock import seconds_since_boot
from edge.node.devices import Devices
from edge.node.dispatcher import Dispatcher
from edge.node.heap import give_back_free_pages
from edge.node.recent import RecentSignal
from edge.node.sensor_faults import as_node_fault, has_lasted
from edge.node.signal_time import SignalTime
from edge.node.sources import paced_speed
from edge.node.stay_pipeline import settings_for, start_pipeline
from edge.pipeline import Pipeline
from edge.records.envelope import Body
from edge.records.mark import marked_event
from edge.settings import Settings
from edge.store.journal import Moment
from edge.store.keeper import Keeper, Memory
from edge.store.stays import Stay
from hal.camera import Frame
from hal.errors import BednodeError
from hal.source import Block

# Smaller moves of the clock mean nothing to the pipeline.
_CLOCK_TOLERANCE_S = 0.25
_BORROW_WAIT_S = 1.0
_MOST_STAYS_LISTED = 100


class Measuring:
    """`run` is the thread's body. Others may read the attributes. Times named `at_s` are monotonic.

    Each stay has a pipeline of its own, whose time starts at 0. Its bodies are moved to the run's time here.
    """

    def __init__(
        self,
        settings: Settings,
        devices: Devices,
        dispatcher: Dispatcher,
        keeper: Keeper,
        forget_night: Callable[[], None],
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
        self.sensor_faults: list[str] = []
        self.calibration_faults: list[str] = []
        self._settings, self.keeper, self._forget_night = settings, keeper, forget_night
        self._pipeline_lock = threading.Lock()
        self._stopping = False
        self._untold_loss: str | None = None
        calibration = stored_calibration(settings, devices.source, self.calibration_faults)
        # A stay that ended while the node was off is taken up again, to be ended properly at the first block.
        self._start(keeper.take_up(), calibration, 0)

    def memory_faults(self) -> list[str]:
        loss = None if self.keeper.lacks_checkpoint else self._loss
        told = [f"{loss} Check them, and run: bednode alerts acknowledge memory_lost"] if loss else []
        return self.keeper.faults() + told + self._profile_faults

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
            self._hand_on(self._pipeline.flush(), storing=True)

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

    def command(self, command: Mapping[str, Any], origin: str) -> None:
        """Carry out a carer's command, from any thread, or raise CommandRefused."""
        with self.borrow_pipeline() as pipeline:
            if command.get("command") == "mark":
                self._mark(command)
            else:
                self._hand_on(pipeline.obey(command, origin), measured=False)
            if command["command"] == "set":
                self._announce_limits(self.offset_s)
            self.keeper.note_command()

    def note_loss(self, loss: str) -> None:
        """From any thread. It is told at the next block."""
        self._untold_loss = loss

    def _mark(self, command: Mapping[str, Any]) -> None:
        zero_s = self.timeline.zero_s
        now_s = self._dispatcher.clock.at(zero_s + self.offset_s).unix_s
        event = marked_event(command, now_s, self.stay.began_unix_s if self.stay.mark else None)
        offset_s = round(self.offset_s - event["noticed_after_s"], 3)
        self._dispatcher.journal([event | {"offset_s": offset_s}], zero_s, self.timeline.late_s)

    def _announce_limits(self, offset_s: float) -> None:
        body = {"type": "limits", "offset_s": round(offset_s, 3), "journal": None} | self._pipeline.limits()
        self._listed = register = self.keeper.book.register
        listed = [stay.mark for stay in register.stays[-_MOST_STAYS_LISTED:]]
        body["kept_stays"] = None if register.current.is_after_loss else listed
        self.limits = self._dispatcher.stamp(body, self.timeline.zero_s)
        self._dispatcher.announce_limits(self.limits)

    def _start(self, memory: Memory, calibration: Calibration | None, first_index: int) -> None:
        stay, checkpoint, loss = memory
        self._profile_faults: list[str] = []
        settings = settings_for(stay, self.keeper.book.register, self._settings, self._profile_faults)
        self._pipeline, whole = start_pipeline(self._devices.source, settings, checkpoint, calibration)
        self._pipeline_clock = (math.inf, False)
        self._first_index, self._start_s = first_index, round(first_index / self._devices.source.rate_hz, 3)
        self._dispatcher.begin_stay(stay.mark)
        self._devices.recorder.begin_stay(stay.mark, first_index)
        self.stay = stay
        loss = loss if whole else self.keeper.set_aside(checkpoint or {})
        self._hand_on(self._pipeline.note_loss(loss) if loss else [], storing=True)
        self._announce_limits(self._start_s)
        # The broker may still hold the last sleeper's, if the link was down when they left.
        if stay.mark and not has_had_a_night(self._pipeline.checkpoint()):
            self._forget_night()

    def _change_stay(self, stay: Stay, first_index: int) -> None:
        self._hand_on(self._pipeline.end_stay(), storing=True)
        self._start(
            Memory(stay, for_next_stay(self._pipeline.checkpoint())), self._pipeline.calibration, first_index
        )
        self.state = self.frame = None

    def _take_up_late(self, first_index: int) -> None:
        """Go on from the stored checkpoint, as after a restart, with what has happened since."""
        self._hand_on(self._pipeline.flush() + self._pipeline.note_loss(None))
        stay, checkpoint, loss = self.keeper.take_up()
        interim = self._pipeline.checkpoint()
        if stay.id != self.stay.id and not stay.is_after_loss:
            stay, checkpoint = self.stay, None
        merged = with_interim(checkpoint, interim) if checkpoint else with_interim(interim, interim)
        self._start(Memory(stay, merged, loss), self._pipeline.calibration, first_index)

    def _set_clock(self, zero: Moment) -> None:
        unix_s, trusted = self._pipeline_clock
        if abs(zero.unix_s - unix_s) > _CLOCK_TOLERANCE_S or zero.trusted != trusted:
            self._pipeline_clock = (zero.unix_s, zero.trusted)
            self._pipeline.set_clock(zero.unix_s + self._start_s, zero.trusted)

    def _take(self, block: Block) -> None:
        devices = self._devices
        offset_s = block.end_index / devices.source.rate_hz
        zero = self._dispatcher.clock.at(self.timeline.zero_s)
        frame = devices.camera.poll(offset_s) if devices.camera else None
        with self._pipeline_lock:
            self._set_clock(zero)
            if self.keeper.has_found_checkpoint:
                self._take_up_late(block.first_index)
                self._set_clock(zero)
            if (stay := self.keeper.book.register.current).id != self.stay.id:
                self._change_stay(stay, block.first_index)
                self._set_clock(zero)
            if self.keeper.book.register is not self._listed:
                self._announce_limits(offset_s)
            if loss := self._untold_loss:
                self._untold_loss = None
                self._hand_on(self._pipeline.note_loss(loss))
            if frame:
                self._pipeline.push_frame(frame)
            in_stay = Block(block.volts, block.first_index - self._first_index, block.rate_hz)
            bodies = self._pipeline.push(in_stay)
            self.timeline.note_lateness(offset_s, seconds_since_boot())
            self._hand_on(bodies)
            in_bed, scheduled = self._pipeline.in_bed, self._pipeline.scheduled
        devices.recorder.push(in_stay, scheduled and in_bed, zero.unix_s + self._start_s, zero.trusted)
        self.recent.push(block)
        if any(body["type"] == "epoch" for body in bodies):
            give_back_free_pages()
        self.offset_s, self.turned_at_s = offset_s, time.monotonic()
        if block.volts.size:
            self.sample_at_s = self.turned_at_s - self.timeline.late_s
        if frame:
            self.frame = (frame, self.turned_at_s)
        if frame and scheduled:
            devices.frames.push(frame, zero.unix_s + offset_s, self.stay.mark)

    def _hand_on(self, bodies: Sequence[Body], storing: bool = False, measured: bool = True) -> None:
        """A state that was not `measured` just now is as old as the last block, and proves no life."""
        zero_s, late_s = self.timeline.zero_s, self.timeline.late_s
        if self._start_s:
            bodies = [body | {"offset_s": round(body["offset_s"] + self._start_s, 3)} for body in bodies]
        records = [body for body in bodies if body["type"] != "state"]
        if records or storing:
            self._loss = self._pipeline.loss
            checkpoint = self.keeper.to_store(self._pipeline.checkpoint(), self.stay)
            self._dispatcher.journal(records, zero_s, late_s, checkpoint)
        late_s += 0 if measured else time.monotonic() - self.turned_at_s
        for body in bodies:
            if body["type"] == "state":
                self.state = self._dispatcher.stamp(
                    body
                    | {"history_fault": self._dispatcher.journal_writer.fault, "sleeper": self.stay.name},
                    zero_s,
                )
                self.state_at_s = time.monotonic() - late_s
                self._dispatcher.announce("state", self.state, late_s)
                self.sensor_faults = self._lasting_sensor_faults(body)

    def _lasting_sensor_faults(self, state: Body) -> list[str]:
        if not has_lasted(state):
            return []
        return [as_node_fault(self._pipeline.view(1)["channel_faults"] | state["load_faults"])]
