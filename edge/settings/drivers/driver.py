"""What a hardware driver says of itself. Methods import what is heavy, so that settings load quickly."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from edge.settings.keys import BadKey
from edge.settings.wiring import ChannelSettings
from hal.adc.reports import Report
from hal.channels import Channel, Role
from hal.clock import Clock
from hal.errors import InputError

if TYPE_CHECKING:
    from edge.settings.source import SourceSettings
    from hal.adc.grid import Grid
    from hal.sim.analog import AnalogInputs
    from hal.source import Source

Reports = Iterator[Report | None]
Job = tuple[Callable[..., Reports], tuple[Any, ...]]
"""A function of `hal` and its arguments, so that the sampler's process imports no more than that."""


@dataclass(frozen=True)
class Needs:
    """What it takes from the Pi. `i2c_addresses` are those that another part might also want."""

    i2c_bus: int | None = None
    i2c_addresses: tuple[int, ...] = ()
    spi0: bool = False
    gpios: tuple[int, ...] = ()


class Driver(ABC):
    """Its name in `source.driver` is also that of its table and of its extra."""

    title: ClassVar[str]
    libraries: ClassVar[tuple[str, ...]]
    emulator_needs_libraries: ClassVar[bool] = True
    # A C library that cannot be bundled, and what to tell the installer.
    system_library: ClassVar[tuple[str, str] | None] = None
    inputs: ClassVar[int]
    most_boards: ClassVar[int]
    unit: ClassVar[str] = "V"
    bits: ClassVar[int] = 16
    # The input is a sensor's whole output, with no front end to split it into pulse and load.
    direct: ClassVar[bool] = False

    def __init__(self, source: "SourceSettings") -> None:
        self.source = source

    @property
    @abstractmethod
    def addresses(self) -> range: ...

    @property
    @abstractmethod
    def default_wiring(self) -> tuple[ChannelSettings, ...]: ...

    @property
    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """Where the converter clips, in its unit."""

    @abstractmethod
    def board_name(self, address: int) -> str:
        """As its faults name it."""

    @abstractmethod
    def job(self, node: str, origin_s: float) -> Job: ...

    @abstractmethod
    def emulator(self, inputs: "AnalogInputs", clock: Clock) -> Any: ...

    @abstractmethod
    def reports_of(self, emulator: Any, clock: Clock, origin_s: float) -> Reports:
        """The real driver, reading that emulator."""

    @property
    def default_rate_hz(self) -> float:
        return 250.0

    @property
    def needs(self) -> Needs:
        return Needs()

    @property
    def longest_wait_s(self) -> float:
        """What its own timeouts may add to the time between two signs of life."""
        return 0.0

    def check(self) -> None:  # noqa: B027
        """Raises InputError for settings that cannot work on this machine."""

    def holds_rate(self, i2c_hz: int) -> bool:
        return True

    def grid(self, origin_s: float) -> "Grid":
        from hal.adc.grid import CountedGrid

        return CountedGrid(len(self.source.wiring), self.source.sample_rate_hz, origin_s)

    def emulated_inputs(self, signal: "Source", origin_s: float, ahead: bool) -> "AnalogInputs":
        from hal.sim.analog import AnalogInputs

        return AnalogInputs(signal, dict(zip(self.pins, self.channels, strict=True)), origin_s, ahead)

    def unhindered_reports(self, origin_s: float) -> AbstractContextManager[Reports] | None:
        """For `bench`: a host-timed sampler on a bus that costs nothing but the system calls."""
        return None

    @property
    def pins(self) -> tuple[tuple[int, int], ...]:
        """Each channel's address and input."""
        first = self.addresses[0]
        return tuple(
            (first if each.address is None else each.address, each.input) for each in self.source.wiring
        )

    @property
    def channels(self) -> tuple[Channel, ...]:
        """Each clips where its front end or the converter does, whichever comes first."""
        (lowest, highest), found = self.limits, []
        for wired in self.source.wiring:
            low = max(lowest, -math.inf if wired.low_v is None else wired.low_v)
            high = min(highest, math.inf if wired.high_v is None else wired.high_v)
            if low >= high:
                raise InputError(
                    f"source.channels: low_v and high_v put {wired.name!r} outside the converter's "
                    f"{lowest:g} to {highest:g} {self.unit}. Change them, or [source.{self.source.driver}]."
                )
            found.append(Channel(wired.name, wired.known_role, low, high, self.unit))
        return tuple(found)

    def check_wiring(self) -> None:
        driver, wiring = self.source.driver, self.source.wiring
        used: dict[tuple[int, int, Role | None], str] = {}
        for number, (channel, (address, pin)) in enumerate(zip(wiring, self.pins, strict=True), 1):
            where, use = f"channels[{number}]", (address, pin, channel.known_role if self.direct else None)
            if address not in self.addresses:
                listed = ", ".join(f"0x{each:02X}" if each > 9 else str(each) for each in self.addresses)
                remedy = f"one of {listed}" if len(self.addresses) > 1 else "left out"
                raise BadKey(f"{where}.address", f"found {address}; for {driver} it must be {remedy}")
            if pin >= self.inputs:
                raise BadKey(f"{where}.input", f"found {pin}; {driver} has 0 to {self.inputs - 1}")
            if use in used:
                raise BadKey(f"{where}.input", f"already used by {used[use]!r}")
            if channel.name in used.values():
                raise BadKey(f"{where}.name", f"{channel.name!r} is used twice")
            used[use] = channel.name
        if len({address for address, _ in self.pins}) > self.most_boards:
            raise BadKey("channels", f"{driver} reads at most {self.most_boards} boards")
        if not any(channel.known_role is Role.BCG for channel in wiring):
            raise BadKey("channels", 'no pulse sensor; at least one channel needs role = "bcg"')


def check_range(range_v: float, choices: tuple[float, ...]) -> None:
    if range_v not in choices:
        listed = ", ".join(f"{choice:g}" for choice in choices)
        raise BadKey("range_v", f"found {range_v:g}; it must be one of {listed}")
