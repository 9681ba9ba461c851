"""Jobs for a sampler's or a camera's process, on emulated devices that have a fault."""

import time
from unittest import mock

from edge.node import adc_emulation
from edge.settings.drivers.ads1x15 import Ads1x15Driver
from hal.clock import MonotonicClock
from hal.sim.cameras import default_sensor
from hal.sim.purethermal import FakeV4l2
from hal.thermal.purethermal import PureThermal

_sample, _i2c_bus = adc_emulation.sample_in_real_time, Ads1x15Driver.emulator


def slow_bus_without_0x49(source, origin_s):
    def bus(*arguments):
        i2c = _i2c_bus(*arguments)
        i2c.chips[0x49].connected, i2c.bus_hz = False, 50_000
        return i2c

    with mock.patch.object(Ads1x15Driver, "emulator", bus):
        yield from _sample(source, origin_s)


def unplugged_purethermal(options, seed, origin_s):
    board = FakeV4l2(default_sensor(seed, 160), MonotonicClock(), origin_s)
    board.faults.unplugged = True
    return PureThermal(board, options, MonotonicClock()).reports()


def alive_but_silent(*_):
    while True:
        time.sleep(0.1)
        yield None
