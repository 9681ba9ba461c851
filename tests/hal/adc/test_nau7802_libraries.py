"""The emulator as other people's libraries read it, and our driver through smbus2."""

import ctypes
import time
from types import SimpleNamespace

import adafruit_tca9548a
import cedargrove_nau7802
import numpy as np
import pytest
import qwiic_nau7802
from smbus2 import smbus2

from hal.adc.i2c import SmbusI2c
from hal.errors import DeviceError
from hal.sim.bed import BED_CHANNELS
from hal.sim.nau7802 import emulated_kit
from tests.hal.adc.rig import Rig, VirtualClock
from tests.support.arrays import ArraySource

# Within the 3.9 mV/V of the gain of 128 that both libraries set.
INPUTS = SimpleNamespace(volts_at=lambda pin, _: 0.5 * (pin[0] + 1))
COUNTS_PER_MV_V = 2**24 * 128 / 1000


@pytest.fixture
def clock(monkeypatch):
    clock = VirtualClock()
    monkeypatch.setattr(time, "sleep", clock.sleep)
    return clock


def sparkfun_on(bus):
    def read_block(address, register, count):
        bus.writeto_then_readfrom(address, bytes([register]), reply := bytearray(count))
        return list(reply)

    driver = SimpleNamespace(
        isDeviceConnected=lambda address: address in bus.chips,
        readByte=lambda address, register: read_block(address, register, 1)[0],
        writeByte=lambda address, register, value: bus.writeto(address, bytes([register, value])),
        readBlock=read_block,
    )
    return qwiic_nau7802.QwiicNAU7802(i2c_driver=driver)


def readings(available, read, count=100):
    found = []
    while len(found) < count + 8:
        if available():
            found.append(read())
    return np.array(found[8:])


def test_sparkfun_s_library_reads_the_sheet_s_scale_noise_and_rate(clock):
    scale = sparkfun_on(emulated_kit([0], None, INPUTS, clock, 0))
    assert scale.begin()
    clock.sleep(0.5)
    began_s = clock.now_s()
    counts = readings(scale.available, scale.get_reading)
    assert counts.mean() == pytest.approx(0.5 * COUNTS_PER_MV_V, abs=30)
    assert counts.std() == pytest.approx(89, rel=0.2)
    assert 107 / (clock.now_s() - began_s) == pytest.approx(80 / 1.03, rel=0.01)


def test_a_system_calibration_would_zero_the_weight(clock):
    bus = emulated_kit([0], None, INPUTS, clock, 0)
    scale = sparkfun_on(bus)
    assert scale.begin()
    clock.sleep(0.5)
    bus.writeto(0x2A, bytes([0x02, 0x36]))
    assert abs(readings(scale.available, scale.get_reading).mean()) < 30


def test_adafruit_s_libraries_read_each_port_through_the_multiplexer(clock):
    bus = emulated_kit(range(4), 0x70, INPUTS, clock, 0)
    multiplexer = adafruit_tca9548a.PCA9546A(bus)
    for port in (0, 3):
        scale = cedargrove_nau7802.NAU7802(multiplexer[port], address=0x2A, active_channels=1)
        assert scale.calibrate("INTERNAL")
        # This library doubles the count.
        counts = readings(scale.available, scale.read, 10) / 2
        assert counts.mean() == pytest.approx(0.5 * (port + 1) * COUNTS_PER_MV_V, rel=1e-3)


def test_the_driver_s_transfers_are_what_i2c_dev_takes(monkeypatch):
    def through_smbus2(bus):
        def ioctl(descriptor, request, argument):
            assert (descriptor, request) == (7, 0x0707)
            messages = argument.msgs[: argument.nmsgs]
            out = b"".join(bytes(each) for each in messages if not each.flags)
            reply = bytearray(messages[-1].len) if messages[-1].flags == 1 else None
            bus.prepare(messages[0].addr, out, reply)()
            if reply:
                ctypes.memmove(messages[-1].buf, bytes(reply), len(reply))

        monkeypatch.setattr(smbus2, "SMBus", lambda number: SimpleNamespace(fd=7))
        monkeypatch.setattr(smbus2, "ioctl", ioctl)
        return SmbusI2c(1)

    still = ArraySource(np.zeros((12, 1000)), BED_CHANNELS, 250.0)
    with Rig("nau7802", still, through=through_smbus2, nau7802={"cells": 4}) as rig:
        assert rig.run(3).volts[:4, -1] == pytest.approx([15, -15, 6, -3], abs=0.01)
        assert rig.faults == []


def test_an_absent_bus_names_the_remedy():
    with pytest.raises(DeviceError, match="dtparam=i2c_arm=on"):
        SmbusI2c(255)
