"""The inside of a Lepton: pixels with noise and drift, the shutter, and telemetry."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hal.camera import Frame
from hal.sim.thermal_scene import ThermalScene
from hal.source import DeviceHealth

Words = NDArray[np.uint16]

NEW_FRAMES_HZ = 106 / 12
FFC_EVERY_S = 180.0
FFC_S = 1.0
_FFC_WARNING_S = 2.0
_NOISE_K = 0.05
# Raw counts sit mid-range when the scene is as warm as the camera.
_CAMERA_C, _RAW_MIDDLE, _RAW_PER_K = 30.0, 8192, 36.0
# The picture is drawn afresh only this often, to spare the CPU.
_REDRAW_S = 0.5


class Exposure(NamedTuple):
    counts: Words
    telemetry: Words


class ThermalSensor:
    """Times are the scene's. The shutter closes at boot and every three minutes, freezing the picture."""

    def __init__(self, scene: ThermalScene, radiometric: bool) -> None:
        self.shape = scene.shape
        self.radiometric = radiometric
        self.extra_status = 0
        self.telemetry_revision = 14
        self._scene = scene
        self._rng = np.random.default_rng([scene.scenario.seed, 7])
        self._error_k = self._rng.uniform(-3, 3)
        self._pattern_k = self._rng.normal(0, 0.08, self.shape).astype(np.float32)
        self.boot(-FFC_EVERY_S / 2)

    def boot(self, time_s: float) -> None:
        self.agc = False
        self.tlinear = self.radiometric
        self.centikelvin = True
        self._booted_s = time_s
        self._drawn: tuple[float, Words] | None = None

    @property
    def kelvin_per_count(self) -> float | None:
        return None if self.agc or not self.tlinear else 0.01 if self.centikelvin else 0.1

    def shutter_closed(self, time_s: float) -> bool:
        return self._since_ffc_s(time_s) < FFC_S

    def counts(self, time_s: float) -> Words:
        if self._drawn is None or not (self.shutter_closed(time_s) or time_s - self._drawn[0] < _REDRAW_S):
            self._drawn = time_s, self._draw(time_s)
        return self._drawn[1]

    def expose(self, time_s: float) -> Exposure:
        uptime_s, since_ffc_s = time_s - self._booted_s, self._since_ffc_s(time_s)
        ffc_state = 2 if since_ffc_s < FFC_S else 1 if since_ffc_s > FFC_EVERY_S - _FFC_WARNING_S else 3
        if self.telemetry_revision == 8:
            ffc_state = 1 if since_ffc_s < FFC_S else 2
        longs = {
            1: int(uptime_s * 1000),
            3: ffc_state << 4 | self.agc << 12 | self.extra_status,
            20: int(uptime_s * NEW_FRAMES_HZ),
            30: int((uptime_s - since_ffc_s) * 1000),
        }
        words = np.zeros(240, np.uint16)
        for at, value in longs.items():
            words[at], words[at + 1] = value & 0xFFFF, value >> 16 & 0xFFFF
        words[0] = self.telemetry_revision
        words[24] = words[26] = round((_CAMERA_C + 273.15) * 100)
        words[208], words[209] = self.tlinear, self.radiometric and self.centikelvin
        return Exposure(self.counts(time_s), words)

    def _since_ffc_s(self, time_s: float) -> float:
        return (time_s - self._booted_s) % FFC_EVERY_S

    def _draw(self, time_s: float) -> Words:
        # An offset and a fixed pattern build up until the shutter removes them.
        drift = self._since_ffc_s(time_s) / FFC_EVERY_S
        celsius = self._scene.celsius(time_s) + self._error_k + drift * (0.6 + self._pattern_k)
        celsius += _NOISE_K * self._rng.standard_normal(self.shape, np.float32)
        if self.agc:
            counts = 255 * (celsius - celsius.min()) / np.ptp(celsius)
        elif self.kelvin_per_count:
            counts = (celsius + 273.15) / self.kelvin_per_count
        else:
            counts = _RAW_MIDDLE + _RAW_PER_K * (celsius - _CAMERA_C)
        words: Words = counts.astype(np.uint16)
        return words


class SimulatedCamera:
    """A camera without a bus or a driver. It follows signal time, so it runs at any speed."""

    def __init__(self, sensor: ThermalSensor, interval_s: float) -> None:
        self._sensor = sensor
        self._interval_s = interval_s
        self._last_tick = -1.0

    def poll(self, offset_s: float) -> Frame | None:
        if (tick := offset_s // self._interval_s) <= self._last_tick:
            return None
        self._last_tick = tick
        sensor = self._sensor
        return Frame(sensor.counts(offset_s), sensor.kelvin_per_count, sensor.shutter_closed(offset_s))

    def health(self) -> DeviceHealth:
        return DeviceHealth(measured_rate_hz=1 / self._interval_s)

    def close(self) -> None:
        """Nothing is held open."""
