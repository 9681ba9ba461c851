"""Puts a published method's result in place of the default's, where the settings ask for one."""

from dataclasses import dataclass, field, replace

import numpy as np

from edge.dsp.beats import EPOCH_S, WORK_RATE_HZ, Intervals, PulseWindow
from edge.dsp.health import Fault, lasting_faults
from edge.dsp.history import History
from edge.dsp.methods import published
from edge.dsp.methods.bridging import bridge
from edge.dsp.methods.sensor_quality import SensorIntervals
from edge.dsp.methods.spectral_breathing import spectral_rate_bpm
from edge.dsp.rates import heart_rate
from edge.dsp.readings import EpochReading, Rate
from edge.dsp.resample import DELAY_S
from edge.dsp.stream import PulseStream
from edge.settings.analysis import AnalysisSettings

# The papers have no gate of their own, and no confidence: this one reflects coverage alone.
_LEAST_COVER = 1 / 3
_UNGATED_QUALITY = 0.5
_BRIDGING_HISTORY_S = 90


@dataclass(frozen=True)
class PublishedEpoch(EpochReading):
    """An epoch whose rate and intervals are a published finder's. `tracked` is the default method's own."""

    tracked: EpochReading = field(kw_only=True)


def as_tracked(epoch: EpochReading) -> EpochReading:
    """For what needs beats timed to a few milliseconds. Only the default method checks that they are."""
    # Presence tells the sleeper's beats from a visitor's by the rate, so it takes one to vouch for them.
    return epoch.tracked if isinstance(epoch, PublishedEpoch) and epoch.reading.heart.bpm else epoch


class PublishedMethods:
    def __init__(self, stream: PulseStream, settings: AnalysisSettings) -> None:
        self._stream = stream
        self._settings = settings
        self._method = None if settings.method == "default" else published(settings.method)
        self._measured = Intervals()

    def apply(self, epoch: EpochReading, start_s: int, passed_over: np.ndarray) -> EpochReading:
        settings, history = self._settings, self._stream.history
        if not self._method and settings.breathing == "breaths" and settings.bridging == "off":
            return epoch
        healthy = lasting_faults(history.faults(start_s, history.now_s), share=0.5) == Fault.NONE
        rows = np.flatnonzero(healthy & ~passed_over).tolist()
        rows.sort(key=lambda row: self._stream.names[row] != epoch.reading.channel)
        if not rows:
            return epoch
        if self._method:
            window, zero_s = _window(history, rows, start_s, self._method.history_s)
            found = self._method.find(window)
            if isinstance(found, SensorIntervals):
                # Breathing and bridging read the first row, which is now the best by chapter 7's index.
                rows.insert(0, rows.pop(found.row))
            intervals = found.moved(zero_s).within(start_s, start_s + EPOCH_S)
            heart = heart_rate(intervals, EPOCH_S, _UNGATED_QUALITY, _LEAST_COVER, "no_rhythm", gated=False)
            replaced = replace(epoch, reading=replace(epoch.reading, heart=heart), intervals=intervals)
            epoch = PublishedEpoch(**vars(replaced), tracked=epoch)
        if settings.breathing == "spectrum":
            epoch = replace(epoch, reading=replace(epoch.reading, breathing=_spectral_rate(history, rows[0])))
        return self._bridged(epoch, rows, start_s)

    def _bridged(self, epoch: EpochReading, rows: list[int], start_s: int) -> EpochReading:
        if self._settings.bridging == "off":
            return epoch
        self._measured = self._measured.within(start_s - _BRIDGING_HISTORY_S, start_s) + epoch.intervals
        window, zero_s = _window(self._stream.history, rows, start_s, _BRIDGING_HISTORY_S)
        guessed = bridge(self._settings.bridging, window, self._measured.moved(-zero_s))
        return replace(epoch, bridged=guessed.moved(zero_s).within(start_s, start_s + EPOCH_S))


def _window(history: History, rows: list[int], start_s: int, history_s: int) -> tuple[PulseWindow, float]:
    from_s = max(0, start_s - history_s)
    still = np.repeat(history.still(from_s, history.now_s), WORK_RATE_HZ)
    zero_s = from_s - DELAY_S
    return PulseWindow(history.samples(from_s, history.now_s)[rows], still, start_s - zero_s), zero_s


def _spectral_rate(history: History, row: int) -> Rate:
    bpm = spectral_rate_bpm(history.samples(history.now_s - 60, history.now_s)[row], WORK_RATE_HZ)
    return Rate(bpm, _UNGATED_QUALITY) if bpm else Rate(reason="no_rhythm")
