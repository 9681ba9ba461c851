"""The real drivers on emulated devices, with a clock that skips the waiting."""

import base64
import json

import numpy as np

from edge.node.camera import lepton_options
from edge.settings.camera import CameraSettings, LeptonSettings
from hal.sim.lepton import LeptonEmulator
from hal.sim.scenario import Scenario
from hal.sim.thermal_scene import Room, ThermalScene
from hal.sim.thermal_sensor import Exposure, ThermalSensor
from hal.thermal.lepton import Lepton
from hal.thermal.supervised import CameraLedger
from tests.support.needs import shared


class FakeClock:
    def __init__(self):
        self.time_s = 0.0

    def now_s(self):
        return self.time_s

    def sleep(self, seconds):
        self.time_s += seconds


class CameraRig:
    """Runs a driver, and keeps what the node would see."""

    def __init__(self, reports, clock, interval_s=1.0):
        self.reports = reports
        self.clock = clock
        self.ledger = CameraLedger(interval_s, clock)

    def run(self, seconds):
        """Return the frames of the next `seconds`, by their time."""
        frames, until_s = {}, self.clock.time_s + seconds
        while self.clock.time_s < until_s:
            if report := next(self.reports):
                self.ledger.add(report)
            if frame := self.ledger.take_frame():
                frames[self.clock.time_s] = frame
        return frames

    @property
    def health(self):
        return self.ledger.health()


def sensor(width=160, radiometric=True):
    return ThermalSensor(ThermalScene(Scenario(), Room(), width), radiometric)


def lepton_rig(thermal_sensor, bufsiz=65536, interval_s=1.0, **lepton):
    clock = FakeClock()
    options = lepton_options(CameraSettings(interval_s=interval_s, lepton=LeptonSettings(**lepton)))
    camera = LeptonEmulator(thermal_sensor, clock, options.wiring.spi_hz, 0.0, bufsiz)
    return CameraRig(Lepton(camera, options, clock).reports(), clock, interval_s), camera


def real_exposure(name):
    """A Lepton 3.5 frame and its telemetry, from Dan Julio's tCam."""
    image = json.loads(shared(f"formats/lepton/{name}.tjsn").read_bytes().strip(b"\x02\x03\n"))
    counts, words = (np.frombuffer(base64.b64decode(image[k]), "<u2") for k in ("radiometric", "telemetry"))
    return Exposure(counts.reshape(120, 160), words)


def showing(exposure):
    fixed = sensor()
    fixed.expose = lambda time_s: exposure
    return fixed
