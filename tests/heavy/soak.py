"""`make soak DAYS=7`."""

import json
import re
import signal
import sys
import time
from pathlib import Path

import psutil

from tests.heavy.bed import node_and_broker
from tests.support.broker import Subscriber, wait_for
from tests.support.delivery import finish_and_compare
from tests.support.needs import ROOT

HOUR_S = 3600
OUTAGE_EVERY_H = 5
MAX_GROWTH_MB, MAX_WRITTEN_MB_A_DAY = 2, 100
EVERYTHING = {
    # Slow enough for each epoch to get a commit of its own, as in real time.
    "source": {"speed": 900},
    "camera": {"driver": "simulate"},
    "camera.store": {"enabled": True, "max_mb": 2},
    "recorder": {"max_mb": 50},
    "fhir": {"patient": "Patient/soak"},
    "mqtt": {"commands": True, "backlog_per_s": 200},
}
# The kernel counts writes by thread, but does not know Python's names for them.
# The node ignores the two signals that are meant for users, so these are real-time ones.
NAME_THREADS = """
import json, signal, threading
signal.signal(signal.SIGRTMIN, lambda *_: print(
    "threads", json.dumps({each.name: each.native_id for each in threading.enumerate()}), flush=True))
"""
# Bytes and objects in use tell a leak from a heap that has only become ragged.
TELL_HEAP = """
import ctypes, sys
class Heap(ctypes.Structure):
    _fields_ = [(f"field{index}", ctypes.c_size_t) for index in range(10)]
mallinfo = ctypes.CDLL(None).mallinfo2
mallinfo.restype = Heap
signal.signal(signal.SIGRTMAX, lambda *_: print(
    "heap", mallinfo().field4 + mallinfo().field7, sys.getallocatedblocks(), flush=True))
"""


def service_environment():
    unit = (ROOT / "deploy/system/bednode.service").read_text()
    return dict(re.findall(r"^Environment=(\w+)=(\S+)$", unit, re.MULTILINE))


def wait_for_hour(node, hour):
    while (health := node.health())["offset_s"] < hour * HOUR_S:
        assert not health["stalled"], node.log
        time.sleep(0.25)


def footprint(node):
    """Resident MB, threads and open files while connected. The least of many leaves out the fleeting."""
    node.wait_for_health(lambda health: health["connected"])
    process, samples = psutil.Process(node.process.pid), []
    for _ in range(100):
        time.sleep(0.005)
        samples.append((process.memory_info().rss / 1e6, process.num_threads(), process.num_fds()))
    return tuple(map(min, zip(*samples, strict=True)))


def written_mb(node):
    """What each thread has sent towards the disk, in whole pages."""
    node.process.send_signal(signal.SIGRTMIN)
    threads = json.loads(wait_for(lambda: re.search(r"threads (\{.*\})", node.log))[1])

    def of(folder):
        return int(re.search(r"^write_bytes: (\d+)", (folder / "io").read_text(), re.MULTILINE)[1]) / 1e6

    process = Path(f"/proc/{node.process.pid}")
    named = {name: of(process / f"task/{threads[name]}") for name in ("journal", "frame store", "recorder")}
    return named | {"other": max(0, of(process) - sum(named.values()))}


def main(days):
    topics = [("bednode/+/history", 1), ("bednode/test/marker", 1)]
    with node_and_broker(**EVERYTHING) as (node, broker), Subscriber(broker.open_port, topics) as subscriber:
        node.start(prelude=NAME_THREADS + TELL_HEAP, env=service_environment())
        footprints = []
        for hour in range(1, round(24 * days) + 1):
            wait_for_hour(node, hour)
            footprints.append(footprint(node))
            node.process.send_signal(signal.SIGRTMAX)
            print("hour {}: {:.1f} MB, {} threads, {} open files".format(hour, *footprints[-1]), flush=True)
            if hour % OUTAGE_EVERY_H == 2:
                broker.stop()
                wait_for_hour(node, hour + 0.5)
                broker.start()
        written, health = written_mb(node), node.health()
        peak_kb = int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{node.process.pid}/status").read_text())[1])
        finish_and_compare(node, subscriber)
    rss_mb, threads, files = zip(*footprints, strict=True)
    growth_mb = max(rss_mb) - rss_mb[0]
    a_day = {name: size_mb * 24 * HOUR_S / health["offset_s"] for name, size_mb in written.items()}
    print(f"{len(subscriber.history())} records in order, over {health['connections']} connections")
    print(f"Growth after the first hour: {growth_mb:.2f} MB. Peak at any moment: {peak_kb * 1024e-6:.1f} MB")
    in_use = [tuple(map(int, pair)) for pair in re.findall(r"heap (\d+) (\d+)", node.log)]
    for day in range(0, len(in_use), 24):
        least_bytes, least_objects = map(min, zip(*in_use[day : day + 24], strict=True))
        print(f"Day {day // 24 + 1}: at least {least_bytes / 1e6:.2f} MB of heap and {least_objects} objects")
    print("Written a day: " + ", ".join(f"{name} {size_mb:.1f} MB" for name, size_mb in a_day.items()))
    assert a_day["journal"] > 0, "This file system does not count writes. Point TMPDIR at a disk."
    assert sum(a_day.values()) - a_day["recorder"] <= MAX_WRITTEN_MB_A_DAY
    assert len(set(threads)) == 1
    # The raw recorder has a file open only while it records.
    assert max(files) - min(files) <= 1
    assert growth_mb < MAX_GROWTH_MB


if __name__ == "__main__":
    main(float(sys.argv[1]))
