"""Reads a file of beat or breath times, or of rates over time, as people and programs save it."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from edge.dsp.beats import EPOCH_S
from edge.validation.reference import BREATH_HOLE_S, HOLE_S, BreathReference, Reference
from hal.files.cell_units import find_layout_with_units
from hal.files.cells import (
    clock_parts,
    decimal_mark,
    is_clock,
    is_remark,
    parse_clock,
    parse_number,
    split_cells,
)
from hal.files.columns import Column, named_column
from hal.files.layout import Row
from hal.files.lines import read_lines
from hal.files.options import ReadOptions
from hal.files.part import FileError, Notes, quoted
from hal.files.time_column import is_time_name, stated_unit_s
from hal.source import Floats

# A week of beats. A longer file is a signal that was named by mistake.
_MOST_LINES = 2_000_000
_RATE_WORDS = {"bpm", "hr", "heartrate", "rate", "pulse", "pr", "brpm", "rpm"}
_PLAUSIBLE_BPM = (20, 300)
_PLAUSIBLE_BREATHS_BPM = (2, 120)
# Later than this, a time counts from 1970.
_UNIX_FROM_S = 1e9
USE_SECONDS = "Give seconds from the recording's first sample, or head the column time_ms for milliseconds."


def beside(recording: Path, kind: str) -> Path | None:
    """NAME.KIND.csv for NAME.csv, NAME.csv.gz, NAME.edf or the folder NAME."""
    recording = recording.resolve() if recording.is_dir() else recording
    name = recording.name if recording.is_dir() else Path(recording.name.removesuffix(".gz")).stem
    path = recording.parent / f"{name}.{kind}.csv"
    return path if path.is_file() else None


def read_reference(path: Path, start_unix_s: float | None, notes: Notes) -> Reference:
    """It holds rates if it is called NAME.rate.csv or has a column headed like `bpm`, and else beats."""
    times_s, rates_bpm = _times_and_rates(path, start_unix_s, notes)
    return (
        _beats(path, times_s)
        if rates_bpm is None
        else _rates(path, times_s, rates_bpm, _PLAUSIBLE_BPM, notes)
    )


def read_breaths(path: Path, start_unix_s: float | None, notes: Notes) -> Reference:
    """The time of one point of each breath, or breathing rates over time."""
    times_s, rates_bpm = _times_and_rates(path, start_unix_s, notes)
    if rates_bpm is not None:
        return _rates(path, times_s, rates_bpm, _PLAUSIBLE_BREATHS_BPM, notes)
    usual_s = float(np.median(np.diff(times_s)))
    if not 60 / _PLAUSIBLE_BREATHS_BPM[1] <= usual_s < BREATH_HOLE_S:
        raise FileError(path, f"its times are about {usual_s:.4g} s apart, unlike breaths. {USE_SECONDS}")
    return BreathReference.of(path.name, times_s[1:], np.diff(times_s))


def seconds_mark(
    rows: Sequence[Row], wanted: Sequence[Column], separator: str | None, path: Path, unit_s: float
) -> str:
    """The decimal mark of these columns, of which the first holds times."""
    try:
        return decimal_mark(((n, cells[c.index]) for n, cells in rows for c in wanted), separator, path)
    except FileError:
        # 1,234 could be either, but times are given to a fraction of a second and to whole milliseconds.
        has_commas = any("," in cells[wanted[0].index] for _, cells in rows)
        return "," if has_commas == (unit_s >= 1) else "."


def _times_and_rates(path: Path, start_unix_s: float | None, notes: Notes) -> tuple[Floats, Floats | None]:
    columns, rows, separator = read_table(path, notes)
    time, rate = _choose(columns, rows, path)
    unit_s = stated_unit_s(time, ReadOptions()) or 1.0
    decimal = seconds_mark(rows, [time, rate] if rate else [time], separator, path, unit_s)
    times_s = np.array([cell_value(row, time, decimal, path, unit_s) for row in rows])
    known = np.isfinite(times_s)
    if not known.all():
        notes.warn(
            path, f"{(~known).sum()} row(s) have no time, the first in line {rows[known.argmin()][0]}."
        )
    lines, times_s = np.array([line for line, _ in rows])[known], times_s[known]
    if len(times_s) < 3:
        raise FileError(
            path, f"it has {len(times_s)} times. A reference has one row a beat, breath or reading."
        )
    order = _order(times_s, lines, path)
    times_s = times_s[order]
    if times_s[0] > _UNIX_FROM_S:
        if start_unix_s is None:
            raise FileError(path, "its times are Unix times, and the recording has no start. " + USE_SECONDS)
        times_s = times_s - start_unix_s
    if rate is None:
        return times_s, None
    return times_s, np.array([cell_value(row, rate, decimal, path) for row in rows])[known][order]


def read_table(path: Path, notes: Notes) -> tuple[list[Column], list[Row], str | None]:
    """The columns that hold values, and the rows, each as wide as the table."""
    texts: list[str] = []
    try:
        for lines in read_lines(path, None, notes):
            texts += lines.texts
            if len(texts) > _MOST_LINES:
                raise FileError(path, "it is too long for a list of beats. For an ECG signal, use --ecg.")
    except OSError as error:
        raise FileError(path, f"cannot be read ({error.strerror}). Check the name.") from None
    texts, layout = find_layout_with_units(texts, path)
    separator, first = layout.separator, layout.rows[0][0]
    header = texts[layout.header_line - 1].strip() if layout.header_line else None
    body = [
        (line, text.strip())
        for line, text in enumerate(texts[first - 1 :], start=first)
        if text.strip(' \t,;"') and not is_remark(text) and text.strip() != header
    ]
    lone = "," not in header if header else _named(path) in ("beats", "breaths")
    if separator == "," and lone and all(re.fullmatch(r"\d+(,\d+)?", text) for _, text in body):
        # One column of decimal commas, which looks like two.
        return [named_column(0, header or "")], [(line, [text]) for line, text in body], None
    columns = [column for column in layout.columns if layout.kinds[column.index] in ("number", "clock")]
    padding = [""] * len(layout.columns)
    rows = [(line, split_cells(texts[line - 1], separator) + padding) for line, _ in body]
    return columns, rows, separator


def _named(path: Path) -> str | None:
    return next((kind for kind in ("beats", "breaths", "rate") if f".{kind}." in path.name.lower()), None)


def _choose(columns: Sequence[Column], rows: list[Row], path: Path) -> tuple[Column, Column | None]:
    """The column of times, and that of rates if the file holds rates."""
    rates = [c for c in columns if (c.words | {c.unit.lower()}) & _RATE_WORDS and not is_time_name(c)]
    others = [column for column in columns if column not in rates]
    unnamed_rate = _named(path) == "rate" and not rates
    times = [column for column in others if is_time_name(column)]
    if not times and len(others) > 1 + unnamed_rate:
        others = [column for column in others if not _counts_rows(column, rows)]
    if not times and len(others) == 1 + unnamed_rate:
        times = others[:1]
    if unnamed_rate:
        rates = [column for column in others if column not in times]
    if _named(path) == "beats":
        rates = []
    if len(times) != 1 or len(rates) > 1 or (unnamed_rate and not rates):
        listed = ", ".join(quoted(column.title) for column in columns[:16]) or "none"
        raise FileError(
            path,
            f"cannot tell what its columns of numbers hold ({listed}). Head one time_s and, "
            "for rates rather than beats or breaths, one rate_bpm.",
        )
    return times[0], rates[0] if rates else None


def _counts_rows(column: Column, rows: list[Row]) -> bool:
    cells = [cells[column.index] for _, cells in rows[:20]]
    return any(cells == [str(first + count) for count in range(len(cells))] for first in (0, 1))


def cell_value(row: Row, column: Column, decimal: str, path: Path, unit: float = 1.0) -> float:
    line, cell = row[0], row[1][column.index]
    try:
        if not is_clock(cell):
            return unit * parse_number(cell, decimal)
        if "date" not in clock_parts(cell) or "zone" in clock_parts(cell):
            return parse_clock(cell, None)
    except ValueError:
        problem = f"{quoted(cell)} under {quoted(column.title)} is not a number like the others."
        raise FileError(path, f"{problem} Correct or delete the line.", line) from None
    raise FileError(path, f"{quoted(cell)} is a date with no time zone. {USE_SECONDS}", line)


def _order(times_s: Floats, lines: np.ndarray, path: Path) -> np.ndarray:
    """Indices from oldest to newest, without repeats. A file may have its newest row first."""
    steps_s = np.diff(times_s)
    if (steps_s < 0).any() and (steps_s > 0).any():
        backwards = np.flatnonzero(steps_s * np.sign(times_s[-1] - times_s[0] or 1) < 0)[0] + 1
        problem = "the times are out of order. Sort them; if they are R-R intervals, add them up to times."
        raise FileError(path, problem, int(lines[backwards]))
    order = np.unique(times_s, return_index=True)[1]
    if 2 * len(order) <= len(times_s):
        raise FileError(path, "most of its times repeat. Save them with more digits.")
    return order


def _beats(path: Path, beats_s: Floats) -> Reference:
    usual_s = float(np.median(np.diff(beats_s)))
    if not 60 / _PLAUSIBLE_BPM[1] <= usual_s < HOLE_S:
        raise FileError(path, f"its times are about {usual_s:.4g} s apart, unlike heartbeats. {USE_SECONDS}")
    if np.allclose(beats_s, np.round(beats_s), rtol=0, atol=1e-6):
        raise FileError(path, "its times are whole seconds, too coarse for beats. Save them with decimals.")
    return Reference.from_beats(path.name, beats_s)


def _rates(
    path: Path, times_s: Floats, rates_bpm: Floats, range_bpm: tuple[int, int], notes: Notes
) -> Reference:
    # Oximeters write 0, or a large code, when the probe is off.
    plausible = (rates_bpm >= range_bpm[0]) & (rates_bpm <= range_bpm[1])
    limits = f"{range_bpm[0]} to {range_bpm[1]} bpm"
    if plausible.sum() < 3:
        raise FileError(path, f"it has under three rates of {limits}. Give breaths or beats a minute.")
    if not plausible.all():
        notes.warn(path, f"{(~plausible).sum()} rows have no rate of {limits}, and are left out.")
    if (usual_s := float(np.median(np.diff(times_s)))) > EPOCH_S:
        raise FileError(path, f"its rates are {usual_s:.4g} s apart, longer than an epoch. {USE_SECONDS}")
    return Reference.from_rates(path.name, times_s[plausible], rates_bpm[plausible])
