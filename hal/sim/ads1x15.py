"""ADS1115 and ADS1015 at register level."""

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

    def read(self, now_s: float, count: int) -> bytes:
        self._advance(now_s)
        idle = _OS if self._pointer == 1 and not self._running else 0
        return (self._registers[self._pointer] | idle).to_bytes(2, "big")[:count]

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
