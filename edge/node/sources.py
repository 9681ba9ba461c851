"""Opens the source that the settings name."""

from dataclasses import replace

from edge.settings import Settings
from hal.pacing import PacedSource
from hal.source import Source

_FULL_SPEED = 1e6


def paced_speed(settings: Settings) -> float | None:
    """Times real time for a simulation or recording. None for a device, which sets its own pace."""
    return None if settings.source.is_hardware else settings.source.speed


def open_source(settings: Settings) -> Source:
    """The source hands on blocks as they fall due. Only the chosen driver is imported."""
    source = settings.source
    if source.driver == "simulate":
        from hal.sim.bed import SimulatedBed
        from hal.sim.scenario import Scenario

        return PacedSource(SimulatedBed(Scenario(seed=source.seed)), source.speed)
    if source.driver == "replay":
        from edge.node.recordings import open_replay

        return PacedSource(open_replay(source), source.speed)
    from edge.node.adc import open_adc

    return open_adc(settings)


def open_unpaced(settings: Settings) -> Source:
    """For a test of the sensors, which need not wait for a simulation or a recording."""
    return open_source(replace(settings, source=replace(settings.source, speed=_FULL_SPEED)))
