"""The sampler for one NAU7802, or for four behind a multiplexer. Runs in a worker."""

import errno
from array import array
from collections.abc import Iterator

from hal.adc.i2c import PlainBus, SmbusI2c
from hal.adc.nau7802_chip import ERRORS_IN_A_ROW, Chip, Due
from hal.adc.nau7802_setup import Nau7802Setup
from hal.adc.priority import run_undisturbed
from hal.adc.reports import REPORT_S, Report, Results
from hal.clock import Clock, MonotonicClock, sleep_until


def sample_in_real_time(setup: Nau7802Setup) -> Iterator[Report | None]:
    return run_undisturbed(reports(setup, SmbusI2c(setup.bus), MonotonicClock()))


def reports(setup: Nau7802Setup, i2c: PlainBus, clock: Clock) -> Iterator[Report | None]:
    """At each waking it serves every chip that is due, and one that is starting again holds up no other."""
    chips = [Chip(port, setup, i2c, clock) for port in setup.ports]
    waiting, stuck = _started(chips), None
    while True:
        end_s = clock.now_s() + REPORT_S
        while (now_s := clock.now_s()) < end_s:
            wake_s = end_s
            for life, (earliest_s, latest_s) in waiting.items():
                if earliest_s <= now_s:
                    _, latest_s = waiting[life] = next(life)
                if latest_s < wake_s:
                    wake_s = latest_s
            sleep_until(clock, wake_s)
        until_s = clock.now_s()
        times_s, values, lost = map(list, zip(*(chip.take() for chip in chips), strict=True))
        was_stuck, stuck = stuck, _multiplexer_fault(setup, i2c)
        if stuck or was_stuck:
            # One leg's results may have been taken for another's.
            times_s = values = [array("d") for _ in chips]
            waiting = _started(chips)
        faults = [stuck] if stuck else [fault for chip in chips if (fault := chip.fault or chip.cell_fault)]
        errors = sum(chip.errors for chip in chips) + bool(stuck and not was_stuck)
        restarts = sum(chip.restarts for chip in chips) + bool(was_stuck and not stuck)
        for chip in chips:
            chip.errors = chip.restarts = 0
        yield Report(Results(until_s, times_s, values, lost), tuple(faults), errors, int(any(lost)), restarts)


def _started(chips: list[Chip]) -> dict[Iterator[Due], Due]:
    return {chip.life(): (0.0, 0.0) for chip in chips}


def _multiplexer_fault(setup: Nau7802Setup, i2c: PlainBus) -> str | None:
    """Whether it still switches: it is told to connect nothing, and asked what it has connected."""
    if setup.multiplexer is None:
        return None
    name, connected = f"The multiplexer at 0x{setup.multiplexer:02X}", bytearray(1)
    for tries in range(1, ERRORS_IN_A_ROW + 1):
        try:
            i2c.prepare(setup.multiplexer, b"\x00")()
            i2c.prepare(setup.multiplexer, b"", connected)()
            break
        except OSError as error:
            if error.errno == errno.ETIMEDOUT:
                return f"{name} is stuck, as a short holds the bus. Unplug its boards one by one to find it."
            if tries == ERRORS_IN_A_ROW:
                return (
                    f"{name} does not answer on I2C bus {setup.bus}. "
                    "Check its cable to the Pi, and source.nau7802.cells."
                )
    return (
        f"{name} is stuck on one port. Cut the unit's power for 10 s, or replace it."
        if connected[0]
        else None
    )
