"""The last seconds of every input as the converter gave them, for diagnostics."""

import base64
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from edge.records.envelope import Body
from hal.channels import Channel, Role
from hal.source import Block, Floats

RECENT_S = 10
# Ten seconds of 12 channels at 2000 Hz. A wider or faster recording gets fewer seconds.
_MAX_VALUES = 240_000


@dataclass(frozen=True)
class Excerpt:
    """One row a channel, and NaN where a sample was lost."""

    channels: tuple[Channel, ...]
    rate_hz: float
    volts: Floats
    first_index: int = 0

    @property
    def duration_s(self) -> float:
        return int(self.volts.shape[1]) / self.rate_hz

    def to_body(self) -> Body:
        channels = [
            [each.name, each.role, *(v if math.isfinite(v) else None for v in (each.low_v, each.high_v))]
            for each in self.channels
        ]
        volts = base64.b64encode(self.volts.astype("<f8").tobytes()).decode()
        added = {"units": [each.unit for each in self.channels], "first_index": self.first_index}
        return {"channels": channels, "rate_hz": self.rate_hz, "volts": volts} | added

    @classmethod
    def from_body(cls, body: Body) -> Self:
        units = body.get("units") or ["V"] * len(body["channels"])
        channels = tuple(
            Channel(
                name, Role(role), -math.inf if low is None else low, math.inf if high is None else high, unit
            )
            for (name, role, low, high), unit in zip(body["channels"], units, strict=True)
        )
        volts = np.frombuffer(base64.b64decode(body["volts"]), "<f8")
        rows = volts.reshape(len(channels), len(volts) // len(channels))
        return cls(channels, body["rate_hz"], rows, body.get("first_index", 0))


class RecentSignal:
    """One thread pushes, and any may take an excerpt."""

    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        self._channels = tuple(channels)
        self._rate_hz = rate_hz
        self._length = min(round(RECENT_S * rate_hz), _MAX_VALUES // len(channels))
        self._blocks: deque[Block] = deque()
        self._first_index: int | None = None
        self._end_index = 0

    def push(self, block: Block) -> None:
        if block.volts.size:
            # The sampler's start-up is no lost signal.
            if self._first_index is None:
                self._first_index = block.first_index
            self._blocks.append(block)
        self._end_index = block.end_index
        while self._blocks and self._blocks[0].end_index <= self._end_index - self._length:
            self._blocks.popleft()

    def excerpt(self) -> Excerpt:
        end, blocks = self._end_index, self._blocks.copy()
        first = end if self._first_index is None else min(end, max(self._first_index, end - self._length))
        volts = np.full((len(self._channels), end - first), np.nan)
        for block in blocks:
            start, stop = max(first, block.first_index), min(end, block.end_index)
            if start < stop:
                part = slice(start - block.first_index, stop - block.first_index)
                volts[:, start - first : stop - first] = block.volts[:, part]
        return Excerpt(self._channels, self._rate_hz, volts, first)
