"""The driver through Blinka's Linux backend as well, with the emulator behind the device file."""

import ctypes
from types import SimpleNamespace

import adafruit_extended_bus
import pytest
from Adafruit_PureIO import smbus

from hal.adc.i2c import open_bus
from hal.errors import DeviceError
from tests.hal.adc.rig import Rig


class DeviceFile:
    """What i2c-dev does with reads, writes and its two ioctls."""

    def __init__(self, bus):
        self._bus, self._address = bus, None

    def ioctl(self, descriptor, request, argument):
        if request == smbus.I2C_SLAVE:
            self._address = argument
            return
        assert request == smbus.I2C_RDWR
        out, *rest = argument.msgs[: argument.nmsgs]
        assert out.flags == 0
        if not rest:
            self._bus.writeto(out.addr, bytes(out.buf[: out.len]))
            return
        [back] = rest
        assert (back.addr, back.flags) == (out.addr, smbus.I2C_M_RD)
        reply = bytearray(back.len)
        self._bus.writeto_then_readfrom(out.addr, bytes(out.buf[: out.len]), reply)
        ctypes.memmove(back.buf, bytes(reply), back.len)

    def write(self, data):
        self._bus.writeto(self._address, bytes(data))

    def read(self, count):
        self._bus.readfrom_into(self._address, reply := bytearray(count))
        return bytes(reply)

    def fileno(self):
        return -1

    def close(self):
        """Nothing is held open."""


def pretend_bus(monkeypatch, open_file):
    monkeypatch.setattr(adafruit_extended_bus, "path", SimpleNamespace(exists=lambda path: True))
    monkeypatch.setattr(smbus, "open", open_file, raising=False)


def test_the_bed_is_read_and_an_absent_chip_is_found_again(monkeypatch):
    def through_blinka(bus):
        file = DeviceFile(bus)
        pretend_bus(monkeypatch, lambda *_, **__: file)
        monkeypatch.setattr(smbus, "ioctl", file.ioctl)
        return open_bus(1)

    rig = Rig("ads1x15", through=through_blinka)
    rig.device.chips[0x49].connected = False
    rig.set(1, rig.device.chips[0x49], connected=True)
    rig.run(4).assert_recovered(2.6, "(found 0x48, 0x4A)")


def test_a_bus_that_we_may_not_open_names_the_group(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    pretend_bus(monkeypatch, refuse)
    with pytest.raises(DeviceError, match="group i2c"):
        open_bus(1)


def test_a_missing_bus_names_the_setting_that_makes_one():
    with pytest.raises(DeviceError, match="dtparam=i2c_arm=on"):
        open_bus(255)
