"""Writes EDF+ (or 24-bit BDF+) that is a valid file after every `sync`."""

import math
import os
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import BinaryIO
from urllib.parse import quote

import numpy as np

from hal.channels import Channel
from hal.files.edf_header import BDF_VERSION, EDF_VERSION, OWN_MARK, EdfHeader
from hal.files.part import RunPosition, writable_start
from hal.source import Floats

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
# Room for a record's time and a `gap` annotation.
_ANNOTATION_BYTES = 60
_FILL_SAMPLES = 16_384
_LARGEST_V = 1e90

# The lowest and highest value that a channel's codes have to cover.
ValueRange = tuple[float, float]


class EdfWriter:
    """Samples outside their span are clipped to it. NaN is stored as the lowest code and marked `gap`."""

    def __init__(
        self,
        file: BinaryIO,
        channels: Sequence[Channel],
        spans: Sequence[ValueRange],
        rate_hz: float,
        start_unix_s: float | None,
        position: RunPosition | None = None,
        bdf: bool = False,
        patient_code: str = "X",
    ) -> None:
        self.samples = 0
        self.measured_rate_hz: float | None = None
        self.clock_trusted = True
        self._file, self._channels, self._rate_hz = file, channels, rate_hz
        self._start = writable_start(start_unix_s)
        self._position, self._bdf, self._patient_code = position, bdf, patient_code
        self._record_samples, self._record_s = _record_shape(rate_hz)
        self._gap_code = -(1 << (23 if bdf else 15))
        self._ranges = [_physical_range(span) for span in spans]
        self._low_v, high_v = np.array(self._ranges, float).T[:, :, None]
        self._codes_per_v = (-2 * self._gap_code - 1) / (high_v - self._low_v)
        self._pending = np.empty((len(channels), 0))
        self._records = self._padding = 0
        file.write(self._header())

    def append(self, volts: Floats) -> None:
        self.samples += volts.shape[1]
        pending = np.hstack([self._pending, volts])
        whole = pending.shape[1] // self._record_samples * self._record_samples
        self._pending = pending[:, whole:].copy()
        if whole:
            self._write_records(pending[:, :whole])

    def skip_to(self, sample: int) -> None:
        while self.samples < sample:
            self.append(np.full((len(self._channels), min(sample - self.samples, _FILL_SAMPLES)), np.nan))

    def sync(self) -> None:
        """Put the whole records on the disk, and only then count them in the header."""
        self._file.flush()
        os.fsync(self._file.fileno())
        end = self._file.tell()
        self._file.seek(0)
        self._file.write(self._header())
        self._file.seek(end)
        self._file.flush()

    def finish(self) -> None:
        self._padding = -self.samples % self._record_samples
        self.skip_to(self.samples + self._padding)
        self.sync()
        os.fsync(self._file.fileno())

    def _write_records(self, volts: Floats) -> None:
        missing = ~np.isfinite(volts)
        bounded = np.clip(np.where(missing, 0, volts), -_LARGEST_V, _LARGEST_V)
        steps = np.rint((bounded - self._low_v) * self._codes_per_v)
        codes = np.where(missing, 0, np.clip(steps, 1, -2 * self._gap_code - 1)) + self._gap_code
        shape = (len(volts), -1, self._record_samples)
        by_record = np.ascontiguousarray(codes.reshape(shape).swapaxes(0, 1), "<i4" if self._bdf else "<i2")
        raw = by_record.view(np.uint8).reshape(len(by_record), -1, 4)[:, :, :3] if self._bdf else by_record
        offset_s = Decimal(self._start.microsecond if self._start else 0) / 1_000_000
        has_gaps = np.atleast_1d(missing.reshape(shape).any(axis=(0, 2)))
        for record, has_gap in zip(raw, has_gaps, strict=True):
            onset = f"+{offset_s + self._records * Decimal(self._record_s):f}"
            gap = f"{onset}\x15{self._record_s}\x14gap\x14\0" if has_gap else ""
            self._file.write(
                record.tobytes() + f"{onset}\x14\x14\0{gap}".encode().ljust(_ANNOTATION_BYTES, b"\0")
            )
            self._records += 1

    def _header(self) -> bytes:
        start, position, kind = self._start, self._position, "BDF" if self._bdf else "EDF"
        date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year}" if start else "X"
        place = f" run={position.run} n={position.file_number} at={position.first_index}" if position else ""
        fields = {
            "version": BDF_VERSION if self._bdf else EDF_VERSION,
            "patient": f"{self._patient_code} X X X",
            "recording": f"Startdate {date} X X {OWN_MARK} UTC{place}",
            "date": f"{start:%d.%m.%y}" if start else "01.01.85",
            "time": f"{start:%H.%M.%S}" if start else "00.00.00",
            "reserved": f"{kind}+C",
            "records": str(self._records),
            "record_s": self._record_s,
        }
        codes = {"digital_min": str(self._gap_code), "digital_max": str(-self._gap_code - 1)}
        rates = f"hz={self._rate_hz:.11g}"
        rates += f" measured={self.measured_rate_hz:.9g}" if self.measured_rate_hz else ""
        remarks = f"pad={self._padding}" + ("" if self.clock_trusted else " clock=unset")
        signals = [
            codes
            | {
                "label": channel.name if "Annotations" not in channel.name else "signal",
                "transducer": f"role={channel.role} name={quote(channel.name, errors='replace')}",
                "unit": channel.unit,
                "physical_min": low,
                "physical_max": high,
                "prefilter": f"low={channel.low_v:.9g} high={channel.high_v:.9g} {rates}",
                "samples": str(self._record_samples),
                "reserved": remarks,
            }
            for channel, (low, high) in zip(self._channels, self._ranges, strict=True)
        ]
        samples = str(_ANNOTATION_BYTES // (3 if self._bdf else 2))
        annotations = {"label": f"{kind} Annotations", "physical_min": "-1", "physical_max": "1"}
        return EdfHeader(fields, [*signals, codes | annotations | {"samples": samples}]).encode()


def edf_bytes(channels: int, rate_hz: float, seconds: float, bdf: bool) -> int:
    samples, _ = _record_shape(rate_hz)
    records = math.ceil(seconds * rate_hz / samples)
    return 256 * (channels + 2) + records * ((3 if bdf else 2) * channels * samples + _ANNOTATION_BYTES)


def _record_shape(rate_hz: float) -> tuple[int, str]:
    """The samples and seconds of a record of about 1 s. The seconds have to fit in eight characters."""

    def seconds(samples: int) -> str:
        return f"{samples / rate_hz:.6f}"[:8].rstrip("0").rstrip(".")

    least = max(1, round(rate_hz))
    options = range(least, least + min(least, 500) + 1)
    samples = min(options, key=lambda n: round(abs(n / float(seconds(n)) / rate_hz - 1), 12))
    return samples, seconds(samples)


def _physical_range(span: ValueRange) -> tuple[str, str]:
    """Header fields that enclose the span, with room below it for the code that marks a gap."""
    low_v, high_v = (min(max(value, -_LARGEST_V), _LARGEST_V) for value in span)
    room_v = max((high_v - low_v) / 30_000, abs(low_v) * 1e-9) or 1e-5
    room_v = max(room_v, 1 / _LARGEST_V)
    return _field(low_v - room_v, ROUND_FLOOR), _field(max(high_v, low_v + room_v), ROUND_CEILING)


def _field(value: float, rounding: str) -> str:
    """The nearest number in one direction that fits in eight characters."""
    if abs(value) < 1 / _LARGEST_V and value:
        value = 0.0 if (value > 0) == (rounding == ROUND_FLOOR) else math.copysign(1 / _LARGEST_V, value)
    rounded = (
        Context(digits, rounding).create_decimal(repr(value)).normalize() for digits in range(8, 0, -1)
    )
    return next(text for number in rounded for text in (f"{number:f}", f"{number:E}") if len(text) <= 8)
