"""The voltages on an emulated converter's pins, played from any source."""

import itertools
import queue
import threading
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hal.channels import Channel, Role
from hal.pacing import live_sized
from hal.source import Block, Floats, Source

Pin = tuple[int, int]
"""A device's address, and one of its inputs."""

_PIECE_S = 2.0
_HISTORY_S = 5.0
_PIECES_AHEAD = 4
# The front end's gain is set from this much signal, so that its usual peak takes this share of the range.
_TRIM_S = 20.0
_TRIM_SHARE = 0.1


def match_rows(wanted: Sequence[Channel], offered: Sequence[Channel]) -> list[int | None]:
    """For each wanted channel, the offered one of its name, else the next free one of its role."""
    by_name = {channel.name.lower(): row for row, channel in enumerate(offered)}
    rows = [by_name.get(channel.name.lower()) for channel in wanted]
    for place, channel in enumerate(wanted):
        if rows[place] is None:
            free = (
                row for row, other in enumerate(offered) if other.role is channel.role and row not in rows
            )
            rows[place] = next(free, None)
    return rows


class SomeChannels:
    """A source with only these rows of another."""

    def __init__(self, source: Source, rows: list[int]) -> None:
        self._source, self._rows = source, rows
        self.channels, self.rate_hz = tuple(source.channels[row] for row in rows), source.rate_hz
        self.health, self.close = source.health, source.close

    def blocks(self) -> Iterator[Block]:
        return (
            Block(each.volts[self._rows], each.first_index, each.rate_hz) for each in self._source.blocks()
        )


class AnalogInputs:
    """The source begins at `origin_s` on the clock. Its gaps and its end hold the last value.

    Time may step back by a few seconds only. A pin that nothing feeds is at 0 V.
    With `ahead`, a thread renders the source before it is needed, so that a reader does not wait for it.
    """

    def __init__(self, source: Source, wiring: Mapping[Pin, Channel], origin_s: float, ahead: bool) -> None:
        matched = zip(wiring, match_rows(list(wiring.values()), source.channels), strict=True)
        fed = {pin: row for pin, row in matched if row is not None}
        self._rows = {pin: row for row, pin in enumerate(fed)}
        self._rate_hz = source.rate_hz
        self._origin_s = origin_s
        pieces = _front_end(source, list(fed.values()), [wiring[pin] for pin in fed])
        self._pieces = _rendered_ahead(pieces) if ahead else pieces
        self._volts = next(self._pieces)
        self._first = 0

    def volts_at(self, pin: Pin, time_s: float) -> float:
        row = self._rows.get(pin)
        if row is None:
            return 0.0
        position = self._position(time_s)
        index = int(position)
        before = self._volts.item(row, index)
        return before + (position - index) * (self._volts.item(row, index + 1) - before)

    def volts_during(self, pin: Pin, times_s: Floats) -> Floats:
        if pin not in self._rows or not len(times_s):
            return np.zeros(len(times_s))
        positions = self._position(times_s[-1]) + (times_s - times_s[-1]) * self._rate_hz
        volts: Floats = np.interp(positions, np.arange(self._volts.shape[1]), self._volts[self._rows[pin]])
        return volts

    def wind_on(self, time_s: float) -> Iterator[None]:
        """Skip ahead in short steps, as a restarted sampler must."""
        for step_s in np.arange(self._origin_s, time_s, _PIECE_S):
            self._position(step_s)
            yield None

    def _position(self, time_s: float) -> float:
        index = (time_s - self._origin_s) * self._rate_hz
        while index + 1 >= self._first + self._volts.shape[1]:
            kept = self._volts[:, -round(_HISTORY_S * self._rate_hz) :]
            self._first += self._volts.shape[1] - kept.shape[1]
            self._volts = np.hstack([kept, next(self._pieces)])
        return max(0.0, index - self._first)


def unbroken(source: Source, rows: list[int]) -> Iterator[Floats]:
    """Without end. Gaps hold the last value."""
    step = round(_PIECE_S * source.rate_hz)
    last, reached = np.zeros((len(rows), 1)), 0
    for block in live_sized(source.blocks(), step):
        held = np.repeat(last, max(0, block.first_index - reached), axis=1)
        piece = np.hstack([last, held, block.volts[rows]])
        newest_good = np.maximum.accumulate(np.isfinite(piece) * np.arange(piece.shape[1]), axis=1)
        piece = np.take_along_axis(piece, newest_good, axis=1)
        last, reached = piece[:, -1:], block.end_index
        if piece.shape[1] > 1:
            yield piece[:, 1:]
    yield from itertools.repeat(np.repeat(last, step, axis=1))


def _front_end(source: Source, rows: list[int], wired: list[Channel]) -> Iterator[Floats]:
    """Amplify and centre each pulse signal of unknown range that does not fit its input, and clip all."""
    pieces, length = unbroken(source, rows), 0
    opening: list[Floats] = []
    unknown = [
        np.isinf(source.channels[row].low_v) and source.channels[row].role is not Role.LOAD for row in rows
    ]
    while not opening or (any(unknown) and length < _TRIM_S * source.rate_hz):
        opening.append(next(pieces))
        length += opening[-1].shape[1]
    seen = np.hstack(opening)
    low_v, high_v = np.array([(channel.low_v, channel.high_v) for channel in wired]).T[:, :, None]
    centre_v = np.median(seen, axis=1, keepdims=True)
    peak_v = np.quantile(abs(seen - centre_v), 0.99, axis=1, keepdims=True)
    trimmed = np.array(unknown)[:, None] & ((centre_v - peak_v < low_v) | (centre_v + peak_v > high_v))
    gain = np.where(trimmed & (peak_v > 0), _TRIM_SHARE * (high_v - low_v) / np.maximum(peak_v, 1e-30), 1.0)
    offset_v = np.where(trimmed, (low_v + high_v) / 2 - gain * centre_v, 0.0)
    for piece in itertools.chain([seen], pieces):
        yield np.clip(gain * piece + offset_v, low_v, high_v)


def _rendered_ahead(pieces: Iterator[Floats]) -> Iterator[Floats]:
    ready: queue.Queue[Floats | Exception] = queue.Queue(_PIECES_AHEAD)

    def render() -> None:
        try:
            for piece in pieces:
                ready.put(piece)
        except Exception as error:
            ready.put(error)

    threading.Thread(target=render, name="analog inputs", daemon=True).start()
    while not isinstance(piece := ready.get(), Exception):
        yield piece
    raise piece


def quantised(volts: Floats, range_v: float, rng: np.random.Generator) -> Floats:
    """A 16-bit converter with half a step of noise."""
    counts = np.rint(volts / range_v * 32768 + rng.normal(0, 0.5, volts.shape))
    steps: Floats = np.clip(counts, -32768, 32767) * range_v / 32768
    return steps
