"""The NAU7802 and an I2C multiplexer at register level, with the data sheet's noise and clock errors."""

import math
import random
from collections.abc import Iterable

from hal.adc.nau7802_setup import ADDRESS
from hal.clock import Clock
from hal.sim.analog import AnalogInputs
from hal.sim.i2c import Device, EmulatedI2c

_RATES_HZ = {0: 10, 1: 20, 2: 40, 3: 80, 7: 320}
_SLOWNESS = (1.03, 0.97, 1.012, 0.985)
_POWER_UP_S, _CALIBRATION_S = 2e-4, 0.344
_SETTLING_RESULTS = 4
# At 80 a second, the converter's own and the amplifier's for each step of gain: 38 at 8, and 89 at 128.
_NOISE_COUNTS, _NOISE_COUNTS_PER_GAIN = 37.7, 0.63
_OWN_OFFSET_COUNTS = 9000
_BUS_HZ = 400_000


class EmulatedNau7802:
    """Its input is in mV/V. Faults: clear `connected` or `cell_fed`, set `cell_loose`, or call `power_up`."""

    def __init__(self, port: int, inputs: AnalogInputs, seed: int) -> None:
        self.connected, self.cell_fed, self.cell_loose = True, True, False
        self.slowness = _SLOWNESS[port % len(_SLOWNESS)]
        self.conversions = 0
        self._port, self._inputs = port, inputs
        self._gauss = random.Random(8 * seed + port).gauss
        self.power_up()

    def power_up(self) -> None:
        self._registers = bytearray(32)
        self._registers[0x07], self._registers[0x1F] = 0x80, 0x0F
        self._pointer = self._unsettled = 0
        self._powered_s = self._done_s = self._calibrated_s = math.inf

    def write(self, data: bytes, now_s: float) -> None:
        self._advance(now_s)
        self._pointer = data[0]
        for value in data[1:]:
            self._store(self._pointer % 32, value, now_s)
            self._pointer += 1

    def read(self, now_s: float, count: int) -> bytes:
        self._advance(now_s)
        places = [(self._pointer + step) % 32 for step in range(count)]
        self._pointer += count
        found = bytes(self._registers[place] for place in places)
        if 0x12 in places:
            self._registers[0] &= ~0x20
        return found

    def _store(self, place: int, value: int, now_s: float) -> None:
        registers, before = self._registers, self._registers[place]
        if place == 0 and value & 1:
            self.power_up()
            self._registers[0] = 1
        elif place == 0:
            registers[0] = value & ~0x28 | before & 0x28
            self._powered_s = min(self._powered_s, now_s + _POWER_UP_S) if value & 2 else math.inf
            if value & 6 != 6:
                self._done_s = math.inf
            elif before & 6 != 6:
                self._done_s, self._unsettled = now_s + self._period_s(), _SETTLING_RESULTS
        elif place not in (0x12, 0x13, 0x14, 0x1F):
            registers[place] = value
            if place in (1, 2) and value != before:
                self._unsettled = _SETTLING_RESULTS
                self._done_s = now_s + self._period_s() if self._done_s < math.inf else math.inf
            if place == 2 and value & 4 and not before & 4:
                self._calibrated_s = now_s + _CALIBRATION_S

    def _period_s(self) -> float:
        return self.slowness / _RATES_HZ.get(self._registers[2] >> 4 & 7, 320)

    def _advance(self, now_s: float) -> None:
        registers = self._registers
        registers[0] = registers[0] & ~0x08 | 0x08 * (now_s >= self._powered_s)
        if now_s >= self._calibrated_s:
            # Mode 2 takes whatever is on the cell for zero.
            offset = _OWN_OFFSET_COUNTS + (self._signal_counts(now_s) if registers[2] & 3 == 2 else 0)
            registers[3:6] = _as_bytes(offset)
            registers[2] &= ~0x04
            self._calibrated_s, self._unsettled = math.inf, _SETTLING_RESULTS
        if now_s < self._done_s:
            return
        passed = int((now_s - self._done_s) / self._period_s())
        ended_s = self._done_s + passed * self._period_s()
        self._done_s, self.conversions = ended_s + self._period_s(), self.conversions + passed + 1
        self._unsettled = max(0, self._unsettled - passed - 1)
        if self._calibrated_s == math.inf:
            offset = int.from_bytes(registers[3:6], "big", signed=True)
            counts = self._signal_counts(ended_s) * (1 - self._unsettled / _SETTLING_RESULTS)
            registers[0x12:0x15] = _as_bytes(counts + self._noise_counts() + _OWN_OFFSET_COUNTS - offset)
            registers[0] |= 0x20

    def _signal_counts(self, time_s: float) -> float:
        mv_v = 1000.0 if self.cell_loose else self.cell_fed * self._inputs.volts_at((self._port, 0), time_s)
        return float(2**24 * (1 << (self._registers[1] & 7)) * mv_v / 1000)

    def _noise_counts(self) -> float:
        noise = math.hypot(_NOISE_COUNTS, _NOISE_COUNTS_PER_GAIN * (1 << (self._registers[1] & 7)))
        chopper_off = self._registers[0x15] & 0x30 == 0x30
        return self._gauss(0, noise * (1 if chopper_off else 100))


def _as_bytes(counts: float) -> bytes:
    return max(-(2**23), min(2**23 - 1, round(counts))).to_bytes(3, "big", signed=True)


class EmulatedMultiplexer:
    """Faults: clear `connected`, set `frozen`, or name a port in `shorted`."""

    def __init__(self) -> None:
        self.connected, self.frozen = True, False
        self.shorted: int | None = None
        self.selected = 0

    def write(self, data: bytes, now_s: float) -> None:
        self.selected = self.selected if self.frozen else data[-1]

    def read(self, now_s: float, count: int) -> bytes:
        return bytes([self.selected] * count)


class MultiplexedI2c(EmulatedI2c):
    """`chips` are keyed by their port. Of several that are connected at once, the first answers."""

    def __init__(self, chips: dict[int, EmulatedNau7802], address: int, clock: Clock) -> None:
        super().__init__(chips, clock, _BUS_HZ)
        self.multiplexer, self._own_address = EmulatedMultiplexer(), address

    def _held_low(self) -> bool:
        shorted = self.multiplexer.shorted
        return self.stuck or (shorted is not None and bool(self.multiplexer.selected >> shorted & 1))

    def _reach(self, address: int) -> Device | None:
        if address == self._own_address:
            return self.multiplexer
        selected = self.multiplexer.selected if self.multiplexer.connected and address == ADDRESS else 0
        return next((chip for port, chip in self.chips.items() if selected >> port & 1), None)


def emulated_kit(
    ports: Iterable[int], multiplexer: int | None, inputs: AnalogInputs, clock: Clock, seed: int
) -> EmulatedI2c:
    chips = {port: EmulatedNau7802(port, inputs, seed) for port in ports}
    if multiplexer is None:
        return EmulatedI2c({ADDRESS: chips[0]}, clock, _BUS_HZ)
    return MultiplexedI2c(chips, multiplexer, clock)
