"""Reads EDF, EDF+ and BDF. Every channel is brought to the fastest pulse channel's rate."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from hal.channels import Role
from hal.files.columns import Column, choose_columns, named_column
from hal.files.edf_header import OWN_MARK, EdfHeader, field_number, read_header, tags
from hal.files.edf_records import RecordBatch, record_runs, whole_records
from hal.files.options import ReadOptions
from hal.files.part import FileError, Notes, Part, RunPosition, SampleRun, checked_rate, known_start
from hal.source import Floats

_BATCH_SAMPLES = 8192
_BATCH_BYTES = 1 << 20
# Beyond this, the arithmetic on samples could overflow.
_LARGEST_V = 1e200


@dataclass(frozen=True)
class _Signal:
    """`gap_code` is set in files written here, where the lowest code is no sample."""

    column: Column
    samples: int
    volts_per_code: float
    volts_at_zero: float
    gap_code: int | None

    def read(self, batch: RecordBatch, start: int, stop: int) -> Floats:
        codes = batch.codes(self.column.index, start, stop)
        volts: Floats = codes * self.volts_per_code + self.volts_at_zero
        if self.gap_code is not None:
            # A clipped sample was rounded to a code, and has to read as clipped again.
            near_v = 0.51 * self.volts_per_code
            volts[volts < self.column.low_v + near_v] = self.column.low_v
            volts[volts > self.column.high_v - near_v] = self.column.high_v
            volts[codes == self.gap_code] = np.nan
        return volts

    def read_as(self, samples: int, batch: RecordBatch, records: range, run: range) -> Floats:
        """Some records of a run, at `samples` a record."""
        start, stop = records.start * self.samples, records.stop * self.samples
        if samples == self.samples:
            return self.read(batch, start, stop)
        ratio = self.samples / samples
        reach = int(ratio / 2)
        first = max(run.start * self.samples, start - reach)
        volts = self.read(batch, first, min(run.stop * self.samples, stop + reach + 1))
        if reach:
            # Averaging first keeps most of what is too fast for the new rate from folding into it.
            width = 2 * reach + 1
            volts = np.convolve(np.pad(volts, reach, "edge"), np.full(width, 1 / width), "valid")
        wanted = start - first + np.arange(len(records) * samples) * ratio
        return np.interp(wanted, np.arange(len(volts)), volts)


def open_edf(path: Path, options: ReadOptions, notes: Notes) -> Part:
    header = read_header(path)
    own = OWN_MARK in header.fields["recording"]
    records = whole_records(path, header, notes)
    indices = [index for index in range(len(header.signals)) if index not in header.annotations]
    columns = [_column(index, header.signals[index], own) for index in indices]
    columns = choose_columns(columns, options, path, notes)
    signals = [_signal(header, column, own, path, notes) for column in columns]
    record_s = field_number(header.fields["record_s"])
    if not 0 < record_s < math.inf:
        raise FileError(path, "its header gives no record length. The file is damaged.")
    samples = max([s.samples for s in signals if s.column.role is Role.BCG] or [signals[0].samples])
    stated = tags(header.signals[0]["prefilter"]) if own else {}
    file_rate_hz = checked_rate(_number(stated, "hz", samples / record_s), path)
    _tell_rates(signals, samples, file_rate_hz, options, path, notes)
    runs = record_runs(path, header, records, record_s)
    ends = [record for record, _ in runs[1:]] + [records]
    placed = [
        (range(record, end), round((onset_s - runs[0][1]) * file_rate_hz))
        for (record, onset_s), end in zip(runs, ends, strict=True)
    ]
    # The last record of a file written here is filled up with gap codes.
    remarks = tags(header.signals[0]["reserved"]) if own else {}
    padding = int(min(samples - 1, max(0, _number(remarks, "pad", 0))))
    padded = own and records == int(header.fields["records"])
    total = placed[-1][1] + len(placed[-1][0]) * samples - (padding if padded else 0)

    def read() -> Iterator[SampleRun]:
        step = _BATCH_SAMPLES // max(signal.samples for signal in signals)
        step = max(1, min(step, _BATCH_BYTES // header.record_bytes))
        for run, first_index in placed:
            for wanted in (run[at : at + step] for at in range(0, len(run), step)):
                batch = RecordBatch(path, header, wanted, run)
                rows = [signal.read_as(samples, batch, wanted, run) for signal in signals]
                index = first_index + (wanted.start - run.start) * samples
                yield index, np.array(rows)[:, : max(0, total - index)]

    start_unix_s = _start(header, own, path, notes)
    measured_hz = _number(stated, "measured", math.nan)
    is_measured = abs(measured_hz / file_rate_hz - 1) < 0.5 and not options.rate_hz
    return Part(
        path,
        tuple(signal.column.channel for signal in signals),
        checked_rate(options.rate_hz or file_rate_hz, path),
        total,
        read,
        start_unix_s=None if start_unix_s is None else start_unix_s + runs[0][1],
        slack_s=0.0 if own else 1.0,
        position=_position(header) if own else None,
        measured_rate_hz=measured_hz if is_measured else None,
        clock_trusted=remarks.get("clock") != "unset",
    )


def _number(stated: Mapping[str, str], key: str, default: float) -> float:
    try:
        value = float(stated[key])
    except (KeyError, ValueError):
        return default
    return value if math.isfinite(value) else default


def _column(index: int, signal: Mapping[str, str], own: bool) -> Column:
    column = named_column(index, signal["label"], signal["unit"])
    stated = tags(signal["transducer"]) | tags(signal["prefilter"])
    if not own or stated.get("role") not in tuple(Role):
        return column
    low_v, high_v = _number(stated, "low", -math.inf), _number(stated, "high", math.inf)
    return Column(
        index, unquote(stated.get("name", column.name)), signal["unit"], Role(stated["role"]), low_v, high_v
    )


def _signal(header: EdfHeader, column: Column, own: bool, path: Path, notes: Notes) -> _Signal:
    fields = header.signals[column.index]
    lowest, highest = _code_limits(header, column, path)
    limits = fields["physical_min"], fields["physical_max"]
    low_v, high_v = (column.volts * field_number(limit) for limit in limits)
    volts_per_code = (high_v - low_v) / (highest - lowest)
    volts_at_zero = low_v - lowest * volts_per_code
    if not volts_per_code or not abs(volts_per_code) + abs(volts_at_zero) < _LARGEST_V:
        raise _no_range(path, column, "physical", limits)
    if "," in "".join(limits):
        notes.tell(path, "the commas in the limits of its signals are read as decimal marks.")
    if not own:
        # Worked out as the samples are, so that a sample at the end of the range equals its limit.
        low_v, high_v = sorted(code * volts_per_code + volts_at_zero for code in (lowest, highest))
        column = replace(column, low_v=low_v, high_v=high_v)
    samples = int(fields["samples"])
    return _Signal(column, samples, volts_per_code, volts_at_zero, lowest if own else None)


def _code_limits(header: EdfHeader, column: Column, path: Path) -> tuple[int, int]:
    limits = header.signals[column.index]["digital_min"], header.signals[column.index]["digital_max"]
    lowest, highest = map(field_number, limits)
    half_range = 1 << (8 * header.sample_bytes - 1)
    if not (lowest.is_integer() and highest.is_integer() and -half_range <= lowest < highest < half_range):
        raise _no_range(path, column, "digital", limits)
    return int(lowest), int(highest)


def _no_range(path: Path, column: Column, kind: str, limits: tuple[str, str]) -> FileError:
    return FileError(
        path,
        f"the {kind} limits of {column.title}, {limits[0]!r} and {limits[1]!r}, are no usable range. "
        "Export it again from the program that wrote it.",
    )


def _tell_rates(
    signals: list[_Signal], samples: int, rate_hz: float, options: ReadOptions, path: Path, notes: Notes
) -> None:
    others = [
        f"{s.column.title} from {rate_hz * s.samples / samples:.6g} Hz"
        for s in signals
        if s.samples != samples
    ]
    notes.tell(
        path, f"{rate_hz:.6g} Hz, from the header{'; resampled: ' if others else ''}{', '.join(others)}."
    )
    if options.rate_hz and options.rate_hz != rate_hz:
        notes.warn(path, f"read at {options.rate_hz:.7g} Hz as asked, not at the header's {rate_hz:.7g}.")


def _start(header: EdfHeader, own: bool, path: Path, notes: Notes) -> float | None:
    if header.fields["recording"].startswith("Startdate X"):
        return None
    try:
        day, month, year, hour, minute, second = map(
            int, re.findall(r"\d{1,2}", f"{header.fields['date']} {header.fields['time']}")
        )
        year += 1900 if year >= 85 else 2000
        return known_start(
            datetime(year, month, day, hour, minute, second, tzinfo=UTC if own else None), path, notes
        )
    except ValueError:
        return None


def _position(header: EdfHeader) -> RunPosition | None:
    match = re.search(r"run=(\w+) n=([0-9]+) at=([0-9]{1,13})$", header.fields["recording"])
    return RunPosition(match[1], int(match[2]), int(match[3])) if match else None
