"""Reads EDF, EDF+ and BDF through pyEDFlib. Every channel is brought to the fastest pulse channel's rate."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from hal.channels import Role
from hal.files.columns import Column, choose_columns, named_column
from hal.files.edf_header import OWN_MARK, EdfHeader, read_header, tags
from hal.files.edf_records import Library, record_runs, whole_records
from hal.files.options import ReadOptions
from hal.files.part import FileError, Notes, Part, RunPosition, SampleRun, checked_rate, known_start
from hal.source import Floats

_BATCH_SAMPLES = 8192


@dataclass(frozen=True)
class _Signal:
    """`gap_code` is set in files written here, where the lowest code is no sample."""

    column: Column
    samples: int
    volts_per_code: float
    volts_at_zero: float
    gap_code: int | None

    def read(self, reader: Any, number: int, start: int, stop: int) -> Floats:
        codes = np.zeros(stop - start, np.int32)
        reader.read_digital_signal(number, start, stop - start, codes)
        volts: Floats = codes * self.volts_per_code + self.volts_at_zero
        if self.gap_code is not None:
            # A clipped sample was rounded to a code, and has to read as clipped again.
            near_v = 0.51 * self.volts_per_code
            volts[volts < self.column.low_v + near_v] = self.column.low_v
            volts[volts > self.column.high_v - near_v] = self.column.high_v
            volts[codes == self.gap_code] = np.nan
        return volts

    def read_as(self, samples: int, reader: Any, number: int, records: range, run: range) -> Floats:
        """Some records of a run, at `samples` a record."""
        start, stop = records.start * self.samples, records.stop * self.samples
        if samples == self.samples:
            return self.read(reader, number, start, stop)
        ratio = self.samples / samples
        reach = int(ratio / 2)
        first = max(run.start * self.samples, start - reach)
        volts = self.read(reader, number, first, min(run.stop * self.samples, stop + reach + 1))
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
    library = Library(path, header, records)
    with library.open(range(1)) as (reader, _):
        record_s = float(reader.datarecord_duration)
        signals = [_signal(reader, library.number(c.index), c, header.samples[c.index], own) for c in columns]
    if record_s <= 0 or not all(abs(s.volts_per_code) + abs(s.volts_at_zero) < 1e200 for s in signals):
        raise FileError(path, "its header gives no record length or no range. The file is damaged.")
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
        step = max(1, _BATCH_SAMPLES // max(signal.samples for signal in signals))
        for run, first_index in placed:
            for batch in (run[at : at + step] for at in range(0, len(run), step)):
                with library.open(batch) as (reader, base):
                    wanted, within = (range(r.start - base, r.stop - base) for r in (batch, run))
                    rows = [
                        s.read_as(samples, reader, library.number(s.column.index), wanted, within)
                        for s in signals
                    ]
                index = first_index + (batch.start - run.start) * samples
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
    return Column(index, unquote(stated.get("name", column.name)), "V", Role(stated["role"]), low_v, high_v)


def _signal(reader: Any, number: int, column: Column, samples: int, own: bool) -> _Signal:
    lowest, highest = int(reader.digital_min(number)), int(reader.digital_max(number))
    low_v, high_v = column.volts * reader.physical_min(number), column.volts * reader.physical_max(number)
    volts_per_code = (high_v - low_v) / (highest - lowest)
    volts_at_zero = low_v - lowest * volts_per_code
    if not own:
        # Worked out as the samples are, so that a sample at the end of the range equals its limit.
        low_v, high_v = sorted(code * volts_per_code + volts_at_zero for code in (lowest, highest))
        column = replace(column, low_v=low_v, high_v=high_v)
    return _Signal(column, samples, volts_per_code, volts_at_zero, lowest if own else None)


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
