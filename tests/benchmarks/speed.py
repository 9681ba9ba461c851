"""`make speed`: the pipeline beside HeartPy, its cost against channels and rate, and the commands' start."""

import statistics
import subprocess
import time
import warnings

import heartpy
import numpy as np
from scipy import signal

from edge.diagnose.bench import block_times_s
from edge.settings import Settings
from hal.channels import Channel, Role
from hal.sim.bed import BED_CHANNELS
from hal.sim.cameras import default_sensor
from hal.sim.scenario import Scenario
from hal.sim.thermal_sensor import SimulatedCamera
from tests.support.arrays import ArraySource
from tests.support.needs import BEDNODE
from tests.support.trials import lying, render

SIGNAL_S, SCALING_S, ROUNDS = 3600, 600, 3
PEER_RATE_HZ, WINDOW_S = 100, 30


def heartpy_s(pulse):
    """Only its own call is timed: resampling and filtering are done for it beforehand."""
    began_s = time.thread_time()
    with warnings.catch_warnings(action="ignore"):
        for window in pulse.reshape(-1, WINDOW_S * PEER_RATE_HZ):
            try:
                heartpy.process(window, PEER_RATE_HZ)
            except heartpy.exceptions.BadSignalWarning:
                continue
    return time.thread_time() - began_s


def pipeline_s(volts, channels=BED_CHANNELS, rate_hz=250.0, camera=None):
    return block_times_s(ArraySource(volts, channels, rate_hz, round(10 * rate_hz)), Settings(), camera)


class Filmed:
    """Frames made beforehand, as the signal is. Drawing one between blocks would empty the caches."""

    def __init__(self, seconds):
        camera = SimulatedCamera(default_sensor(0, 160), 1.0)
        self._frames = {at_s: camera.poll(at_s) for at_s in range(1, seconds + 1)}

    def poll(self, at_s):
        return self._frames.get(at_s)


def side_by_side():
    volts, _ = render(Scenario(), SIGNAL_S)
    band = signal.butter(3, (1, 10), "bandpass", fs=PEER_RATE_HZ, output="sos")
    pulse = signal.sosfiltfilt(band, signal.resample_poly(volts[:8] - 2.5, 2, 5, axis=1))
    faint, empty = (render(scenario, SIGNAL_S)[0] for scenario in (Scenario(noise=2), Scenario(moves=())))
    cases = {"a sleeper": volts, "a faint beat": faint, "an empty bed": empty}
    camera = Filmed(SIGNAL_S)
    peer, ours, framed = [], {name: [] for name in cases}, []
    for _ in range(ROUNDS):
        peer.append(heartpy_s(pulse))
        framed.append(pipeline_s(volts, camera=camera))
        for name, case in cases.items():
            ours[name].append(pipeline_s(case))
    peer_s = statistics.median(peer)
    print(f"HeartPy, eight channels: {SIGNAL_S / peer_s:.0f} times real time")
    for name, rounds in ({"a sleeper, with 160x120 frames": framed} | ours).items():
        total_s = statistics.median(blocks.sum() for blocks in rounds)
        p999_ms = 1000 * np.quantile(np.concatenate(rounds), 0.999)
        print(
            f"Pipeline, {name}: {SIGNAL_S / total_s:.0f} times real time, "
            f"{peer_s / total_s:.2f} times HeartPy, 99.9% of blocks within {p999_ms:.1f} ms"
        )


def scaling():
    for count, rate_hz in [(1, 250), (4, 250), (8, 250), (16, 250), (8, 50), (8, 1000), (8, 2000)]:
        volts = render(lying(rate_hz=rate_hz), SCALING_S)[0][np.arange(count) % 8]
        channels = [Channel(f"s{index}", Role.BCG) for index in range(count)]
        cost_s = statistics.median(pipeline_s(volts, channels, rate_hz).sum() for _ in range(ROUNDS))
        print(f"{count} pulse channels at {rate_hz} Hz: {1000 * cost_s / SCALING_S:.2f} ms a second")


def start_up():
    times_s = []
    for _ in range(11):
        began_s = time.monotonic()
        subprocess.run([BEDNODE, "--help"], capture_output=True, check=True)
        times_s.append(time.monotonic() - began_s)
    print(f"bednode --help: {statistics.median(times_s):.2f} s")


if __name__ == "__main__":
    side_by_side()
    scaling()
    start_up()
