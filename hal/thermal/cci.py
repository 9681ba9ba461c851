"""The Lepton's command and control interface, over I2C."""

import struct
from enum import IntEnum

from hal.clock import Clock
from hal.errors import DeviceError
from hal.thermal.port import CCI_ADDRESS, Port

_STATUS, _COMMAND, _LENGTH, _DATA = 0x0002, 0x0004, 0x0006, 0x0008
_BUSY, _BOOTED = 0b001, 0b100
_REBOOT = 0x4842
_READY_WITHIN_S = 3.0
# Seldom, because the ADCs may share this bus.
_POLL_S = 0.02
_ERROR_NAMES = {-2: "not ready", -3: "out of range", -7: "undefined", -8: "unsupported"}


class Attribute(IntEnum):
    """Each value is the command that gets it; one more sets it."""

    AGC = 0x0100
    TELEMETRY = 0x0218
    TELEMETRY_LOCATION = 0x021C
    OUTPUT_FORMAT = 0x4828
    RADIOMETRY = 0x4E10
    TLINEAR = 0x4EC0
    TLINEAR_RESOLUTION = 0x4EC4


# Raw 14-bit pixels without gain control, and telemetry as a footer.
_REQUIRED = {
    Attribute.AGC: 0,
    Attribute.OUTPUT_FORMAT: 7,
    Attribute.TELEMETRY_LOCATION: 1,
    Attribute.TELEMETRY: 1,
}
# Pixels in 0.01 K.
_RADIOMETRIC = {Attribute.RADIOMETRY: 1, Attribute.TLINEAR: 1, Attribute.TLINEAR_RESOLUTION: 1}


class Refused(DeviceError):
    """The camera answered a command with an error, or did not take a value."""


class Cci:
    def __init__(self, port: Port, clock: Clock, i2c_bus: int) -> None:
        self._port = port
        self._clock = clock
        self._where = f"The Lepton at {CCI_ADDRESS:#04x} on I2C bus {i2c_bus}"

    def set_up(self) -> None:
        for attribute, value in _REQUIRED.items():
            self._ensure(attribute, value)
        try:
            for attribute, value in _RADIOMETRIC.items():
                self._ensure(attribute, value)
        except Refused:
            # Not a radiometric model. Each frame's telemetry says what its pixels mean.
            return

    def reboot(self) -> None:
        """Does not wait for idle: a camera that needs this may never be."""
        self._write(_LENGTH, 0)
        self._write(_COMMAND, _REBOOT)

    def _ensure(self, attribute: Attribute, value: int) -> None:
        if self._get(attribute) == value:
            return
        self._command(attribute, attribute + 1, value, 0)
        if (found := self._get(attribute)) != value:
            raise Refused(
                f"{self._where} reads back {found} for {attribute.name}, not {value}. "
                "Shorten the SDA and SCL wires."
            )

    def _get(self, attribute: Attribute) -> int:
        self._command(attribute, attribute)
        low, high = self._read(_DATA, 2)
        return low | high << 16

    def _command(self, attribute: Attribute, code: int, *data: int) -> None:
        self._wait_until_idle()
        if data:
            self._write(_DATA, *data)
        self._write(_LENGTH, 2)
        self._write(_COMMAND, code)
        if error_byte := self._wait_until_idle() >> 8:
            error = error_byte - 256 if error_byte > 127 else error_byte
            raise Refused(
                f"{self._where} refuses {attribute.name} ({_ERROR_NAMES.get(error, error)}). "
                "Check that it is a Lepton 2.x or 3.x."
            )

    def _wait_until_idle(self) -> int:
        deadline_s = self._clock.now_s() + _READY_WITHIN_S
        while True:
            try:
                (status,) = self._read(_STATUS, 1)
                if status & (_BUSY | _BOOTED) == _BOOTED:
                    return status
                problem = f"stays busy or unbooted (status {status:#06x}). Check its supply and its socket."
            except OSError:
                problem = "does not answer. Check SDA, SCL and power, and press the module into its socket."
            if self._clock.now_s() > deadline_s:
                raise DeviceError(f"{self._where} {problem}")
            self._clock.sleep(_POLL_S)

    def _write(self, register: int, *words: int) -> None:
        self._port.i2c_write(struct.pack(f">{1 + len(words)}H", register, *words))

    def _read(self, register: int, count: int) -> tuple[int, ...]:
        self._write(register)
        return struct.unpack(f">{count}H", self._port.i2c_read(2 * count))
