"""Opens the camera that the settings name."""

import time

from edge.settings import Settings
from edge.settings.camera import CameraSettings
from hal.camera import Camera
from hal.errors import InputError
from hal.thermal.lepton import LeptonOptions, read_lepton
from hal.thermal.port import Wiring
from hal.thermal.purethermal import PureThermalOptions, read_purethermal
from hal.thermal.supervised import SupervisedCamera


def open_camera(settings: Settings) -> Camera | None:
    """Never waits. An absent device or a missing extra is only a fault in the camera's health.

    Raises InputError for a camera that would disturb the converter.
    """
    camera = settings.camera
    if camera.driver == "none":
        return None
    is_lepton = camera.driver == "lepton"
    options = lepton_options(camera) if is_lepton else _purethermal_options(camera)
    if camera.driver != "simulate" and not settings.source.emulate:
        if clash := camera.clash_with(settings.source):
            raise InputError(f"The Lepton is left off, as it would corrupt the samples. {clash}")
        return SupervisedCamera(read_lepton if is_lepton else read_purethermal, (options,), camera.interval_s)

    from hal.sim.cameras import default_sensor, emulate_lepton, emulate_purethermal
    from hal.sim.thermal_sensor import SimulatedCamera

    if camera.driver == "simulate":
        return SimulatedCamera(default_sensor(settings.source.seed, 80), camera.interval_s)
    args = (options, settings.source.seed, time.monotonic())
    return SupervisedCamera(emulate_lepton if is_lepton else emulate_purethermal, args, camera.interval_s)


def lepton_options(camera: CameraSettings) -> LeptonOptions:
    pins = camera.lepton
    wiring = Wiring(
        pins.spi_bus, pins.spi_chip_select, pins.spi_hz, pins.i2c_bus, pins.power_gpio, str(pins.gpio_chip)
    )
    return LeptonOptions(wiring, camera.interval_s, pins.check_crc)


def _purethermal_options(camera: CameraSettings) -> PureThermalOptions:
    return PureThermalOptions(str(camera.usb_device) if camera.usb_device else None, camera.interval_s)
