"""The [call] table."""

from dataclasses import dataclass
from pathlib import Path

from edge.records.alerts import Priority
from edge.settings.camera import CameraSettings
from edge.settings.keys import BadKey, key
from edge.settings.source import SourceSettings

# Its chatter at boot would pass for the node's pulses.
_SERIAL_CONSOLE = (14, 15)
_SPI0 = (7, 8, 9, 10, 11)


@dataclass(frozen=True)
class CallSettings:
    """A nurse-call relay or a sounder that needs no network. See [its wiring](../hw/call.md)."""

    relay_gpio: int | None = key(
        None, "The GPIO of the relay circuit. It pulses while all is well, and stops to call.", low=4, high=27
    )
    relay_priority: Priority = key("medium", "The lowest priority of alert for which the relay calls.")
    # Lower pins are pulled up at boot, which would sound it.
    sounder_gpio: int | None = key(None, "The GPIO of the sounder, high for on.", low=9, high=27)
    sounder_priority: Priority = key("medium", "The lowest priority of alert that is sounded.")
    button_gpio: int | None = key(
        None, "The GPIO of a button to ground, which acknowledges every alert.", low=4, high=27
    )
    gpio_chip: Path = key(Path("/dev/gpiochip0"), "The chip that has those GPIOs.")

    def __post_init__(self) -> None:
        if self.relay_gpio is None and self.sounder_gpio is None:
            raise BadKey("relay_gpio", "missing; set it or sounder_gpio, or leave the table out.")

    def check_pins(self, source: SourceSettings, camera: CameraSettings) -> None:
        """Raises BadKey for a pin that something else has."""
        owners = dict.fromkeys(_SERIAL_CONSOLE, "the serial console")
        for gpio_in_use in source.needs.gpios + _SPI0 * source.needs.spi0:
            owners[gpio_in_use] = f"the {source.converter.title}"
        if camera.driver == "lepton" and camera.lepton.spi_bus == 0:
            owners |= dict.fromkeys(_SPI0, "the Lepton's SPI bus")
        if camera.driver == "lepton" and camera.lepton.power_gpio is not None:
            owners[camera.lepton.power_gpio] = "camera.lepton.power_gpio"
        for name in ("relay_gpio", "sounder_gpio", "button_gpio"):
            if (gpio := getattr(self, name)) is None:
                continue
            if gpio in owners:
                raise BadKey(f"call.{name}", f"GPIO {gpio} is taken by {owners[gpio]}. Choose another.")
            owners[gpio] = f"call.{name}"
