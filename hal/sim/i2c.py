"""An I2C bus of emulated chips, which also stands in for Blinka's."""

import errno
import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Protocol

from hal.clock import Clock

_CONTROLLER_TIMEOUT_S = 1.0


class Device(Protocol):
    connected: bool

    def write(self, data: bytes, now_s: float) -> None: ...

    def read(self, now_s: float, count: int) -> bytes: ...


class EmulatedI2c:
    """Transfers take their time on the wire. Like a Pi 5's, it refuses an empty write.

    Faults: set `stuck` (SDA held low) or `failing_transfers`.
    """

    def __init__(self, chips: Mapping[int, Any], clock: Clock, bus_hz: float) -> None:
        self.chips = dict(chips)
        self.bus_hz = bus_hz
        self.stuck = False
        self.failing_transfers = 0
        self._clock = clock
        self._locked = False

    @property
    def blinka(self) -> "EmulatedI2c":
        return self

    def prepare(self, address: int, out: bytes, reply: bytearray | None = None) -> Callable[[], None]:
        if reply is None:
            return partial(self.writeto, address, out)
        if not out:
            return partial(self.readfrom_into, address, reply)
        return partial(self.writeto_then_readfrom, address, out, reply)

    def try_lock(self) -> bool:
        was_locked, self._locked = self._locked, True
        return not was_locked

    def unlock(self) -> None:
        self._locked = False

    def writeto(self, address: int, buffer: bytes, *, start: int = 0, end: int | None = None) -> None:
        if not (data := buffer[start:end]):
            raise OSError(errno.EOPNOTSUPP, os.strerror(errno.EOPNOTSUPP))
        chip, now_s = self._address(address), self._clock.now_s()
        wire_s = (11 + 9 * len(data)) / self.bus_hz
        chip.write(data, now_s + wire_s)
        self._clock.sleep(wire_s)

    def readfrom_into(
        self, address: int, buffer: bytearray, *, start: int = 0, end: int | None = None
    ) -> None:
        self._answer(self._address(address), memoryview(buffer)[start:end], 11)

    def writeto_then_readfrom(
        self,
        address: int,
        buffer_out: bytes,
        buffer_in: bytearray,
        *,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
    ) -> None:
        chip, data = self._address(address), buffer_out[out_start:out_end]
        chip.write(data, self._clock.now_s())
        self._answer(chip, memoryview(buffer_in)[in_start:in_end], 21 + 9 * len(data))

    def _answer(self, chip: Device, into: memoryview, bits_before: int) -> None:
        into[:] = chip.read(self._clock.now_s() + bits_before / self.bus_hz, len(into))
        self._clock.sleep((bits_before + 9 * len(into)) / self.bus_hz)

    def _held_low(self) -> bool:
        return self.stuck

    def _reach(self, address: int) -> Device | None:
        return self.chips.get(address)

    def _address(self, address: int) -> Device:
        chip = self._reach(address)
        if chip and chip.connected and not self._held_low() and not self.failing_transfers:
            return chip
        self.failing_transfers = max(0, self.failing_transfers - 1)
        self._clock.sleep(_CONTROLLER_TIMEOUT_S if self._held_low() else 11 / self.bus_hz)
        code = errno.ETIMEDOUT if self._held_low() else errno.EIO
        raise OSError(code, os.strerror(code))
