"""Reads LabVIEW measurement files that have a header. Those without one are plain text tables."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from hal.channels import Role
from hal.files.cells import parse_clock
from hal.files.columns import Column, choose_columns, named_column
from hal.files.layout import check_width
from hal.files.lines import Lines
from hal.files.options import ReadOptions
from hal.files.part import FileError, Notes, Part, known_start
from hal.files.rows import RowFormat, RowParser
from hal.files.table import RowBatch, Table, table_part
from hal.files.text import DECIMAL_MARKS, lines_from
from hal.source import Floats

SIGNATURE = "LabVIEW Measurement"
UTC_MARK = "Times are UTC"
_END_OF_HEADER = "***End_of_Header***"
_KEYS = ("Samples", "Date", "Time", "X0", "Delta_X", "Y_Unit_Label", "X_Dimension", "X_Value")
_HEADER_START = re.compile(r"LabVIEW Measurement|Channels\b|Notes\b|\*\*\*Start_Special|Test_|UUT_")
# Headers are stamped by the computer's clock, and samples are timed by the converter's.
_SEGMENT_SLACK_S = 0.05
_FILE_SLACK_S = 1.0


@dataclass(frozen=True)
class _Header:
    """A segment's header: under each key the cells of its line, so that they count as the columns do."""

    cells: dict[str, list[str]]
    line: int

    def text(self, key: str, column: int) -> str:
        """With an X column for each channel, a channel's value may stand in either of its two columns."""
        cells = self.cells.get(key, [])
        return next((cells[at] for at in (column, column - 1) if 0 < at < len(cells) and cells[at]), "")

    def number(self, key: str, column: int) -> float:
        try:
            value = float(self.text(key, column).replace(",", "."))
        except ValueError:
            return math.nan
        return value if abs(value) < 1e15 else math.nan

    def wall_s(self, column: int) -> float:
        try:
            return parse_clock(f"{self.text('Date', column)} {self.text('Time', column)}", "dmy")
        except ValueError:
            return math.nan

    def step_s(self, column: int) -> float:
        """LabVIEW rounds Delta_X to six decimals: 0.000977 stands for 1024 Hz."""
        step_s = self.number("Delta_X", column)
        if not step_s > 1e-9:
            return math.nan
        whole_hz = max(1, round(1 / step_s))
        return 1 / whole_hz if round(1 / whole_hz, 6) == step_s else step_s


def open_lvm(path: Path, head: list[str], options: ReadOptions, notes: Notes) -> Part:
    separator = "," if any(re.match(r"Separator.Comma", text) for text in head[:20]) else "\t"

    def segments() -> Iterator[tuple[_Header, Lines]]:
        return _segments(lines_from(1, path, options, notes), separator, path, notes)

    header, first = next(segments(), (None, None))
    if header is None or first is None:
        raise FileError(path, "no samples follow the LabVIEW header.")
    names = header.cells["X_Value"]
    signals = [
        named_column(index, name, header.text("Y_Unit_Label", index))
        for index, name in enumerate(names)
        if name != "X_Value"
        and not (name in ("Comment", "") and not any(names[index + 1 :]))
        and header.number("Samples", index) != 0
    ]
    columns = _at_one_rate(choose_columns(signals, options, path, notes, header.line), header, path, notes)
    lead = next((column for column in columns if column.role is Role.BCG), columns[0]).index
    x_column = max(index for index in range(lead) if names[index] == "X_Value")
    has_x = any(any(text.split(separator)[x_column : x_column + 1]) for text in first.texts[:100])
    has_x = has_x and (options.time_column or "").lower() != "none"
    if header.text("X_Dimension", lead).lower() not in ("", "time"):
        raise FileError(path, "its X_Dimension is not Time, so it is no recording.", header.line)
    form = RowFormat(separator, _decimal(head, first, separator, options), len(names), ends_in_comment=True)

    def read(wanted: Sequence[int], with_times: bool) -> Iterator[RowBatch]:
        parser = RowParser(form, [x_column if has_x else lead, *wanted], path, notes)
        clock = _SegmentClock(lead)
        for segment, lines in segments():
            if segment.cells["X_Value"] != names:
                raise FileError(path, "the channels change here. Split the file.", segment.line)
            values, numbers = parser.parse(lines)
            times = clock.times(segment, values[:, 0], has_x) if with_times and len(values) else None
            if len(values):
                yield RowBatch(times, values[:, 1:], numbers)
        parser.finish()

    source = "X_Value" if has_x else "Delta_X" if header.step_s(lead) > 0 else None
    part = table_part(Table(path, columns, read, header.line, source, 1.0), options, notes)
    start_unix_s = None
    if 0 < header.wall_s(lead) < 1e10:
        zone = UTC if any(UTC_MARK in text for text in head[:20]) else None
        wall = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=header.wall_s(lead))
        start_unix_s = known_start(wall, path, notes)
    return replace(part, start_unix_s=start_unix_s, slack_s=_FILE_SLACK_S)


def _decimal(head: list[str], first: Lines, separator: str, options: ReadOptions) -> str:
    if options.decimal:
        return DECIMAL_MARKS[options.decimal]
    # Version 0.92 does not declare it, and may write the header with the other mark.
    if separator != "," and (seen := re.search(r"(?:^|\t)-?\d+([.,])\d", "\n".join(first.texts[:100]), re.M)):
        return seen[1]
    return "," if "Decimal_Separator\t," in (text.strip() for text in head[:20]) else "."


def _at_one_rate(columns: list[Column], header: _Header, path: Path, notes: Notes) -> list[Column]:
    steps = {column.index: header.text("Delta_X", column.index) for column in columns}
    pulse_steps = {steps[c.index] for c in columns if c.role is Role.BCG} or set(steps.values())
    if len(pulse_steps) > 1:
        problem = "the pulse channels differ in Delta_X. Pick those of one rate with --channels."
        raise FileError(path, problem, header.line)
    if others := [column.title for column in columns if steps[column.index] not in pulse_steps]:
        notes.warn(path, f"left out, as their Delta_X is not that of the pulse: {', '.join(others)}.")
    return [column for column in columns if steps[column.index] in pulse_steps]


def _segments(
    batches: Iterator[Lines], separator: str, path: Path, notes: Notes
) -> Iterator[tuple[_Header, Lines]]:
    """Rows, with the header that they stand under."""
    header: _Header | None = None
    # The keys of a header that is still being read.
    opened: dict[str, list[str]] | None = {}
    special = False
    for lines in batches:
        text = "\n".join(lines.texts)
        if header and opened is None and not any(word in text for word in ("Channels", "***", "Notes", "_")):
            yield header, _without_spacers(lines, 0, len(lines.texts))
            continue
        start = 0
        for at, line in enumerate(lines.texts):
            if opened is None and header:
                if not (line[:1].isalpha() or line[:1] == "*") or not _HEADER_START.match(line):
                    continue
                yield header, _without_spacers(lines, start, at)
                opened = {}
            assert opened is not None
            cells = [cell.strip() for cell in line.split(separator)]
            check_width(len(cells), path, lines.first + at)
            start = at + 1
            if cells[0].startswith("***") and cells[0] != _END_OF_HEADER:
                special = "Start_Special" in cells[0]
                if not special and not opened and header:
                    opened = None
            elif cells[0] in _KEYS and not special:
                opened[cells[0]] = cells
                if cells[0] == "X_Value":
                    header, opened = _Header(opened, lines.first + at), None
        if header and opened is None and start < len(lines.texts):
            yield header, _without_spacers(lines, start, len(lines.texts))
    if header and opened is not None:
        notes.warn(path, "it is cut short inside a header. The rows before that are read.")


def _without_spacers(lines: Lines, start: int, stop: int) -> Lines:
    """A lone separator comes before each header. It is no row with an empty cell."""
    texts = lines.texts[start:stop]
    if "\t" in texts or "," in texts:
        texts = ["" if text in ("\t", ",") else text for text in texts]
    return Lines(lines.first + start, texts, lines.unended and stop == len(lines.texts) and bool(texts[-1]))


class _SegmentClock:
    """Gives rows their times. A later segment is placed by its X values if they go on, else by its stamp."""

    def __init__(self, column: int) -> None:
        self._column = column
        self._header: _Header | None = None
        self._rows = 0
        self._first_x = self._shift_s = self._end_s = 0.0

    def times(self, header: _Header, x_values: Floats, has_x: bool) -> Floats:
        column, step_s = self._column, header.step_s(self._column)
        if header is not self._header:
            self._rows = 0
        if not has_x:
            x_values = (
                np.nan_to_num(header.number("X0", column)) + (self._rows + np.arange(len(x_values))) * step_s
            )
        known = x_values[~np.isnan(x_values)]
        if not len(known):
            return x_values
        if header is not self._header:
            if self._header:
                self._begin(header, self._header, float(known[0]), has_x)
            self._header, self._first_x = header, float(known[0])
        self._rows += len(x_values)
        self._end_s = float(known[-1]) + self._shift_s + float(np.nan_to_num(step_s))
        return x_values + self._shift_s

    def _begin(self, header: _Header, before: _Header, first_x: float, has_x: bool) -> None:
        if first_x > self._first_x and has_x:
            return
        passed_s = first_x - self._first_x
        if passed_s <= 0:
            passed_s = header.wall_s(self._column) - before.wall_s(self._column)
        start_s = self._first_x + self._shift_s + passed_s
        self._shift_s = (start_s if start_s > self._end_s + _SEGMENT_SLACK_S else self._end_s) - first_x
