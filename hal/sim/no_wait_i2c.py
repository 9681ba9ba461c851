"""An I2C bus of ADS1x15 that answer at once, for timing the sampler's own work."""

import os
from collections.abc import Callable

_CONFIG = 1
_STEADY_RESULT = b"\x20\x00"


class NoWaitI2c:
    """Each prepared transfer costs one system call, as on a real bus. `descriptor` takes any write."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._configs: dict[int, bytes] = {}

    @property
    def blinka(self) -> "NoWaitI2c":
        return self

    def prepare(self, address: int, out: bytes, reply: bytearray | None = None) -> Callable[[], None]:
        descriptor, configs, config, is_config = self._descriptor, self._configs, out[1:], out[0] == _CONFIG

        def transfer() -> None:
            os.write(descriptor, out)
            if reply is None:
                configs[address] = config
            else:
                reply[:] = configs[address] if is_config else _STEADY_RESULT

        return transfer

    # The Adafruit library sets the chips up through these, and the sampler then writes its own settings.

    def try_lock(self) -> bool:
        return True

    def _ignore(self, *_: object, **__: object) -> None:
        return

    unlock = writeto = readfrom_into = writeto_then_readfrom = _ignore
