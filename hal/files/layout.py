"""Finds the table in the first lines of a text file: its separator, header and first row."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from hal.files.cells import is_clock, is_missing, is_number, is_remark, split_cells
from hal.files.columns import Column, named_column
from hal.files.options import ReadOptions
from hal.files.part import MAX_COLUMNS, FileError, quoted
from hal.files.time_column import is_time_name

HEAD_LINES = 1000
_JUDGED_LINES = 40
_ONE_COLUMN = "\x1f"

# A line's number and its cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """`kinds` says of each column whether it holds a `number`, a `clock`, `text`, or nothing so far."""

    separator: str | None
    columns: list[Column]
    kinds: list[str]
    header_line: int | None
    rows: list[Row]


def find_layout(head: list[str], options: ReadOptions, path: Path, has_notes: bool = False) -> Layout:
    """In a table that `has_notes`, the blanks between tabs separate nothing."""
    lines = [(number, text) for number, text in enumerate(head, start=1) if text.strip()]
    body = [text for _, text in lines if not is_remark(text)]
    separator = _separator(body[-_JUDGED_LINES:], options)
    if has_notes and separator is None and all("\t" in text for text in body[-_JUDGED_LINES:]):
        separator = "\t"
    layout = _layout(lines, separator, path)
    if separator == "," and _is_one_column_with_commas(layout, lines, options):
        if layout.rows[0][0] == lines[0][0]:
            problem = f"{quoted(lines[0][1])} may be one number or two."
            raise FileError(path, f"{problem} Give --decimal comma or --decimal point.", lines[0][0])
        layout = _layout(lines, _ONE_COLUMN, path)
    return layout


def check_width(cells: int, path: Path, line: int) -> None:
    if cells > MAX_COLUMNS:
        problem = f"{cells} columns, and the limit is {MAX_COLUMNS}. A recording has one sample a line."
        raise FileError(path, problem, line)


def _kind(cell: str) -> str:
    if is_missing(cell):
        return ""
    return "number" if is_number(cell) else "clock" if is_clock(cell) else "text"


def _separator(lines: list[str], options: ReadOptions) -> str | None:
    """The one that leaves the least text in cells that hold no value. The first of equals wins."""

    def unread(separator: str | None) -> int:
        cells = (cell for line in lines for cell in split_cells(line, separator)[: MAX_COLUMNS + 1])
        return sum(sum(map(str.isdigit, cell)) for cell in cells if _kind(cell) == "text")

    present = [mark for mark in "\t;,|" if 2 * sum(mark in line for line in lines) >= max(1, len(lines))]
    if options.decimal == "comma" and "," in present and not any('"' in line for line in lines):
        present.remove(",")
    return min([*present, None, _ONE_COLUMN], key=unread)


def _layout(lines: list[tuple[int, str]], separator: str | None, path: Path) -> Layout:
    rows = [(number, split_cells(text, separator)) for number, text in lines]
    for number, cells in rows:
        check_width(len(cells), path, number)
    valued = [row for row in rows if not is_remark(row[1][0]) and _has_value(row[1])]
    if not valued:
        raise FileError(path, f"no rows of numbers in the first {HEAD_LINES} lines. Is it a recording?")
    # Titles come first, so the last lines show best what a row looks like.
    judged = [cells for _, cells in valued[len(valued) // 2 :][-_JUDGED_LINES:]]
    kinds = [_usual_kind(cells) for cells in itertools.zip_longest(*judged, fillvalue="")]
    fitting = (at for at in range(len(rows)) if _fits(rows[at][1], kinds))
    first = next(fitting, None)
    if first is None:
        raise FileError(path, "its rows are not alike. Expected one sample a line.", valued[0][0])
    # A title may be a number too, but the table goes on.
    steady = next(
        (at for at in (first, *fitting) if all(_fits(cells, kinds) for _, cells in rows[at : at + 3])), first
    )
    header = _header_at(rows[:steady], kinds, separator, first)
    if header is None:
        data = rows[first:]
        width = max(len(cells) for _, cells in data)
        columns = [Column(index, "") for index in range(width)]
    else:
        data = list(itertools.dropwhile(lambda row: not _is_row(row[1]), rows[header + 1 :]))
        columns = _columns(rows[header : len(rows) - len(data)], separator)
        if len(columns) == len(kinds) - 1 and _counts_rows(data):
            columns = _columns([(0, ["", *rows[header][1]])], separator)
    kinds = [
        (kinds[index] if index < len(kinds) else "")
        or _usual_kind(tuple(cells[index] for _, cells in data if index < len(cells)))
        for index in range(len(columns))
    ]
    return Layout(separator, columns, kinds, None if header is None else rows[header][0], data)


def _has_value(cells: list[str]) -> bool:
    return any(_kind(cell) in ("number", "clock") for cell in cells)


def _is_row(cells: list[str]) -> bool:
    """A row has a value, or says that it has none."""
    return _has_value(cells) or (all(map(is_missing, cells)) and not _are_units(cells))


def _usual_kind(cells: tuple[str, ...]) -> str:
    counts = Counter(_kind(cell) for cell in cells if cell)
    del counts[""]
    return counts.most_common(1)[0][0] if counts else ""


def _fits(cells: list[str], kinds: list[str]) -> bool:
    pairs = [
        (_kind(cell), kind) for cell, kind in zip(cells, kinds, strict=False) if kind in ("number", "clock")
    ]
    return any(found for found, _ in pairs) and all(found in ("", kind) for found, kind in pairs)


def _counts_rows(data: list[Row]) -> bool:
    """R writes row numbers under no heading."""
    return [cells[0] for _, cells in data[:3]] == ["1", "2", "3"]


def _headings(cells: list[str], separator: str | None) -> list[str]:
    if separator is not None:
        return cells
    headings: list[str] = []
    for cell in cells:
        if headings and cell.startswith(("(", "[")):
            headings[-1] += cell
        elif cell not in ("#", "%"):
            headings.append(cell)
    return headings


def _header_at(rows: list[Row], kinds: list[str], separator: str | None, first_fitting: int) -> int | None:
    """The last line with the most well-known names, or else the last that is all words and wide enough."""
    width = max((index + 1 for index, kind in enumerate(kinds) if kind), default=1)
    best, best_score = None, 0
    for at, (_, cells) in enumerate(rows):
        headings = _headings(cells, separator)
        columns = [named_column(0, heading) for heading in headings]
        known = sum(bool(column.role) or is_time_name(column) for column in columns)
        filled = sum(map(bool, headings))
        wordy = not _has_value(headings) and filled >= max(min(2, width), width - 1) and at < first_fitting
        if separator is None and len(headings) > len(kinds):
            continue
        if not (wordy or (known and filled >= min(2, width - 1))) or (
            best is not None and _are_units(headings)
        ):
            continue
        if (score := 1 + known) >= best_score:
            best, best_score = at, score
    return best


def _are_units(cells: list[str]) -> bool:
    return all(re.fullmatch(r"([(\[].*[)\]]|[mnuµμ]?[sv]|sec|seconds|volts?|kg|-|)", c, re.I) for c in cells)


def _columns(header_rows: list[Row], separator: str | None) -> list[Column]:
    headings = _headings(header_rows[0][1], separator)
    units = next((cells for _, cells in header_rows[1:] if any(cells) and _are_units(cells)), [])
    return [
        named_column(index, heading, units[index] if index < len(units) else "")
        for index, heading in enumerate(headings)
    ]


def _is_one_column_with_commas(layout: Layout, lines: list[tuple[int, str]], options: ReadOptions) -> bool:
    """`1,5` under a single heading is one number, unless what stands before the comma keeps rising."""
    texts = [text.strip() for number, text in lines if number >= layout.rows[0][0]]
    before = [text for number, text in lines if number < layout.rows[0][0]]
    if options.decimal == "point" or ("," in before[-1] if before else options.channels):
        return False
    if not all(re.fullmatch(r"[-+]?\d{1,20}(,\d+(e[-+]?\d+)?)?", text, re.I) for text in texts[:-1]):
        return False
    whole = [int(text.partition(",")[0]) for text in texts[:-1]]
    return not all(earlier < later for earlier, later in itertools.pairwise(whole))
