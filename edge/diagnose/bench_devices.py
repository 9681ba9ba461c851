"""Times what the node does outside the pipeline, with the real drivers on buses that cost nearly nothing."""

import importlib.util
import pickle
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from edge.node.camera import lepton_options
from edge.node.dispatcher import without_nan
from edge.records.envelope import Body, to_json
from edge.settings import Settings
from edge.settings.source import SourceSettings
from edge.store.journal import Entry, Journal, Moment
from hal.adc.reports import REPORT_S
from hal.clock import MonotonicClock
from hal.sim.cameras import default_sensor
from hal.sim.lepton import LeptonEmulator
from hal.thermal.lepton import Lepton

_SAMPLER_S, _CAMERA_S = 2.0, 4.0
_MOST_RECORDS = 20


def sampler_ms_per_s(source: SourceSettings) -> tuple[float, float] | None:
    """A host-timed sampler's process, and the node's work on its reports. None for any other.

    It runs in real time, because waking for each conversion is much of its cost.
    """
    converter, clock, sampler_s, grid_s = source.converter, MonotonicClock(), 0.0, 0.0
    origin_s = clock.now_s()
    unhindered, grid = converter.unhindered_reports(origin_s), converter.grid(origin_s)
    missing = converter.emulator_needs_libraries and not importlib.util.find_spec(converter.libraries[0])
    if unhindered is None or missing:
        return None
    with unhindered as all_reports:
        reports = filter(None, all_reports)
        while not ((samples := next(reports).samples) and grid.place(samples)):
            pass
        complete = grid.complete
        for _ in range(round(_SAMPLER_S / REPORT_S)):
            began_s = time.thread_time()
            sent = pickle.dumps(next(reports))
            sampled_s = time.thread_time()
            grid.place(pickle.loads(sent).samples)
            sampler_s, grid_s = sampler_s + sampled_s - began_s, grid_s + time.thread_time() - sampled_s
    signal_s = max(1, grid.complete - complete) / source.sample_rate_hz
    return 1000 * sampler_s / signal_s, 1000 * grid_s / signal_s


class _SkippingClock:
    def __init__(self) -> None:
        self._time_s = 0.0

    def now_s(self) -> float:
        return self._time_s

    def sleep(self, duration_s: float) -> None:
        self._time_s += duration_s


class _TimedLepton(LeptonEmulator):
    own_s = 0.0

    def spi_read(self, count: int) -> bytes:
        began_s = time.thread_time()
        data = super().spi_read(count)
        self.own_s += time.thread_time() - began_s
        return data


def camera_ms_per_s(settings: Settings) -> float:
    """The reader of a Lepton 3.5 on SPI, which is the dearest camera, less the emulator's own time."""
    clock, options = _SkippingClock(), lepton_options(replace(settings.camera, driver="lepton"))
    camera = _TimedLepton(default_sensor(0, 160), clock, options.wiring.spi_hz, 0.0)
    reports = Lepton(camera, options, clock).reports()
    next(reports)
    from_s, began_s, camera.own_s = clock.now_s(), time.thread_time(), 0.0
    while clock.now_s() < from_s + _CAMERA_S:
        pickle.dumps(next(reports))
    return 1000 * (time.thread_time() - began_s - camera.own_s) / (clock.now_s() - from_s)


def journal_ms_per_s(settings: Settings, bodies: list[Body], signal_s: float) -> float:
    """Storing each record in a scratch journal, reading it back and making its message."""
    tried = bodies[-_MOST_RECORDS:]
    with tempfile.TemporaryDirectory() as folder, closing(Journal(Path(folder), settings.journal)) as journal:
        began_s = time.thread_time()
        for seq, body in enumerate(tried, 1):
            journal.append(
                [Entry(settings.node.name, without_nan(body), Moment(time.time(), True, "bench", seq))]
            )
            to_json(journal.read(seq - 1, seq, 1)[0])
        return 1000 * (time.thread_time() - began_s) / len(tried) * len(bodies) / signal_s
