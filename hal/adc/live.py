"""The node's end of a hardware driver: a source that never ends, never raises and keeps time."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from hal.adc.grid import Grid
from hal.adc.losses import LossWatch
from hal.adc.reports import Report
from hal.channels import Channel
from hal.clock import Clock
from hal.source import Block, DeviceHealth

_WAIT_S = 0.7
# Samples that are held up for no longer than this, as by Wi-Fi, are not lost.
_PATIENCE_S = 2.5
_SILENT_S = 10.0


class ReportSource(Protocol):
    """A `hal.worker.Worker` of reports."""

    restarts: int
    fault: str | None

    @property
    def dropped(self) -> int: ...

    def take(self, wait_s: float) -> list[Report]: ...

    def close(self) -> None: ...


class LiveSource:
    def __init__(
        self, channels: Sequence[Channel], rate_hz: float, sampler: ReportSource, grid: Grid, clock: Clock
    ) -> None:
        self.channels = tuple(channels)
        self.rate_hz = rate_hz
        self._sampler = sampler
        self._grid = grid
        self._clock = clock
        self._counted = DeviceHealth()
        self._losses = LossWatch(rate_hz)
        self._heard_s = clock.now_s()
        # The sampler's own start-up is not counted as missed.
        self._counted_from: int | None = None
        self._closed = False

    def blocks(self) -> Iterator[Block]:
        grid = self._grid
        while not self._closed:
            # Read before the wait: if we are the ones held up, the samples are in the queue and not lost.
            asked_s = self._clock.now_s()
            reports = self._sampler.take(_WAIT_S)
            blocks = [block for report in reports if (block := self._accept(report))]
            if not blocks:
                overdue = int((asked_s - _PATIENCE_S - grid.zero_s) * self.rate_hz)
                grid.reached = max(grid.reached, overdue)
                blocks = [Block(np.empty((len(self.channels), 0)), grid.reached, grid.block_rate_hz)]
            if self._counted_from is None and (self._counted.faults or self._sampler.fault):
                self._counted_from = 0
            if self._counted_from is not None:
                self._counted.missed_samples = grid.reached - self._counted_from - grid.complete
            if self._counted.faults or self._sampler.fault:
                self._losses.restart()
            else:
                self._losses.note(blocks, self._counted.missed_samples)
            self._counted.measured_rate_hz = grid.measured_rate_hz if blocks[-1].volts.size else None
            yield from blocks

    def health(self) -> DeviceHealth:
        counted, sampler = self._counted, self._sampler
        faults = [fault] if (fault := sampler.fault) else list(counted.faults)
        if not faults and (fault := self._grid.fault):
            faults.append(fault)
        if not faults and self._clock.now_s() - self._heard_s > _SILENT_S:
            faults.append("No samples are coming from the converter. Check its power and connection.")
        if not faults and (fault := self._losses.fault):
            faults.append(f"{fault} {self._grid.loss_remedy}")
        return dataclasses.replace(
            counted,
            faults=faults,
            overruns=counted.overruns + sampler.dropped,
            errors=counted.errors + sampler.restarts,
            restarts=counted.restarts + sampler.restarts,
        )

    def close(self) -> None:
        self._closed = True
        self._sampler.close()

    def _accept(self, report: Report) -> Block | None:
        counted = self._counted
        counted.errors += report.errors
        counted.overruns += report.overruns
        counted.restarts += report.restarts
        counted.faults = list(report.faults)
        block = self._grid.place(report.samples) if report.samples else None
        if block:
            self._heard_s = self._clock.now_s()
            if self._counted_from is None:
                self._counted_from = block.first_index
        return block
