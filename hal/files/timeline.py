"""Turns the times of a file's rows into one rate and a list of gaps.

Times are rounded, and some loggers stamp rows late or in bursts. So a gap is a step well beyond the
file's usual ones that the following rows do not make up for, and the rate is a least-squares fit to
all rows, with one slope and an offset for each stretch between gaps.
"""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hal.files.part import MAX_GAP_S, FileError, SampleRun
from hal.source import Floats

Ints = NDArray[np.int64]

MAX_GAPS = 100_000
_BATCH_ROWS = 16_384
_CATCH_UP_ROWS = 64
_PACKET_ROWS = 1024
# Rates that differ by more than this within a file would put a heart rate visibly wrong.
_RATE_CHANGE = 0.02
_REMEDY = "Split the file there, or give --rate to read the rows as evenly spaced."


class UnusableTimes(FileError):
    """The rows can still be read at a given rate."""


@dataclass(frozen=True)
class Timeline:
    """The stretch that begins at row `rows[k]` begins at sample `indices[k]`."""

    rate_hz: float
    samples: int
    rows: Ints
    indices: Ints
    first_s: float | None = None
    jitter_s: float = 0.0
    unordered_line: int | None = None

    @classmethod
    def even(cls, rate_hz: float, samples: int) -> "Timeline":
        return cls(rate_hz, samples, np.zeros(1, np.int64), np.zeros(1, np.int64))

    def place(self, batches: Iterator[Floats]) -> Iterator[SampleRun]:
        """Cut consecutive rows, given as one array row a channel, at the gaps."""
        row = 0
        for volts in batches:
            while volts.shape[1]:
                run = int(np.searchsorted(self.rows, row, side="right")) - 1
                count = int(self.rows[run + 1]) - row if run + 1 < len(self.rows) else volts.shape[1]
                yield int(self.indices[run] - self.rows[run]) + row, volts[:, :count]
                row += min(count, volts.shape[1])
                volts = volts[:, count:]


def fit_timeline(
    batches: Iterator[tuple[Floats, Ints]], unit_s: Callable[[float, float], float], path: Path
) -> Timeline:
    """`batches` are times with their line numbers. `unit_s` is given the first time and the usual step."""
    fit = None
    for times, lines in _even_batches(batches):
        if np.abs(times).max() > 1e20:
            raise UnusableTimes(path, f"this is no time. {_REMEDY}", int(lines[np.abs(times).argmax()]))
        fit = fit or _Fit(times, lines, unit_s, path)
        fit.add(times, lines)
    if fit is None:
        raise UnusableTimes(path, "no row has a time. Give the rate with --rate.")
    return fit.finish()


def _even_batches(batches: Iterator[tuple[Floats, Ints]]) -> Iterator[tuple[Floats, Ints]]:
    """The same rows give the same batches, however their file was laid out."""
    times, lines = np.empty(0), np.empty(0, np.int64)
    for more_times, more_lines in batches:
        times, lines = np.concatenate([times, more_times]), np.concatenate([lines, more_lines])
        while len(times) >= 2 * _BATCH_ROWS:
            yield times[:_BATCH_ROWS], lines[:_BATCH_ROWS]
            times, lines = times[_BATCH_ROWS:], lines[_BATCH_ROWS:]
    if len(times):
        yield times, lines


def _usual_steps(steps: Floats) -> tuple[float, float]:
    """The mean step between rows, and the longest that is no gap."""
    rising = steps[steps > 0]
    low, high = np.quantile(steps, 0.1, method="lower"), np.quantile(rising, 0.9, method="lower")
    median = float(np.median(rising))
    limit = float(max(1.5 * median, high + 1.5 * (high - max(low, 0)) - (high if low <= 0 else 0)))
    # 98 Hz written to 0.01 s looks like 100 Hz with lost rows, except that the long steps come evenly.
    spacing = np.diff(np.flatnonzero((steps > limit) & (steps < 2.01 * median)))
    if len(spacing) >= 4 and np.mean(np.abs(spacing - np.median(spacing)) <= 1) >= 0.8:
        limit = 2.5 * median
    # Rows that were stamped a packet at a time spend most of their time between packets.
    pauses = np.flatnonzero(steps > limit)
    if len(pauses) >= 4 and np.quantile(np.diff(pauses), 0.9) <= _PACKET_ROWS:
        pause = float(np.quantile(steps[pauses], 0.9, method="lower"))
        if np.median(steps[pauses]) > 2 * median * np.median(np.diff(pauses)):
            limit = 1.5 * pause
    # Times in whole seconds say nothing of the rows before their first step and after their last.
    first, last = np.flatnonzero(steps > 0)[[0, -1]]
    inner = steps[first + 1 : last + 1] if last > first else steps
    usual = inner[np.abs(inner) <= limit]
    return (float(usual.mean()) if usual.sum() > 0 else median), limit


class _Fit:
    def __init__(
        self, times: Floats, lines: Ints, unit_s: Callable[[float, float], float], path: Path
    ) -> None:
        self._path = path
        steps = np.diff(times)
        if (steps < 0).sum() > 2 + 10 * (steps > 0).sum():
            raise FileError(path, "the newest row comes first. Sort the rows by time.", int(lines[0]))
        if not (steps > 1e-15).any():
            problem = "the time does not rise from row to row. Give the rate with --rate."
            raise UnusableTimes(path, problem, int(lines[0]))
        self._step, self._limit = _usual_steps(np.where(np.abs(steps) > 1e-15, steps, 0))
        self._unit_s = unit_s(float(times[0]), self._step)
        self._origin = float(times[0])
        self._last = -self._step
        self._row = 0
        # Coarse times repeat all the time, and then that says nothing.
        self._repeats = (steps == 0).mean() > 0.01
        self._unordered_line: int | None = None
        # Of each stretch: its first row, and its mean lateness against evenly spaced rows.
        self._first_rows, self._lateness = array("q", [0]), array("d")
        self._base, self._sums = 0.0, np.zeros(3)
        self._xx = self._xy = self._yy = 0.0

    def add(self, times: Floats, lines: Ints) -> None:
        times = times - self._origin
        steps = np.diff(times, prepend=self._last)
        late = times - (self._row + np.arange(len(times))) * self._step
        for wrong, problem in (
            (steps < -self._limit, "the time goes back"),
            (steps * self._unit_s > MAX_GAP_S, f"the time jumps by more than {MAX_GAP_S // 86_400} days"),
        ):
            if wrong.any():
                raise UnusableTimes(self._path, f"{problem}. {_REMEDY}", int(lines[wrong.argmax()]))
        if (unordered := steps < 0 if self._repeats else steps <= 0).any():
            self._unordered_line = self._unordered_line or int(lines[unordered.argmax()])
        start = 0
        for at in np.flatnonzero(steps > self._limit).tolist():
            before = late[at] - steps[at] + self._step
            if late[at : at + _CATCH_UP_ROWS].min() - before > (self._limit - self._step) / 2:
                self._extend(late[start:at], self._row + start, lines[start:at])
                self._close(self._row + at)
                self._first_rows.append(self._row + at)
                start, self._base = at, float(late[at])
                if len(self._first_rows) > MAX_GAPS:
                    raise UnusableTimes(self._path, f"over {MAX_GAPS} gaps. {_REMEDY}", int(lines[at]))
        self._extend(late[start:], self._row + start, lines[start:])
        self._row += len(times)
        self._last = float(times[-1])

    def _extend(self, late: Floats, row: int, lines: Ints) -> None:
        y = late - self._base
        x = row - self._first_rows[-1] + np.arange(len(y))
        self._sums += (y.sum(), x @ y, y @ y)
        # Half a minute at a time, and at least long enough for rounding not to matter.
        window = max(256, round(min(30 / self._unit_s, 1e9 * self._step) / self._step / 4))
        medians = (
            np.median(y[: len(y) // window * window].reshape(-1, window), axis=1)
            if len(y) > window
            else y[:0]
        )
        changed = np.abs(np.diff(medians)) > _RATE_CHANGE * window * self._step + self._limit
        if changed.any():
            line = int(lines[changed.argmax() * window])
            raise UnusableTimes(self._path, f"the rate changes from about here on. {_REMEDY}", line)

    def _close(self, end_row: int) -> None:
        count = end_row - self._first_rows[-1]
        y, xy, yy = self._sums.tolist()
        self._xx += count * (count**2 - 1) / 12
        self._xy += xy - (count - 1) / 2 * y
        self._yy += yy - y * y / count
        self._lateness.append(self._base + y / count)
        self._sums[:] = 0

    def finish(self) -> Timeline:
        self._close(self._row)
        slope = self._xy / self._xx if self._xx else 0.0
        step = self._step + slope if abs(slope) < self._step else self._step
        jitter = math.sqrt(max(0.0, self._yy - slope * self._xy) / self._row)
        rows = np.array(self._first_rows, np.int64)
        counts = np.diff(rows, append=self._row)
        # The rate with the fewest digits that the times allow, so that 250 Hz is exactly that.
        doubt = max(jitter, step / 1000) / (step * counts.max())
        exact_hz = 1 / (step * self._unit_s)
        rates_hz = (float(f"{exact_hz:.{digits}g}") for digits in range(1, 18))
        rate_hz = next(rate for rate in rates_hz if abs(rate / exact_hz - 1) <= min(doubt, 1e-3))
        starts = np.array(self._lateness) + rows * self._step - slope * (counts - 1) / 2
        lost = np.rint((starts - starts[0]) * self._unit_s * rate_hz).astype(np.int64) - rows
        indices = rows + np.maximum.accumulate(lost)
        first_s = self._origin * self._unit_s
        samples, jitter_s = int(indices[-1] + counts[-1]), jitter * self._unit_s
        return Timeline(rate_hz, samples, rows, indices, first_s, jitter_s, self._unordered_line)
