"""The work of every second: inspect the pulse sensors, test for movement, and keep the recent past."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Bools
from edge.dsp.health import Fault, Faults, inspect_second, mains_hum, rails_v, usable
from edge.dsp.history import History
from edge.dsp.motion import MotionTest, SequentialTest, measure_second
from edge.dsp.resample import Second
from hal.channels import Channel, Role

# A heave holds a sensor on its rail for no longer than this.
_ON_A_RAIL_S = 4


class PulseStream:
    def __init__(self, channels: Sequence[Channel], motion: MotionTest | None = None) -> None:
        """`motion` stands in for the sequential test."""
        self._rows = np.flatnonzero([channel.role is Role.BCG for channel in channels])
        pulse_channels = [channel for channel in channels if channel.role is Role.BCG]
        self.names = [channel.name for channel in pulse_channels]
        self.history = History(len(self._rows))
        self._rails_v = [rails_v(channel) for channel in pulse_channels]
        self.motion = motion or SequentialTest(len(self._rows))
        self._raw = np.zeros((len(self._rows), WORK_RATE_HZ))

    def push(self, second: Second) -> bool | None:
        """Return whether the second held movement, or None if no sensor gave a signal."""
        self._raw, filtered = second.raw.take(self._rows, 0), second.filtered.take(self._rows, 0)
        missing, bridged = second.missing[self._rows], second.bridged[self._rows]
        faults = inspect_second(self._raw, missing, bridged, self._rails_v)
        if second.hole_s is not None:
            self.history.holes_s.append(second.start_s + second.hole_s)
        sizes, working = measure_second(filtered), usable(faults)
        self.history.append(filtered, sizes[0], faults)
        moving = self.motion.push(sizes, working, self._railed(faults))
        self.history.moving(second.start_s, second.start_s + 1)[:] = moving
        return moving if moving or np.count_nonzero(working) else None

    def revise(self) -> None:
        """Bring the history up to what the motion test has learnt since."""
        now_s, labels = self.history.now_s, self.motion.labels
        self.history.moving(now_s - len(labels), now_s)[:] = labels

    def humming(self, occupied: bool) -> Bools:
        now_s = self.history.now_s
        return mains_hum(self._raw, self.history.band_rms(now_s - 3, now_s).max(axis=1), occupied)

    def _railed(self, faults: Faults) -> bool:
        """Whether most working channels are on a rail. One that stays there for a whole second is flat."""
        if not np.count_nonzero(faults):
            return False
        now_s = self.history.now_s
        clipped = (self.history.faults(now_s - _ON_A_RAIL_S, now_s) == Fault.CLIPPED).any(axis=1)
        railed = np.count_nonzero(clipped & ((faults == Fault.CLIPPED) | (faults == Fault.FLAT)))
        return bool(railed > np.count_nonzero(faults == Fault.NONE))
