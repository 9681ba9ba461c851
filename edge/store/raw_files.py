"""Writes blocks into the ring as EDF+ files. Each begins with an epoch, so a replay has the node's epochs."""

import contextlib
import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from edge.dsp.beats import EPOCH_S
from edge.store.raw_ring import RawRing
from hal.channels import Channel
from hal.files import open_recording
from hal.files.edf_writer import EdfWriter, edf_bytes
from hal.files.part import RunPosition, writable_start
from hal.source import Block, Floats

FILE_EPOCHS = 10
SYNC_S = 5


def epoch_start(index: int, rate_hz: float, later: int = 0) -> int:
    """The first sample of the epoch that holds `index`, or of a later or earlier one."""
    return round((math.floor((index + 0.5) / rate_hz / EPOCH_S) + later) * EPOCH_S * rate_hz)


def cut(block: Block, start: int, stop: int) -> Block:
    """What a block has from sample `start` up to `stop`."""
    first = min(max(start, block.first_index), block.end_index)
    kept = block.volts[:, first - block.first_index : max(0, stop - block.first_index)]
    return Block(kept, first, block.rate_hz)


@dataclass
class _OpenFile:
    path: Path
    position: RunPosition
    start_unix_s: float
    end_index: int
    spans: Floats
    handle: BinaryIO
    writer: EdfWriter
    synced_samples: int = 0


class RawFiles:
    """For one thread. Methods raise OSError, after which `abandon` is due."""

    def __init__(self, ring: RawRing, channels: Sequence[Channel], rate_hz: float) -> None:
        self._ring, self._channels, self._rate_hz = ring, channels, rate_hz
        self.stay: str | None = None
        self._run = secrets.token_hex(4)
        self._limits = np.array([(channel.low_v, channel.high_v) for channel in channels])
        self._unlimited = ~np.isfinite(self._limits).all(axis=1)
        self._bdf = ring.format == "bdf"
        # A small ring gets shorter files, so that making room never empties it.
        fitting = int(ring.max_bytes / 2 / edf_bytes(len(channels), rate_hz, EPOCH_S, self._bdf))
        self._file_epochs = max(1, min(FILE_EPOCHS, fitting))
        self._file_bytes = edf_bytes(len(channels), rate_hz, self._file_epochs * EPOCH_S, self._bdf)
        self._file: _OpenFile | None = None
        self._reached = self._stay_index = 0

    def begin_stay(self, stay: str | None, first_index: int) -> None:
        """With no file open. Blocks now count from that sample of the run, as the stay's epochs do."""
        self._reached, self._stay_index, self.stay = 0, first_index, stay

    def add(self, block: Block, unix_at_zero_s: float, clock_trusted: bool) -> None:
        while block.volts.size:
            if self._file is None:
                self._file = self._begin(block, unix_at_zero_s, clock_trusted)
            file = self._file
            piece, block = cut(block, 0, file.end_index), cut(block, file.end_index, block.end_index)
            if piece.volts.size:
                self._widen_for(piece.volts, file)
                file.writer.measured_rate_hz = piece.rate_hz
                file.writer.skip_to(self._stay_index + piece.first_index - file.position.first_index)
                self._reached = piece.end_index
                file.writer.append(piece.volts)
            if block.end_index >= file.end_index:
                self.finish()

    def sync(self, at_least_s: float = 0) -> None:
        """Put what is waiting on the disk, and see that the rest of the file has room."""
        file = self._file
        if file and file.writer.samples - file.synced_samples > at_least_s * self._rate_hz:
            file.writer.sync()
            file.synced_samples = file.writer.samples
            if not file.path.exists():
                raise FileNotFoundError(f"{file.path.name} was deleted while it was written")
            self._ring.keep_free(self._file_bytes - file.handle.tell(), spared=file.path)

    def finish(self) -> None:
        if self._file:
            self._file.writer.finish()
            self._file.handle.close()
            self._file = None

    def abandon(self) -> None:
        """Keep as much of the open file as the disk still takes."""
        if file := self._file:
            self._file = None
            with contextlib.suppress(OSError, ValueError), file.handle:
                file.writer.sync()

    def _begin(self, block: Block, unix_at_zero_s: float, clock_trusted: bool) -> _OpenFile:
        first_index = max(self._reached, epoch_start(block.first_index, self._rate_hz))
        start_unix_s = unix_at_zero_s + first_index / self._rate_hz
        number, path = self._ring.reserve(self._file_bytes, writable_start(start_unix_s))
        position = RunPosition(self._run, number, self._stay_index + first_index)
        spans = np.where(self._unlimited[:, None], _with_headroom(block.volts), self._limits)
        end_index = epoch_start(first_index, self._rate_hz, self._file_epochs)
        opened = self._open(path, spans, start_unix_s, clock_trusted, position)
        return _OpenFile(path, position, start_unix_s, end_index, spans, *opened)

    def _open(
        self, path: Path, spans: Floats, start_unix_s: float, clock_trusted: bool, position: RunPosition
    ) -> tuple[BinaryIO, EdfWriter]:
        handle = path.open("wb")
        try:
            writer = EdfWriter(
                handle,
                self._channels,
                spans.tolist(),
                self._rate_hz,
                start_unix_s,
                position,
                self._bdf,
                self.stay or "X",
            )
            writer.clock_trusted = clock_trusted
            writer.sync()
        except OSError:
            with contextlib.suppress(OSError):
                handle.close()
            path.unlink(missing_ok=True)
            raise
        return handle, writer

    def _widen_for(self, volts: Floats, file: _OpenFile) -> None:
        """A played recording may name no limits. When it outgrows its codes, the file is written anew."""
        outgrown = self._unlimited & ((volts < file.spans[:, :1]) | (volts > file.spans[:, 1:])).any(axis=1)
        if not outgrown.any():
            return
        samples = file.writer.samples
        file.writer.finish()
        file.handle.close()
        earlier = list(open_recording([file.path]).blocks()) if samples else []
        seen = np.hstack([volts, *(block.volts for block in earlier)])
        file.spans[outgrown] = _with_headroom(seen)[outgrown]
        draft = file.path.with_name(".widening")
        file.handle, file.writer = self._open(
            draft, file.spans, file.start_unix_s, file.writer.clock_trusted, file.position
        )
        for block in earlier:
            file.writer.skip_to(block.first_index)
            file.writer.append(block.volts)
        file.writer.sync()
        draft.replace(file.path)


def _with_headroom(volts: Floats) -> Floats:
    """For each channel, three times the range that it has shown."""
    finite = np.isfinite(volts)
    lows = volts.min(axis=1, where=finite, initial=math.inf)
    highs = volts.max(axis=1, where=finite, initial=-math.inf)
    lows, highs = (np.where(finite.any(axis=1), ends, 0) for ends in (lows, highs))
    return np.column_stack([2 * lows - highs, 2 * highs - lows])
