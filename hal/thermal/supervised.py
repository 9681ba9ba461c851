"""The node's end of a camera that is read in its own process."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hal.camera import Frame
from hal.clock import Clock, MonotonicClock
from hal.source import DeviceHealth
from hal.thermal.reports import CameraReport, Picture
from hal.worker import Worker

# Longer than any one step of a driver's set-up or recovery.
_SILENT_S = 15.0
_STALE_S = 3.0
_OVERDUE_S = 10.0
_RATE_WINDOW_FRAMES = 30


def to_frame(picture: Picture) -> Frame:
    counts = np.frombuffer(picture.pixels, picture.pixel_type).astype(np.uint16)
    return Frame(counts.reshape(-1, picture.width), picture.kelvin_per_count, picture.shutter)


class CameraLedger:
    """Keeps the newest picture and adds reports up. A missed sample is a frame that never came."""

    def __init__(self, interval_s: float, clock: Clock) -> None:
        self._interval_s = interval_s
        self._clock = clock
        self._totals = DeviceHealth()
        self._fault: str | None = None
        self._newest: Picture | None = None
        self._started_s = clock.now_s()
        self._taken_s: deque[float] = deque(maxlen=_RATE_WINDOW_FRAMES)

    def add(self, report: CameraReport) -> None:
        self._totals.overruns += report.overruns
        self._totals.errors += report.errors
        self._totals.restarts += report.restarts
        if report.picture or report.fault:
            self._fault = report.fault
        if report.picture:
            self._totals.missed_samples += self._missed_by(report.picture.taken_s)
            self._taken_s.append(report.picture.taken_s)
            self._newest = report.picture

    def take_frame(self) -> Frame | None:
        picture, self._newest = self._newest, None
        fresh = picture and self._clock.now_s() - picture.taken_s < _STALE_S
        return to_frame(picture) if picture and fresh else None

    def health(self, process_fault: str | None = None) -> DeviceHealth:
        now_s, taken_s = self._clock.now_s(), self._taken_s
        silent_s = now_s - (taken_s[-1] if taken_s else self._started_s)
        fault, rate_hz = process_fault or self._fault, None
        if silent_s > _OVERDUE_S:
            fault = fault or "The camera has stopped sending frames."
        elif len(taken_s) > 1:
            rate_hz = (len(taken_s) - 1) / (taken_s[-1] - taken_s[0])
        missed = self._totals.missed_samples + (self._missed_by(now_s) if silent_s > _STALE_S else 0)
        faults = [fault] if fault else []
        return replace(self._totals, measured_rate_hz=rate_hz, missed_samples=missed, faults=faults)

    def _missed_by(self, time_s: float) -> int:
        return max(0, round((time_s - self._taken_s[-1]) / self._interval_s) - 1) if self._taken_s else 0


class SupervisedCamera:
    def __init__(
        self, job: Callable[..., Iterator[CameraReport | None]], args: tuple[Any, ...], interval_s: float
    ) -> None:
        self._ledger = CameraLedger(interval_s, MonotonicClock())
        self._lock = threading.Lock()
        self.worker = Worker("camera reader", job, args, silent_s=_SILENT_S, backlog=16)

    def poll(self, offset_s: float) -> Frame | None:
        with self._lock:
            self._collect()
            return self._ledger.take_frame()

    def health(self) -> DeviceHealth:
        with self._lock:
            self._collect()
            health = self._ledger.health(self.worker.fault)
        health.restarts += self.worker.restarts
        health.overruns += self.worker.dropped
        return health

    def close(self) -> None:
        self.worker.close()

    def _collect(self) -> None:
        for report in self.worker.take():
            self._ledger.add(report)
