"""Time, as drivers and emulators see it. The monotonic clock is the same in every process."""

import time
from typing import Protocol


class Clock(Protocol):
    def now_s(self) -> float: ...

    def sleep(self, duration_s: float, /) -> None: ...


class MonotonicClock:
    now_s = staticmethod(time.monotonic)
    sleep = staticmethod(time.sleep)


def sleep_until(clock: Clock, due_s: float) -> None:
    wait_s = due_s - clock.now_s()
    if wait_s > 0:
        clock.sleep(wait_s)
