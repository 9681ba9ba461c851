"""The [source] table."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from edge.records.envelope import SignalSource
from edge.settings.converters import Ads1x15Settings, Mcc128Settings, NidaqSettings
from edge.settings.keys import key
from edge.settings.replay import ReplaySettings
from edge.settings.wiring import BED_WIRING, ChannelSettings, check_wiring

# These keep the first three harmonics of the mains from folding into 1-15 Hz.
ADS1X15_RATE_FOR_MAINS_HZ = {50: 125.0, 60: 100.0}
CLOCKED_RATE_HZ = 250.0


@dataclass(frozen=True)
class SourceSettings:
    """Where samples come from."""

    driver: Literal["simulate", "replay", "ads1x15", "mcc128", "nidaq"] = key("simulate", "The source.")
    speed: float = key(1.0, "Times real time, for `simulate` and `replay`.", low=0.01)
    emulate: bool = key(False, "Run a hardware driver against its emulator, fed by the simulator.")
    seed: int = key(0, "Seed of the simulated sleeper.", low=0)
    files: tuple[Path, ...] = key((), "Recordings for `replay`, or to feed an emulator with.")
    mains_hz: Literal[50, 60] = key(50, "The mains frequency, which sets the default rate of `ads1x15`.")
    rate_hz: float | None = key(
        None,
        "Samples a second on each channel of a hardware driver. By default 250, "
        "but for `ads1x15` 125 under 50 Hz mains and 100 under 60 Hz.",
        low=50,
        high=2000,
    )
    channels: tuple[ChannelSettings, ...] = key(
        (), "The inputs of a hardware driver. By default the 12-channel bed."
    )
    replay: ReplaySettings = field(default_factory=ReplaySettings)
    ads1x15: Ads1x15Settings = field(default_factory=Ads1x15Settings)
    mcc128: Mcc128Settings = field(default_factory=Mcc128Settings)
    nidaq: NidaqSettings = field(default_factory=NidaqSettings)

    def __post_init__(self) -> None:
        if self.driver in BED_WIRING:
            check_wiring(self.wiring, self.driver)

    @property
    def kind(self) -> SignalSource:
        """What payloads give as their `source`."""
        if self.driver == "replay":
            return "replay"
        return "simulated" if self.driver == "simulate" or self.emulate else "sensors"

    @property
    def wiring(self) -> tuple[ChannelSettings, ...]:
        """The channels of a hardware driver."""
        return self.channels or BED_WIRING[self.driver]

    @property
    def sample_rate_hz(self) -> float:
        """The rate of a hardware driver."""
        default_hz = ADS1X15_RATE_FOR_MAINS_HZ[self.mains_hz] if self.driver == "ads1x15" else CLOCKED_RATE_HZ
        return self.rate_hz or default_hz
