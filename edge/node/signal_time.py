"""Where signal time lies on the boot clock."""

from collections import deque

# Blocks only ever arrive late, so the promptest of the last minute or two marks the true line.
_RECENT_BLOCKS = 240


class SignalTime:
    """`speed` is that of a paced source, and None for a device.

    A device counts on its own crystal, which gains or loses seconds a day, so its zero is found
    afresh from recent blocks. A paced source runs on the boot clock, and its zero stays put.
    """

    def __init__(self, speed: float | None, now_s: float) -> None:
        self.zero_s = now_s
        self.late_s = 0.0
        self._speed = speed
        self._zeros_s: deque[float] = deque(maxlen=_RECENT_BLOCKS)
        self._anchored = False

    def observe(self, offset_s: float, now_s: float) -> None:
        """Signal up to `offset_s` has just arrived."""
        if self._speed is None:
            self._zeros_s.append(now_s - offset_s)
            self.zero_s = min(self._zeros_s)
        elif not self._anchored:
            self.zero_s, self._anchored = now_s - offset_s / self._speed, True

    def note_lateness(self, offset_s: float, now_s: float) -> None:
        """Signal up to `offset_s` has just been worked through. At other speeds it has no age."""
        if self._speed in (None, 1):
            self.late_s = max(0.0, now_s - offset_s - self.zero_s)
