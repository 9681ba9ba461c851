"""Reads the table that staff keep: a date, and columns of counts or scores."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from edge.report.day_dates import is_date, read_dates
from hal.files.cells import decimal_mark, is_missing, is_number, is_remark, parse_number, split_cells
from hal.files.layout import HEAD_LINES, find_layout
from hal.files.lines import read_lines
from hal.files.options import ReadOptions
from hal.files.part import FileError, Notes, quoted
from hal.files.text import DECIMAL_MARKS
from hal.source import Floats

# Decades of days. A longer file was named by mistake.
_MOST_LINES = 20_000
_MOST_COLUMNS = 40
_LONGEST_NAME = 60
# A note may run over this many lines. Beyond that, its quote mark was a stray one.
_MOST_NOTE_LINES = 30
_SEPARATORS = "[,;\t|]"
_OPENING_QUOTE = re.compile(rf'(?:^|(?<={_SEPARATORS}))"((?:[^"]|"")*+"(?=\s|{_SEPARATORS}|$))?')
_TICKS = {"yes": "1", "y": "1", "true": "1", "no": "0", "n": "0", "false": "0"}
_EXPECTED = "Expected a heading row, then one row a day: a date such as 2026-03-29, and counts or scores."

# The cells of a row or of a column, by their line.
Rows = Mapping[int, Sequence[str]]
Cells = Mapping[int, str]


@dataclass(frozen=True)
class DayTable:
    """Oldest first. A value that was not recorded is NaN. `varying` names each column whose cells differ."""

    days: list[date]
    columns: dict[str, Floats]
    varying: Sequence[str] = ()


def read_days(path: Path, options: ReadOptions, notes: Notes) -> DayTable:
    headings, rows, separator = _table(path, options, notes)
    at = _date_column(headings, rows, path)
    dated = _dated_rows(rows, at, path, notes)
    days = read_dates({line: rows[line][at] for line in dated}, options.date_order, path, notes)
    lines = _one_a_day(days, rows, at, path)
    columns = _number_columns(headings, {line: rows[line] for line in lines}, at, path, notes)
    every_cell = sorted(pair for cells in columns.values() for pair in cells.items())
    mark = DECIMAL_MARKS[options.decimal] if options.decimal else decimal_mark(every_cell, separator, path)
    values = {name: _values(name, cells, mark, path, notes) for name, cells in columns.items()}
    varying = [name for at, name in enumerate(headings) if len({rows[line][at] for line in lines} - {""}) > 1]
    return DayTable([days[line] for line in lines], values, varying)


def _table(path: Path, options: ReadOptions, notes: Notes) -> tuple[list[str], Rows, str | None]:
    """The headings, and the rows under them, all of one width."""
    texts = _texts(path, options, notes)
    try:
        layout = find_layout(texts[:HEAD_LINES], ReadOptions(), path, has_notes=True)
    except FileError:
        raise FileError(path, f"no table was found in it. {_EXPECTED}") from None
    first = layout.header_line or 0
    headings = split_cells(texts[first - 1].lstrip("# "), layout.separator) if first else []
    # R writes row numbers under no heading.
    headings = [""] * (len(layout.columns) - len(headings)) + headings
    rows = {}
    for line, text in enumerate(texts[first:], start=first + 1):
        cells = _cells(text, layout.separator, len(headings))
        if any(cells) and cells != headings and not (is_remark(text) and not _has_date(cells)):
            rows[line] = cells
    usual = max(len(headings), *Counter(map(len, rows.values())).most_common(1)[0][:1]) if rows else 0
    for line, cells in rows.items():
        # Words beyond the last heading are a note with a comma in it. Before other cells, it has moved them.
        last = cells[len(headings) - 1] if len(cells) > usual and any(cells[len(headings) - 2 :]) else "note"
        if first and (any(map(is_number, cells[len(headings) :])) or is_number(last)):
            problem = f"{len(cells)} cells under {len(headings)} headings. Mend the line, or add a heading."
            raise FileError(path, problem, line)
        rows[line] = (cells + [""] * len(headings))[: len(headings)]
    return headings, rows, layout.separator


def _cells(text: str, separator: str | None, width: int) -> list[str]:
    """Two ditto marks in one row would swallow the cells between them."""
    cells, plain = split_cells(text, separator), [cell.strip() for cell in text.split(separator)]
    return plain if len(cells) < len(plain) == width and '"' in plain else cells


def _has_date(cells: Sequence[str]) -> bool:
    return any(is_date(cell.strip('"'), or_number=False) for cell in cells)


def _texts(path: Path, options: ReadOptions, notes: Notes) -> list[str]:
    """The lines. A quoted cell with line breaks is joined up, and blank lines keep the numbering.

    A quote mark that opens no whole cell was typed as part of a note, and is made a curly one.
    """
    texts: list[str] = []
    try:
        for lines in read_lines(path, options.encoding, notes):
            texts += lines.texts
            if len(texts) > _MOST_LINES:
                raise FileError(path, f"it has over {_MOST_LINES} lines. {_EXPECTED}")
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror}). Check the name.") from None
    for at in range(len(texts)):
        # An inch mark follows a digit or a letter; a cell's opening quote does not.
        if texts[at].count('"') % 2 and re.search(f'(^|{_SEPARATORS})"', texts[at]):
            later = range(at + 1, min(at + _MOST_NOTE_LINES, len(texts)))
            last = next((each for each in later if texts[each].count('"') % 2), at)
            days = [each + 1 for each in range(at, last + 1) if _is_a_day(texts[each])]
            if len(days) > 1:
                notes.warn(
                    path, f"the quote mark in line {at + 1} is read as text, and line {days[1]} as a day."
                )
            else:
                texts[at : last + 1] = [" ".join(texts[at : last + 1]), *[""] * (last - at)]
    return [_OPENING_QUOTE.sub(lambda found: found[0] if found[1] else "\u201c", text) for text in texts]


def _is_a_day(text: str) -> bool:
    """Whether a line is a row of the table, and so no part of a note."""
    cells = [cell.strip() for cell in re.split(_SEPARATORS, text)]
    return len(cells) > 1 and (
        _has_date(cells) or is_date(cells[0], or_number=True) or _has_date([",".join(cells[:2])])
    )


def _date_column(headings: Sequence[str], rows: Rows, path: Path) -> int:
    """Plain numbers are taken for dates only if no column spells any out."""
    for at, heading in enumerate(headings):
        if heading.lower() == "date" and 2 * sum(is_date(row[at], False) for row in rows.values()) > len(
            rows
        ):
            return at
    for or_number in (False, True):
        counts = [
            sum(is_date(cells[at], or_number) for cells in rows.values()) for at in range(len(headings))
        ]
        if 2 * max(counts, default=0) > or_number * len(rows):
            # A later one, such as the day on which the row was typed in, must not win by a row or two.
            return next(at for at, count in enumerate(counts) if 2 * count > max(counts))
    raise FileError(path, f"no column holds dates with a year. {_EXPECTED}")


def _dated_rows(rows: Rows, at: int, path: Path, notes: Notes) -> list[int]:
    """Titles and totals are left out. Among the days, a cell that was meant as a date has to be one."""
    dated = [line for line, cells in rows.items() if is_date(cells[at], or_number=True)]
    kept = []
    for line, cells in rows.items():
        has_numbers = any(is_number(cell) for index, cell in enumerate(cells) if index != at)
        if is_date(cells[at], or_number=True) or (has_numbers and cells[at][:1].isdigit()):
            kept.append(line)
        elif has_numbers and line > dated[0]:
            notes.warn(path, f"line {line} has no date, and is left out.")
    return kept


def _one_a_day(days: Mapping[int, date], rows: Rows, at: int, path: Path) -> list[int]:
    """The lines in order of date. A row that is there twice counts once."""
    first_lines: dict[date, int] = {}
    for line, day in days.items():
        first = first_lines.setdefault(day, line)
        if any(
            ours != theirs
            for n, (ours, theirs) in enumerate(zip(rows[line], rows[first], strict=True))
            if n != at
        ):
            problem = f"{day} is also in line {first}. Keep one row a day, and one file for each person."
            raise FileError(path, problem, line)
    return [first_lines[day] for day in sorted(first_lines)]


def _number_columns(
    headings: Sequence[str], rows: Rows, date_at: int, path: Path, notes: Notes
) -> dict[str, Cells]:
    columns: dict[str, Cells] = {}
    for at, heading in enumerate(headings):
        cells = {
            line: _TICKS.get(row[at].lower(), row[at].removesuffix("%").strip()) for line, row in rows.items()
        }
        filled = [cell for cell in cells.values() if not is_missing(cell)]
        name = " ".join(heading.split())[:_LONGEST_NAME] or f"column {at + 1}"
        if at == date_at or not filled or (at < date_at and _counts_rows(cells)):
            continue
        if 2 * sum(map(is_number, filled)) < len(filled):
            notes.tell(path, f"{quoted(name)} holds no counts or scores, and is left out.")
        else:
            columns[f"{name} (column {at + 1})" if name in columns else name] = cells
    if not 0 < len(columns) <= _MOST_COLUMNS:
        problem = f"it has {len(columns)} columns of numbers beside the date, and needs 1 to {_MOST_COLUMNS}."
        raise FileError(path, f"{problem} {_EXPECTED}")
    return columns


def _counts_rows(cells: Cells) -> bool:
    in_file_order = [cell for _, cell in sorted(cells.items())]
    return any(in_file_order == [str(first + n) for n in range(len(cells))] for first in (0, 1))


def _values(name: str, cells: Cells, mark: str, path: Path, notes: Notes) -> Floats:
    values, wordy = [], []
    for line, cell in cells.items():
        try:
            values.append(parse_number(cell, mark))
        except ValueError:
            if is_number(cell):
                problem = f"{quoted(cell)} has another decimal mark than {mark!r}. Mend it, or see --decimal."
                raise FileError(path, problem, line) from None
            values.append(math.nan)
            wordy.append(line)
    if wordy:
        found = f"{len(wordy)} cell(s) under {quoted(name)} hold no number and count as not recorded"
        notes.warn(path, f"{found}, such as {quoted(cells[wordy[0]])} in line {wordy[0]}.")
    return np.where(np.isfinite(values), values, np.nan)
