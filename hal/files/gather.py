"""Finds the files of a recording and opens each with the reader for its content."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hal.errors import InputError
from hal.files.edf import open_edf
from hal.files.edf_header import is_edf
from hal.files.lvm import SIGNATURE, open_lvm
from hal.files.mat import open_mat
from hal.files.options import ReadOptions
from hal.files.part import FileError, Notes, Part, checked_rate
from hal.files.text import open_text, read_head

MAX_FILES = 20_000
_SUFFIXES = (".edf", ".bdf", ".lvm", ".mat", ".csv", ".tsv", ".txt", ".dat")
# References and truth that lie beside a recording.
_COMPANIONS = (".breaths.csv", ".movement.csv", ".beats.csv", ".rate.csv", ".truth.json")


def open_parts(paths: Sequence[Path], options: ReadOptions, notes: Notes) -> list[Part]:
    """Among several files, one that cannot be read costs only its own minutes."""
    files = [file for path in paths for file in _files(path, notes)]
    if not 0 < len(files) <= MAX_FILES:
        raise InputError(f"A recording has 1 to {MAX_FILES} files, and {len(files)} were given.")
    if options.rate_hz is not None:
        checked_rate(options.rate_hz, files[0])
    parts, failures = [], []
    for file in files:
        try:
            parts.append(_open_part(file, options, notes))
        except OSError as error:
            failures.append(unreadable(file, error))
        except FileError as error:
            failures.append(error)
    # A mistake that most files share is one for the user to settle.
    if len(failures) > len(parts):
        raise failures[0]
    for failure in failures:
        notes.warn(failure.path, f"left out: {failure.problem}")
    return parts


def unreadable(path: Path, error: OSError) -> FileError:
    return FileError(path, f"cannot be read ({error.strerror or error}). Check the path and its permissions.")


def _open_part(path: Path, options: ReadOptions, notes: Notes) -> Part:
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise FileError(path, "the file is empty.")
    if is_edf(start):
        return open_edf(path, options, notes)
    if re.match(rb"MATLAB \d\.\d MAT-file", start) or (path.suffix.lower() == ".mat" and b"\0" in start):
        return open_mat(path, options, notes)
    head = read_head(path, options, notes)
    reader = open_lvm if any(text.startswith(SIGNATURE) for text in head[:3]) else open_text
    return reader(path, head, options, notes)


def _files(path: Path, notes: Notes) -> list[Path]:
    try:
        path.stat()
        if path.is_file():
            return [path]
        if not path.is_dir():
            raise FileError(path, "a pipe or device cannot be read twice. Save it as a file first.")
        found = [file for file in path.iterdir() if _suffix(file) and file.is_file()]
    except OSError as error:
        raise unreadable(path, error) from None
    if not found:
        raise FileError(path, f"the folder holds no recording ({', '.join(_SUFFIXES)}).")
    counts = Counter(map(_suffix, found))
    suffix = max(_SUFFIXES, key=lambda suffix: counts[suffix])
    if others := len(found) - counts[suffix]:
        notes.tell(path, f"its {counts[suffix]} {suffix} file(s) are read, and not {others} of other kinds.")
    return sorted((file for file in found if _suffix(file) == suffix), key=_in_counting_order)


def _suffix(path: Path) -> str | None:
    # One reader takes both, and the recorder's folder may hold both.
    name = path.name.lower().removesuffix(".gz").replace(".bdf", ".edf")
    if name.startswith((".", "~")) or name.endswith(_COMPANIONS):
        return None
    return next((suffix for suffix in _SUFFIXES if name.endswith(suffix)), None)


def _in_counting_order(path: Path) -> list[str]:
    """`bed_9` comes before `bed_10`, and `bed` before both."""
    return [
        piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+|\.)", path.name.lower())
    ]
