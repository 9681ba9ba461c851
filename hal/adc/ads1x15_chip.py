"""One ADS1115 or ADS1015: starting a conversion, collecting it, and coming back after a failure.

The Adafruit library finds and sets up the chip. We go below its `read`, which cannot
start a conversion without waiting for it (55 Hz at best for 12 channels) and polls with no timeout.
Its continuous mode is no way out: version 3.0.5 never selects the channel there.
"""

import errno
import math
import struct
from collections.abc import Iterable

from hal.adc.ads1x15_setup import Ads1x15Setup, held_rate_hz
from hal.adc.i2c import I2cBus
from hal.adc.reports import LONGEST_RETRY_S
from hal.backoff import Backoff
from hal.clock import Clock, sleep_until
from hal.errors import DeviceError, require

_ADDR_PIN = {0x48: "GND", 0x49: "VDD", 0x4A: "SDA", 0x4B: "SCL"}
# Full scale in volts: the library's gain, and config bits 11:9.
_RANGES = {6.144: (2 / 3, 0), 4.096: (1, 1), 2.048: (2, 2), 1.024: (4, 3), 0.512: (8, 4), 0.256: (16, 5)}
_RESULT, _CONFIG = b"\x00", b"\x01"
# Bit 15 starts a conversion when written, and means idle when read.
_START_OR_IDLE = 0x8000
# Single-ended, single-shot, the highest data rate, no comparator.
_FIXED_BITS = 0x4000 | 0x0100 | 0x00E0 | 0x0003
_ERRORS_IN_A_ROW = 5
# The protection diodes begin to conduct, which disturbs the chip's other inputs.
_OVERDRIVE_V = 0.25
# A start that took longer than this was interrupted, and the time of its conversion is not known.
_LONGEST_START_S = 0.005
# Clones are slower than the data sheet allows. Beyond this it is a hung chip, or an ADS1115 for an ADS1015.
_SLOWEST_TIMES_NOMINAL = 2.0
# The chip is asked whether it is done from each of these shares of the nominal time on, so that one of
# the questions falls just before the end, however slow the bus.
_FIRST_POLLS = (0.9, 0.95, 1.0, 1.05, 1.1, 1.15, 1.2, 1.25)
# For what the polls did not resolve, and for the oscillator's drift with heat.
_WAIT_MARGIN = 1.08
_unpack_counts = struct.Struct(">h").unpack


class Chip:
    """`fault` is set while the chip is away. Nothing here raises or waits without a bound."""

    def __init__(self, address: int, setup: Ads1x15Setup, i2c: I2cBus, clock: Clock) -> None:
        self.present = False
        self.fault: str | None = None
        self.slowness_fault: str | None = None
        self.errors = 0
        self.restarts = 0
        self.retry_at_s = -math.inf
        self._setup = setup
        self._i2c = i2c
        self._clock = clock
        self._now_s = clock.now_s
        self._addresses = setup.addresses_for(address)
        self._pins = sum(wired == address for wired, _ in setup.inputs)
        self._driver = getattr(require("adafruit_ads1x15", "ads1x15"), setup.chip.upper())
        self._name = setup.name_of(address)
        self._gain, range_bits = _RANGES[setup.range_v]
        self._configs = [_START_OR_IDLE | _FIXED_BITS | pin << 12 | range_bits << 9 for pin in range(4)]
        self._wait_s = setup.conversion_wait_s
        self._volts_per_count = setup.range_v / 32768
        self._backoff = Backoff(longest_s=LONGEST_RETRY_S)
        self._reply = bytearray(2)
        self._pin: int | None = None
        self._ready_s = 0.0
        self._counts = [0] * 4
        self._errors_in_a_row = 0
        self._connected_s = math.inf
        self._prepare(address)

    def connect(self) -> None:
        try:
            self._find()
            self._measure_wait()
        except ValueError:
            self.give_up(self._absence())
        except OSError as error:
            self.give_up(self._bus_failure(error))
        except DeviceError as error:
            self.give_up(str(error))
        else:
            self.restarts += self.fault is not None
            self.present = True
            self.fault, self._errors_in_a_row, self._connected_s = None, 0, self._clock.now_s()

    def give_up(self, fault: str) -> None:
        now_s = self._clock.now_s()
        if now_s - self._connected_s > LONGEST_RETRY_S:
            self._backoff.reset()
        self.errors += 1
        self.fault, self.present, self._pin, self._connected_s = fault, False, None, math.inf
        self.retry_at_s = now_s + self._backoff.next_s()

    def start(self, pin: int) -> float:
        """Start a conversion, and return the time of its middle."""
        before_s = self._now_s()
        if not self.present:
            return before_s
        try:
            self._starts[pin]()
        except OSError as error:
            self._count(error)
            # The chip may have started all the same, and would then ignore the next start.
            self._ready_s = self._clock.now_s() + self._wait_s
            return before_s
        after_s = self._now_s()
        self._ready_s = after_s + self._wait_s
        if after_s - before_s <= _LONGEST_START_S:
            self._pin = pin
        return (before_s + after_s + self._wait_s) / 2

    def collect(self, verify: bool) -> float:
        """Wait out the conversion that was started, and return its volts or NaN.

        Reading the config back costs a transfer, so it is done only now and then.
        """
        pin, self._pin = self._pin, None
        if self._now_s() < self._ready_s:
            sleep_until(self._clock, self._ready_s)
        if pin is None:
            return math.nan
        try:
            if verify:
                self._verify(pin)
            self._read_result()
            counts: int = _unpack_counts(self._reply)[0]
            # A chip that lost power a moment ago answers zero.
            if counts == 0 and self._counts[pin] != 0:
                self._verify(pin)
        except OSError as error:
            self._count(error)
            return math.nan
        except DeviceError as error:
            self.give_up(str(error))
            return math.nan
        self._errors_in_a_row, self._counts[pin] = 0, counts
        return counts * self._volts_per_count

    def check_inputs(self, pin: int, volts: Iterable[float]) -> None:
        supply_v = self._setup.supply_v
        if self.present and any(v < -_OVERDRIVE_V or v > supply_v + _OVERDRIVE_V for v in volts):
            self.give_up(
                f"{self._name} has a voltage outside 0 to {supply_v:g} V on A{pin}, which can destroy it. "
                "Disconnect that input, and check the divider and source.ads1x15.supply_v."
            )

    def _find(self) -> None:
        """The library raises ValueError for an absent chip."""
        for address in self._addresses:
            try:
                rate = self._setup.conversions_per_s
                self._driver(self._i2c.blinka, gain=self._gain, data_rate=rate, address=address)
                break
            except ValueError:
                if address == self._addresses[-1]:
                    raise
        # From now on a chip at the other address is another chip.
        self._addresses = (address,)
        self._prepare(address)

    def _prepare(self, address: int) -> None:
        prepare = self._i2c.prepare
        self._starts = [prepare(address, _CONFIG + config.to_bytes(2, "big")) for config in self._configs]
        self._read_result = prepare(address, _RESULT, self._reply)
        self._read_config = prepare(address, _CONFIG, self._reply)

    def _measure_wait(self) -> None:
        """Find the latest that the chip is still busy. A host that is held up cannot make that too long."""
        setup, busy_s = self._setup, 0.0
        nominal_s = 1 / setup.conversions_per_s
        for share in _FIRST_POLLS:
            self._starts[0]()
            started_s = self._now_s()
            sleep_until(self._clock, started_s + share * nominal_s)
            while (asked_s := self._now_s() - started_s) < _SLOWEST_TIMES_NOMINAL * nominal_s:
                if self._config() & _START_OR_IDLE:
                    break
                busy_s = max(busy_s, asked_s)
            self._verify(0)
        self._wait_s = max(setup.conversion_wait_s, _WAIT_MARGIN * busy_s)
        held_hz = held_rate_hz(self._pins, self._wait_s)
        self.slowness_fault = None
        if held_hz < setup.rate_hz:
            self.slowness_fault = (
                f"{self._name} needs {1000 * self._wait_s:.2f} ms for a conversion, which is too slow for "
                f"{setup.rate_hz:g} Hz. Replace it, or set source.rate_hz below {int(held_hz)}."
            )

    def _config(self) -> int:
        self._read_config()
        return int.from_bytes(self._reply, "big")

    def _verify(self, pin: int) -> None:
        written, found = self._configs[pin], self._config()
        if found == written & ~_START_OR_IDLE:
            raise DeviceError(
                f"{self._name} does not finish its conversions in time. "
                "Check that source.ads1x15.chip names the chip that is fitted, and check its supply."
            )
        if found != written:
            raise DeviceError(
                f"{self._name} lost its settings (wrote 0x{written:04X}, read 0x{found:04X}). "
                "Check its VDD and GND wires, and that nothing else uses that address."
            )

    def _count(self, error: OSError) -> None:
        self._errors_in_a_row += 1
        # Each timeout costs every chip up to a second.
        if self._errors_in_a_row >= _ERRORS_IN_A_ROW or error.errno == errno.ETIMEDOUT:
            self.give_up(self._bus_failure(error))
        else:
            self.errors += 1

    def _bus_failure(self, error: OSError) -> str:
        return (
            f"{self._name} stopped answering on I2C bus {self._setup.bus} ({error.strerror}). "
            "Check for a loose or shorted SDA, SCL or VDD wire, and keep the bus short."
        )

    def _absence(self) -> str:
        probe = require("adafruit_bus_device.i2c_device", "ads1x15").I2CDevice
        found = []
        for address in _ADDR_PIN:
            try:
                # Not an empty write, which the Pi 5's controller refuses.
                probe(self._i2c.blinka, address, probe=False).readinto(bytearray(1))
            except OSError as error:
                if error.errno == errno.ETIMEDOUT:
                    return self._bus_failure(error)
            else:
                found.append(f"0x{address:02X}")
        pins = " or ".join(_ADDR_PIN[address] for address in self._addresses)
        remedy = (
            f"Check that its ADDR pin goes to {pins}."
            if found
            else "Check SDA (pin 3), SCL (pin 5), power, and the level shifter if there is one."
        )
        return (
            f"{self._name} does not answer on I2C bus {self._setup.bus} "
            f"(found {', '.join(found) or 'none'}). {remedy}"
        )
