"""How much loss of samples the rates can bear, on the simulated sleeper at 125 Hz: `make adc-losses`."""

import numpy as np

from edge.pipeline import analyse
from edge.settings import Settings
from hal.sim.bed import SimulatedBed
from hal.sim.scenario import Scenario
from tests.support.arrays import ArraySource

RATE_HZ, SECONDS = 125, 630
# The shortest gap that is not bridged.
GAP_SAMPLES = 8
SIGNS = ("heart", "breathing")


def show(name, volts, channels):
    bodies = analyse(ArraySource(volts, channels, RATE_HZ), Settings())
    epochs = [body for body in bodies if body["type"] == "epoch"][1:]
    heart, breathing = (sum(each[f"{sign}_rate_bpm"] is not None for each in epochs) for sign in SIGNS)
    print(f"{name}: of {len(epochs)} epochs, {heart} have a heart rate and {breathing} a breathing rate")


if __name__ == "__main__":
    bed, rng = SimulatedBed(Scenario(rate_hz=RATE_HZ), SECONDS), np.random.default_rng(0)
    whole = np.hstack([block.volts for block in bed.blocks()])
    indices = np.arange(whole.shape[1])
    for share in (0, 0.01, 0.2):
        kept = np.repeat(rng.random(len(indices)) >= share, 3)[: len(indices)]
        bridged = np.array([np.interp(indices, indices[kept], row[kept]) for row in whole])
        show(f"{share:.0%} lost in threes and bridged", bridged, bed.channels)
    for every_s in (100, 60, 30, 15):
        gappy = whole.copy()
        gappy[:, (indices + 7 * RATE_HZ) % (every_s * RATE_HZ) < GAP_SAMPLES] = np.nan
        show(f"a gap of 64 ms every {every_s} s", gappy, bed.channels)
