"""Puts what a sampler reports on the node's even grid of sample indices."""

from collections import deque
from typing import Protocol

import numpy as np

from hal.adc.clocked import RATE_TOLERANCE
from hal.adc.reports import Batch, Samples, Scans
from hal.source import Block, Floats

# Conversions up to this far apart are joined by a line. It is about half the width of a J wave.
LONGEST_BRIDGE_S = 0.052
# A shorter gap is NaN; over a longer one the index jumps.
OUTAGE_S = 1.0
_CRYSTAL_ERROR = 2e-4
_RATE_WINDOW_S = 2.0
_RATE_WINDOWS = 150
# Samples arrive in bursts up to 0.1 s late, so a rate takes this long to be worth telling, and to be used.
_RATE_TOLD_AFTER_S, _RATE_USED_AFTER_S = 8.0, 60.0


class Grid(Protocol):
    """`reached` is the next index to hand on. `complete` counts the instants measured on every channel."""

    reached: int
    complete: int
    zero_s: float
    """The monotonic time of index 0."""
    loss_remedy: str

    @property
    def measured_rate_hz(self) -> float | None: ...

    @property
    def block_rate_hz(self) -> float: ...

    @property
    def fault(self) -> str | None: ...

    def place(self, samples: Samples) -> Block | None: ...


class StampedGrid:
    """Resamples each channel from its own time stamps, so that neither jitter nor skew moves a beat."""

    loss_remedy = (
        "Check the load on the Pi, the I2C wires, and i2c_arm_baudrate and core_freq_min in "
        "/boot/firmware/config.txt, or lower source.rate_hz."
    )

    def __init__(self, width: int, rate_hz: float, origin_s: float) -> None:
        self.reached = 0
        self.complete = 0
        self.zero_s = origin_s
        # The grid is laid on the monotonic clock itself.
        self.block_rate_hz = rate_hz
        self.fault: str | None = None
        self._slots = np.empty(0)
        self._times_s = np.empty((0, width))
        self._volts = np.empty((0, width))
        self._paces: deque[tuple[int, float]] = deque(maxlen=20)

    @property
    def measured_rate_hz(self) -> float | None:
        """The scans that the host achieved, over the last ten seconds."""
        paces = list(self._paces)
        return sum(scans for scans, _ in paces) / sum(span_s for _, span_s in paces) if paces else None

    def place(self, samples: Samples) -> Block | None:
        assert isinstance(samples, Scans)
        rate_hz, shape = self.block_rate_hz, (len(samples.slots), -1)
        times_s = np.reshape(samples.times_s, shape) - self.zero_s
        previous_s = self._times_s[-1, 0] if len(self._times_s) else -np.inf
        resumed_s = times_s[np.diff(times_s[:, 0], prepend=previous_s) > OUTAGE_S]
        if len(resumed_s):
            self.reached = max(self.reached, int(np.ceil(resumed_s.max() * rate_hz)))
        else:
            self._paces.append((len(times_s), float(times_s[-1, 0] - previous_s)))
        self._slots = np.append(self._slots, samples.slots)
        self._times_s = np.vstack([self._times_s, times_s])
        self._volts = np.vstack([self._volts, np.reshape(samples.volts, shape)])
        # The last instants wait for the next report, which may bridge to them.
        first = self.reached
        end = max(first, int((self._times_s[-1].min() - LONGEST_BRIDGE_S) * rate_hz))
        grid_s = np.arange(first, end) / rate_hz
        volts = np.array(
            [resampled(grid_s, *pair) for pair in zip(self._times_s.T, self._volts.T, strict=True)]
        )
        whole = np.isfinite(self._volts).all(axis=1)
        self.complete += int(np.count_nonzero(whole & (self._slots >= first) & (self._slots < end)))
        keep = self._times_s.max(axis=1) >= end / rate_hz - LONGEST_BRIDGE_S
        self._slots, self._times_s, self._volts = self._slots[keep], self._times_s[keep], self._volts[keep]
        self.reached = end
        return Block(volts, first, rate_hz) if np.isfinite(volts).any() else None


def resampled(grid_s: Floats, times_s: Floats, volts: Floats) -> Floats:
    good = np.isfinite(volts)
    if not good.any():
        return np.full(len(grid_s), np.nan)
    times_s = times_s[good]
    spacing_s = np.diff(times_s, prepend=-np.inf, append=np.inf)[np.searchsorted(times_s, grid_s)]
    return np.where(spacing_s <= LONGEST_BRIDGE_S, np.interp(grid_s, times_s, volts[good]), np.nan)


class CountedGrid:
    """Hands hardware-timed samples on as they are. A new acquisition lands where the clock says it began."""

    loss_remedy = "Check the load on the Pi, and the converter's connection."

    def __init__(self, width: int, rate_hz: float, origin_s: float) -> None:
        self.reached = 0
        self.complete = 0
        self.zero_s = origin_s
        self.measured_rate_hz: float | None = None
        self.block_rate_hz = rate_hz
        self.fault: str | None = None
        self._width = width
        self._rate_hz = rate_hz
        self._started_s: float | None = None
        self._start_index = 0
        self._data_end = -1
        # For each window of time, the read that was least delayed: its time, and how far it lagged the count.
        self._promptest: deque[tuple[float, float]] = deque(maxlen=_RATE_WINDOWS)

    def place(self, samples: Samples) -> Block | None:
        assert isinstance(samples, Batch)
        volts = np.reshape(samples.volts, (self._width, -1))
        if samples.started_s != self._started_s:
            self._started_s = samples.started_s
            by_clock = round((samples.started_s - self.zero_s) * self._rate_hz)
            self._start_index = max(by_clock, self._data_end + 1)
            self._promptest.clear()
            self.block_rate_hz = samples.stated_rate_hz
        first = self._start_index + samples.first
        self._data_end = first + volts.shape[1]
        self._follow_clock(samples.read_s, volts.shape[1])
        # Samples that come after their time was declared a gap stay lost.
        late = max(0, self.reached - first)
        volts = volts[:, late:]
        if not volts.size:
            return None
        self.reached = self._data_end
        self.complete += int(np.count_nonzero(np.isfinite(volts).all(axis=0)))
        return Block(volts, first + late, self.block_rate_hz)

    def _follow_clock(self, read_s: float, count: int) -> None:
        """A read can be late but never early, so the promptest ones tell the time."""
        lag_s = read_s - self._data_end / self._rate_hz
        drift_s = count * ((1 + _CRYSTAL_ERROR) / self.block_rate_hz - 1 / self._rate_hz)
        self.zero_s = min(lag_s, self.zero_s + drift_s)
        if self._promptest and self._promptest[-1][0] // _RATE_WINDOW_S == read_s // _RATE_WINDOW_S:
            if lag_s < self._promptest[-1][1]:
                self._promptest[-1] = (read_s, lag_s)
            return
        self._promptest.append((read_s, lag_s))
        self._measure_rate(np.array(self._promptest)[:-1])

    def _measure_rate(self, reads: Floats) -> None:
        """Compare the promptest read of the first third with that of the last."""
        watched_s = len(reads) * _RATE_WINDOW_S
        if watched_s < _RATE_TOLD_AFTER_S:
            return
        third = len(reads) // 3
        early, late = (part[part[:, 1].argmin()] for part in (reads[:third], reads[-third:]))
        span_s, slip_s = late - early
        self.measured_rate_hz = float(self._rate_hz * (1 - slip_s / span_s))
        if watched_s >= _RATE_USED_AFTER_S:
            self.block_rate_hz = self.measured_rate_hz
            off = abs(self.measured_rate_hz / self._rate_hz - 1) > 5 * RATE_TOLERANCE
            self.fault = _wrong_clock(self._rate_hz) if off else None


def _wrong_clock(rate_hz: float) -> str:
    return f"The converter's clock is over 1% off {rate_hz:g} Hz. Check what drives its clock input."
