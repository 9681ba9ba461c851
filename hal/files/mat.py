"""Reads MATLAB files: vectors, a matrix, a struct, a table, or a table of participants. Not streamed."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hal.errors import require
from hal.files.columns import choose_columns, named_column
from hal.files.options import ReadOptions
from hal.files.part import MAX_COLUMNS, FileError, Notes, Part, quoted
from hal.files.table import RowBatch, Table, table_part
from hal.files.time_column import split_off_time, stated_unit_s

# The Kansas State dataset does not hold its rate (Carlson 2021, section 2.2).
_KANSAS_RATE_HZ = 1000.0
_RATE_NAMES = {"fs", "rate", "ratehz", "srate", "sr", "samplerate", "samplingrate", "samplingfrequency"}
_LABEL_NAMES = {"labels", "names", "channels", "channelnames", "columns"}
_BATCH_ROWS = 8192


def open_mat(path: Path, options: ReadOptions, notes: Notes) -> Part:
    variables = dict(_flattened(_load(path), ""))
    rate_hz = None
    if tables := {name: value for name, value in variables.items() if _nested_column(value)}:
        variables = dict(_flattened(_participant(tables, options, path, notes), ""))
        rate_hz = _KANSAS_RATE_HZ if "Film0" in variables or "LC_BCG0" in variables else None
    elif options.participant:
        raise FileError(path, "it holds no table of participants. Leave out --participant.")
    arrays = {name: np.squeeze(value) for name, value in variables.items() if isinstance(value, np.ndarray)}
    numbers = {name: array for name, array in arrays.items() if array.dtype.kind in "iufmM"}
    for name, array in numbers.items():
        if array.ndim == 0 and array.dtype.kind in "iuf" and _plain(name) in _RATE_NAMES:
            rate_hz = float(array)
    headings, series = _series(numbers, arrays, path, notes)
    columns = [named_column(index, heading) for index, heading in enumerate(headings)]
    head = {index: np.clip(values[:1000].astype(float), -1e100, 1e100) for index, values in enumerate(series)}
    time, signals = split_off_time(columns, head, options, path, None)
    if options.rate_hz is None and rate_hz is not None and not time:
        options = replace(options, rate_hz=rate_hz)

    def read(wanted: Sequence[int], with_times: bool) -> Iterator[RowBatch]:
        for start in range(0, len(series[0]), _BATCH_ROWS):
            rows = np.arange(start, min(start + _BATCH_ROWS, len(series[0])))
            leading = [time.index] if time and with_times else []
            values = np.array([series[index][rows] for index in (*leading, *wanted)], float).T
            values[np.isinf(values)] = np.nan
            yield RowBatch(values[:, 0] if leading else None, values[:, len(leading) :], rows + 1)

    source = f"variable {quoted(time.title)}" if time else None
    unit_s = stated_unit_s(time, options) if time else None
    chosen = choose_columns(signals, options, path, notes)
    return table_part(Table(path, chosen, read, None, source, unit_s), options, notes)


def _load(path: Path) -> dict[str, Any]:
    matio = require("matio", "mat")
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = matio.load_from_mat(str(path))
    except Exception as error:  # The library lets through whatever its decoders raise.
        problem = f"not a readable MAT file ({type(error).__name__}: {str(error)[:100]})."
        raise FileError(path, f"{problem} Save it again from MATLAB.") from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _plain(name: str) -> str:
    return name.lower().replace("_", "")


def _fields(value: Any) -> dict[str, Any] | None:
    """The parts of a dictionary, table, timetable or single struct."""
    if isinstance(value, dict):
        return value
    if hasattr(value, "columns"):
        times = {"time_s": value.index.to_numpy()} if value.index.dtype.kind in "mM" else {}
        return times | {str(name): value[name].to_numpy() for name in value.columns}
    if isinstance(value, np.ndarray) and value.size == 1:
        if value.dtype.names:
            return {name: value.flat[0][name] for name in value.dtype.names}
        if value.dtype == object:
            return _fields(value.flat[0])
    return None


def _nested_column(table: Any) -> str | None:
    """The column that holds a recording in each row, if this is a table of participants."""
    if not hasattr(table, "columns") or not len(table):
        return None
    return next((name for name in table.columns if _fields(table[name].iloc[0]) is not None), None)


def _flattened(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    fields = None if _nested_column(value) else _fields(value)
    if fields is None:
        yield name, value
        return
    seen: set[str] = set()
    for field, content in fields.items():
        for inner, leaf in _flattened(content, field):
            yield (f"{field}.{inner}" if inner in seen else inner), leaf
            seen.add(inner)


def _text(value: Any) -> str:
    while isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    return str(value).strip()


def _participant(tables: dict[str, Any], options: ReadOptions, path: Path, notes: Notes) -> Any:
    name, table = next(iter(tables.items()))
    ids = [_text(value) for value in table[table.columns[0]]]
    wanted = options.participant or (ids[0] if len(ids) == 1 else "")
    rows = [row for row, id_ in enumerate(ids) if wanted.lower() in (id_.lower(), str(row + 1))]
    if not rows:
        problem = f"has no participant {quoted(wanted)}" if wanted else f"holds {len(ids)} participants"
        raise FileError(path, f"{name} {problem}. Pick one with --participant: {', '.join(ids[:60])}.")
    notes.tell(path, f"participant {ids[rows[0]]} of {name}.")
    return table[_nested_column(table)].iloc[rows[0]]


def _series(
    numbers: dict[str, Any], arrays: dict[str, Any], path: Path, notes: Notes
) -> tuple[list[str], list[Any]]:
    """The headings and values of the columns. Time runs along an array's longer side."""
    shaped = {
        name: array.reshape(1, -1) if array.ndim == 1 else array.T if len(array) > array.shape[1] else array
        for name, array in numbers.items()
        if array.ndim in (1, 2) and array.size
    }
    if not shaped:
        raise FileError(path, "it holds no vector or matrix of numbers.")
    pulses = [array for name, array in shaped.items() if named_column(0, name).role == "bcg"]
    length = max(array.shape[1] for array in pulses or shaped.values())
    if others := [name for name, array in shaped.items() if array.shape[1] != length]:
        notes.tell(path, f"left out, as they are not {length} samples long: {', '.join(others[:32])}.")
    labels = [
        [_text(label) for label in array]
        for name, array in arrays.items()
        if _plain(name) in _LABEL_NAMES and array.ndim == 1 and array.dtype.kind in "OUT"
    ]
    headings: list[str] = []
    series: list[Any] = []
    for name, array in shaped.items():
        if name in others:
            continue
        if len(series) + len(array) > MAX_COLUMNS:
            raise FileError(path, f"{quoted(name)} brings it past the limit of {MAX_COLUMNS} columns.")
        if array.dtype.kind in "mM":
            since = array - np.datetime64(0, "s") if array.dtype.kind == "M" else array
            name, array = "time_s", since / np.timedelta64(1, "s")
        numbered = [name] if len(array) == 1 else [f"{name}{number + 1}" for number in range(len(array))]
        headings += next((names for names in labels if len(names) == len(array) > 1), numbered)
        series += list(array)
    return headings, series
