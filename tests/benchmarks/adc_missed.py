"""Runs the node in real time on the emulated ADS1115s and Lepton, and prints the share of samples missed.

A sample is missed if any channel was not converted for it, whether it was then bridged or not.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from tests.support.delivery import of_type
from tests.support.node import NodeProcess

TARGET_PCT = 0.1


@contextlib.contextmanager
def cores_kept_awake():
    """On a busy host a virtual core that halts takes milliseconds to get back, and a scan has only 8."""
    with contextlib.ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            code = f"import os\nwhile os.getppid() == {os.getpid()}: pass"
            loop = stack.enter_context(subprocess.Popen([sys.executable, "-c", code]))
            stack.callback(loop.kill)
            os.sched_setaffinity(loop.pid, [core])
            os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
        yield


def measure(seconds, folder):
    tables = {"source": {"driver": "ads1x15", "emulate": True}, "camera": {"driver": "lepton"}}
    stolen_s = psutil.cpu_times().steal
    with NodeProcess(folder, **tables).start("--for", seconds) as node:
        node.wait_for_health(lambda health: health["source_measured_rate_hz"])
        children = psutil.Process(node.process.pid).children()
        sampler = next(child for child in children if "ads1x15 sampler" in child.cmdline())
        real_time = os.sched_getscheduler(sampler.pid) == os.SCHED_FIFO
        if node.wait(seconds + 120):
            sys.exit(node.log)
        records = node.records()
    health, epochs = of_type("health", records)[-1], of_type("epoch", records)
    return {
        "seconds": seconds,
        "missed_pct": round(100 * health["source_missed_samples"] / (seconds * health["source_rate_hz"]), 4),
        **{
            name: value for name, value in health.items() if name.startswith(("source_", "camera_", "faults"))
        },
        "epochs": len(epochs),
        "epochs_with_heart_rate": sum(epoch["heart_rate_bpm"] is not None for epoch in epochs),
        "real_time_priority": real_time,
        # A virtual machine's host can stop the sampler, whatever its priority.
        "stolen_by_host_s": round(psutil.cpu_times().steal - stolen_s, 1),
        "load_average": round(os.getloadavg()[0], 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, nargs="?", default=600)
    parser.add_argument("--keep-cores-awake", action="store_true", help="with loops at idle priority")
    options = parser.parse_args()
    cores = cores_kept_awake() if options.keep_cores_awake else contextlib.nullcontext()
    with tempfile.TemporaryDirectory() as folder, cores:
        figures = measure(options.seconds, Path(folder))
    print(json.dumps(figures))
    if not figures["camera_measured_rate_hz"]:
        sys.exit("The camera gave no frames, so this run does not count.")
    if figures["missed_pct"] >= TARGET_PCT:
        sys.exit(f"Missed the target of under {TARGET_PCT}%.")


if __name__ == "__main__":
    main()
