"""A source for samples that are already in memory."""

from collections.abc import Iterator, Sequence

from hal.channels import Channel
from hal.source import Block, DeviceHealth, Floats


class ArraySource:
    def __init__(
        self, volts: Floats, channels: Sequence[Channel], rate_hz: float, block_samples: int = 4096
    ) -> None:
        self.channels = tuple(channels)
        self.rate_hz = rate_hz
        self._volts = volts
        self._block_samples = block_samples

    def blocks(self) -> Iterator[Block]:
        for start in range(0, self._volts.shape[1], self._block_samples):
            yield Block(self._volts[:, start : start + self._block_samples], start, self.rate_hz)

    def health(self) -> DeviceHealth:
        return DeviceHealth(measured_rate_hz=self.rate_hz)

    def close(self) -> None:
        """Nothing is held open."""
