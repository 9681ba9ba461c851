"""Parses the rows of a text table: a batch at a time by NumPy, and line by line where that balks."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hal.files.cells import is_number, is_remark, parse_number, split_cells
from hal.files.lines import Lines
from hal.files.part import FileError, Notes, quoted
from hal.files.timeline import Ints
from hal.source import Floats

_MAX_FOOTER_LINES = 10
# A spreadsheet can add about a million empty lines, and some programs put a few after each row.
_MOST_SKIPPED_LINES, _MOST_SKIPPED_PER_ROW = 1_100_000, 4


@dataclass(frozen=True)
class RowFormat:
    """`clocks` has a parser for each column of dates or times of day. `header` may recur among the rows."""

    separator: str | None
    decimal: str
    width: int
    clocks: Mapping[int, Callable[[str], float]] = field(default_factory=dict)
    header: str | None = None
    ends_in_comment: bool = False


class RowParser:
    """One pass over a file. Lines that are no rows are an error among the rows, and a footer after them."""

    def __init__(self, form: RowFormat, columns: Sequence[int], path: Path, notes: Notes) -> None:
        self._form, self._columns = form, list(columns)
        self._path, self._notes = path, notes
        self._footer: list[FileError] = []
        self._blank_line: int | None = None
        self._last_line = 0
        self._rows = self._skipped = 0

    def parse(self, lines: Lines) -> tuple[Floats, Ints]:
        """The values of the wanted columns, one row a line, and the number of each line."""
        texts = lines.texts[:-1] if lines.unended and self._is_cut(lines) else lines.texts
        numbers = lines.first + np.arange(len(texts))
        if "" in texts:
            self._blank_line = self._blank_line or lines.first + texts.index("")
            numbers = numbers[[bool(text) for text in texts]]
            texts = [text for text in texts if text]
        values = self._at_once(texts) if texts and not self._footer else None
        if values is None:
            rows = [(self._row(text, int(n)), n) for text, n in zip(texts, numbers, strict=True)]
            values = np.array([row for row, _ in rows if row is not None]).reshape(-1, len(self._columns))
            numbers = np.array([number for row, number in rows if row is not None], np.int64)
        values[np.isinf(values)] = np.nan
        self._last_line = int(numbers.max(initial=self._last_line))
        self._rows, self._skipped = self._rows + len(numbers), self._skipped + len(lines.texts) - len(numbers)
        if self._skipped > _MOST_SKIPPED_LINES + _MOST_SKIPPED_PER_ROW * self._rows:
            problem = f"{self._skipped:,} lines so far are blank or remarks, and {self._rows:,} are samples."
            raise FileError(self._path, f"{problem} Delete the others.", lines.first + len(lines.texts) - 1)
        return values, numbers

    def finish(self) -> None:
        if self._form.width == 1 and self._blank_line and self._blank_line < self._last_line:
            problem = f"blank lines are skipped, the first being line {self._blank_line}."
            self._notes.warn(self._path, f"{problem} If they stand for lost samples, write NaN in them.")
        if self._footer:
            self._notes.warn(self._path, f"the end of the file is left out, from {self._footer[0].problem}")

    def _at_once(self, texts: list[str]) -> Floats | None:
        form, separator = self._form, self._form.separator
        text = "\n".join(texts)
        if separator is None:
            uneven = len(text.split()) != len(texts) * form.width
        else:
            count = texts[0].count(separator)
            uneven = text.count(separator) != len(texts) * count or count >= form.width + texts[0].endswith(
                separator
            )
        if uneven or "#" in text or text.count('"') % 2 or text.isspace():
            return None
        if form.decimal == ",":
            if "." in text or separator == ",":
                return None
            text = text.replace(",", ".")
            texts = text.split("\n")
        values = self._load(texts)
        if values is None and separator:
            empty = rf"(?<![^\n{separator}])(?![^\n{separator}])"
            values = self._load(re.sub(empty, "nan", text).split("\n"))
        return values

    def _load(self, texts: list[str]) -> Floats | None:
        try:
            values: Floats = np.loadtxt(
                texts,
                delimiter=self._form.separator,
                usecols=self._columns,
                converters={at: parse for at, parse in self._form.clocks.items() if at in self._columns},
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        return values if len(values) == len(texts) else None

    def _row(self, text: str, line: int) -> list[float] | None:
        form = self._form
        bare = text.strip().lstrip("\ufeff")
        if is_remark(bare) or bare == form.header or not text.strip(" " if form.separator == "\t" else None):
            return None
        try:
            row = self._values(split_cells(text, form.separator), line)
        except FileError as error:
            self._footer.append(error)
            if len(self._footer) > _MAX_FOOTER_LINES:
                raise self._footer[0] from None
            return None
        if self._footer and not all(map(math.isnan, row)):
            raise self._footer[0]
        return row

    def _values(self, cells: list[str], line: int) -> list[float]:
        form = self._form
        if any(cells[form.width :]) and not form.ends_in_comment:
            problem = f"{len(cells)} cells where {form.width} were expected. Mend or delete the line."
            hint = " Decimal commas need semicolons between the cells." if form.separator == "," else ""
            raise FileError(self._path, problem + hint, line)
        values = []
        for index in self._columns:
            cell = cells[index] if index < len(cells) else ""
            try:
                clock = form.clocks.get(index)
                values.append(clock(cell) if clock else parse_number(cell, form.decimal))
            except ValueError:
                raise FileError(self._path, self._complaint(cell, index), line) from None
        return values

    def _complaint(self, cell: str, index: int) -> str:
        found = f"{quoted(cell)} in column {index + 1}"
        if index in self._form.clocks:
            return f"{found} is no date or time. Mend it, or see --date-order and --time-column."
        if is_number(cell):
            return f"{found} has another decimal mark than {self._form.decimal!r}. Mend it, or see --decimal."
        return f"{found} is no number. Mend it, or empty the cell to mark a gap."

    def _is_cut(self, lines: Lines) -> bool:
        """A last line with no line end is whole if it has as many cells and digits as those before it."""
        *before, last = (split_cells(text, self._form.separator) for text in lines.texts[-50:] if text)
        before = [cells for cells in before if any(map(is_number, cells))]
        line = lines.first + len(lines.texts) - 1
        alike = [cells[-1] for cells in before if len(cells) == len(last)]
        if before and (
            not alike or any(a < b for a, b in zip(_digits(last[-1]), _least(alike), strict=True))
        ):
            self._notes.warn(
                self._path, f"line {line} is cut short and left out. The rows before it are read."
            )
            return True
        self._notes.warn(self._path, f"line {line} has no line end. It looks whole, so it is read.")
        return False


def _digits(cell: str) -> tuple[int, int, int]:
    """How long a number is before its mark, after it, and in its exponent."""
    mantissa, _, exponent = cell.lower().lstrip("+-").partition("e")
    whole, _, fraction = mantissa.replace(",", ".").partition(".")
    return len(whole), len(fraction), len(exponent)


def _least(cells: list[str]) -> list[int]:
    return [min(lengths) for lengths in zip(*map(_digits, cells), strict=True)]
