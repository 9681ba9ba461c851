"""The folder of raw recordings: numbered files, of which the oldest make room for the newest."""

import contextlib
import errno
import os
import re
import shutil
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from edge.settings.recorder import RecorderSettings
from hal.errors import InputError
from hal.files import ReadOptions
from hal.files.gather import MAX_FILES, open_parts
from hal.files.part import Notes

RAW_FOLDER, KEPT_FOLDER = "raw", "kept"
# The kept files and the ring's are read as one recording.
_MOST_KEPT = MAX_FILES // 5
# The number gives the order, because the clock may be wrong. The time is there for people.
_NAME = re.compile(r"(\d{7,})(_\d{8}T\d{6}Z)?\.[eb]df", re.ASCII)
_PATIENT_FIELD = slice(8, 88)

# Whether something happened between two unix times whose signal should outlive the ring.
IsNotable = Callable[[float, float], bool]


def ring_files(folder: Path) -> list[tuple[int, Path]]:
    """The recorder's files with their numbers, oldest first. No other file is ever touched."""
    matches = ((_NAME.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(match[1]), path) for match, path in matches if match)


def kept_files(folder: Path) -> list[tuple[int, Path]]:
    """Those that have left the ring in `folder` and were worth keeping. All are older than the ring's."""
    return ring_files(folder / KEPT_FOLDER) if (folder / KEPT_FOLDER).is_dir() else []


def stay_of_raw_file(path: Path) -> str | None:
    """The patient code of its EDF header, if that is known. It needs no more of the file to be sound."""
    with path.open("rb") as file:
        code = file.read(_PATIENT_FIELD.stop)[_PATIENT_FIELD].split()[:1]
    return None if code in ([], [b"X"]) else code[0].decode(errors="replace")


class RawRing:
    """It looks at the folder afresh each time, so people may delete files. Methods raise OSError."""

    def __init__(
        self, data_dir: Path, settings: RecorderSettings, is_notable: IsNotable | None = None
    ) -> None:
        self._is_notable, self._kept_bytes = is_notable, settings.kept_mb * 1e6
        self.folder = data_dir / RAW_FOLDER
        self.format = settings.format
        self.max_bytes = settings.max_mb * 1e6
        self._keep_free_bytes = settings.keep_free_mb * 1e6
        self._number = self.deleted = 0

    def reserve(self, size_bytes: int, start: datetime | None) -> tuple[int, Path]:
        """Make room for a new file, and return its number and path."""
        if size_bytes > self.max_bytes:
            raise OSError(errno.EFBIG, f"recorder.max_mb is less than one file of {size_bytes / 1e6:.1f} MB")
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        files = ring_files(self.folder)
        self._number = 1 + max([self._number, *(number for number, _ in files + kept_files(self.folder))])
        used_bytes = size_bytes
        for count, (_, path) in enumerate(reversed(files), start=2):
            used_bytes += _size(path)
            if used_bytes > self.max_bytes or count > MAX_FILES - _MOST_KEPT:
                self._retire(path)
        self.keep_free(size_bytes)
        stamp = f"_{start:%Y%m%dT%H%M%SZ}" if start else ""
        return self._number, self.folder / f"{self._number:07}{stamp}.{self.format}"

    def keep_free(self, more_bytes: int = 0, spared: Path | None = None) -> None:
        """Delete the oldest files until `more_bytes` can be written and still leave the reserve."""
        wanted_bytes = self._keep_free_bytes + more_bytes
        # Counted, not asked again: a file system may free the space later.
        short_bytes = wanted_bytes - shutil.disk_usage(self.folder).free
        if short_bytes <= 0:
            return
        for _, path in ring_files(self.folder):
            if short_bytes > 0 and path != spared:
                short_bytes -= self._retire(path)
        for _, path in kept_files(self.folder):
            if short_bytes > 0:
                short_bytes -= self._delete(path)
        if short_bytes > 0:
            problem = f"less than recorder.keep_free_mb ({self._keep_free_bytes / 1e6:g} MB) would stay free"
            raise OSError(errno.ENOSPC, problem)

    def _retire(self, path: Path) -> int:
        """Take a file out of the ring. Return how many bytes that frees."""
        if not self._is_worth_keeping(path):
            return self._delete(path)
        (self.folder / KEPT_FOLDER).mkdir(mode=0o700, exist_ok=True)
        with contextlib.suppress(FileNotFoundError):
            path.replace(self.folder / KEPT_FOLDER / path.name)
        used_bytes = freed_bytes = 0
        for count, (_, kept) in enumerate(reversed(kept_files(self.folder)), start=1):
            used_bytes += _size(kept)
            freed_bytes += self._delete(kept) if used_bytes > self._kept_bytes or count > _MOST_KEPT else 0
        return freed_bytes

    def _is_worth_keeping(self, path: Path) -> bool:
        if not (self._is_notable and self._kept_bytes):
            return False
        try:
            (part,) = open_parts([path], ReadOptions(), Notes())
        except InputError:
            return False
        from_s = part.start_unix_s
        return from_s is not None and self._is_notable(from_s, from_s + part.duration_s)

    def _delete(self, path: Path) -> int:
        size_bytes = _size(path)
        path.unlink(missing_ok=True)
        self.deleted += 1
        return size_bytes


def _size(path: Path) -> int:
    try:
        return os.lstat(path).st_size
    except FileNotFoundError:
        return 0
