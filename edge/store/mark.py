"""A line beside the journal that says how far it had come.

A journal that was deleted, restored from a backup, or robbed of its log looks sound without it.
"""

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

MARK_FILE = "journal.mark"


class Mark(NamedTuple):
    """A mark from the first release has only the first number."""

    newest_seq: int = 0
    delivered_seq: int = 0
    lost: int = 0


def read_mark(data_dir: Path) -> Mark:
    try:
        with (data_dir / MARK_FILE).open("rb") as file:
            mark = Mark(*map(int, file.read(100).split()))
    except (OSError, ValueError, TypeError):
        return Mark()
    return mark if all(0 <= number < 2**53 for number in mark) else Mark()


def knows_stays(data_dir: Path) -> bool:
    """Whether a release with stays wrote it."""
    try:
        return len((data_dir / MARK_FILE).read_bytes().split()) == len(Mark._fields)
    except OSError:
        return False


def write_mark(data_dir: Path, mark: Mark) -> None:
    """Always of one length and in place, so that a power cut cannot leave it empty."""
    with contextlib.suppress(OSError):
        file = os.open(data_dir / MARK_FILE, os.O_WRONLY | os.O_CREAT, 0o600)
        try:
            os.write(file, " ".join(f"{number:020d}" for number in mark).encode() + b"\n")
        finally:
            os.close(file)
