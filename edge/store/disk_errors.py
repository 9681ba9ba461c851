"""What went wrong with the journal's disk, in words for `health`."""

import errno
import os
import sqlite3
from pathlib import Path

# SQLite's own message can hold bytes of a damaged file, which Python then fails to decode.
DISK_ERRORS = (sqlite3.Error, OSError, UnicodeDecodeError)


def is_full(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", None)
    return code == sqlite3.SQLITE_FULL or getattr(error, "errno", None) == errno.ENOSPC


def why_unwritable(data_dir: Path, error: Exception) -> str:
    if data_dir.is_dir() and not os.access(data_dir, os.W_OK):
        return f"{data_dir} is read-only. Check its owner, and the card."
    return f"cannot write the journal in {data_dir}: {error}."
