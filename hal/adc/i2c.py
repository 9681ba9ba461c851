"""An I2C bus on which a transfer is built once and then repeated.

Blinka builds its structures anew for every transfer, which took three quarters of the sampler's time.
"""

import ctypes
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from hal.errors import DeviceError, require

# Raises OSError.
Transfer = Callable[[], object]


class PlainBus(Protocol):
    def prepare(self, address: int, out: bytes, reply: bytearray | None = None) -> Transfer:
        """A write of `out`, and then, after a repeated start, a read into `reply`."""


class I2cBus(PlainBus, Protocol):
    @property
    def blinka(self) -> Any:
        """The bus as the Adafruit libraries take it."""


class LinuxI2c:
    """Makes its transfers with I2C_RDWR, on the device file that Blinka has opened."""

    def __init__(self, blinka: Any) -> None:
        self.blinka = blinka
        self._smbus = require("Adafruit_PureIO.smbus", "ads1x15")
        self._descriptor = blinka._i2c._i2c_bus._device.fileno()

    def prepare(self, address: int, out: bytes, reply: bytearray | None = None) -> Transfer:
        smbus, messages = self._smbus, []
        for flags, data in ((0, bytearray(out)), (smbus.I2C_M_RD, reply)):
            if data is not None:
                messages.append((address, flags, len(data), (ctypes.c_uint8 * len(data)).from_buffer(data)))
        # ctypes keeps the messages and their buffers alive for as long as the request is.
        return partial(smbus.ioctl, self._descriptor, smbus.I2C_RDWR, smbus.make_i2c_rdwr_data(messages))


def open_bus(number: int) -> LinuxI2c:
    """Open the bus by number: Blinka's `board` would need pin drivers, and may stop to ask questions."""
    extended_bus = require("adafruit_extended_bus", "ads1x15")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "I2C frequency is not settable")
            return LinuxI2c(extended_bus.ExtendedI2C(number))
    except (ValueError, RuntimeError, OSError) as error:
        raise _not_opened(number, error) from None


class SmbusI2c:
    """The same through smbus2, for a driver that needs none of Blinka. An empty `out` makes a plain read."""

    def __init__(self, number: int) -> None:
        self._smbus = require("smbus2.smbus2", "nau7802")
        try:
            self._bus = self._smbus.SMBus(number)
        except OSError as error:
            raise _not_opened(number, error) from None

    def prepare(self, address: int, out: bytes, reply: bytearray | None = None) -> Transfer:
        smbus = self._smbus
        messages = [smbus.i2c_msg.write(address, out)] if out else []
        if reply is not None:
            into = (ctypes.c_char * len(reply)).from_buffer(reply)
            messages.append(smbus.i2c_msg(addr=address, flags=smbus.I2C_M_RD, len=len(reply), buf=into))
        return partial(smbus.ioctl, self._bus.fd, smbus.I2C_RDWR, smbus.i2c_rdwr_ioctl_data.create(*messages))


def _not_opened(number: int, error: Exception) -> DeviceError:
    if isinstance(error, PermissionError):
        return DeviceError(f"No permission to use /dev/i2c-{number}. Add this user to the group i2c.")
    return DeviceError(
        f"There is no I2C bus {number} (/dev/i2c-{number}). "
        "Put dtparam=i2c_arm=on in /boot/firmware/config.txt, load the i2c-dev module, and reboot."
    )


def bus_clock_hz(bus: int, devices: Path = Path("/sys/bus/i2c/devices")) -> int | None:
    """The clock that the device tree gives the bus. Linux lets no program change it."""
    try:
        return int.from_bytes((devices / f"i2c-{bus}/of_node/clock-frequency").read_bytes(), "big") or None
    except OSError:
        return None
