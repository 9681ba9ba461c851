"""Jobs for the camera's process that run the real drivers on emulated devices, in real time."""

from collections.abc import Iterator

from hal.clock import MonotonicClock
from hal.sim.lepton import LeptonEmulator
from hal.sim.purethermal import FakeV4l2
from hal.sim.scenario import Scenario
from hal.sim.thermal_scene import Room, ThermalScene
from hal.sim.thermal_sensor import ThermalSensor
from hal.thermal.lepton import Lepton, LeptonOptions
from hal.thermal.purethermal import PureThermal, PureThermalOptions
from hal.thermal.reports import CameraReport


def default_sensor(seed: int, width: int) -> ThermalSensor:
    return ThermalSensor(ThermalScene(Scenario(seed=seed), Room(), width), radiometric=True)


def emulate_lepton(options: LeptonOptions, seed: int, origin_s: float) -> Iterator[CameraReport | None]:
    """A Lepton 3.5, the model that is hardest to keep up with."""
    port = LeptonEmulator(default_sensor(seed, 160), MonotonicClock(), options.wiring.spi_hz, origin_s)
    return Lepton(port, options, MonotonicClock()).reports()


def emulate_purethermal(
    options: PureThermalOptions, seed: int, origin_s: float
) -> Iterator[CameraReport | None]:
    board = FakeV4l2(default_sensor(seed, 160), MonotonicClock(), origin_s)
    return PureThermal(board, options._replace(device=None), MonotonicClock(), board.reset_usb).reports()
