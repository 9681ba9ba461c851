"""The layout of an EDF or BDF header.

No library fits: pyEDFlib needs a compiler on most systems, and neither it nor edfio reads the gaps of
EDF+D piece by piece, or writes a file that is valid at every moment. The tests compare with pyEDFlib.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hal.files.part import FileError

# The limits of EDFlib, which most programs write EDF with.
MAX_SIGNALS = 640
MAX_RECORD_BYTES = 10 << 20
EDF_VERSION, BDF_VERSION = "0", "\xffBIOSEMI"
# In the equipment field of files written here. Their times are UTC and their lowest code is a gap.
OWN_MARK = "bednode/1"

_FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header_bytes": 8,
    "reserved": 44,
    "records": 8,
    "record_s": 8,
    "signals": 4,
}
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefilter": 80,
    "samples": 8,
    "reserved": 32,
}


@dataclass(frozen=True)
class EdfHeader:
    fields: Mapping[str, str]
    signals: Sequence[Mapping[str, str]]

    @property
    def size(self) -> int:
        return 256 * (1 + len(self.signals))

    @property
    def sample_bytes(self) -> int:
        return 3 if self.fields["version"] == BDF_VERSION else 2

    @property
    def samples(self) -> list[int]:
        """How many samples each signal has in a record."""
        return [int(signal["samples"]) for signal in self.signals]

    @property
    def record_bytes(self) -> int:
        return sum(self.samples) * self.sample_bytes

    @property
    def annotations(self) -> list[int]:
        labels = (signal["label"] for signal in self.signals)
        return [
            index for index, label in enumerate(labels) if label in ("EDF Annotations", "BDF Annotations")
        ]

    def encode(self) -> bytes:
        fields = {**self.fields, "header_bytes": str(self.size), "signals": str(len(self.signals))}
        cells = [(fields.get(name, ""), width) for name, width in _FILE_FIELDS.items()]
        cells += [(s.get(name, ""), width) for name, width in _SIGNAL_FIELDS.items() for s in self.signals]
        text = "".join(cell[:width].ljust(width) for cell, width in cells)
        return text[:1].encode("latin-1") + re.sub(r"[^ -~]", "_", text[1:]).encode()


def is_edf(start: bytes) -> bool:
    dated = re.fullmatch(rb"([ \d]\d\D){2}[ \d]\d", start[168:176]) and b"\n" not in start[:256]
    return start.startswith(BDF_VERSION.encode("latin-1")) or (start.startswith(b"0       ") and bool(dated))


def read_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        fields = {name: _text(file.read(width)) for name, width in _FILE_FIELDS.items()}
        if not re.fullmatch(r"[0-9]+", fields["signals"]) or not 0 < int(fields["signals"]) <= MAX_SIGNALS:
            raise FileError(path, f"its header gives {fields['signals']!r} signals, not 1 to {MAX_SIGNALS}.")
        signals: list[dict[str, str]] = [{} for _ in range(int(fields["signals"]))]
        for name, width in _SIGNAL_FIELDS.items():
            for signal in signals:
                signal[name] = _text(file.read(width))
    header = EdfHeader(fields, signals)
    numbers = [re.fullmatch(r"\+?0*[1-9][0-9]*", signal["samples"]) for signal in signals]
    if not all(numbers) or not re.fullmatch(r"[-+]?[0-9]+", fields["records"]):
        raise FileError(path, "its EDF header is damaged or cut short. Copy the file again.")
    if header.record_bytes > MAX_RECORD_BYTES:
        raise FileError(path, f"its records are larger than the limit of {MAX_RECORD_BYTES >> 20} MB.")
    return header


def field_number(text: str) -> float:
    """NaN if it is none. Programs that follow the computer's locale write a decimal comma."""
    written_as_number = re.fullmatch(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?", text)
    return float(text.replace(",", ".")) if written_as_number else math.nan


def tags(text: str) -> dict[str, str]:
    """The `key=value` words of a free-text field."""
    return dict(re.findall(r"(\w+)=(\S+)", text))


def _text(raw: bytes) -> str:
    try:
        return raw.decode().strip(" \0")
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip(" \0")
