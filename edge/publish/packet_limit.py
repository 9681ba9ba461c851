"""How large a packet the broker takes. Under MQTT 5 it may say so; many brokers only hang up."""

import math
import time

from hal.backoff import Backoff

# What can go in parts is cut to the next of these below a size that failed. Each is under a usual limit.
PART_SIZES_BYTES = (8000, 4000, 2000, 1000)
# Records differ a little in size, and each that is tried in vain costs the link.
_ALIKE = 0.9
# A bad network can look like a limit, so what was held back is tried again.
_FIRST_HOLD_S, _LONGEST_HOLD_S = 10.0, 600.0


class PacketLimit:
    """Outlives each link, because most of what it knows is learnt from how one ended."""

    def __init__(self) -> None:
        self.announced_bytes: float = math.inf
        self._part_bytes: float = math.inf
        self._suspect_bytes: float = math.inf
        self._held_until_s = -math.inf
        self._hold = Backoff(_FIRST_HOLD_S, _LONGEST_HOLD_S)

    @property
    def part_bytes(self) -> float:
        """The size for what can go in parts."""
        return min(self.announced_bytes, self._part_bytes)

    def objection(self, size_bytes: int) -> str | None:
        """Why a packet of this size must not be sent."""
        if size_bytes > self.announced_bytes:
            return f"it has {size_bytes} bytes, and the broker's limit is {self.announced_bytes}"
        if size_bytes >= _ALIKE * self._suspect_bytes and time.monotonic() < self._held_until_s:
            return f"it has {size_bytes} bytes, and the broker hangs up on packets of that size"
        return None

    def note_accepted(self, size_bytes: int) -> None:
        if size_bytes >= self._suspect_bytes:
            self._suspect_bytes, self._held_until_s = math.inf, -math.inf
            self._hold.reset()

    def note_failed(self, size_bytes: int, divisible: bool) -> None:
        """The broker took the link's smaller packets, and failed on this one. Once may be chance."""
        if divisible and size_bytes > PART_SIZES_BYTES[-1]:
            self._part_bytes = next(size for size in PART_SIZES_BYTES if size < size_bytes)
            return
        if self._suspect_bytes < math.inf:
            self._held_until_s = time.monotonic() + self._hold.next_s()
        self._suspect_bytes = min(self._suspect_bytes, size_bytes)
