"""The [source] table."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from edge.records.envelope import SignalSource
from edge.settings.drivers.ads1x15 import Ads1x15Driver, Ads1x15Settings
from edge.settings.drivers.driver import Driver, Needs
from edge.settings.drivers.mcc128 import Mcc128Driver, Mcc128Settings
from edge.settings.drivers.nau7802 import Nau7802Driver, Nau7802Settings
from edge.settings.drivers.nidaq import NidaqDriver, NidaqSettings
from edge.settings.keys import key
from edge.settings.replay import ReplaySettings
from edge.settings.wiring import ChannelSettings

DRIVERS: dict[str, type[Driver]] = {
    "nau7802": Nau7802Driver,
    "ads1x15": Ads1x15Driver,
    "mcc128": Mcc128Driver,
    "nidaq": NidaqDriver,
}
_SIMULATED_RATE_HZ = 250.0


@dataclass(frozen=True)
class SourceSettings:
    """Where samples come from."""

    driver: Literal["simulate", "replay", "nau7802", "ads1x15", "mcc128", "nidaq"] = key(
        "simulate", "The source."
    )
    speed: float = key(1.0, "Times real time, for `simulate` and `replay`.", low=0.01)
    emulate: bool = key(False, "Run a hardware driver against its emulator, fed by the simulator.")
    seed: int = key(0, "Seed of the simulated sleeper.", low=0)
    files: tuple[Path, ...] = key((), "Recordings for `replay`, or to feed an emulator with.")
    mains_hz: Literal[50, 60] = key(50, "The mains frequency, which sets the default rate of `ads1x15`.")
    rate_hz: float | None = key(
        None,
        "Samples a second on each channel of a hardware driver. By default 250, "
        "but 80 for `nau7802`, and for `ads1x15` 125 under 50 Hz mains and 100 under 60 Hz.",
        low=50,
        high=2000,
    )
    channels: tuple[ChannelSettings, ...] = key(
        (), "The inputs of a hardware driver. By default the kit's cells, or the 12-channel bed."
    )
    replay: ReplaySettings = field(default_factory=ReplaySettings)
    nau7802: Nau7802Settings = field(default_factory=Nau7802Settings)
    ads1x15: Ads1x15Settings = field(default_factory=Ads1x15Settings)
    mcc128: Mcc128Settings = field(default_factory=Mcc128Settings)
    nidaq: NidaqSettings = field(default_factory=NidaqSettings)

    def __post_init__(self) -> None:
        if self.is_hardware:
            self.converter.check_wiring()

    @property
    def is_hardware(self) -> bool:
        """Also when it is emulated."""
        return self.driver in DRIVERS

    @property
    def converter(self) -> Driver:
        """Only a hardware driver has one."""
        return DRIVERS[self.driver](self)

    @property
    def needs(self) -> Needs:
        return self.converter.needs if self.is_hardware else Needs()

    @property
    def kind(self) -> SignalSource:
        """What payloads give as their `source`."""
        if self.driver == "replay":
            return "replay"
        return "simulated" if self.driver == "simulate" or self.emulate else "sensors"

    @property
    def wiring(self) -> tuple[ChannelSettings, ...]:
        """The channels of a hardware driver."""
        return self.channels or self.converter.default_wiring

    @property
    def sample_rate_hz(self) -> float:
        """The rate of a hardware driver."""
        return self.rate_hz or (self.converter.default_rate_hz if self.is_hardware else _SIMULATED_RATE_HZ)
