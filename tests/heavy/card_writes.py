"""`make card-writes`. In real time, as the kernel flushes some pages by the clock."""

import time

import psutil

from tests.heavy.bed import node_and_broker

SETTLING_S, MEASURED_S = 120, 1800

if __name__ == "__main__":
    with node_and_broker(recorder={"enabled": False}) as (node, _):
        process, written = psutil.Process(node.start().process.pid), []
        for wait_s in (SETTLING_S, MEASURED_S):
            time.sleep(wait_s)
            written.append(process.io_counters().write_bytes)
        assert node.health()["offset_s"] > MEASURED_S, node.log
    assert written[1] > written[0], "This file system does not count writes. Point TMPDIR at a disk."
    print(f"Written: {(written[1] - written[0]) / MEASURED_S * 86_400 / 1e6:.0f} MB a day")
