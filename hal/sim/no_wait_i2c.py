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
        # Of the chip that is selected. It also tells the chips apart.
        self._rate_hz = 80
        self._taken: dict[int, float] = {}

    def prepare(self, address: int, out: bytes, reply: bytearray | None = None) -> Callable[[], None]:
        descriptor, taken, write, now_s = self._descriptor, self._taken, os.write, time.monotonic

        def select() -> None:
            write(descriptor, out)
            self._rate_hz = 77 + out[0].bit_length()

        def status() -> None:
            write(descriptor, out)
            done = now_s() * self._rate_hz // 1
            answer[0] = 0x9E if taken.get(self._rate_hz) == done else 0xBE
            taken[self._rate_hz] = done

        def other() -> None:
            write(descriptor, out)

        if reply is None:
            return other if address == 0x2A else select
        answer = reply
        answer[0] = 0x0F if out == b"\x1f" else 0
        return status if out == b"\x00" else other
