"""A Raspberry Pi's GPIO chip, in the place of `gpiod.request_lines`. A released output keeps its level."""

import errno
import os
from collections.abc import Callable, Mapping
from typing import Any

_LINES = 54


def _refusal(code: int) -> OSError:
    return OSError(code, os.strerror(code))


class EmulatedGpioChip:
    """`on_edge` is told of each change of an output. `is_grounded` says which buttons are held down."""

    def __init__(
        self,
        on_edge: Callable[[int, bool], None] = lambda gpio, high: None,
        is_grounded: Callable[[int], bool] = lambda gpio: False,
    ) -> None:
        self.high: dict[int, bool] = {}
        self.held: set[int] = set()
        self.present = True
        self.is_grounded = is_grounded
        self._on_edge = on_edge

    def request_lines(self, path: str, config: Mapping[int, Any], consumer: str) -> "EmulatedRequest":
        if not self.present:
            raise _refusal(errno.ENOENT)
        if max(config) >= _LINES:
            raise ValueError("line offset out of range")
        if self.held & set(config):
            raise _refusal(errno.EBUSY)
        self.held |= set(config)
        request = EmulatedRequest(self, config)
        request.set_values({gpio: line.output_value for gpio, line in config.items() if _is_output(line)})
        return request

    def drive(self, gpio: int, high: bool) -> None:
        if high != self.high.get(gpio, False):
            self._on_edge(gpio, high)
        self.high[gpio] = high


class EmulatedRequest:
    """It takes gpiod's own `LineSettings` and `Value`."""

    def __init__(self, chip: EmulatedGpioChip, config: Mapping[int, Any]) -> None:
        self._chip, self._config = chip, dict(config)

    def set_values(self, values: Mapping[int, Any]) -> None:
        for gpio, value in values.items():
            line = self._line(gpio)
            if not _is_output(line):
                raise _refusal(errno.EPERM)
            self._chip.drive(gpio, bool(value.value) != line.active_low)

    def get_value(self, gpio: int) -> Any:
        line = self._line(gpio)
        # Most of the header's pins are pulled down unless asked otherwise.
        high = line.bias.name == "PULL_UP" and not self._chip.is_grounded(gpio)
        return type(line.output_value)(int(high != line.active_low))

    def release(self) -> None:
        self._chip.held -= set(self._config)
        self._config = {}

    def _line(self, gpio: int) -> Any:
        if not self._chip.present:
            raise _refusal(errno.ENODEV)
        return self._config[gpio]


def _is_output(line: Any) -> bool:
    return bool(line.direction.name == "OUTPUT")
