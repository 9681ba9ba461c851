"""The work of every second: inspect the pulse sensors, test for movement, and keep the recent past."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Bools
from edge.dsp.health import Fault, Faults, SecondInspector, mains_hum
from edge.dsp.history import History
from edge.dsp.motion import MotionTest, SequentialTest, without_breathing
from edge.dsp.resample import Second
from hal.channels import Channel, Role
from hal.source import Floats

# A heave holds a sensor on its rail for no longer than this.
_ON_A_RAIL_S = 4
# Every seventh sample is enough for the range of a slow wave.
_SLOW_STEP = 7


class PulseStream:
    def __init__(self, channels: Sequence[Channel], motion: MotionTest | None = None) -> None:
        """`motion` stands in for the sequential test."""
        self._rows = np.flatnonzero([channel.role is Role.BCG for channel in channels])
        pulse_channels = [channel for channel in channels if channel.role is Role.BCG]
        self.names = [channel.name for channel in pulse_channels]
        self.history = History(len(self._rows))
        self._inspector = SecondInspector(pulse_channels)
        self._motion = motion or SequentialTest(len(self._rows))
        self._raw = np.zeros((len(self._rows), WORK_RATE_HZ))

    def push(self, second: Second) -> bool | None:
        """Return whether the second held movement, or None if no sensor gave a signal."""
        self._raw, filtered = second.raw[self._rows], second.filtered[self._rows]
        faults = self._inspector.inspect(self._raw, second.missing[self._rows], second.bridged[self._rows])
        if second.hole_s is not None:
            self.history.holes_s.append(second.index + second.hole_s)
        frame = without_breathing(filtered)
        self.history.append(filtered, np.sqrt(np.vecdot(frame, frame) / WORK_RATE_HZ), faults)
        usable = (faults == Fault.NONE) | (faults == Fault.CLIPPED)
        if isinstance(self._motion, SequentialTest):
            slow = np.sort(filtered[:, ::_SLOW_STEP] - frame[:, ::_SLOW_STEP])
            moving = self._motion.push(frame, usable, slow[:, -1] - slow[:, 0], self._railed(faults))
        else:
            moving = self._motion.push(frame, usable)
        self._note([moving])
        return moving if moving or usable.any() else None

    def expect(self, sleeper_rms: Floats | None, jerking: bool) -> None:
        """Say what must not pass for a posture: anything far louder than this beat, and jerks."""
        if isinstance(self._motion, SequentialTest):
            self._motion.sleeper_rms, self._motion.jerking = sleeper_rms, jerking

    @property
    def heaving(self) -> bool:
        return isinstance(self._motion, SequentialTest) and self._motion.heaving

    def settle(self, seconds: int) -> None:
        """Take the last seconds as stillness, however loud: a rhythm was found in them."""
        if isinstance(self._motion, SequentialTest):
            self._motion.settle(seconds)

    def revise(self) -> None:
        """Bring the history up to what the motion test has learnt since."""
        if isinstance(self._motion, SequentialTest):
            self._note(list(self._motion.labels))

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

    def _note(self, labels: list[bool]) -> None:
        self.history.moving(self.history.now_s - len(labels), self.history.now_s)[:] = labels
