"""The folder of raw recordings: numbered files, of which the oldest make room for the newest."""

import errno
import os
import re
import shutil
from datetime import datetime
from pathlib import Path

from edge.settings.recorder import RecorderSettings
from hal.files.gather import MAX_FILES

RAW_FOLDER = "raw"
# The number gives the order, because the clock may be wrong. The time is there for people.
_NAME = re.compile(r"(\d{7,})(_\d{8}T\d{6}Z)?\.[eb]df", re.ASCII)
_PATIENT_FIELD = slice(8, 88)


def ring_files(folder: Path) -> list[tuple[int, Path]]:
    """The recorder's files with their numbers, oldest first. No other file is ever touched."""
    matches = ((_NAME.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(match[1]), path) for match, path in matches if match)


def stay_of_raw_file(path: Path) -> str | None:
    """The patient code of its EDF header, if that is known. It needs no more of the file to be sound."""
    with path.open("rb") as file:
        code = file.read(_PATIENT_FIELD.stop)[_PATIENT_FIELD].split()[:1]
    return None if code in ([], [b"X"]) else code[0].decode(errors="replace")


class RawRing:
    """It looks at the folder afresh each time, so people may delete files. Methods raise OSError."""

    def __init__(self, data_dir: Path, settings: RecorderSettings) -> None:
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
        self._number = 1 + max(self._number, files[-1][0] if files else 0)
        used_bytes = size_bytes
        for count, (_, path) in enumerate(reversed(files), start=2):
            used_bytes += _size(path)
            if used_bytes > self.max_bytes or count > MAX_FILES:
                self._delete(path)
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
                short_bytes -= _size(path)
                self._delete(path)
        if short_bytes > 0:
            problem = f"less than recorder.keep_free_mb ({self._keep_free_bytes / 1e6:g} MB) would stay free"
            raise OSError(errno.ENOSPC, problem)

    def _delete(self, path: Path) -> None:
        path.unlink(missing_ok=True)
        self.deleted += 1


def _size(path: Path) -> int:
    try:
        return os.lstat(path).st_size
    except FileNotFoundError:
        return 0
