"""`source.driver = "nau7802"`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from edge.settings.drivers.driver import Driver, Job, Needs, Reports
from edge.settings.keys import key
from edge.settings.wiring import ChannelSettings
from hal.adc import nau7802
from hal.adc.nau7802_setup import ADDRESS, RATE_HZ, Nau7802Setup
from hal.channels import Role
from hal.clock import Clock, MonotonicClock

if TYPE_CHECKING:
    from hal.adc.grid import Grid
    from hal.sim.analog import AnalogInputs
    from hal.sim.i2c import EmulatedI2c
    from hal.source import Source


@dataclass(frozen=True)
class Nau7802Settings:
    """[The kit](../hw/kit.md): a load cell on a NAU7802 board, under one leg or under all four."""

    cells: Literal[1, 4] = key(1, "How many. Four boards are on ports 0 to 3 of a multiplexer.")
    bus: int = key(1, "The N of /dev/i2c-N.", low=0, high=255)
    multiplexer: int = key(0x70, "The multiplexer's address, 0x70 to 0x77.", low=0x70, high=0x77)
    gain: Literal[1, 2, 4, 8, 16, 32, 64, 128] = key(8, "8 suits the FX1901, and 128 a cell of 2 mV/V.")


class Nau7802Driver(Driver):
    title = "NAU7802"
    libraries = ("smbus2",)
    emulator_needs_libraries = False
    inputs, most_boards = 1, 4
    unit, bits, direct = "mV/V", 24, True
    default_rate_hz = RATE_HZ

    @property
    def addresses(self) -> range:
        """The multiplexer's ports."""
        return range(8 if self.source.nau7802.cells > 1 else 1)

    @property
    def default_wiring(self) -> tuple[ChannelSettings, ...]:
        """A lone cell gives no load, as its share of the weight changes with the posture."""
        cells = self.source.nau7802.cells
        kinds = {"BCG": Role.BCG} | ({"COP": Role.LOAD} if cells > 1 else {})
        return tuple(
            ChannelSettings(f"LC_{kind}{port}", 0, port, role)
            for kind, role in kinds.items()
            for port in range(cells)
        )

    @property
    def setup(self) -> Nau7802Setup:
        table, ports = self.source.nau7802, tuple(dict.fromkeys(port for port, _ in self.pins))
        return Nau7802Setup(table.bus, table.multiplexer if table.cells > 1 else None, ports, table.gain)

    @property
    def limits(self) -> tuple[float, float]:
        return -self.setup.full_scale_mv_v, self.setup.full_scale_mv_v

    @property
    def needs(self) -> Needs:
        return Needs(self.source.nau7802.bus, i2c_addresses=(ADDRESS,))

    def board_name(self, address: int) -> str:
        return self.setup.name_of(address)

    def job(self, node: str, origin_s: float) -> Job:
        return nau7802.sample_in_real_time, (self.setup,)

    def grid(self, origin_s: float) -> "Grid":
        from hal.adc.free_grid import FreeRunningGrid

        chips = [self.setup.ports.index(port) for port, _ in self.pins]
        return FreeRunningGrid(chips, self.source.sample_rate_hz, origin_s)

    def emulated_inputs(self, signal: "Source", origin_s: float, ahead: bool) -> "AnalogInputs":
        from hal.sim.analog import AnalogInputs
        from hal.sim.legs import CellsUnderLegs

        wired = zip(self.pins, self.channels, strict=True)
        pulses = {port: channel for (port, _), channel in wired if channel.role is Role.BCG}
        cells = CellsUnderLegs(signal, {port: pulses.get(port) for port in self.setup.ports})
        pins = [(port, 0) for port in self.setup.ports]
        return AnalogInputs(cells, dict(zip(pins, cells.channels, strict=True)), origin_s, ahead)

    def emulator(self, inputs: "AnalogInputs", clock: Clock) -> "EmulatedI2c":
        from hal.sim.nau7802 import emulated_kit

        return emulated_kit(self.setup.ports, self.setup.multiplexer, inputs, clock, self.source.seed)

    def reports_of(self, emulator: "EmulatedI2c", clock: Clock, origin_s: float) -> Reports:
        return nau7802.reports(self.setup, emulator, clock)

    @contextmanager
    def unhindered_reports(self, origin_s: float) -> Iterator[Reports]:
        from hal.sim.no_wait_i2c import NoWaitNau7802, sink

        with sink() as descriptor:
            yield nau7802.reports(self.setup, NoWaitNau7802(descriptor), MonotonicClock())
