"""Which records of an EDF file are whole, when each begins, and the codes in them."""

import re
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from hal.files.edf_header import OWN_MARK, EdfHeader
from hal.files.part import MAX_GAP_S, FileError, Notes
from hal.files.timeline import MAX_GAPS


def whole_records(path: Path, header: EdfHeader, notes: Notes) -> int:
    stated = int(header.fields["records"])
    count, spare_bytes = divmod(max(0, path.stat().st_size - header.size), header.record_bytes)
    # A writer that lost power did not get to put the count right.
    if stated > 0 and OWN_MARK not in header.fields["recording"] and count >= stated:
        if count > stated:
            notes.warn(path, f"it is longer than the {stated} records of its header. Only those are read.")
        count, spare_bytes = stated, 0
    with path.open("rb") as file:
        while count and _is_unwritten(file, header, count - 1):
            count -= 1
    if not count:
        raise FileError(path, "it holds no whole record of samples.")
    if count != stated or spare_bytes:
        notes.warn(path, f"it is cut short or still being written. Its {count} whole records are read.")
    return count


def _is_unwritten(file: BinaryIO, header: EdfHeader, record: int) -> bool:
    """Only EDF+ can tell: each of its records holds its own time, so none is all zeros there."""
    return bool(header.annotations) and _annotation(file, header, record)[:1] == b"\0"


def _annotation(file: BinaryIO, header: EdfHeader, record: int) -> bytes:
    within = sum(header.samples[: header.annotations[0]]) * header.sample_bytes
    file.seek(header.size + record * header.record_bytes + within)
    return file.read(40)


def record_runs(path: Path, header: EdfHeader, records: int, record_s: float) -> list[tuple[int, float]]:
    """The first record of each unbroken run, and its seconds after the start time in the header."""
    if not header.annotations:
        return [(0, 0.0)]
    runs: list[tuple[int, float]] = []
    with path.open("rb") as file:
        for record in range(records if header.fields["reserved"][3:5] == "+D" else 1):
            onset = re.match(rb"[-+]\d{1,10}([.,]\d+)?(?=\x14)", _annotation(file, header, record))
            if not onset:
                raise FileError(path, f"record {record + 1} has no time. The file is damaged.")
            onset_s = float(onset[0].replace(b",", b"."))
            late_s = onset_s - (runs[-1][1] + (record - runs[-1][0]) * record_s) if runs else 0.0
            if not -0.002 <= late_s <= MAX_GAP_S or len(runs) > MAX_GAPS:
                raise FileError(path, f"the time of record {record + 1} does not follow on. Split the file.")
            if not runs or late_s > 0.002:
                runs.append((record, onset_s))
    return runs


class RecordBatch:
    """The codes of some consecutive records, and of the one on each side, which resampling reaches into."""

    def __init__(self, path: Path, header: EdfHeader, wanted: range, run: range) -> None:
        self._first, stop = max(run.start, wanted.start - 1), min(run.stop, wanted.stop + 1)
        self._samples, self._sample_bytes = header.samples, header.sample_bytes
        size = (stop - self._first) * header.record_bytes
        with path.open("rb") as file:
            file.seek(header.size + self._first * header.record_bytes)
            content = file.read(size)
        if len(content) < size:
            raise FileError(path, "it became shorter while it was read. Read a copy of it.")
        self._bytes = np.frombuffer(content, np.uint8).reshape(stop - self._first, -1, self._sample_bytes)

    def codes(self, signal: int, start: int, stop: int) -> NDArray[np.int32]:
        """`start` and `stop` count the signal's samples from the beginning of the file."""
        samples, within = self._samples[signal], sum(self._samples[:signal])
        stored = self._bytes[:, within : within + samples].reshape(-1, self._sample_bytes)
        # In the high bytes of a 32-bit word, so that the shift back extends the sign.
        words = np.zeros((stop - start, 4), np.uint8)
        words[:, -self._sample_bytes :] = stored[start - self._first * samples : stop - self._first * samples]
        codes: NDArray[np.int32] = words.view("<i4")[:, 0] >> (32 - 8 * self._sample_bytes)
        return codes
