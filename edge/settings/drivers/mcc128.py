"""`source.driver = "mcc128"`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from edge.settings.drivers.driver import Driver, Job, Needs, Reports, check_range
from edge.settings.keys import key
from edge.settings.wiring import ChannelSettings, bed_wiring
from hal.adc import mcc128
from hal.adc.clocked import acquire
from hal.clock import Clock

if TYPE_CHECKING:
    from hal.sim.analog import AnalogInputs
    from hal.sim.mcc128 import EmulatedDaqhats

_RANGES_V = (10.0, 5.0, 2.0, 1.0)


@dataclass(frozen=True)
class Mcc128Settings:
    """One or two MCC 128 HATs, single-ended."""

    range_v: float = key(5.0, "Full scale: 10, 5, 2 or 1.")

    def __post_init__(self) -> None:
        check_range(self.range_v, _RANGES_V)


class Mcc128Driver(Driver):
    title = "MCC 128"
    libraries = ("daqhats",)
    emulator_needs_libraries = False
    system_library = (
        "daqhats",
        "The MCC 128 needs the maker's library, libdaqhats, which cannot be bundled. The unit reports a "
        "fault until it is installed there: see 'MCC 128' in docs/install.md.",
    )
    inputs, most_boards = 8, 2
    addresses = range(8)
    needs = Needs(spi0=True, gpios=(12, 13, 16, 20, 26))
    default_wiring: tuple[ChannelSettings, ...] = bed_wiring(
        [(0, pin) for pin in range(8)] + [(1, pin) for pin in range(4)]
    )

    @property
    def setup(self) -> mcc128.Mcc128Setup:
        return mcc128.Mcc128Setup(self.source.mcc128.range_v, self.source.sample_rate_hz, self.pins)

    @property
    def limits(self) -> tuple[float, float]:
        return -self.setup.range_v, self.setup.highest_v

    def board_name(self, address: int) -> str:
        return f"MCC 128 at address {address}"

    def job(self, node: str, origin_s: float) -> Job:
        return mcc128.sample_in_real_time, (self.setup,)

    def emulator(self, inputs: "AnalogInputs", clock: Clock) -> "EmulatedDaqhats":
        from hal.sim.mcc128 import EmulatedDaqhats

        return EmulatedDaqhats(dict(self.pins), inputs, clock)

    def reports_of(self, emulator: "EmulatedDaqhats", clock: Clock, origin_s: float) -> Reports:
        return acquire(mcc128.Mcc128(self.setup, emulator, clock), self.setup.rate_hz, clock)
