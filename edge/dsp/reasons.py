"""Why there is no rate, and which sensors are at fault."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.health import FAULT_NAMES, FAULTY_SHARE, Fault, Faults, lasting_faults
from edge.dsp.history import History
from edge.dsp.segment import Segment
from edge.dsp.sensors import named_faults
from edge.records.epoch import ChannelFault, Reason

# Movement is blamed when it fills this share of the time: it also spoils the seconds round it.
_MOVING_SHARE = 0.2


def channel_faults(
    history: History, names: Sequence[str], segment: Segment | None, from_s: int, to_s: int
) -> dict[str, ChannelFault]:
    by_second: Faults = history.faults(from_s, to_s).copy()
    # Movement may clip a healthy sensor, or pin it to a rail.
    by_second[(by_second != Fault.MISSING) & history.moving(from_s, to_s)] = Fault.NONE
    faults = lasting_faults(by_second, FAULTY_SHARE)
    if segment:
        beside = named_faults(segment)
        quiet_flat = (beside == Fault.FLAT) & (segment.faults == Fault.NONE)
        faults = np.where((faults == Fault.NONE) & ((beside >= Fault.HUM) | quiet_flat), beside, faults)
    return {names[row]: FAULT_NAMES[fault] for row, fault in enumerate(faults.tolist()) if fault}


def why_none(history: History, segments: Sequence[Segment], from_s: int, to_s: int) -> Reason:
    faults = history.faults(from_s, to_s)
    span_s = faults.shape[1]
    if np.count_nonzero(history.measured(from_s, to_s)) < span_s / 2:
        return "no_signal"
    if np.count_nonzero(history.moving(from_s, to_s)) > _MOVING_SHARE * span_s:
        return "movement"
    if np.count_nonzero(faults.all(axis=0)) > span_s / 2 or any(each.faults.all() for each in segments):
        return "sensor_fault"
    return "machine" if any(segment.machine for segment in segments) else "no_rhythm"
