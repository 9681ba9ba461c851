"""An I2C bus on which a transfer is built once and then repeated.

Blinka builds its structures anew for every transfer, which took three quarters of the sampler's time.
"""

import ctypes
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

from hal.errors import DeviceError, require

# Raises OSError.
Transfer = Callable[[], object]


class I2cBus(Protocol):
    @property
    def blinka(self) -> Any:
        """The bus as the Adafruit libraries take it."""

    def prepare(self, address: int, out: bytes, reply: bytearray | None = None) -> Transfer:
        """A write of `out`, and then, after a repeated start, a read into `reply`."""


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
    except PermissionError:
        raise DeviceError(
            f"No permission to use /dev/i2c-{number}. Add this user to the group i2c."
        ) from None
    except (ValueError, RuntimeError, OSError):
        raise DeviceError(
            f"There is no I2C bus {number} (/dev/i2c-{number}). "
            "Put dtparam=i2c_arm=on in /boot/firmware/config.txt, load the i2c-dev module, and reboot."
        ) from None
