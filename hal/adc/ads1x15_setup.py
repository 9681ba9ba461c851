"""What a set of ADS1x15 is asked to do, and whether its bus can hold that."""

import math
from collections import Counter
from dataclasses import dataclass

from hal.errors import InputError

FAST_BUS_HZ = 400_000
_LOWEST_RATE_HZ = 50
# A config write and a result read.
_BITS_PER_SAMPLE = 38 + 48
# An allowance for Python and the kernel in each of those two calls.
_CALL_S = 1e-4
_PULSE_BAND_TOP_HZ = 15


@dataclass(frozen=True)
class Ads1x15Setup:
    """`inputs` holds each channel's address and pin."""

    chip: str
    bus: int
    range_v: float
    supply_v: float
    rate_hz: float
    inputs: tuple[tuple[int, int], ...]
    # The default wiring's third chip was first on 0x4A, and is now built on 0x4B, as TI advises.
    is_default_wiring: bool = False

    def addresses_for(self, address: int) -> tuple[int, ...]:
        """Where to look for the chip that `inputs` has at this address."""
        return (0x4A, 0x4B) if self.is_default_wiring and address == 0x4A else (address,)

    def name_of(self, address: int) -> str:
        return f"{self.chip.upper()} at " + " or ".join(
            f"0x{each:02X}" for each in self.addresses_for(address)
        )

    @property
    def conversions_per_s(self) -> int:
        return 860 if self.chip == "ads1115" else 3300

    @property
    def conversion_wait_s(self) -> float:
        """The oscillator may be 10% slow, and the chip takes a moment to wake."""
        return 1.1 / self.conversions_per_s + 20e-6

    @property
    def highest_v(self) -> float:
        return self.range_v * (1 - 2.0 ** (-15 if self.chip == "ads1115" else -11))


def highest_rate_hz(setup: Ads1x15Setup, bus_hz: float) -> float:
    """Conversions overlap, so either the bus or the busiest chip sets the limit."""
    transfer_s = _BITS_PER_SAMPLE / bus_hz + 2 * _CALL_S
    busiest = max(Counter(address for address, _ in setup.inputs).values())
    return 1 / max(len(setup.inputs) * transfer_s, busiest * (setup.conversion_wait_s + transfer_s))


def held_rate_hz(pins: int, wait_s: float) -> float:
    """The most that a chip with this conversion time can give, on a fast bus with a prompt host."""
    return 1 / (pins * (wait_s + _BITS_PER_SAMPLE / FAST_BUS_HZ))


def folds_hum(rate_hz: float, mains_hz: float) -> bool:
    """Whether one of the first three harmonics lands on breathing or the beat."""
    return any(abs(math.remainder(n * mains_hz, rate_hz)) <= _PULSE_BAND_TOP_HZ for n in (1, 2, 3))


def check_rate(setup: Ads1x15Setup, bus_hz: int, mains_hz: int) -> None:
    highest_hz = highest_rate_hz(setup, bus_hz)
    if setup.rate_hz <= highest_hz:
        return
    remedies = []
    if bus_hz < FAST_BUS_HZ and setup.rate_hz <= highest_rate_hz(setup, FAST_BUS_HZ):
        remedies.append(
            f"put dtparam=i2c_arm=on,i2c_arm_baudrate={FAST_BUS_HZ} in /boot/firmware/config.txt and reboot"
        )
    if rates := range(int(highest_hz), _LOWEST_RATE_HZ - 1, -1):
        clean_hz = next((rate for rate in rates if not folds_hum(rate, mains_hz)), rates[0])
        remedies.append(f"set source.rate_hz = {clean_hz}")
    remedies.append("read fewer channels")
    raise InputError(
        f"I2C bus {setup.bus} at {bus_hz / 1000:g} kHz cannot hold {len(setup.inputs)} {setup.chip.upper()} "
        f"channels at {setup.rate_hz:g} Hz; its limit is {int(highest_hz)} Hz. "
        f"To go on, {', or '.join(remedies)}."
    )
