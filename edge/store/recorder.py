"""Keeps the raw signal while the bed is occupied. The disk is touched only by a thread of its own."""

import contextlib
import dataclasses
import logging
import queue
import threading
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from edge.settings import Settings
from edge.store.raw_files import SYNC_S, RawFiles, cut, epoch_start
from edge.store.raw_ring import IsNotable, RawRing
from hal.channels import Channel
from hal.errors import BednodeError
from hal.source import Block, DeviceHealth

log = logging.getLogger(__name__)

# Twenty minutes of the 12-channel bed can wait for a slow card.
BACKLOG_BYTES = 16_000_000
_BLOCK_OVERHEAD_BYTES = 400
# Presence is unknown for a few seconds at every start, which is no reason to record.
_UNSURE_S = 30
_IDLE_CHECK_S = 60.0
_CLOSE_WAIT_S = 3.0


class _Job(NamedTuple):
    block: Block
    unix_at_zero_s: float
    clock_trusted: bool
    ends_file: bool


class _NewStay(NamedTuple):
    stay: str | None
    first_index: int


def _weight(block: Block) -> int:
    return block.volts.nbytes + _BLOCK_OVERHEAD_BYTES


class _Gate:
    """Lets through the blocks of a time in bed, with a margin on each side that is rounded out to epochs."""

    def __init__(self, rate_hz: float, margin_s: float) -> None:
        self.is_open = False
        self._rate_hz = rate_hz
        self._margin = round(margin_s * rate_hz)
        self._held: deque[Block] = deque()
        self._held_bytes = self._sure_index = self._until_index = self._passed_index = 0

    def push(self, block: Block, in_bed: bool | None) -> list[Block]:
        if in_bed is not None:
            self._sure_index = block.end_index
        if in_bed or block.end_index - self._sure_index >= _UNSURE_S * self._rate_hz:
            self._until_index = epoch_start(block.end_index + self._margin, self._rate_hz, 1)
        was_open, self.is_open = self.is_open, block.end_index < self._until_index
        since_index = epoch_start(block.first_index - self._margin, self._rate_hz)
        passed = []
        if self.is_open and not was_open:
            first_index = max(since_index, self._passed_index)
            passed = [
                cut(held, first_index, held.end_index) for held in self._held if held.end_index > first_index
            ]
        if self.is_open or was_open:
            passed.append(block if self.is_open else cut(block, 0, self._until_index))
            self._passed_index = min(block.end_index, self._until_index)
        # Held while open too, so that an empty bed takes no more memory than a full one.
        self._hold(block, since_index)
        return passed

    def _hold(self, block: Block, since_index: int) -> None:
        self._held.append(block)
        self._held_bytes += _weight(block)
        while self._held and (self._held[0].end_index <= since_index or self._held_bytes > BACKLOG_BYTES / 2):
            self._held_bytes -= _weight(self._held.popleft())


class Recorder:
    """Turned off, it does nothing at all."""

    def __init__(
        self,
        settings: Settings,
        channels: Sequence[Channel],
        rate_hz: float,
        is_notable: IsNotable | None = None,
    ) -> None:
        self._settings, self._rate_hz = settings.recorder, rate_hz
        self._gate = _Gate(rate_hz, settings.recorder.margin_s)
        if settings.source.is_hardware and settings.source.converter.bits > 16:
            self._settings = dataclasses.replace(self._settings, format="bdf")
        self._ring = RawRing(settings.node.data_dir, self._settings, is_notable)
        self._files = RawFiles(self._ring, channels, rate_hz)
        self._queue: queue.SimpleQueue[_Job | _NewStay | None] = queue.SimpleQueue()
        # Each count has one thread that writes it, so there is no lock for a stuck disk to hold.
        self._offered_bytes = self._overruns = self._dropped_samples = 0
        self._taken_bytes = self._errors = self._unwritten_samples = 0
        self._overrun = False
        self._fault: str | None = None
        self._retry_index = 0
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        if self._settings.enabled:
            self._thread.start()

    def push(self, block: Block, in_bed: bool | None, unix_at_zero_s: float, clock_trusted: bool) -> None:
        """Never waits or raises."""
        if not self._settings.enabled:
            return
        # Single precision is finer than the file's, and halves what the gate holds.
        own = Block(block.volts.astype("float32"), block.first_index, block.rate_hz)
        for passed in self._gate.push(own, self._settings.when == "always" or in_bed):
            waiting_bytes = self._offered_bytes - self._taken_bytes
            # Dropping goes on until half is free: one gap harms a replay less than many.
            if waiting_bytes > BACKLOG_BYTES / (2 if self._overrun else 1):
                self._overruns += not self._overrun
                self._overrun = True
                self._dropped_samples += passed.volts.shape[1]
            else:
                self._overrun = False
                self._offered_bytes += _weight(passed)
                self._queue.put(_Job(passed, unix_at_zero_s, clock_trusted, not self._gate.is_open))

    def begin_stay(self, stay: str | None, first_index: int) -> None:
        """From the thread that pushes. Blocks count from that sample on. No file holds two stays."""
        self._gate = _Gate(self._rate_hz, self._settings.margin_s)
        if self._settings.enabled:
            self._queue.put(_NewStay(stay, first_index))

    def writes_only(self, stay: str | None) -> bool:
        """Whether the files of every earlier stay are closed."""
        return not self._settings.enabled or self._files.stay == stay

    @property
    def files_deleted(self) -> int:
        return self._ring.deleted

    def health(self) -> DeviceHealth:
        faults = [fault] if (fault := self._fault) else []
        if self._overrun and self._offered_bytes > self._taken_bytes:
            faults.append(f"{self._ring.folder} is too slow, so raw signal is dropped. Check the card.")
        missed = self._dropped_samples + self._unwritten_samples
        return DeviceHealth(
            overruns=self._overruns, missed_samples=missed, errors=self._errors, faults=faults
        )

    def close(self) -> None:
        """Wait for the writing to end, for as long as it gets on."""
        self._queue.put(None)
        taken_bytes = -1
        while self._thread.is_alive() and taken_bytes < self._taken_bytes:
            taken_bytes = self._taken_bytes
            self._thread.join(_CLOSE_WAIT_S)

    def _work(self) -> None:
        while True:
            try:
                job = self._queue.get(timeout=_IDLE_CHECK_S)
            except queue.Empty:
                # The journal may need the room while the bed is empty.
                with contextlib.suppress(OSError):
                    self._ring.keep_free()
                continue
            if isinstance(job, _NewStay):
                self._change_stay(job)
                continue
            try:
                if job:
                    self._write(job)
                if job is None or job.ends_file:
                    self._files.finish()
            except Exception as error:  # Whatever it is, the node goes on measuring.
                self._fail(error, job.block if job else None)
            if job is None:
                return
            self._taken_bytes += _weight(job.block)

    def _change_stay(self, change: _NewStay) -> None:
        try:
            self._files.finish()
        except Exception as error:
            self._fail(error, None)
        self._retry_index = 0
        self._files.begin_stay(*change)

    def _write(self, job: _Job) -> None:
        block = job.block
        due = cut(block, self._retry_index, block.end_index)
        self._unwritten_samples += block.volts.shape[1] - due.volts.shape[1]
        self._files.add(due, job.unix_at_zero_s, job.clock_trusted)
        if self._queue.empty():
            # An empty block says that the source has stopped, so nothing more is worth waiting for.
            self._files.sync(SYNC_S if block.volts.size else 0)
        if due.volts.size:
            self._fault = None

    def _fail(self, error: Exception, block: Block | None) -> None:
        if self._fault is None and not isinstance(error, OSError | BednodeError):
            log.exception("The recorder failed.")
        cause = getattr(error, "strerror", None) or error
        self._fault = f"raw signal cannot be kept in {self._ring.folder} ({cause}). Check the card."
        self._errors += 1
        self._files.abandon()
        if block:
            self._unwritten_samples += cut(block, self._retry_index, block.end_index).volts.shape[1]
            self._retry_index = epoch_start(block.end_index, self._rate_hz, 1)
