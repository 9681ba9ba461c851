"""A few lines of a GPIO chip, through Linux's character device."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hal.errors import DeviceError, require

# `gpiod.request_lines`, or an emulator's.
RequestLines = Callable[..., Any]


class GpioLines:
    """Outputs that start low, and buttons to ground. A failed read or write raises OSError.

    A Raspberry Pi goes on driving a line after its owner has gone (`persist_gpio_outputs` in its kernel),
    so a steady level says nothing of whether this process lives.
    """

    def __init__(
        self, chip: str, outputs: Sequence[int], buttons: Sequence[int], request: RequestLines | None = None
    ) -> None:
        gpiod = require("gpiod", "call")
        line = gpiod.line
        self._off, self._on = line.Value.INACTIVE, line.Value.ACTIVE
        self._outputs = outputs
        output = gpiod.LineSettings(direction=line.Direction.OUTPUT, output_value=self._off)
        button = gpiod.LineSettings(direction=line.Direction.INPUT, bias=line.Bias.PULL_UP, active_low=True)
        config = dict.fromkeys(outputs, output) | dict.fromkeys(buttons, button)
        try:
            self._lines = (request or gpiod.request_lines)(chip, config, consumer="bednode call")
        except (OSError, ValueError) as error:
            remedy = "Run gpioinfo, to check the chip and that nothing else holds those pins."
            if isinstance(error, PermissionError):
                remedy = "Add the node's user to the group 'gpio'."
            pins = ", ".join(map(str, config))
            raise DeviceError(f"GPIO {pins} of {chip} cannot be used ({error}). {remedy}") from None

    def write(self, high: Mapping[int, bool]) -> None:
        self._lines.set_values({gpio: self._on if level else self._off for gpio, level in high.items()})

    def is_pressed(self, gpio: int) -> bool:
        return bool(self._lines.get_value(gpio) == self._on)

    def close(self) -> None:
        try:
            self.write(dict.fromkeys(self._outputs, False))
        finally:
            self._lines.release()
