"""Scores the test for movement against labelled stretches, second by second (Alivar 2019, table 1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.dsp.resample import DELAY_S
from edge.validation.estimates import Estimate
from edge.validation.reference_file import USE_SECONDS, cell_value, read_table, seconds_mark
from edge.validation.scores import Figures, mean
from hal.files.cells import is_missing
from hal.files.columns import Column
from hal.files.layout import Row
from hal.files.options import ReadOptions
from hal.files.part import FileError, Notes, quoted
from hal.files.time_column import UNIX_TIMES_S, stated_unit_s
from hal.source import Floats

_START_WORDS = {"start", "begin", "from", "onset"}
_END_WORDS = {"end", "stop", "to", "until"}
_LENGTH_WORDS = {"duration", "length"}
_LABEL_WORDS = {"label", "moving", "movement", "motion", "state"}
_STILL_LABELS = {"still", "clean", "quiet", "rest", "no", "false", "0"}


@dataclass(frozen=True)
class LabelledMovement:
    """The start and end of each movement, one a row. All other time is still."""

    source: str
    spans_s: Floats


def read_movement(path: Path, start_unix_s: float | None, notes: Notes) -> LabelledMovement:
    """A table of starts, with ends or durations. A row that is labelled as still is passed over."""
    columns, rows, separator = read_table(path, notes)
    start, second = _choose(columns, path)
    units_s = [stated_unit_s(column, ReadOptions()) or 1.0 for column in (start, second)]
    decimal = seconds_mark(rows, [start, second], separator, path, units_s[0])
    spans_s = []
    for row in rows:
        from_s, to_s = (
            cell_value(row, column, decimal, path, unit_s)
            for column, unit_s in zip((start, second), units_s, strict=True)
        )
        to_s += from_s if second.words & _LENGTH_WORDS else 0
        if not from_s < to_s < np.inf:
            raise FileError(path, "a stretch needs a start, and an end after it. Correct the line.", row[0])
        if not _is_still(row, [column for column in columns if column not in (start, second)]):
            spans_s.append((from_s, to_s))
    table_s = np.reshape(spans_s, (-1, 2))
    if (table_s > UNIX_TIMES_S[0]).any():
        if start_unix_s is None:
            raise FileError(path, f"its times are Unix times, and the recording has no start. {USE_SECONDS}")
        table_s = table_s - start_unix_s
    return LabelledMovement(path.name, table_s)


def score_movement(estimates: Sequence[Estimate], labelled: LabelledMovement) -> Figures:
    """A second is truly moving if its middle lies in a stretch. Seconds with no signal are left out."""
    flags = np.concatenate([np.empty(0), *(each.moving for each in estimates)])
    middles_s = np.flatnonzero(np.isfinite(flags)) + 0.5 - DELAY_S
    flagged, truly = flags[np.isfinite(flags)] > 0, np.zeros(len(middles_s), bool)
    found = []
    for first, last in np.searchsorted(middles_s, labelled.spans_s):
        truly[first:last] = True
        found += [flagged[first:last].any()] * bool(last > first)
    return {
        "moving_s": int(truly.sum()),
        "still_s": int((~truly).sum()),
        "detection_rate": mean(flagged[truly]),
        "false_alarm_rate": mean(flagged[~truly]),
        "stretches": len(found),
        "stretches_found": int(sum(found)),
    }


def _choose(columns: Sequence[Column], path: Path) -> tuple[Column, Column]:
    """The column of starts, and that of ends or durations."""
    starts, ends, lengths = (
        [column for column in columns if column.words & words]
        for words in (_START_WORDS, _END_WORDS, _LENGTH_WORDS)
    )
    if len(starts) == 1 and len(ends or lengths) == 1 and starts != (ends or lengths):
        return starts[0], (ends or lengths)[0]
    if len(columns) == 2 and not any(column.name for column in columns):
        return columns[0], columns[1]
    listed = ", ".join(quoted(column.title) for column in columns[:16]) or "none"
    raise FileError(
        path, f"cannot tell what its columns of numbers hold ({listed}). Head two of them start_s and end_s."
    )


def _is_still(row: Row, other_numbers: Sequence[Column]) -> bool:
    """By a word in any cell, or by a zero under a heading such as `moving`."""
    labels = [cell for cell in row[1] if cell.isalpha() and not is_missing(cell)]
    labels += [row[1][column.index] for column in other_numbers if column.words & _LABEL_WORDS]
    return any(label.lower() in _STILL_LABELS for label in labels)
