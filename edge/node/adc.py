"""Opens a hardware driver as the node's source."""

import dataclasses
import importlib.util
from collections.abc import Callable, Iterator
from typing import Any

from edge.node import adc_setup
from edge.settings import Settings
from edge.settings.source import SourceSettings
from hal.adc import ads1x15, mcc128, nidaq
from hal.adc.ads1x15_setup import bus_clock_hz, check_rate
from hal.adc.grid import CountedGrid, StampedGrid
from hal.adc.live import LiveSource, ReportSource
from hal.adc.nidaq_setup import check_tls_files
from hal.adc.reports import Report
from hal.clock import Clock, MonotonicClock
from hal.errors import require
from hal.source import Source
from hal.worker import Worker

_Job = tuple[Callable[..., Iterator[Report | None]], tuple[Any, ...]]

_LIBRARIES = {
    "ads1x15": ("adafruit_ads1x15", "adafruit_extended_bus"),
    "mcc128": ("daqhats",),
    "nidaq": ("nidaqmx", "grpc"),
}
# Longer than all that a sampler's own timeouts add up to between two signs of life.
_SILENT_S = 15.0
_NIDAQ_SILENT_TIMEOUTS = 12
# A minute of reports.
_BACKLOG = 120


def open_adc(settings: Settings) -> Source:
    """Raises InputError for settings that cannot work. An absent device is only a fault in `health`."""
    clock = MonotonicClock()
    _check(settings)
    if settings.source.emulate:
        from edge.node import adc_emulation

        settings = dataclasses.replace(settings, source=adc_emulation.fed_part(settings.source))
    source, origin_s = settings.source, clock.now_s()
    job = (
        (adc_emulation.sample_in_real_time, (settings, origin_s))
        if source.emulate
        else _job(settings, origin_s)
    )
    silent_s = _SILENT_S + (
        _NIDAQ_SILENT_TIMEOUTS * source.nidaq.timeout_s if source.driver == "nidaq" else 0
    )
    worker: Worker[Report] = Worker(f"{source.driver} sampler", *job, silent_s=silent_s, backlog=_BACKLOG)
    return live_source(source, worker, clock, origin_s)


def live_source(source: SourceSettings, sampler: ReportSource, clock: Clock, origin_s: float) -> LiveSource:
    channels, rate_hz = adc_setup.channels(source), source.sample_rate_hz
    grid = (StampedGrid if source.driver == "ads1x15" else CountedGrid)(len(channels), rate_hz, origin_s)
    return LiveSource(channels, rate_hz, sampler, grid, clock)


def _check(settings: Settings) -> None:
    source = settings.source
    adc_setup.channels(source)
    # Only the sampler's process pays for the import. The MCC emulator takes the place of its library.
    for library in () if source.emulate and source.driver == "mcc128" else _LIBRARIES[source.driver]:
        if importlib.util.find_spec(library) is None:
            require(library, source.driver)
    if source.driver == "ads1x15":
        kernel_hz = None if source.emulate else bus_clock_hz(source.ads1x15.bus)
        check_rate(adc_setup.ads1x15_setup(source), kernel_hz or source.ads1x15.bus_hz, source.mains_hz)
    if source.driver == "nidaq" and not source.emulate:
        check_tls_files(adc_setup.nidaq_setup(settings))


def _job(settings: Settings, origin_s: float) -> _Job:
    source = settings.source
    if source.driver == "ads1x15":
        return ads1x15.sample_in_real_time, (adc_setup.ads1x15_setup(source), origin_s)
    if source.driver == "mcc128":
        return mcc128.sample_in_real_time, (adc_setup.mcc128_setup(source),)
    return nidaq.sample_in_real_time, (adc_setup.nidaq_setup(settings),)
