"""Reads CSV and other text tables."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from hal.files.cells import clock_parts, date_order, decimal_mark, is_clock, parse_clock, parse_number
from hal.files.columns import Column, choose_columns, find_column
from hal.files.layout import HEAD_LINES, Layout, find_layout
from hal.files.lines import Lines, read_lines
from hal.files.options import ReadOptions
from hal.files.part import FileError, Notes, Part, known_start, quoted
from hal.files.rows import RowFormat, RowParser
from hal.files.table import RowBatch, Table, table_part
from hal.files.time_column import is_time_name, split_off_time, stated_unit_s
from hal.source import Floats

DECIMAL_MARKS = {"point": ".", "comma": ","}


def read_head(path: Path, options: ReadOptions, notes: Notes) -> list[str]:
    """The first lines; fewer if they are very long."""
    batches = itertools.islice(read_lines(path, options.encoding, notes), 4)
    return list(itertools.islice((text for lines in batches for text in lines.texts), HEAD_LINES))


def lines_from(line: int, path: Path, options: ReadOptions, notes: Notes) -> Iterator[Lines]:
    for lines in read_lines(path, options.encoding, notes):
        skipped = max(0, line - lines.first)
        if skipped < len(lines.texts):
            yield replace(lines, first=lines.first + skipped, texts=lines.texts[skipped:])


def open_text(path: Path, head: list[str], options: ReadOptions, notes: Notes) -> Part:
    layout = find_layout(head, options, path)
    first_line = layout.rows[0][0]
    line = layout.header_line or first_line
    numeric = [c for c in layout.columns if layout.kinds[c.index] == "number" or c.role]
    cells = ((n, row[c.index]) for n, row in layout.rows for c in numeric if c.index < len(row))
    decimal = (
        DECIMAL_MARKS[options.decimal] if options.decimal else decimal_mark(cells, layout.separator, path)
    )

    clocks = _clock_columns(layout, options, path, line)
    first_values = {column.index: _first_values(layout, column, decimal) for column in numeric}
    time, signals = split_off_time(
        numeric, first_values, replace(options, time_column="none") if clocks else options, path, line
    )
    timing = clocks or ([time] if time else [])
    if not timing and options.time_column is None:
        _check_time_is_not_text(layout, options, path, notes)
    if any(text.strip() for text in head[layout.header_line or 0 : first_line - 1]):
        notes.tell(path, f"the samples begin in line {first_line}.")
    columns = choose_columns(_with_late_starters(signals, layout, options), options, path, notes, line)
    form = RowFormat(
        layout.separator,
        decimal,
        len(layout.columns),
        {column.index: _clock_parser(layout, column, options, path) for column in clocks},
        head[layout.header_line - 1].strip() if layout.header_line else None,
    )

    def read(wanted: Sequence[int], with_times: bool) -> Iterator[RowBatch]:
        leading = [column.index for column in timing] if with_times else []
        parser, unwrap = RowParser(form, [*leading, *wanted], path, notes), _Unwrapper()
        for lines in lines_from(first_line, path, options, notes):
            values, numbers = parser.parse(lines)
            times = values[:, : len(leading)].sum(axis=1) if leading else None
            yield RowBatch(
                unwrap(times) if clocks and times is not None else times, values[:, len(leading) :], numbers
            )
        parser.finish()

    source = " and ".join(f"column {quoted(column.title)}" for column in timing) or None
    unit_s = 1.0 if clocks else stated_unit_s(time, options) if time else None
    part = table_part(Table(path, columns, read, first_line, source, unit_s), options, notes)
    parts = set().union(*(clock_parts(_first_clock(layout, column)[1]) for column in clocks))
    if "date" in parts and "zone" not in parts and part.start_unix_s is not None:
        wall = datetime(1970, 1, 1) + timedelta(seconds=part.start_unix_s)
        return replace(part, start_unix_s=known_start(wall, path, notes))
    return part


def _check_time_is_not_text(layout: Layout, options: ReadOptions, path: Path, notes: Notes) -> None:
    line, cells = layout.rows[0]
    for column in layout.columns[: len(cells)]:
        if layout.kinds[column.index] == "text" and is_time_name(column):
            problem = f"{quoted(cells[column.index])} under {quoted(column.title)} is no number or known time"
            if options.rate_hz is None:
                remedy = "Save it as seconds or like 2026-03-14 22:00:00.020, or give --rate."
                raise FileError(path, f"{problem}. {remedy}", line)
            notes.warn(path, f"{problem}, so gaps go unseen.")


def _with_late_starters(signals: list[Column], layout: Layout, options: ReadOptions) -> list[Column]:
    """A column that is empty in the first lines counts as a signal once a flag names it."""
    asked = {name.lower() for name in (*options.channels, *options.load_channels)}
    late = [
        column
        for column in layout.columns
        if not (layout.kinds[column.index] or column.role)
        and asked & {column.title.lower(), str(column.index + 1)}
    ]
    return sorted(signals + late, key=lambda column: column.index)


def _first_values(layout: Layout, column: Column, decimal: str) -> Floats:
    def value(cells: list[str]) -> float:
        try:
            return parse_number(cells[column.index], decimal)
        except (ValueError, IndexError):
            return math.nan

    # Only a column with an unknown name can be the time.
    values = np.array([] if column.role else [value(cells) for _, cells in layout.rows])
    return np.where(np.abs(values) < 1e100, values, np.nan)


def _first_clock(layout: Layout, column: Column) -> tuple[int, str]:
    cells = ((line, row[column.index]) for line, row in layout.rows if column.index < len(row))
    return next(((line, cell) for line, cell in cells if is_clock(cell)), (layout.rows[0][0], ""))


def _clock_columns(layout: Layout, options: ReadOptions, path: Path, line: int) -> list[Column]:
    """A column of date-times or times of day, and the column of dates that goes with the latter."""
    found = [column for column in layout.columns if layout.kinds[column.index] == "clock"]
    parts = {column.index: clock_parts(_first_clock(layout, column)[1]) for column in found}
    times = [column for column in found if "m" in parts[column.index]]
    if options.time_column is not None:
        if options.time_column.lower() == "none":
            return []
        asked = find_column(layout.columns, options.time_column, "--time-column", path, line)
        times = [column for column in times if column is asked]
    if not times or "date" in parts[times[0].index]:
        return times[:1]
    return [column for column in found if parts[column.index] == {"date"}][:1] + times[:1]


def _clock_parser(layout: Layout, column: Column, options: ReadOptions, path: Path) -> Callable[[str], float]:
    line, cell = _first_clock(layout, column)
    order = options.date_order or date_order(cell)
    if order is None:
        problem = f"{quoted(cell)} may have the day or the month first. Give --date-order dmy or mdy."
        raise FileError(path, problem, line)
    return functools.partial(parse_clock, order=order)


class _Unwrapper:
    """Undoes a clock's turns: back a day at midnight, or an hour as summer time ends or minutes run out."""

    def __init__(self) -> None:
        self._last_s: float | None = None
        self._added_s = 0.0

    def __call__(self, times: Floats) -> Floats:
        known = ~np.isnan(times)
        if known.any():
            stamps = times[known]
            steps = np.diff(stamps, prepend=stamps[0] if self._last_s is None else self._last_s)
            midnight = (steps < -43_200) & (stamps < 86_400)
            added = self._added_s + np.cumsum(86_400 * midnight + 3600 * (np.abs(steps + 3599) <= 1))
            self._last_s, self._added_s = float(stamps[-1]), float(added[-1])
            times[known] += added
        return times
