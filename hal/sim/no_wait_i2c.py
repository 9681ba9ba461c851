"""I2C buses whose chips answer at once, for timing a sampler's own work."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

_CONFIG = 1
_STEADY_RESULT = b"\x20\x00"


@contextmanager
def sink() -> Iterator[int]:
    with Path(os.devnull).open("wb") as file:
        yield file.fileno()


class NoWaitAds1x15:
    """Each prepared transfer costs one system call, as on a real bus. `descriptor` takes any write."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._configs: dict[int, bytes] = {}

    @property
    def blinka(self) -> "NoWaitAds1x15":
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


class NoWaitNau7802:
    """The same for NAU7802 behind a multiplexer. Each has a result ready in its own time."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._selected = 0
        self._taken: dict[int, int] = {}

    def prepare(self, address: int, out: bytes, reply: bytearray | None = None) -> Callable[[], None]:
        def transfer() -> None:
            os.write(self._descriptor, out or b"0")
            if reply is None:
                self._selected = out[0] if address != 0x2A else self._selected
                return
            done = int(time.monotonic() * (77 + self._selected.bit_length()))
            if out == b"\x00":
                reply[0] = 0x9E if self._taken.get(self._selected) == done else 0xBE
            elif out == b"\x12":
                self._taken[self._selected] = done
            else:
                reply[0] = 0x0F if out == b"\x1f" else 0

        return transfer
