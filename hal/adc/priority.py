"""Asks the kernel to wake a host-timed sampler on time."""

import contextlib
import gc
import os
import sys
import threading
from collections.abc import Iterator

from hal.adc.reports import Report

# Below the kernel's interrupt threads (50), which the bus needs.
_REAL_TIME_PRIORITY = 20
_NICE = -10


def ask_for_priority() -> None:
    """Take real-time priority, else a low nice value, else carry on without."""
    if sys.platform != "linux":
        return
    # A thread that lost the processor while it held the GIL would hold up the sampler, so all are raised.
    for thread in threading.enumerate():
        if thread.native_id is None:
            continue
        priority = _REAL_TIME_PRIORITY - (thread is not threading.current_thread())
        try:
            os.sched_setscheduler(thread.native_id, os.SCHED_FIFO, os.sched_param(priority))
        except OSError:
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, thread.native_id, _NICE)
    sys.setswitchinterval(1e-4)


def run_undisturbed(reports: Iterator[Report | None]) -> Iterator[Report | None]:
    """For a sampler that the host times."""
    # A collection that walked the libraries would cost a sample.
    gc.freeze()
    ask_for_priority()
    return reports
