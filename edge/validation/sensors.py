"""Each sensor by itself: its ensemble average and SNR (Carlson 2019, ch. 6), and how its mSQI goes with
its false alarms (ch. 7). As in the dissertation, CLIE finds the beats, whichever method is being scored.

Departure: the dissertation picks its two minutes by eye. Here they are the middle of the longest
stillness.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.dsp.beats import EPOCH_S, WORK_RATE_HZ, Bools, Intervals, PulseWindow
from edge.dsp.filters import runs
from edge.dsp.methods.clie import local_intervals
from edge.dsp.methods.common import BEAT_BAND_HZ, beat_band, butterworth
from edge.dsp.methods.ensemble import BEFORE_J_S, chapter_6_cycles, snr_db
from edge.dsp.methods.sensor_quality import MINUTE_S, own_msqi
from edge.dsp.methods.timing import while_still
from edge.validation.estimates import Estimate
from edge.validation.masking import PulseTap
from edge.validation.reference import Reference
from edge.validation.scores import Figures, carlson_figures, mean
from hal.source import Floats

_AVERAGED_S = 120
_SHORTEST_AVERAGED_S = 20
# Chapter 7 rates clean data, so a minute with more movement than this is left out.
_MOST_MOVING_S = 6
# Hum repeats so exactly that it would get the best index. Noise and clipping are what the index is to show.
_UNRATED_FAULTS = ("missing", "flat", "hum")


@dataclass(frozen=True)
class RatedMinute:
    """One point of the dissertation's figure 7-2. The rate of false alarms needs R peaks."""

    sensor: str
    from_s: int
    msqi: float
    far_per_s: float | None


@dataclass(frozen=True)
class AverageBeat:
    """`wave` is in the sensor's unit, with its largest waves turned up. It is at the working rate."""

    from_s: int
    to_s: int
    cycles: int
    wave: Floats
    snr_db: float | None


@dataclass(frozen=True)
class SensorSurvey:
    names: Sequence[str]
    minutes: list[RatedMinute]
    beats: dict[str, AverageBeat]

    def figures(self) -> list[dict[str, Any]]:
        best = {each.from_s: each.sensor for each in sorted(self.minutes, key=lambda each: each.msqi)}
        return [self._of(name, np.array([sensor == name for sensor in best.values()])) for name in self.names]

    def line(self) -> Figures | None:
        """Equation 25, mSQI from the rate of false alarms, over every sensor and minute."""
        points = [(each.far_per_s, each.msqi) for each in self.minutes if each.far_per_s is not None]
        if not points:
            return None
        far, index = np.array(points).T
        figures: Figures = {"minutes": len(points), "r": None, "intercept": None, "slope": None}
        if len(points) > 2 and np.ptp(far) > 0 and np.ptp(index) > 0:
            slope, intercept = np.polyfit(far, index, 1).tolist()
            figures |= {"r": float(np.corrcoef(far, index)[0, 1]), "intercept": intercept, "slope": slope}
        return figures

    def _of(self, name: str, was_best: Bools) -> dict[str, Any]:
        own, beat = [each for each in self.minutes if each.sensor == name], self.beats.get(name)
        return {
            "sensor": name,
            "minutes": len(own),
            "msqi": mean(np.array([each.msqi for each in own])),
            "best_share": mean(was_best),
            "far_per_s": mean(np.array([each.far_per_s for each in own if each.far_per_s is not None])),
            "snr_db": beat.snr_db if beat else None,
            "ensemble_average": beat
            and {
                "from_s": beat.from_s,
                "to_s": beat.to_s,
                "cycles": beat.cycles,
                "rate_hz": WORK_RATE_HZ,
                "j_at_s": BEFORE_J_S,
                "wave": [float(f"{value:.4g}") for value in beat.wave],
            },
        }


def survey_sensors(estimates: Sequence[Estimate], tap: PulseTap, reference: Reference | None) -> SensorSurvey:
    # Where presence is in doubt the signal may be poor, which is worth rating.
    still = np.ravel([(each.moving == 0) & (each.in_bed is not False) for each in estimates])
    minutes = []
    for from_s in range(0, len(still) - MINUTE_S + 1, MINUTE_S):
        if (~still[from_s : from_s + MINUTE_S]).sum() <= _MOST_MOVING_S:
            for name, window in _windows(estimates, tap, still, from_s, from_s + MINUTE_S):
                row, found = _own_beats(window)
                if (index := own_msqi(row, found)) is not None:
                    minutes.append(RatedMinute(name, from_s, index, _far(found, window, from_s, reference)))
    start_s, end_s = max(runs(still), key=lambda run: run[1] - run[0], default=(0, 0))
    from_s = start_s + max(0, end_s - start_s - _AVERAGED_S) // 2
    to_s, beats = min(end_s, from_s + _AVERAGED_S), {}
    if to_s - from_s >= _SHORTEST_AVERAGED_S:
        for name, window in _windows(estimates, tap, still, from_s, to_s):
            row, found = _own_beats(window)
            in_own_unit = butterworth(window.samples[0] - window.samples[0, 0], BEAT_BAND_HZ, 6)
            cycles = chapter_6_cycles(in_own_unit * np.sign(in_own_unit @ row), found.ends_s)
            if len(cycles):
                beats[name] = AverageBeat(from_s, to_s, len(cycles), cycles.mean(axis=0), snr_db(cycles))
    return SensorSurvey(tap.names, minutes, beats)


def _windows(
    estimates: Sequence[Estimate], tap: PulseTap, still: Bools, from_s: int, to_s: int
) -> Iterator[tuple[str, PulseWindow]]:
    epochs = estimates[from_s // EPOCH_S : (to_s - 1) // EPOCH_S + 1]
    for name in tap.names:
        if not any(epoch.faults.get(name) in _UNRATED_FAULTS for epoch in epochs):
            samples = tap.samples(name, from_s, to_s)
            mask = np.repeat(still[from_s:to_s], WORK_RATE_HZ)[-len(samples) :]
            yield name, PulseWindow(samples[None], mask, 0)


def _own_beats(window: PulseWindow) -> tuple[Floats, Intervals]:
    rows = beat_band(window)
    return rows[0], local_intervals(rows, rows[0], window.still, 0)


def _far(found: Intervals, window: PulseWindow, from_s: int, reference: Reference | None) -> float | None:
    if reference is None or reference.beats_s is None:
        return None
    inside = (reference.ends_s - reference.lengths_s >= from_s) & (reference.ends_s < from_s + MINUTE_S)
    true = while_still(
        Intervals(reference.ends_s[inside] - from_s, reference.lengths_s[inside]), window.still
    )
    return carlson_figures(found.ends_s, true)["far_per_s"] if true.lengths_s.sum() > MINUTE_S / 2 else None
