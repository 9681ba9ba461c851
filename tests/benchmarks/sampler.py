"""The ADS1115 sampler's processor time for a scan of 12 channels, beside the release's: `make sampler-cost`.

Both run unchanged through Blinka, on a device file whose chips answer at once. Needs git and a C compiler.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.needs import ROOT

RELEASE = "7745637"
TARGET_US = 80
ROUNDS = 5
# Runs in either tree. Without waits, the clock jumps over each sleep.
SAMPLE = """
import gc, itertools, os, pickle, sys, time, types
import adafruit_extended_bus
from Adafruit_PureIO import smbus
from hal.adc import ads1x15
from hal.adc.ads1x15_setup import Ads1x15Setup

class Skipping:
    skipped_s = 0.0
    def now_s(self): return time.monotonic() + self.skipped_s
    def sleep(self, duration_s): self.skipped_s += duration_s

assert ads1x15.__file__.startswith(os.getcwd())
adafruit_extended_bus.path = types.SimpleNamespace(exists=lambda _: True)
smbus.open = lambda *_, **__: open(os.devnull, "r+b", buffering=0)
waits = sys.argv[1] == "real time"
clock = types.SimpleNamespace(now_s=time.monotonic, sleep=time.sleep) if waits else Skipping()
setup = Ads1x15Setup("ads1115", 1, 6.144, 5.0, 125.0, tuple(itertools.product((0x48, 0x49, 0x4A), range(4))))
reports = filter(None, ads1x15.Sampler(setup, ads1x15.open_bus(1), clock, clock.now_s()).reports())
next(reports)
gc.freeze()
began_s, scans = time.process_time(), 0
for report in itertools.islice(reports, 4 if waits else 40):
    pickle.dumps(report)
    assert not report.faults and report.samples.volts[0] == 1.536, report.faults
    scans += len(report.samples.slots)
print(1e6 * (time.process_time() - began_s) / scans)
"""


def scan_us(tree, mode, library):
    env = os.environ | {"LD_PRELOAD": str(library)}
    return float(subprocess.check_output([sys.executable, "-c", SAMPLE, mode], cwd=tree, env=env))


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        library = folder / "no_wait_i2c.so"
        source = Path(__file__).with_name("no_wait_i2c.c")
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "-o", library, source], check=True)
        archive = subprocess.check_output(["git", "archive", RELEASE, "hal"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        now_us = {}
        for mode in ("no waits", "real time"):
            rounds = [[scan_us(tree, mode, library) for tree in (folder, ROOT)] for _ in range(ROUNDS)]
            released_us, now_us[mode] = map(statistics.median, zip(*rounds, strict=True))
            print(f"{mode}: {now_us[mode]:.0f} us a scan, against {released_us:.0f} us at {RELEASE}")
    if now_us["no waits"] > TARGET_US:
        sys.exit(f"Missed the target of {TARGET_US} us.")


if __name__ == "__main__":
    main()
