"""Opens a hardware driver as the node's source."""

import importlib.util

from edge.settings import Settings
from edge.settings.source import SourceSettings
from hal.adc.live import LiveSource, ReportSource
from hal.adc.reports import Report
from hal.clock import Clock, MonotonicClock
from hal.errors import require
from hal.source import Source
from hal.worker import Worker

# Longer than all that a sampler's own timeouts add up to between two signs of life.
_SILENT_S = 15.0
# A minute of reports.
_BACKLOG = 120


def open_adc(settings: Settings) -> Source:
    """Raises InputError for settings that cannot work. An absent device is only a fault in `health`."""
    source, clock = settings.source, MonotonicClock()
    _check(source)
    if source.emulate:
        from edge.node import adc_emulation

        source = adc_emulation.fed_part(source)
    origin_s = clock.now_s()
    job = (
        (adc_emulation.sample_in_real_time, (source, origin_s))
        if source.emulate
        else source.converter.job(settings.node.name, origin_s)
    )
    silent_s = _SILENT_S + source.converter.longest_wait_s
    worker: Worker[Report] = Worker(f"{source.driver} sampler", *job, silent_s=silent_s, backlog=_BACKLOG)
    return live_source(source, worker, clock, origin_s)


def live_source(source: SourceSettings, sampler: ReportSource, clock: Clock, origin_s: float) -> LiveSource:
    converter = source.converter
    return LiveSource(converter.channels, source.sample_rate_hz, sampler, converter.grid(origin_s), clock)


def _check(source: SourceSettings) -> None:
    converter = source.converter
    _ = converter.channels
    # Only the sampler's process pays for the import.
    for library in converter.libraries if converter.emulator_needs_libraries or not source.emulate else ():
        if importlib.util.find_spec(library) is None:
            require(library, source.driver)
    converter.check()
