"""The [camera] table."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from edge.settings.keys import BadKey, key
from edge.settings.source import SourceSettings

# Any smaller, and a head covers too few pixels to be followed.
_SMALLEST_SIDE = 0.2
_LEPTON_ADDRESS = 0x2A


@dataclass(frozen=True)
class BedRegion:
    """Where the mattress lies in the picture, as fractions from its top left corner."""

    left: float = key(0.15, "The left edge.", low=0, high=1)
    top: float = key(0.25, "The top edge.", low=0, high=1)
    right: float = key(0.85, "The right edge.", low=0, high=1)
    bottom: float = key(0.75, "The bottom edge.", low=0, high=1)

    def __post_init__(self) -> None:
        for near, far in (("left", "right"), ("top", "bottom")):
            if round(getattr(self, far) - getattr(self, near), 6) < _SMALLEST_SIDE:
                raise BadKey(far, f"it must exceed {near} by at least {_SMALLEST_SIDE}")


@dataclass(frozen=True)
class LeptonSettings:
    """A Lepton on the Pi's own SPI and I2C pins."""

    spi_bus: int = key(0, "The SPI controller, which the camera must have to itself.", low=0, high=10)
    spi_chip_select: int = key(0, "Its chip select.", low=0, high=2)
    spi_hz: int = key(20_000_000, "The SPI clock. A Lepton 3 needs over 10 MHz.", low=4e6, high=20e6)
    i2c_bus: int = key(1, "The I2C bus of its control interface.", low=0, high=99)
    check_crc: bool = key(True, "Drop frames with a bad checksum.")
    power_gpio: int | None = key(
        None, "The GPIO that switches the camera's power, high for on, as the last remedy.", low=2, high=27
    )
    gpio_chip: Path = key(Path("/dev/gpiochip0"), "The chip that has that GPIO.")


@dataclass(frozen=True)
class FrameStoreSettings:
    """Pictures kept on the card. They show the sleeper, so ask for consent first."""

    enabled: bool = key(False, "Keep pictures in `frames` in the data folder. They are never published.")
    interval_s: float = key(30.0, "Seconds between kept pictures.", low=1, high=3600)
    max_mb: float = key(200.0, "The oldest are deleted to stay within this size.", low=0.1, high=100_000)


@dataclass(frozen=True)
class CameraSettings:
    """The thermal camera."""

    driver: Literal["none", "simulate", "lepton", "purethermal"] = key(
        "none", "The camera. With `source.emulate`, a hardware driver runs against its emulator."
    )
    interval_s: float = key(1.0, "Seconds between frames.", low=1, high=2)
    usb_device: Path | None = key(None, "The PureThermal's video device. Unset, it is found by its name.")
    warm_k: float = key(3.0, "Kelvin above the room at which a surface counts as warm.", low=1.5, high=10)
    kelvin_per_count: float = key(
        0.03, "The sensitivity assumed for a camera that is not radiometric.", low=0.001, high=1
    )
    bed: BedRegion = field(default_factory=BedRegion)
    lepton: LeptonSettings = field(default_factory=LeptonSettings)
    store: FrameStoreSettings = field(default_factory=FrameStoreSettings)

    def clash_with(self, source: SourceSettings) -> str | None:
        """Why this camera cannot work beside that converter, and what to do."""
        needs, remedy = (
            source.needs,
            'Put the Lepton on a PureThermal board, and set camera.driver = "purethermal"',
        )
        if self.driver != "lepton":
            return None
        if needs.spi0 and self.lepton.spi_bus == 0:
            return (
                f"The {source.converter.title} and the Lepton both need the SPI0 bus to themselves. {remedy}."
            )
        if needs.i2c_bus == self.lepton.i2c_bus and _LEPTON_ADDRESS in needs.i2c_addresses:
            return (
                f"The {source.converter.title} and the Lepton share the I2C address 0x{_LEPTON_ADDRESS:X}, "
                f"even with a multiplexer. {remedy}, or give it a bus of its own in camera.lepton.i2c_bus."
            )
        return None
