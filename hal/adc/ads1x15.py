"""The host-timed sampler for up to four ADS1115 or ADS1015. Runs in a worker."""

import gc
import math
import warnings
from array import array
from collections.abc import Callable, Iterator
from typing import Any

from hal.adc.ads1x15_chip import Chip
from hal.adc.ads1x15_setup import Ads1x15Setup
from hal.adc.priority import ask_for_priority
from hal.adc.reports import REPORT_S, Report, Scans
from hal.clock import Clock, MonotonicClock, sleep_until
from hal.errors import DeviceError, require


def open_bus(number: int) -> Any:
    """Open the bus by number: Blinka's `board` would need pin drivers, and may stop to ask questions."""
    extended_bus = require("adafruit_extended_bus", "ads1x15")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "I2C frequency is not settable")
            return extended_bus.ExtendedI2C(number)
    except PermissionError:
        raise DeviceError(
            f"No permission to use /dev/i2c-{number}. Add this user to the group i2c."
        ) from None
    except (ValueError, RuntimeError, OSError):
        raise DeviceError(
            f"There is no I2C bus {number} (/dev/i2c-{number}). "
            "Put dtparam=i2c_arm=on in /boot/firmware/config.txt, load the i2c-dev module, and reboot."
        ) from None


def sample_in_real_time(
    setup: Ads1x15Setup, origin_s: float, open_i2c: Callable[[int], Any] = open_bus
) -> Iterator[Report | None]:
    sampler = Sampler(setup, open_i2c(setup.bus), MonotonicClock(), origin_s)
    # Each read through Blinka leaves cyclic garbage. A collection must not walk the libraries as well.
    gc.freeze()
    ask_for_priority()
    return sampler.reports()


class Sampler:
    """Keeps every chip converting: while one is read and started again, the others are at work."""

    def __init__(self, setup: Ads1x15Setup, i2c: Any, clock: Clock, origin_s: float) -> None:
        self._setup = setup
        self._i2c = i2c
        self._clock = clock
        self._origin_s = origin_s
        self._rows: dict[Chip, list[int]] = {}
        for address in dict.fromkeys(address for address, _ in setup.inputs):
            rows = [row for row, (wired, _) in enumerate(setup.inputs) if wired == address]
            self._rows[Chip(address, setup, clock)] = rows
        self._steps = [
            (chip, rows[turn]) for turn in range(4) for chip, rows in self._rows.items() if turn < len(rows)
        ]
        # Where in the report each chip's running conversion belongs.
        self._converting: dict[Chip, int] = {}
        self._next_slot = 0

    def reports(self) -> Iterator[Report | None]:
        while True:
            for chip in self._rows:
                if not chip.present and self._clock.now_s() >= chip.retry_at_s:
                    chip.connect(self._i2c)
                    yield None
            yield self._report()

    def _report(self) -> Report:
        rate_hz, width = self._setup.rate_hz, len(self._setup.inputs)
        scans, overruns = Scans([], array("d"), array("d")), 0
        end_s = self._clock.now_s() + REPORT_S
        last = False
        while not last:
            now_s = self._clock.now_s()
            # A scan less than two periods late is still taken, and the next ones catch up.
            slot = max(self._next_slot, math.floor((now_s - self._origin_s) * rate_hz) - 1)
            overruns += slot > self._next_slot > 0
            due_s = self._origin_s + slot / rate_hz
            last = max(now_s, due_s) + 1 / rate_hz >= end_s
            sleep_until(self._clock, due_s)
            # A slow chip ignores every other start and then looks idle, so one check would not find it.
            self._scan(scans, slot, verify=last)
            self._next_slot = slot + 1
        errors = restarts = 0
        for chip, rows in self._rows.items():
            scans.volts[self._converting.pop(chip)] = chip.collect(verify=True)
            for row in rows:
                chip.check_inputs(self._setup.inputs[row][1], scans.volts[row::width])
            errors, restarts = errors + chip.errors, restarts + chip.restarts
            chip.errors = chip.restarts = 0
            if not chip.present:
                # Since its last check it may have been answering with another channel's result.
                for row in rows:
                    scans.volts[row::width] = array("d", [math.nan] * len(scans.slots))
        faults = tuple(chip.fault for chip in self._rows if chip.fault)
        return Report(scans, faults, errors, overruns, restarts)

    def _scan(self, scans: Scans, slot: int, verify: bool) -> None:
        """The last conversions are left for the next scan to collect, so that none is waited for in vain."""
        inputs, first = self._setup.inputs, len(scans.volts)
        scans.slots.append(slot)
        scans.times_s.extend([0.0] * len(inputs))
        scans.volts.extend([math.nan] * len(inputs))
        for chip, row in self._steps:
            if chip in self._converting:
                scans.volts[self._converting[chip]] = chip.collect(verify)
            scans.times_s[first + row] = chip.start(inputs[row][1])
            self._converting[chip] = first + row
