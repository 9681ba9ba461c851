"""`emulate = true`: each real driver on its emulator, fed by the simulator or by `source.files`."""

import dataclasses
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING

from edge.node import adc_setup
from edge.settings import Settings
from edge.settings.source import SourceSettings
from hal.adc import ads1x15, nidaq
from hal.adc.clocked import acquire
from hal.adc.mcc128 import Mcc128
from hal.adc.reports import Report
from hal.clock import Clock, MonotonicClock
from hal.errors import InputError
from hal.sim.ads1x15 import EmulatedI2c
from hal.sim.analog import AnalogInputs, match_rows
from hal.sim.bed import SimulatedBed
from hal.sim.mcc128 import EmulatedDaqhats
from hal.sim.scenario import Scenario
from hal.source import Source

if TYPE_CHECKING:
    from hal.sim.nidaq import EmulatedNiServer


def open_signal(source: SourceSettings) -> Source:
    if source.files:
        from edge.node.recordings import open_replay

        return open_replay(source)
    return SimulatedBed(Scenario(seed=source.seed, mains_hz=source.mains_hz))


def fed_part(source: SourceSettings) -> SourceSettings:
    """Leave out the channels that the signal has nothing for, rather than report them as broken."""
    with closing(open_signal(source)) as signal:
        rows = match_rows(adc_setup.channels(source), signal.channels)
    wiring = tuple(wired for wired, row in zip(source.wiring, rows, strict=True) if row is not None)
    if not any(wired.known_role == "bcg" for wired in wiring):
        raise InputError("source.files has no pulse channel to feed the emulator with.")
    return source if wiring == source.wiring else dataclasses.replace(source, channels=wiring)


def analog_inputs(source: SourceSettings, signal: Source, origin_s: float, ahead: bool) -> AnalogInputs:
    wiring = dict(zip(adc_setup.pins(source), adc_setup.channels(source), strict=True))
    return AnalogInputs(signal, wiring, origin_s, ahead)


def i2c_bus(source: SourceSettings, inputs: AnalogInputs, clock: Clock) -> EmulatedI2c:
    table = source.ads1x15
    return EmulatedI2c(table.chip, dict(adc_setup.pins(source)), inputs, clock, table.bus_hz, table.supply_v)


def hat_stack(source: SourceSettings, inputs: AnalogInputs, clock: Clock) -> EmulatedDaqhats:
    return EmulatedDaqhats(dict(adc_setup.pins(source)), inputs, clock)


def ni_server(settings: Settings, inputs: AnalogInputs, clock: Clock) -> "EmulatedNiServer":
    from hal.sim.nidaq import EmulatedNiServer

    setup = adc_setup.nidaq_setup(settings)
    server = EmulatedNiServer(setup.module, setup.chassis, inputs, clock)
    server.model = "9220" if setup.terminals == "differential" and max(setup.inputs) < 16 else "9205"
    return server


def sample_in_real_time(settings: Settings, origin_s: float) -> Iterator[Report | None]:
    """Runs in the worker. A restarted one takes up the signal where the clock says it is."""
    source, clock = settings.source, MonotonicClock()
    inputs = analog_inputs(source, open_signal(source), origin_s, ahead=True)
    yield from inputs.wind_on(clock.now_s())
    if source.driver == "ads1x15":
        bus = i2c_bus(source, inputs, clock)
        yield from ads1x15.sample_in_real_time(adc_setup.ads1x15_setup(source), origin_s, lambda _: bus)
    elif source.driver == "mcc128":
        converter = Mcc128(adc_setup.mcc128_setup(source), hat_stack(source, inputs, clock), clock)
        yield from acquire(converter, source.sample_rate_hz, clock)
    else:
        server = ni_server(settings, inputs, clock)
        setup = dataclasses.replace(
            adc_setup.nidaq_setup(settings),
            server=server.serve(),
            ca_file=None,
            cert_file=None,
            key_file=None,
        )
        try:
            yield from nidaq.sample_in_real_time(setup)
        finally:
            server.stop()
