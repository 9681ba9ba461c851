"""`source.driver = "ads1x15"`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from edge.settings.drivers.driver import Driver, Job, Needs, Reports, check_range
from edge.settings.keys import key
from edge.settings.wiring import ChannelSettings, bed_wiring
from hal.adc import ads1x15
from hal.adc.ads1x15_setup import Ads1x15Setup, check_rate, highest_rate_hz
from hal.adc.i2c import bus_clock_hz
from hal.clock import Clock, MonotonicClock

if TYPE_CHECKING:
    from hal.adc.grid import Grid
    from hal.sim.analog import AnalogInputs
    from hal.sim.i2c import EmulatedI2c

_RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)
# These keep the first three harmonics of the mains from folding into 1-15 Hz.
_RATE_FOR_MAINS_HZ = {50: 125.0, 60: 100.0}


@dataclass(frozen=True)
class Ads1x15Settings:
    """One to four ADS1115 or ADS1015 on one I2C bus."""

    chip: Literal["ads1115", "ads1015"] = key("ads1115", "The kind of chip.")
    bus: int = key(1, "The N of /dev/i2c-N.", low=0, high=255)
    bus_hz: int = key(
        400_000, "The bus clock that a card is given, with any converter.", low=10_000, high=3_400_000
    )
    range_v: float = key(6.144, "Full scale: 6.144, 4.096, 2.048, 1.024, 0.512 or 0.256.")
    supply_v: float = key(
        5.0,
        "The chips' supply, which no input may exceed. At 5 V the bus needs a level shifter.",
        low=2,
        high=5.5,
    )

    def __post_init__(self) -> None:
        check_range(self.range_v, _RANGES_V)


class Ads1x15Driver(Driver):
    title = "ADS1x15"
    libraries = ("adafruit_ads1x15", "adafruit_extended_bus")
    inputs, most_boards = 4, 4
    addresses = range(0x48, 0x4C)
    default_wiring: tuple[ChannelSettings, ...] = bed_wiring(
        [(address, pin) for address in (0x48, 0x49, 0x4A) for pin in range(4)]
    )

    @property
    def setup(self) -> Ads1x15Setup:
        source, table = self.source, self.source.ads1x15
        rate_hz, by_default = source.sample_rate_hz, not source.channels
        return Ads1x15Setup(
            table.chip, table.bus, table.range_v, table.supply_v, rate_hz, self.pins, by_default
        )

    @property
    def default_rate_hz(self) -> float:
        return _RATE_FOR_MAINS_HZ[self.source.mains_hz]

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0, min(self.setup.highest_v, self.source.ads1x15.supply_v)

    @property
    def needs(self) -> Needs:
        return Needs(self.source.ads1x15.bus)

    def board_name(self, address: int) -> str:
        return self.setup.name_of(address)

    def check(self) -> None:
        source = self.source
        kernel_hz = None if source.emulate else bus_clock_hz(source.ads1x15.bus)
        check_rate(self.setup, kernel_hz or source.ads1x15.bus_hz, source.mains_hz)

    def holds_rate(self, i2c_hz: int) -> bool:
        return self.setup.rate_hz <= highest_rate_hz(self.setup, i2c_hz)

    def job(self, node: str, origin_s: float) -> Job:
        return ads1x15.sample_in_real_time, (self.setup, origin_s)

    def grid(self, origin_s: float) -> "Grid":
        from hal.adc.grid import StampedGrid

        return StampedGrid(len(self.pins), self.source.sample_rate_hz, origin_s)

    def emulator(self, inputs: "AnalogInputs", clock: Clock) -> "EmulatedI2c":
        from hal.sim.ads1x15 import EmulatedChip
        from hal.sim.i2c import EmulatedI2c

        table = self.source.ads1x15
        chips = {
            address: EmulatedChip(table.chip, address, inputs, table.supply_v) for address, _ in self.pins
        }
        return EmulatedI2c(chips, clock, table.bus_hz)

    def reports_of(self, emulator: "EmulatedI2c", clock: Clock, origin_s: float) -> Reports:
        return ads1x15.Sampler(self.setup, emulator, clock, origin_s).reports()

    @contextmanager
    def unhindered_reports(self, origin_s: float) -> Iterator[Reports]:
        from hal.sim.no_wait_i2c import NoWaitAds1x15, sink

        with sink() as descriptor:
            yield ads1x15.Sampler(self.setup, NoWaitAds1x15(descriptor), MonotonicClock(), origin_s).reports()
