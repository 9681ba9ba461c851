"""Writes a finite source in the format that a file's extension names."""

import errno
import gzip
import math
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from hal.errors import InputError
from hal.files.edf_writer import EdfWriter, ValueRange
from hal.files.output import Signal, new_file
from hal.files.text_writer import write_csv, write_lvm
from hal.files.time_column import UNIX_TIMES_S
from hal.source import Block, Source

Writer = Callable[[BinaryIO, Signal], None]


def _write_edf(file: BinaryIO, signal: Signal, bdf: bool = False) -> None:
    writer = EdfWriter(file, signal.channels, _spans(signal), signal.rate_hz, signal.start_unix_s, bdf=bdf)
    writer.clock_trusted = signal.clock_trusted
    for block in signal.blocks():
        # EDF stores gaps too, and a stray time could ask for weeks of them.
        gap = block.first_index - writer.samples
        if gap > 0 and gap * len(signal.channels) * (3 if bdf else 2) > shutil.disk_usage(file.name).free:
            raise OSError(errno.ENOSPC, f"no room for a gap of {gap / signal.rate_hz / 3600:.1f} h")
        writer.skip_to(block.first_index)
        writer.append(block.volts)
        if block.volts.size:
            writer.measured_rate_hz = block.rate_hz
    writer.finish()


def _spans(signal: Signal) -> list[ValueRange]:
    """A channel's limits or, if it has none, its range. That takes a pass of its own."""
    limits = [(channel.low_v, channel.high_v) for channel in signal.channels]
    if np.isfinite(limits).all():
        return limits
    lows, highs = np.full(len(limits), math.inf), np.full(len(limits), -math.inf)
    for block in signal.blocks():
        finite = np.isfinite(block.volts)
        lows = np.minimum(lows, block.volts.min(axis=1, where=finite, initial=math.inf))
        highs = np.maximum(highs, block.volts.max(axis=1, where=finite, initial=-math.inf))
    return [(low, high) if low <= high else (0, 1) for low, high in np.column_stack([lows, highs]).tolist()]


def _gzipped(write: Writer, file: BinaryIO, signal: Signal) -> None:
    with gzip.GzipFile("", "wb", 4, file, mtime=0) as packed:
        write(cast(BinaryIO, packed), signal)


WRITERS: dict[str, Writer] = {
    ".edf": _write_edf,
    ".bdf": partial(_write_edf, bdf=True),
    ".csv": write_csv,
    ".csv.gz": partial(_gzipped, write_csv),
    ".lvm": write_lvm,
}


def format_suffix(path: Path) -> str:
    for suffix in WRITERS:
        if path.name.lower().endswith(suffix):
            return suffix
    raise InputError(f"{path}: the extension names the format, and it must be one of {', '.join(WRITERS)}.")


def check_start(start_unix_s: float | None, flag: str) -> None:
    """Refuse a start that not every format can hold. CSV tells Unix time from seconds by its size."""
    if start_unix_s is not None and not UNIX_TIMES_S[0] <= start_unix_s <= UNIX_TIMES_S[1]:
        raise InputError(f"{flag} must lie in the years 2002 to 2083.")


def write_recording(
    path: Path,
    source: Source,
    start_unix_s: float | None = None,
    *,
    clock_trusted: bool = True,
    overwrite: bool = False,
    watch: Callable[[Iterator[Block]], Iterator[Block]] = iter,
) -> None:
    """The blocks pass through `watch`, for a progress bar."""
    write = WRITERS[format_suffix(path)]
    signal = Signal(
        source.channels, source.rate_hz, lambda: watch(source.blocks()), start_unix_s, clock_trusted
    )
    with new_file(path, overwrite) as file:
        write(file, signal)
