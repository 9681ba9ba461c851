"""Files as a source."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hal.files.gather import open_parts, unreadable
from hal.files.night import arrange
from hal.files.options import ReadOptions
from hal.files.part import FileError, Notes, Part, SampleRun
from hal.source import Block, DeviceHealth, Floats

_AS_THE_FILES_SAY = ReadOptions()


class Recording:
    """One or more files as one signal. `notes` says how they are read, and grows as they are."""

    def __init__(self, parts: Sequence[Part], notes: Notes) -> None:
        self._notes = notes
        self._placed = arrange(parts, notes)
        (_, first), (last_index, last) = self._placed[0], self._placed[-1]
        self._first_index, self._end_index = 0, last_index + last.samples
        self.notes = notes.lines
        self.rate_hz = first.rate_hz
        self.start_unix_s = first.start_unix_s
        self.time_trusted = first.start_unix_s is not None and first.clock_trusted
        if not first.clock_trusted:
            notes.warn(first.path, "the node's clock was not yet set, so its times may be wrong.")
        self.channels = tuple(
            replace(alike[0], low_v=min(c.low_v for c in alike), high_v=max(c.high_v for c in alike))
            for alike in zip(*(part.channels for part in parts), strict=True)
        )

    @property
    def duration_s(self) -> float:
        return (self._end_index - self._first_index) / self.rate_hz

    def trim(self, since_unix_s: float, until_unix_s: float) -> None:
        """Keep a range of wall time, going by the start of the first and of the last file."""
        (_, first), (last_index, last) = self._placed[0], self._placed[-1]
        if first.start_unix_s is not None and since_unix_s > first.start_unix_s:
            self._first_index = round((since_unix_s - first.start_unix_s) * self.rate_hz)
            self.start_unix_s = first.start_unix_s + self._first_index / self.rate_hz
        if last.start_unix_s is not None and until_unix_s < last.start_unix_s + last.duration_s:
            self._end_index = last_index + round((until_unix_s - last.start_unix_s) * self.rate_hz)

    def blocks(self) -> Iterator[Block]:
        """A stretch with no value in any channel is a gap, however the file marks it."""
        reached, length = 0, self._end_index - self._first_index
        for part_index, part in self._placed:
            for index, volts in self._read(part):
                index += part_index - self._first_index
                skipped = max(0, reached - index)
                for at, piece in _without_gaps(volts[:, skipped : max(0, length - index)]):
                    block = Block(piece, index + skipped + at, part.measured_rate_hz or self.rate_hz)
                    reached = block.end_index
                    yield block
        if reached < length:
            yield Block(np.empty((len(self.channels), 0)), length, self.rate_hz)

    def health(self) -> DeviceHealth:
        return DeviceHealth(measured_rate_hz=self.rate_hz)

    def close(self) -> None:
        """Files are open only while they are read."""

    def _read(self, part: Part) -> Iterator[SampleRun]:
        try:
            yield from part.read()
        except (OSError, FileError) as error:
            failure = unreadable(part.path, error) if isinstance(error, OSError) else error
            if len(self._placed) == 1:
                raise failure from None
            self._notes.warn(part.path, f"the rest of it is a gap: {failure.problem}")


def open_recording(paths: Sequence[Path], options: ReadOptions = _AS_THE_FILES_SAY) -> Recording:
    """Open files or folders as one night."""
    notes = Notes()
    return Recording(open_parts([Path(path) for path in paths], options, notes), notes)


def _without_gaps(volts: Floats) -> Iterator[SampleRun]:
    present = ~np.isnan(volts).all(axis=0)
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).tolist()
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        yield start, volts[:, start:stop]
