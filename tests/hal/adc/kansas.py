"""A real recording through each emulator and its driver, in virtual time."""

import itertools
from types import SimpleNamespace

from edge.pipeline import analyse
from hal.files import open_recording
from tests.hal.adc.rig import Rig
from tests.support.needs import recording
from tests.support.scoring import score

# All on one chip, where the skew between them is greatest.
LOAD_CELLS = [{"name": f"LC_BCG{n}", "input": n, "low_v": 0, "high_v": 5} for n in range(4)]
CASES = {
    "ads1115": ("ads1x15", {}),
    "ads1015 at 100 Hz": ("ads1x15", {"mains_hz": 60, "ads1x15": {"chip": "ads1015"}}),
    "mcc128": ("mcc128", {}),
    "nidaq": ("nidaq", {}),
}


def finite(rig, duration_s):
    blocks = itertools.takewhile(
        lambda block: block.first_index < duration_s * rig.rate_hz, rig.source.blocks()
    )
    return SimpleNamespace(channels=rig.channels, rate_hz=rig.rate_hz, blocks=lambda: blocks)


def records_of(rig, duration_s):
    return list(analyse(finite(rig, duration_s), rig.settings))


def figures(case):
    driver, table = CASES[case]
    path = recording("kansas_loadcells")
    signal = open_recording([path])
    with Rig(driver, signal, channels=LOAD_CELLS, **table) as rig:
        return score(records_of(rig, signal.duration_s), path)
