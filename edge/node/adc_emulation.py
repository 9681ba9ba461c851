"""`emulate = true`: each real driver on its emulator, fed by the simulator or by `source.files`."""

import dataclasses
from contextlib import closing

from edge.settings.drivers.driver import Reports
from edge.settings.source import SourceSettings
from hal.adc.priority import run_undisturbed
from hal.clock import MonotonicClock
from hal.errors import InputError
from hal.sim.analog import match_rows
from hal.sim.bed import SimulatedBed
from hal.sim.scenario import Scenario
from hal.source import Source


def open_signal(source: SourceSettings) -> Source:
    if source.files:
        from edge.node.recordings import open_replay

        return open_replay(source)
    return SimulatedBed(Scenario(seed=source.seed, mains_hz=source.mains_hz))


def fed_part(source: SourceSettings) -> SourceSettings:
    """Leave out the channels that the signal has nothing for, rather than report them as broken."""
    with closing(open_signal(source)) as signal:
        rows = match_rows(source.converter.channels, signal.channels)
    wiring = tuple(wired for wired, row in zip(source.wiring, rows, strict=True) if row is not None)
    if not any(wired.known_role == "bcg" for wired in wiring):
        raise InputError("source.files has no pulse channel to feed the emulator with.")
    return source if wiring == source.wiring else dataclasses.replace(source, channels=wiring)


def sample_in_real_time(source: SourceSettings, origin_s: float) -> Reports:
    """Runs in the worker. A restarted one takes up the signal where the clock says it is."""
    converter, clock = source.converter, MonotonicClock()
    inputs = converter.emulated_inputs(open_signal(source), origin_s, ahead=True)
    yield from inputs.wind_on(clock.now_s())
    reports = converter.reports_of(converter.emulator(inputs, clock), clock, origin_s)
    yield from run_undisturbed(reports) if source.needs.i2c_bus is not None else reports
