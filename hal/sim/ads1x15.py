"""ADS1115 and ADS1015 at register level, on an I2C bus that stands in for Blinka's."""

import errno
import os
from collections.abc import Callable, Iterable
from functools import partial

from hal.clock import Clock
from hal.sim.analog import AnalogInputs

_DATA_RATES = {
    "ads1115": (8, 16, 32, 64, 128, 250, 475, 860),
    "ads1015": (128, 250, 490, 920, 1600, 2400, 3300, 3300),
}
_FULL_SCALES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
_PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3))
_OS, _SINGLE_SHOT = 0x8000, 0x0100
_WAKE_S = 20e-6
# How much longer than nominal each chip's conversions take. The data sheet allows 10% either way.
_SLOWNESS = {0x48: 1.09, 0x49: 0.91, 0x4A: 1.03, 0x4B: 0.97}
_CONTROLLER_TIMEOUT_S = 1.0


class EmulatedChip:
    """Faults: clear `connected`, raise `slowness`, put volts in `forced_v` by pin, or call `power_up`."""

    def __init__(self, kind: str, address: int, inputs: AnalogInputs, supply_v: float) -> None:
        self.connected = True
        self.kind = kind
        self.slowness = _SLOWNESS[address]
        self.forced_v: dict[int, float] = {}
        self._supply_v = supply_v
        self._address = address
        self._inputs = inputs
        self.power_up()

    def power_up(self) -> None:
        self._registers = [0x0000, 0x8583 & ~_OS, 0x8000, 0x7FFF]
        self._pointer = 0
        # The conversion under way: its config, start and end.
        self._running: tuple[int, float, float] | None = None

    def write(self, data: bytes, now_s: float) -> None:
        self._advance(now_s)
        if data:
            self._pointer = data[0] & 3
        if len(data) < 3 or self._pointer == 0:
            return
        value = data[1] << 8 | data[2]
        self._registers[self._pointer] = value & ~_OS if self._pointer == 1 else value
        # A running conversion ends with its old settings, and a start during it is ignored.
        if self._pointer == 1 and not self._running and (value & _OS or not value & _SINGLE_SHOT):
            self._begin(now_s + _WAKE_S)

    def read(self, now_s: float) -> bytes:
        self._advance(now_s)
        idle = _OS if self._pointer == 1 and not self._running else 0
        return (self._registers[self._pointer] | idle).to_bytes(2, "big")

    def _begin(self, start_s: float) -> None:
        config = self._registers[1]
        self._running = (config, start_s, start_s + self.slowness / _DATA_RATES[self.kind][config >> 5 & 7])

    def _advance(self, now_s: float) -> None:
        while self._running and self._running[2] <= now_s:
            config, start_s, end_s = self._running
            self._registers[0] = self._convert(config, (start_s + end_s) / 2)
            self._running = None
            if not self._registers[1] & _SINGLE_SHOT:
                self._begin(end_s)

    def _convert(self, config: int, time_s: float) -> int:
        mux = config >> 12 & 7
        if mux >= 4:
            volts = self._pin_v(mux - 4, time_s)
        else:
            volts = self._pin_v(_PAIRS[mux][0], time_s) - self._pin_v(_PAIRS[mux][1], time_s)
        step = 1 if self.kind == "ads1115" else 16
        counts = round(volts / _FULL_SCALES_V[config >> 9 & 7] * 32768 / step) * step
        return max(-32768, min(32768 - step, counts)) & 0xFFFF

    def _pin_v(self, pin: int, time_s: float) -> float:
        """The protection diodes hold a pin within 0.3 V of the supply, and leak the rest into the others."""
        volts = self._inputs.volts_at((self._address, pin), time_s)
        for forced_pin, forced_v in self.forced_v.items():
            held_v = max(-0.3, min(self._supply_v + 0.3, forced_v))
            if forced_pin == pin:
                return held_v
            volts += 0.05 * (forced_v - held_v)
        return volts


class EmulatedI2c:
    """Transfers take their time on the wire. Like a Pi 5's, it refuses an empty write.

    Faults: set `stuck` (SDA held low) or `failing_transfers`.
    """

    def __init__(
        self,
        kind: str,
        addresses: Iterable[int],
        inputs: AnalogInputs,
        clock: Clock,
        bus_hz: float,
        supply_v: float,
    ) -> None:
        self.chips = {address: EmulatedChip(kind, address, inputs, supply_v) for address in addresses}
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

    def _answer(self, chip: EmulatedChip, into: memoryview, bits_before: int) -> None:
        into[:] = chip.read(self._clock.now_s() + bits_before / self.bus_hz)[: len(into)]
        self._clock.sleep((bits_before + 9 * len(into)) / self.bus_hz)

    def _address(self, address: int) -> EmulatedChip:
        chip = self.chips.get(address)
        if chip and chip.connected and not self.stuck and not self.failing_transfers:
            return chip
        self.failing_transfers = max(0, self.failing_transfers - 1)
        self._clock.sleep(_CONTROLLER_TIMEOUT_S if self.stuck else 11 / self.bus_hz)
        code = errno.ETIMEDOUT if self.stuck else errno.EIO
        raise OSError(code, os.strerror(code))
