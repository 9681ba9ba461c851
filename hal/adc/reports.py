"""What a sampler's process tells the node. Plain arrays, so that a sampler needs no NumPy."""

from array import array
from dataclasses import dataclass

# Long enough to amortise a message, short enough for a bed exit to be out within 3 s.
REPORT_S = 0.5
LONGEST_RETRY_S = 15.0


@dataclass(frozen=True)
class Scans:
    """Host-timed conversions. Scan `slot` was due at `origin_s + slot / rate_hz`; late ones are left out.

    `times_s` and `volts` run scan by scan, a value for each channel. A failed conversion is NaN volts.
    """

    slots: list[int]
    times_s: "array[float]"
    volts: "array[float]"


@dataclass(frozen=True)
class Batch:
    """Hardware-timed samples, channel by channel. `first` counts from the start of this acquisition."""

    started_s: float
    first: int
    read_s: float
    stated_rate_hz: float
    volts: "array[float]"


@dataclass(frozen=True)
class Results:
    """What free-running chips gave until `until_s`: for each, its times, values and unread results."""

    until_s: float
    times_s: list["array[float]"]
    values: list["array[float]"]
    lost: list[int]


Samples = Scans | Batch | Results


@dataclass(frozen=True)
class Report:
    """The faults of this moment, and what was counted since the last report."""

    samples: Samples | None = None
    faults: tuple[str, ...] = ()
    errors: int = 0
    overruns: int = 0
    restarts: int = 0
