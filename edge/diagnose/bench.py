"""Times the node on this unit. The pipeline gets a simulated night in the live node's blocks."""

import collections
import contextlib
import resource
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from edge.diagnose.bench_devices import camera_ms_per_s, journal_ms_per_s, sampler_ms_per_s
from edge.pipeline import Pipeline
from edge.records.envelope import Body
from edge.settings import Settings
from edge.settings.source import SourceSettings
from hal.pacing import LIVE_BLOCK_S, live_sized
from hal.sim.analog import SomeChannels, match_rows
from hal.sim.bed import SimulatedBed
from hal.sim.cameras import default_sensor
from hal.sim.scenario import Scenario
from hal.sim.thermal_sensor import SimulatedCamera
from hal.source import Source

# The rest of a core is for the journal, MQTT, viewers and a night of faint beats, which costs more.
MOST_CORE_PCT = 25
# Each has a process, and so a core, of its own, but must spend most of its time on the bus. The limits on the
# sample rate allow the sampler this much.
MOST_SAMPLER_PCT, MOST_CAMERA_PCT = 30, 50
# An exit is due within 3 s, of which noticing it takes two.
SLOWEST_BLOCK_MS = 1000
_SAMPLE_EVERY_S = 0.002
_OTHER = "records and the rest"
_STAGE_MODULES = {
    "resampling": ("edge.dsp.resample",),
    "sensor health": ("edge.dsp.health",),
    "movement": ("edge.dsp.motion", "edge.dsp.jerks"),
    "inverse filter": ("edge.dsp.heartbeat.whiten",),
    "beat tracking": (
        "edge.dsp.heartbeat.search",
        "edge.dsp.heartbeat.rhythm",
        "edge.dsp.heartbeat.plausibility",
        "edge.dsp.published",
    ),
    "sensor choice": ("edge.dsp.sensors",),
    "breathing": ("edge.dsp.breathing.breaths", "edge.dsp.breathing.slow"),
    "signs of life": ("edge.night.life.account",),
    "thermal frames": ("edge.night.thermal.watch",),
    "presence and night": ("edge.night.watch",),
    _OTHER: ("edge.pipeline",),
}
_STAGE_OF = {module: stage for stage, modules in _STAGE_MODULES.items() for module in modules}


def bench(settings: Settings, minutes: float) -> dict[str, Any]:
    """The simulator's own time is left out. Its memory, a few megabytes, is not."""
    wired, ads1x15 = settings.source, SourceSettings(driver="ads1x15", mains_hz=settings.source.mains_hz)
    source, camera = _simulated(wired, minutes), SimulatedCamera(default_sensor(0, 160), 1.0)
    # A kit has no camera unless its settings say so.
    is_kit = wired.is_hardware and wired.converter.direct
    filmed, rate_hz = not is_kit or settings.camera.driver != "none", source.rate_hz
    records: list[Body] = []
    with _sampled_stages() as ticks:
        blocks_s = block_times_s(source, settings, camera if filmed else None, records)
    parts_ms = _parts_ms(
        settings, wired if wired.is_hardware else ads1x15, blocks_s, records, minutes, filmed
    )
    core_pct, slowest_ms = 100 * float(blocks_s.sum()) / (60 * minutes), 1000 * float(blocks_s.max())
    sampler_ms, camera_ms = parts_ms["sampler"], parts_ms["camera reader"]
    compared_pct = None
    if is_kit:
        camera, records = SimulatedCamera(default_sensor(0, 160), 1.0), []
        other_s = block_times_s(_simulated(ads1x15, minutes), settings, camera if filmed else None, records)
        other_ms = _parts_ms(settings, ads1x15, other_s, records, minutes, filmed)
        compared_pct = _in_all_pct(other_ms) if other_ms["sampler"] else None
    headroom = min(
        MOST_CORE_PCT / core_pct,
        10 * MOST_CAMERA_PCT / camera_ms if camera_ms else np.inf,
        10 * MOST_SAMPLER_PCT / sampler_ms if sampler_ms else np.inf,
    )
    return {
        "ok": headroom >= 1 and slowest_ms <= SLOWEST_BLOCK_MS,
        "headroom": round(headroom, 1),
        "node_core_pct": _in_all_pct(parts_ms),
        "ads1x15_node_core_pct": compared_pct,
        "part_ms_per_s": {part: cost_ms and round(cost_ms, 3) for part, cost_ms in parts_ms.items()},
        "minutes": minutes,
        "channels": len(source.channels),
        "rate_hz": rate_hz,
        "times_real_time": round(100 / core_pct, 1),
        "core_pct": round(core_pct, 3),
        "stage_ms_per_s": {
            stage: round(10 * core_pct * ticks[stage] / max(ticks.total(), 1), 3) for stage in _STAGE_MODULES
        },
        "block_p999_ms": round(1000 * float(np.quantile(blocks_s, 0.999)), 1),
        "block_max_ms": round(slowest_ms, 1),
        "peak_memory_mb": round(_peak_memory_mb(), 1),
        "available_memory_mb": _available_memory_mb(),
    }


def _simulated(wired: SourceSettings, minutes: float) -> Source:
    bed = SimulatedBed(Scenario(rate_hz=wired.sample_rate_hz), 60 * minutes)
    if not (wired.is_hardware and wired.converter.direct):
        return bed
    return SomeChannels(
        bed, [row for row in match_rows(wired.converter.channels, bed.channels) if row is not None]
    )


def _parts_ms(
    settings: Settings,
    wired: SourceSettings,
    blocks_s: np.ndarray,
    records: list[Body],
    minutes: float,
    filmed: bool,
) -> dict[str, float | None]:
    """What each part of the node costs for a second of signal."""
    signal_s = 60 * minutes
    sampler_ms, grid_ms = sampler_ms_per_s(wired) or (None, None)
    return {
        "pipeline": 1000 * float(blocks_s.sum()) / signal_s,
        "sampler": sampler_ms,
        "sample grid": grid_ms,
        "camera reader": camera_ms_per_s(settings) if filmed else None,
        "journal": journal_ms_per_s(settings, records, signal_s),
    }


def _in_all_pct(parts_ms: dict[str, float | None]) -> float:
    return round(sum(filter(None, parts_ms.values())) / 10, 3)


def block_times_s(
    source: Source,
    settings: Settings,
    camera: SimulatedCamera | None = None,
    records: list[Body] | None = None,
) -> np.ndarray:
    """The processor time that each block takes. What would be journalled is added to `records`."""
    pipeline, times_s = Pipeline(source.channels, source.rate_hz, settings), []
    for block in live_sized(source.blocks(), round(LIVE_BLOCK_S * source.rate_hz)):
        frame = camera.poll(block.end_index / source.rate_hz) if camera else None
        began_s = time.thread_time()
        if frame:
            pipeline.push_frame(frame)
        bodies = pipeline.push(block)
        times_s.append(time.thread_time() - began_s)
        if records is not None:
            records += [body for body in bodies if body["type"] != "state"]
    return np.array(times_s)


@contextlib.contextmanager
def _sampled_stages() -> Iterator[collections.Counter[str]]:
    """Count where a timer finds the program, so that the pipeline needs no timing code of its own."""
    ticks: collections.Counter[str] = collections.Counter()

    def note(_: int, frame: FrameType | None) -> None:
        while frame and frame.f_globals.get("__name__") not in _STAGE_OF:
            frame = frame.f_back
        if frame:
            ticks[_STAGE_OF[frame.f_globals["__name__"]]] += 1

    before = signal.signal(signal.SIGPROF, note)
    signal.setitimer(signal.ITIMER_PROF, _SAMPLE_EVERY_S, _SAMPLE_EVERY_S)
    try:
        yield ticks
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def _peak_memory_mb() -> float:
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def _available_memory_mb() -> int | None:
    with contextlib.suppress(OSError), Path("/proc/meminfo").open() as lines:
        for line in lines:
            if line.startswith("MemAvailable:"):
                return round(int(line.split()[1]) * 1024 / 1e6)
    return None
