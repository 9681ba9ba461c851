"""Puts the results of chips that each keep their own time on the node's even grid."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from hal.adc.grid import LONGEST_BRIDGE_S, OUTAGE_S, resampled
from hal.adc.nau7802_setup import RATE_HZ
from hal.adc.reports import Results, Samples
from hal.source import Block, Floats

# A result is stamped before it is read: by its filter's delay, and by the wait for it.
_UNREAD_S = 0.04


class FreeRunningGrid:
    """`chips` gives each channel's chip. One chip may serve two channels."""

    loss_remedy = (
        "Check the load on the Pi, the I2C cables, and i2c_arm_baudrate=400000 in /boot/firmware/config.txt."
    )

    def __init__(self, chips: Sequence[int], rate_hz: float, origin_s: float) -> None:
        self.reached = self.complete = 0
        self.zero_s, self.block_rate_hz = origin_s, rate_hz
        self.fault: str | None = None
        self._chips = list(chips)
        self._kept = [np.empty((2, 0))] * (max(chips) + 1)
        self._counts: deque[tuple[int, int]] = deque(maxlen=20)

    @property
    def measured_rate_hz(self) -> float | None:
        """The grid's rate, less the share of the last ten seconds' results that went unread."""
        read, lost = np.sum([(0, 0), *self._counts], axis=0).tolist()
        return self.block_rate_hz * read / (read + lost) if read else None

    def place(self, samples: Samples) -> Block | None:
        assert isinstance(samples, Results)
        rate_hz = self.block_rate_hz
        chips = [
            np.hstack([kept, [np.asarray(times_s) - self.zero_s, values]])
            for kept, times_s, values in zip(self._kept, samples.times_s, samples.values, strict=True)
        ]
        begun_s = min((chip[0, 0] for chip in chips if chip.size), default=None)
        if begun_s is None:
            return None
        self._counts.append((sum(map(len, samples.values)), sum(samples.lost)))
        if len(self._counts) == 1 or begun_s - self.reached / rate_hz > OUTAGE_S:
            latest_s = max(chip[0, 0] for chip in chips if chip.size)
            self.reached = max(self.reached, int(np.ceil(latest_s * rate_hz)))
        first = self.reached
        end = max(first, int((samples.until_s - self.zero_s - _UNREAD_S - LONGEST_BRIDGE_S) * rate_hz))
        values = np.array([resampled(np.arange(first, end) / rate_hz, *chip) for chip in chips])
        whole = int(np.count_nonzero(np.isfinite(values).all(axis=0)))
        # A line across a lost result is no measurement.
        lost_lately = any(lost for _, lost in list(self._counts)[-2:])
        bridged = lost_lately and max(_bridged(chip[0], first / rate_hz, end / rate_hz) for chip in chips)
        self.complete += max(0, whole - bridged)
        self._kept = [chip[:, chip[0] >= end / rate_hz - LONGEST_BRIDGE_S] for chip in chips]
        self.reached = end
        return Block(values[self._chips], first, rate_hz) if np.isfinite(values).any() else None


def _bridged(times_s: Floats, from_s: float, to_s: float) -> int:
    """The results that are missing from the short gaps which begin in that stretch."""
    gaps_s = np.diff(times_s)[(times_s[:-1] >= from_s) & (times_s[:-1] < to_s)]
    return int(np.maximum(np.rint(gaps_s[gaps_s <= LONGEST_BRIDGE_S] * RATE_HZ) - 1, 0).sum())
