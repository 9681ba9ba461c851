"""What the beats say beyond their rate: variability, the I, J and K waves, and the pressure trend."""

from collections import deque
from typing import Any

import numpy as np

from edge.dsp.beats import EPOCH_S, Intervals
from edge.dsp.published import as_tracked
from edge.dsp.readings import EpochReading
from edge.night.cardiac.pressure import trend
from edge.night.cardiac.waves import beat_waves, clear_waves, has_clear_beats
from edge.records.heart import HeartFields
from edge.settings import Settings

_WINDOW_S = 300
_LEAST_COVER_S = 180
# Two epochs may date a beat by different waves. A missed interval leaves a gap of a whole one.
_ADJACENT_WITHIN = 0.4


class HeartWatch:
    """Keeps nothing over a restart: the beats on either side of one are not adjacent."""

    def __init__(self, settings: Settings) -> None:
        self._model = settings.pressure
        self._recent: deque[Intervals] = deque(maxlen=_WINDOW_S // EPOCH_S)

    def close_epoch(self, start_s: int, epoch: EpochReading, in_bed: bool | None) -> dict[str, Any]:
        """Call it for every epoch, in order. It returns the fields of `HeartFields`."""
        fields = dict.fromkeys(HeartFields.__annotations__)
        if not in_bed:
            self._recent.clear()
            return fields
        epoch = as_tracked(epoch)
        self._recent.append(epoch.intervals if has_clear_beats(epoch) else Intervals())
        return fields | variability(sum(self._recent, Intervals())) | self._shape(epoch)

    def _shape(self, epoch: EpochReading) -> dict[str, float]:
        if epoch.cycles is None or (waves := clear_waves(epoch)) is None:
            return {}
        fields = dict(zip(("ij_ms", "jk_ms"), np.diff(waves.times_ms).tolist(), strict=True))
        for wave, height in zip("ijk", waves.heights, strict=True):
            fields[f"{wave}_amplitude"] = float(f"{height:.4g}")
        if self._model and self._model.channel == epoch.reading.channel:
            responses = trend(self._model, beat_waves(epoch.cycles, waves).features().mean(axis=0))
            fields |= {f"experimental_{name}": round(value, 1) for name, value in responses.items()}
        return fields


def variability(intervals: Intervals) -> dict[str, float]:
    """RMSSD and SDNN of the intervals that share a beat with another. Empty if they are too few."""
    lengths_s = intervals.lengths_s
    adjacent = np.abs(np.diff(intervals.ends_s) - lengths_s[1:]) < _ADJACENT_WITHIN * lengths_s[1:]
    if lengths_s[1:][adjacent].sum() < _LEAST_COVER_S:
        return {}
    paired = np.append(adjacent, False) | np.append(False, adjacent)
    return {
        "rmssd_ms": round(1000 * float(np.sqrt(np.mean(np.diff(lengths_s)[adjacent] ** 2))), 1),
        "sdnn_ms": round(1000 * float(lengths_s[paired].std(ddof=1)), 1),
    }
