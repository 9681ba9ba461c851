"""Makes a part of any table whose rows can be read twice: once for their times, once for their samples."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hal.files.columns import Column
from hal.files.options import ReadOptions
from hal.files.part import FileError, Notes, Part, SampleRun, checked_rate
from hal.files.time_column import UNIX_TIMES_S, likely_unit_s
from hal.files.timeline import Ints, Timeline, UnusableTimes, fit_timeline
from hal.source import Floats

_UNIT_NAMES = {1.0: "s", 1e-3: "ms", 1e-6: "us", 1e-9: "ns", 60.0: "min"}


@dataclass(frozen=True)
class RowBatch:
    """Rows of a table: their times if it has any, their values (one row a line), and their line numbers."""

    times: Floats | None
    values: Floats
    lines: Ints


@dataclass(frozen=True)
class Table:
    """`read(columns, with_times)` goes through all rows. `time_source` says where times come from, if any."""

    path: Path
    columns: list[Column]
    read: Callable[[Sequence[int], bool], Iterator[RowBatch]]
    first_line: int | None
    time_source: str | None
    unit_s: float | None = None


def table_part(table: Table, options: ReadOptions, notes: Notes) -> Part:
    timeline = _timed(table, options, notes) if table.time_source else None
    timed = timeline is not None
    if timeline is None:
        if options.rate_hz is None:
            problem = "no time column was found. Give the rate with --rate, or name one with --time-column."
            raise FileError(table.path, problem, table.first_line)
        rows = sum(len(batch.lines) for batch in table.read([table.columns[0].index], False))
        timeline = Timeline.even(options.rate_hz, rows)
        notes.tell(table.path, f"{options.rate_hz:.7g} Hz, with the rows taken as evenly spaced.")
    if not timeline.samples:
        raise FileError(table.path, "it holds no samples.")
    place = timeline.place

    def read() -> Iterator[SampleRun]:
        return place(_samples(table, timed, notes))

    first_s = timeline.first_s
    return Part(
        table.path,
        tuple(column.channel for column in table.columns),
        checked_rate(timeline.rate_hz, table.path),
        timeline.samples,
        read,
        start_unix_s=first_s if first_s and UNIX_TIMES_S[0] <= first_s <= UNIX_TIMES_S[1] else None,
        first_time_s=first_s,
        slack_s=6 * timeline.jitter_s,
    )


def _timed(table: Table, options: ReadOptions, notes: Notes) -> Timeline | None:
    path, used_unit_s, untimed = table.path, 1.0, 0

    def unit_s(first: float, step: float) -> float:
        nonlocal used_unit_s
        try:
            used_unit_s = table.unit_s or likely_unit_s(first, step, path, table.first_line)
        except FileError:
            if options.rate_hz is None:
                raise
            used_unit_s = 1 / (step * options.rate_hz)
        return used_unit_s

    def times() -> Iterator[tuple[Floats, Ints]]:
        nonlocal untimed
        for batch in table.read([], True):
            assert batch.times is not None
            known = ~np.isnan(batch.times)
            untimed += int((~known).sum())
            yield batch.times[known], batch.lines[known]

    try:
        timeline = fit_timeline(times(), unit_s, path)
    except UnusableTimes as error:
        if options.rate_hz is None:
            raise
        notes.warn(path, f"its times are not used, so gaps go unseen ({error.problem.partition('. ')[0]}).")
        return None
    source = table.time_source
    if table.unit_s is None:
        source = f"{source}, taken as {_UNIT_NAMES.get(used_unit_s, 'a count')} (see --time-unit)"
    if options.rate_hz is None:
        notes.tell(path, f"{timeline.rate_hz:.6g} Hz, from {source}.")
    elif abs(options.rate_hz / timeline.rate_hz - 1) > 0.001:
        notes.warn(
            path, f"read at {options.rate_hz:.7g} Hz as asked, not at {timeline.rate_hz:.6g} from {source}."
        )
    else:
        notes.tell(path, f"{options.rate_hz:.7g} Hz as asked, which agrees with {source}.")
    if lost := int(timeline.indices[-1] - timeline.rows[-1]):
        gaps, lost_s = len(timeline.rows) - 1, lost / timeline.rate_hz
        notes.warn(path, f"{gaps} gap(s) in time, {lost_s:.6g} s in all.")
    if line := timeline.unordered_line:
        notes.warn(path, f"the time does not rise in line {line}. The rows are read in the order they stand.")
    if untimed:
        notes.warn(path, f"{untimed} row(s) without a time are left out.")
    if timeline.jitter_s > max(0.5, 0.5 / timeline.rate_hz):
        notes.warn(path, f"its times stray from an even rate by about {timeline.jitter_s:.2g} s.")
    return replace(timeline, rate_hz=options.rate_hz or timeline.rate_hz)


def _samples(table: Table, timed: bool, notes: Notes) -> Iterator[Floats]:
    volts = np.array([[column.volts] for column in table.columns])
    empty, first_line = 0, None
    for batch in table.read([column.index for column in table.columns], timed):
        values, lines = batch.values, batch.lines
        if batch.times is not None and not (known := ~np.isnan(batch.times)).all():
            values, lines = values[known], lines[known]
        if (missing := np.isnan(values)).any():
            empty += int(missing.sum())
            first_line = first_line or int(lines[missing.any(axis=1).argmax()])
        yield np.multiply(values.T, volts, order="C")
    if empty:
        notes.warn(table.path, f"{empty} cell(s) without a value are gaps, the first in line {first_line}.")
