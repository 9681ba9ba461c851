"""A tare, and the gain of each load cell from a known weight."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from hal.errors import InputError

VERSION = 1


@dataclass(frozen=True)
class Calibration:
    """One value for each of `channels`. `kg_per_v` is None until a weight has followed the tare."""

    channels: tuple[str, ...]
    tare_v: tuple[float, ...]
    kg_per_v: tuple[float, ...] | None
    tared_unix_s: float

    def stored(self) -> dict[str, Any]:
        return {"v": VERSION} | asdict(self)

    def for_channels(self, names: Sequence[str]) -> "Calibration | None":
        """The same in another order. None if it was made for other channels."""
        if sorted(names) != sorted(self.channels):
            return None
        order = [self.channels.index(name) for name in names]
        kg_per_v = self.kg_per_v and tuple(self.kg_per_v[at] for at in order)
        return Calibration(tuple(names), tuple(self.tare_v[at] for at in order), kg_per_v, self.tared_unix_s)


def parse_calibration(stored: Any) -> Calibration:
    if not isinstance(stored, Mapping) or type(stored.get("v")) is not int:
        raise InputError("it is not a calibration")
    if stored["v"] != VERSION:
        raise InputError(f"its format is version {stored['v']}, and this release reads version {VERSION}")
    names = stored.get("channels")
    if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
        raise InputError("channels must be a list of names")
    kg_per_v = None if stored.get("kg_per_v") is None else _numbers(stored, "kg_per_v", len(names))
    if kg_per_v and not all(kg_per_v):
        raise InputError("kg_per_v must not hold a zero")
    if not _is_number(stored.get("tared_unix_s")):
        raise InputError("tared_unix_s must be a number")
    return Calibration(tuple(names), _numbers(stored, "tare_v", len(names)), kg_per_v, stored["tared_unix_s"])


def _numbers(stored: Mapping[str, Any], name: str, count: int) -> tuple[float, ...]:
    values = stored.get(name)
    if not (isinstance(values, list | tuple) and len(values) == count and all(map(_is_number, values))):
        raise InputError(f"{name} must hold a number for each channel")
    return tuple(map(float, values))


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e100 and math.isfinite(value)
