"""`bednode run` with each hardware driver on its emulator, in real time."""

import contextlib
import signal

import psutil
import pytest

from tests.hal.test_worker import gone
from tests.support.broker import wait_for
from tests.support.node import NodeProcess

# The driver, its default rate, the camera beside it, and how the node is ended.
UNITS = [
    ("ads1x15", 125, "purethermal", signal.SIGKILL),
    ("mcc128", 250, "none", signal.SIGTERM),
    ("nidaq", 250, "none", signal.SIGTERM),
]


@pytest.mark.long
def test_each_driver_runs_and_leaves_no_child(tmp_path):
    with contextlib.ExitStack() as stack:
        # Side by side, as they mostly wait.
        nodes = [
            stack.enter_context(
                NodeProcess(
                    tmp_path / driver, source={"driver": driver, "emulate": True}, camera={"driver": camera}
                ).start()
            )
            for driver, _, camera, _ in UNITS
        ]
        for (driver, rate_hz, camera, ending), node in zip(UNITS, nodes, strict=True):
            health = node.wait_for_health(lambda health: health["sample_age_s"] is not None)
            assert (health["source_rate_hz"], health["source_errors"]) == (rate_hz, 0), node.log
            if camera != "none":
                node.wait_for_health(
                    lambda health: health["camera_measured_rate_hz"] and health["source_measured_rate_hz"]
                )
            children = psutil.Process(node.process.pid).children(recursive=True)
            assert len(children) == 1 + (camera != "none")
            assert node.stop(ending) == (0 if ending == signal.SIGTERM else -ending), node.log
            for child in children:
                wait_for(lambda pid=child.pid: gone(pid), f"the children of the {driver} node to end")
