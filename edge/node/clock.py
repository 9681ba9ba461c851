"""Wall time, and whether to believe it. A Pi has no clock of its own until the network gives it one."""

import ctypes
import secrets
import sys
import time
from collections.abc import Callable
from pathlib import Path

from edge.store.journal import Moment

# A larger change between the wall clock and the boot clock is a step.
_STEP_S = 1.0
_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_TIMESYNCD_FLAG = Path("/run/systemd/timesync/synchronized")
# The kernel's error bound starts here, and stops here when no time service lowers it.
_UNSYNCHRONISED_ERROR_US = 16_000_000


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("rest", ctypes.c_long * 64),
    )


def system_is_synchronised() -> bool:
    """Ask the kernel, which any NTP service keeps informed. A container gets its host's answer."""
    if sys.platform == "darwin":
        # A Mac has a battery clock and sets it by itself.
        return True
    timex = _Timex()
    if ctypes.CDLL(None).ntp_adjtime(ctypes.byref(timex)) < 0:
        # A sandbox may forbid even the reading.
        return _TIMESYNCD_FLAG.exists()
    return bool(timex.maxerror < _UNSYNCHRONISED_ERROR_US)


def seconds_since_boot() -> float:
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def boot_id() -> str:
    """Where the system names no boot, each run stands for one."""
    try:
        return _BOOT_ID.read_text().strip().replace("-", "")[:16]
    except OSError:
        return secrets.token_hex(8)


class WallClock:
    """Turns seconds since boot into wall time. `check` keeps it current."""

    def __init__(
        self,
        is_synchronised: Callable[[], bool] = system_is_synchronised,
        wall_s: Callable[[], float] = time.time,
    ) -> None:
        self._is_synchronised = is_synchronised
        self._wall_s = wall_s
        self._boot = boot_id()
        self._known = (wall_s() - seconds_since_boot(), False)
        self.check()

    @property
    def trusted(self) -> bool:
        return self._known[1]

    def check(self) -> bool:
        """Return whether trust has just begun, so that earlier times can be put right."""
        old_unix_at_boot_s, was_trusted = self._known
        # Asked before and after, so that a step in between never lends trust to the wrong time.
        synchronised = self._is_synchronised()
        before_s, wall_s, after_s = seconds_since_boot(), self._wall_s(), seconds_since_boot()
        if after_s - before_s > _STEP_S / 10:
            return False
        unix_at_boot_s = wall_s - after_s
        stepped = abs(unix_at_boot_s - old_unix_at_boot_s) > _STEP_S
        # A clock that was once set stays good through an outage, unless something moves it.
        trusted = (synchronised and self._is_synchronised()) or (was_trusted and not stepped)
        self._known = (unix_at_boot_s, trusted)
        return trusted and not was_trusted

    def at(self, boot_s: float) -> Moment:
        unix_at_boot_s, trusted = self._known
        return Moment(unix_at_boot_s + boot_s, trusted, self._boot, boot_s)

    def now(self) -> Moment:
        return self.at(seconds_since_boot())
