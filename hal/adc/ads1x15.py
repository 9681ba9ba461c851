"""The host-timed sampler for up to four ADS1115 or ADS1015. Runs in a worker."""

import math
from array import array
from collections.abc import Iterator

from hal.adc.ads1x15_chip import Chip
from hal.adc.ads1x15_setup import Ads1x15Setup
from hal.adc.i2c import I2cBus, open_bus
from hal.adc.priority import run_undisturbed
from hal.adc.reports import REPORT_S, Report, Scans
from hal.clock import Clock, MonotonicClock, sleep_until


def sample_in_real_time(setup: Ads1x15Setup, origin_s: float) -> Iterator[Report | None]:
    return run_undisturbed(Sampler(setup, open_bus(setup.bus), MonotonicClock(), origin_s).reports())


class Sampler:
    """Keeps every chip converting: while one is read and started again, the others are at work."""

    def __init__(self, setup: Ads1x15Setup, i2c: I2cBus, clock: Clock, origin_s: float) -> None:
        self._setup = setup
        self._clock = clock
        self._origin_s = origin_s
        self._rows: dict[Chip, list[int]] = {}
        for address in dict.fromkeys(address for address, _ in setup.inputs):
            rows = [row for row, (wired, _) in enumerate(setup.inputs) if wired == address]
            self._rows[Chip(address, setup, i2c, clock)] = rows
        self._steps = [
            (chip, rows[turn], setup.inputs[rows[turn]][1])
            for turn in range(4)
            for chip, rows in self._rows.items()
            if turn < len(rows)
        ]
        # Where in the report each chip's running conversion belongs.
        self._converting: dict[Chip, int] = {}
        self._blank_scan = array("d", [math.nan] * len(setup.inputs))
        self._next_slot = 0

    def reports(self) -> Iterator[Report | None]:
        while True:
            for chip in self._rows:
                if not chip.present and self._clock.now_s() >= chip.retry_at_s:
                    chip.connect()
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
        faults = tuple(fault for chip in self._rows if (fault := chip.fault or chip.slowness_fault))
        return Report(scans, faults, errors, overruns, restarts)

    def _scan(self, scans: Scans, slot: int, verify: bool) -> None:
        """The last conversions are left for the next scan to collect, so that none is waited for in vain."""
        volts, times_s, converting = scans.volts, scans.times_s, self._converting
        first = len(volts)
        scans.slots.append(slot)
        times_s.extend(self._blank_scan)
        volts.extend(self._blank_scan)
        for chip, row, pin in self._steps:
            if chip in converting:
                volts[converting[chip]] = chip.collect(verify)
            converting[chip] = place = first + row
            times_s[place] = chip.start(pin)
