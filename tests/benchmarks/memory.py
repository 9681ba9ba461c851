"""`make memory`: the live node's proportional set size, all processes together, with everything on.

Also the processor time of its main process, which holds no emulator.
"""

import contextlib
import time

import psutil

from edge.node.adc_emulation import open_signal
from edge.settings import load_settings
from hal.clock import MonotonicClock
from tests.heavy.bed import node_and_broker

# Past the first epoch and into the first raw file.
RUN_S = 40
# One setting emulates both devices, and the camera must stay emulated when NI's server is outside.
EMULATE_CAMERA = """
import dataclasses, os
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from edge.node import camera, devices
devices.open_camera = lambda settings: camera.open_camera(
    dataclasses.replace(settings, source=dataclasses.replace(settings.source, emulate=True)))
"""


@contextlib.contextmanager
def ni_server_outside(node):
    """NI's server runs on a PC, so the node gets no more than its address."""
    settings, clock = load_settings(node.config), MonotonicClock()
    inputs = settings.source.converter.emulated_inputs(
        open_signal(settings.source), clock.now_s(), ahead=True
    )
    server = settings.source.converter.emulator(inputs, clock)
    node.configure(**{"source": {"emulate": False}, "source.nidaq": {"server": server.serve()}})
    try:
        yield
    finally:
        server.stop()


def measure(node, filmed):
    parent, peak = psutil.Process(node.start(prelude=EMULATE_CAMERA).process.pid), []
    node.health()
    parent.cpu_percent()
    while node.health()["offset_s"] < RUN_S:
        sizes_mb = [each.memory_full_info().pss / 1e6 for each in (parent, *parent.children(True))]
        peak = max(peak, sizes_mb, key=sum)
        time.sleep(2)
    core = f"main process {parent.cpu_percent()}% of a core"
    assert node.health()["camera_measured_rate_hz"] or not filmed, node.log
    assert node.ask({"ask": "status"})["state"]["in_bed"], node.log
    return f"{sum(peak):.0f} MB ({' + '.join(f'{size_mb:.0f}' for size_mb in peak)}), {core}"


def main():
    for driver, camera, outside in (
        ("nau7802", "none", False),
        ("ads1x15", "lepton", False),
        ("mcc128", "purethermal", False),
        ("nidaq", "lepton", False),
        ("nidaq", "lepton", True),
    ):
        tables = {"source": {"driver": driver, "emulate": True}, "camera": {"driver": camera}}
        tables["source.nau7802"] = {"cells": 4}
        with (
            node_and_broker(**tables, fhir={"patient": "Patient/1"}) as (node, _),
            ni_server_outside(node) if outside else contextlib.nullcontext(),
        ):
            print(
                f"{driver} and {camera}{', server outside' * outside}: {measure(node, camera != 'none')}",
                flush=True,
            )


if __name__ == "__main__":
    main()
