"""Keeps thermal pictures, if the settings ask for it, as numbered 16-bit PNG files."""

import logging
import os
import queue
import re
import shutil
import struct
import threading
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from edge.records.envelope import iso_time
from edge.settings import Settings
from hal.camera import Frame
from hal.source import DeviceHealth

FORMAT_VERSION = 1
FRAMES_FOLDER = "frames"
# The journal matters more than pictures do.
KEEP_FREE_BYTES = 100_000_000
_BLOCK_BYTES = 4096
_BACKLOG_FRAMES = 8
_CLOSE_WAIT_S = 2.0
_NAME = re.compile(r"(\d{10})\.png", re.ASCII)
# The text comes first in the file. A chunk's length stands before its name.
_STAY_NOTE = re.compile(rb"\0\0\0(.)tEXtstay\0", re.DOTALL)
_NOTES_BYTES = 256

log = logging.getLogger(__name__)


def encode_png(frame: Frame, unix_s: float, stay: str | None = None) -> bytes:
    """The counts unchanged, with their time and scale as text. Pillow would cost the node 10 MB for this."""
    height, width = frame.counts.shape
    rows = frame.counts.astype(">u2").view(np.uint8)
    # PNG's filter 1: each byte less the same byte of the pixel before.
    filtered = np.hstack([np.ones((height, 1), np.uint8), rows[:, :2], rows[:, 2:] - rows[:, :-2]])
    notes = {"bednode_format": FORMAT_VERSION, "time": iso_time(unix_s)}
    if stay:
        notes["stay"] = stay
    if frame.kelvin_per_count:
        notes["kelvin_per_count"] = frame.kelvin_per_count
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 16, 0, 0, 0, 0),
        *(f"tEXt{name}\0{value}".encode() for name, value in notes.items()),
        b"IDAT" + zlib.compress(filtered.tobytes()),
        b"IEND",
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )


def picture_files(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if _NAME.fullmatch(path.name)]


def stay_of_picture(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(_NOTES_BYTES)
    if note := _STAY_NOTE.search(start):
        return start[note.end() :][: ord(note[1]) - len("stay\0")].decode(errors="replace")
    return None


class _Folder:
    """A ring of numbered files. It remembers only the two ends, and touches no other file."""

    def __init__(self, path: Path, max_bytes: float, on_delete: Callable[[], None]) -> None:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._path = path
        self._max_bytes, self._on_delete = max_bytes, on_delete
        self._used_bytes = self._next = 0
        self._oldest = 10**10
        self._scan()

    def _scan(self) -> None:
        self._used_bytes, self._oldest = 0, 10**10
        with os.scandir(self._path) as entries:
            for entry in entries:
                if match := _NAME.fullmatch(entry.name):
                    self._used_bytes += _on_disk(entry.stat().st_size)
                    self._oldest = min(self._oldest, int(match[1]))
                    self._next = max(self._next, int(match[1]) + 1)
        self._oldest = min(self._oldest, self._next)

    def add(self, data: bytes, unix_s: float) -> None:
        while self._used_bytes and self._used_bytes + _on_disk(len(data)) > self._max_bytes:
            self._delete_oldest()
        if shutil.disk_usage(self._path).free < KEEP_FREE_BYTES:
            raise OSError(f"less than {KEEP_FREE_BYTES // 10**6} MB is free")
        partial = self._path / "partial"
        partial.write_bytes(data)
        os.utime(partial, (unix_s, unix_s))
        partial.replace(self._file(self._next))
        self._next += 1
        self._used_bytes += _on_disk(len(data))

    def _delete_oldest(self) -> None:
        oldest = self._file(self._oldest)
        try:
            self._used_bytes -= _on_disk(oldest.stat().st_size)
        except FileNotFoundError:
            self._scan()
        else:
            oldest.unlink()
            self._oldest += 1
            self._on_delete()

    def _file(self, number: int) -> Path:
        return self._path / f"{number:010d}.png"


def _on_disk(size: int) -> int:
    return -(-size // _BLOCK_BYTES) * _BLOCK_BYTES


class FrameStore:
    """Writes on a thread of its own. Turned off, it does nothing at all."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.camera.store
        self._path = settings.node.data_dir / FRAMES_FOLDER
        self._queue: queue.Queue[tuple[Frame, float, str | None] | None] = queue.Queue()
        self._last_s = float("-inf")
        self._overruns = self._errors = self.deleted = 0
        self._folder: _Folder | None = None
        self._fault: str | None = None
        self._thread = threading.Thread(target=self._write, name="frame store", daemon=True)
        if self._settings.enabled:
            self._thread.start()

    def push(self, frame: Frame, unix_s: float, stay: str | None = None) -> None:
        """Never waits or raises."""
        # The slack absorbs jitter; `abs` lets the clock be set back.
        too_soon = abs(unix_s - self._last_s) < self._settings.interval_s - 0.5
        if not self._settings.enabled or frame.shutter or too_soon:
            return
        self._last_s = unix_s
        if self._queue.qsize() < _BACKLOG_FRAMES:
            self._queue.put((frame, unix_s, stay))
        else:
            self._overruns += 1

    @property
    def idle(self) -> bool:
        return not self._queue.unfinished_tasks

    def measure_again(self) -> None:
        """Files have been erased, so there may be more room than was counted."""
        self._folder = None

    def health(self) -> DeviceHealth:
        faults = [fault] if (fault := self._fault) else []
        return DeviceHealth(overruns=self._overruns, errors=self._errors, faults=faults)

    def close(self) -> None:
        if self._thread.is_alive():
            self._queue.put(None)
            self._thread.join(_CLOSE_WAIT_S)

    def _write(self) -> None:
        while item := self._queue.get():
            frame, unix_s, stay = item
            try:
                if (folder := self._folder) is None:
                    folder = self._folder = _Folder(
                        self._path, self._settings.max_mb * 1e6, self._count_deleted
                    )
                folder.add(encode_png(frame, unix_s, stay), unix_s)
                self._fault = None
            except (OSError, ValueError, OverflowError) as error:
                self._folder = None
                fault = f"Thermal pictures cannot be kept in {self._path} ({error}). Check the card."
                if self._fault is None:
                    log.warning("%s", fault)
                self._fault = fault
                self._errors += 1
            self._queue.task_done()

    def _count_deleted(self) -> None:
        self.deleted += 1
