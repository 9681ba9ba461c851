"""Keeps a converter with its own sample clock running. Runs in a worker."""

from array import array
from collections.abc import Iterator
from typing import Protocol

from hal.adc.reports import LONGEST_RETRY_S, REPORT_S, Batch, Report
from hal.backoff import Backoff
from hal.clock import Clock
from hal.errors import DeviceError

# The node counts time in samples of the rate that it asked for.
RATE_TOLERANCE = 0.002


class Overrun(DeviceError):
    """Samples were lost because they were not fetched in time."""


class Converter(Protocol):
    """`start` and `read` raise DeviceError. `stop` may be called at any time, and never raises."""

    faults: tuple[str, ...]
    """What is wrong while some channels still work."""

    def start(self) -> float:
        """Return the rate that the device says it runs at, as soon as it does."""

    def read(self, count: int) -> "array[float]":
        """Wait for `count` samples of each channel, and return them channel by channel."""

    def stop(self) -> None: ...


def acquire(converter: Converter, rate_hz: float, clock: Clock) -> Iterator[Report | None]:
    count = round(REPORT_S * rate_hz)
    backoff = Backoff(longest_s=LONGEST_RETRY_S)
    failed = False
    while True:
        try:
            stated_hz = converter.start()
            started_s, first = clock.now_s(), 0
            if abs(stated_hz / rate_hz - 1) > RATE_TOLERANCE:
                raise DeviceError(
                    f"The converter runs at {stated_hz:g} Hz when asked for {rate_hz:g} Hz. "
                    "Set source.rate_hz to a rate that it has."
                )
            faults: tuple[str, ...] = ()
            while True:
                volts = converter.read(count)
                batch = Batch(started_s, first, clock.now_s(), stated_hz, volts)
                errors, faults = len(set(converter.faults) - set(faults)), converter.faults
                yield Report(batch, faults, errors, restarts=int(failed))
                first, failed = first + count, False
                if first > LONGEST_RETRY_S * rate_hz:
                    backoff.reset()
        except DeviceError as error:
            overrun, failed = isinstance(error, Overrun), True
            yield Report(faults=(str(error),), errors=int(not overrun), overruns=int(overrun))
        finally:
            converter.stop()
        for _ in range(round(backoff.next_s() / REPORT_S)):
            clock.sleep(REPORT_S)
            yield None
