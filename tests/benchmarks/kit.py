"""`make kit`: the Kansas recording and the shared scenes through the NAU7802's emulator and real driver."""

import argparse
import sys
import zlib

import numpy as np

from edge.night.load.calibration import Calibration
from edge.pipeline import analyse
from hal.channels import Channel, role_for_name
from hal.files import open_recording
from hal.sim import legs
from hal.sim.bed import LOAD_V_PER_KG
from tests.hal.adc.kansas import finite, records_of
from tests.hal.adc.rig import Rig
from tests.support.arrays import ArraySource
from tests.support.needs import SHARED, recording
from tests.support.scoring import score

WEAKEST_N = 0.125
SIZES_N = (WEAKEST_N, 0.06, 0.04, 0.03, 0.02, 0.015, 0.01, 0.005)
# An exit, a visitor, an apnoea, an arrest and a seizure.
SCENES = ("scratches_and_gets_up", "parent_joins_child", "apnoea_after_turn", "arrest", "clonic_seizure")


def kansas_figures(cells, seed=0):
    path = recording("kansas_loadcells")
    signal = open_recording([path])
    channels = [{"name": f"LC_BCG{cell}", "input": 0, "address": port} for port, cell in enumerate(cells)]
    with Rig("nau7802", signal, channels=channels, nau7802={"cells": len(cells)}, seed=seed) as rig:
        return score(records_of(rig, signal.duration_s), path)


def scene_faults(name, cells, seed):
    sys.path.insert(0, str(SHARED / "scenes"))
    import bed as scene_bed
    from cases import CASES
    from judge import faults

    bed, expected = CASES[name][2](np.random.default_rng([seed, zlib.crc32(name.encode())]))
    signals = bed.channels()
    volts = np.array(list(signals.values()))
    # The frame puts 100 N on each leg.
    volts[8:] = LOAD_V_PER_KG * (10 + (volts[8:] - scene_bed.TARE_V[:, None]) / scene_bed.V_PER_KG)
    signal = ArraySource(volts, [Channel(each, role_for_name(each)) for each in signals], scene_bed.RATE_HZ)
    per_kg = 9.81 * legs.MV_V_PER_N
    tare = tuple(offset + 10 * per_kg for offset in legs.ZERO_OFFSETS_MV_V)
    calibration = Calibration(tuple(scene_bed.CELLS), tare, (1 / per_kg,) * 4, 1.7e9) if cells > 1 else None
    with Rig("nau7802", signal, nau7802={"cells": cells}, seed=seed) as rig:
        records = analyse(finite(rig, bed.seconds), rig.settings, calibration=calibration)
        return faults(
            [each for each in records if each.get("event") != "escalated"], bed, expected, cells > 1
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["kansas", *SCENES])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    options, failed = parser.parse_args(), False
    for cells in ([0, 1, 2, 3], [0], [1], [2], [3]) if "kansas" in options.parts else ():
        for legs.BEAT_N in SIZES_N:
            found = kansas_figures(cells, options.seeds[0])
            print(f"cells {cells}, beat {legs.BEAT_N} N: {found}", flush=True)
    legs.BEAT_N = WEAKEST_N
    for name in (part for part in options.parts if part != "kansas"):
        for cells, seed in ((cells, seed) for cells in (4, 1) for seed in options.seeds):
            if cells > 1 or "parent" not in name:
                found = scene_faults(name, cells, seed)
                failed |= bool(found)
                print(f"{name}, {cells} cells, seed {seed}: {'; '.join(found[:3]) or 'right'}", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main())
