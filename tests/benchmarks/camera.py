"""What the camera drivers cost, on their emulators: `make camera-cost`."""

import subprocess
import sys
import time
from contextlib import closing

import psutil

from edge.node.camera import open_camera
from edge.settings import Settings
from edge.settings.camera import CameraSettings
from edge.settings.source import SourceSettings
from tests.hal.thermal.rig import lepton_rig, sensor

SECONDS = 60
RESIDENT = """
import ctypes, hal.worker, hal.thermal.lepton
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmRSS")))
"""


def driver_alone(width, bufsiz):
    """Record the emulator's bytes, then time the driver on a second run that only plays them back."""
    rig, camera = lepton_rig(sensor(width), bufsiz)
    reads, spi_read = [], camera.spi_read

    def record(count):
        reads.append((spi_read(count), rig.clock.time_s))
        return reads[-1][0]

    camera.spi_read = record
    rig.run(20)
    rig, camera = lepton_rig(sensor(width), bufsiz)
    recorded = iter(reads)

    def play_back(count):
        data, rig.clock.time_s = next(recorded)
        return data

    camera.spi_read = play_back
    started_s = time.process_time()
    frames = rig.run(20)
    share = (time.process_time() - started_s) / 20
    print(f"Driver alone, width {width}, bufsiz {bufsiz}: {share:.2%} of a core, ", end="")
    print(f"{len(reads) / 20:.0f} reads a second, {len(frames)} frames in 20 s")


def in_real_time(driver):
    settings = Settings(source=SourceSettings(emulate=True), camera=CameraSettings(driver=driver))
    with closing(open_camera(settings)) as camera:
        while camera.poll(0) is None:
            time.sleep(0.1)
        child, frames = psutil.Process(camera.worker.pid), 0
        child.cpu_percent()
        for _ in range(SECONDS * 2):
            time.sleep(0.5)
            frames += camera.poll(0) is not None
        print(f"{driver} with its emulator: {child.cpu_percent():.1f}% of a core, ", end="")
        print(f"{child.memory_info().rss / 1e6:.0f} MB, {frames} frames in {SECONDS} s, {camera.health()}")


if __name__ == "__main__":
    for width, bufsiz in ((80, 65536), (160, 65536), (160, 4096)):
        driver_alone(width, bufsiz)
    resident_kb = int(subprocess.check_output([sys.executable, "-c", RESIDENT]))
    print(f"A process with the Lepton driver loaded and no emulator: {resident_kb * 1.024 / 1000:.0f} MB")
    for driver in ("lepton", "purethermal"):
        in_real_time(driver)
