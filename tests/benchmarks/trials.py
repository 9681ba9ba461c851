"""`make trials`: simulated sleepers over the whole range, with the simulator's beat shapes and real ones."""

import itertools
import sys

import numpy as np

from hal.sim.body import beat_shapes
from hal.sim.scenario import FaultKind, SensorFault, Span
from tests.support.real_shapes import real_shapes
from tests.support.trials import coverage, lying, mean, movement_trial, trial, worst

SHAPES = (beat_shapes, real_shapes)
SENSORS = {"8": range(8), "1": [0]}
CASES = {
    "35 to 180 bpm; 6 to 45 breaths, 3 or 15 times the beat": [
        {"heart_rate_bpm": heart, "breathing_rate_bpm": breaths, "breath_to_beat": depth}
        for heart, breaths, depth in itertools.product(
            (35, 45, 60, 90, 120, 155, 180), (6, 15, 30, 45), (3, 15)
        )
    ],
    "25 to 34 and 181 to 240 bpm": [
        {"heart_rate_bpm": heart, "breathing_rate_bpm": 12 if heart < 40 else 40}
        for heart in (25, 28, 31, 34, 185, 200, 220, 240)
    ],
    "Intervals random by ±30%": [
        {"heart_rate_bpm": heart, "irregularity": 0.3} for heart in range(50, 151, 20)
    ],
    "Noise half to twice the J wave": [
        {"heart_rate_bpm": heart, "noise": noise} for heart in (45, 70, 120, 165) for noise in (0.5, 1, 2)
    ],
    "Half the sensors faulty": [
        {"faults": tuple(SensorFault(channel, kind, Span(from_s)) for channel in (0, 2, 5, 7))}
        for kind in FaultKind
        for from_s in (0, 45)
    ],
}


def rate_rows(seeds):
    print("| Case | Sensors | Runs | Heart rate (bpm) | Worst | Intervals (ms) | Breathing | Worst |")
    print("|---|---|---|---|---|---|---|---|")
    for (case, variants), (count, rows) in itertools.product(CASES.items(), SENSORS.items()):
        if "faults" in variants[0] and count == "1":
            continue
        runs = [
            trial(lying(seed=next(seeds), **variant), 120, shapes, rows)
            for variant, shapes in itertools.product(variants, SHAPES)
        ]
        heart, intervals, breathing = (
            np.concatenate([getattr(run, name) for run in runs])
            for name in ("heart_error_bpm", "interval_error_ms", "breathing_error")
        )
        print(
            f"| {case} | {count} | {len(runs)} "
            f"| {mean(heart):.2f} at {coverage(heart):.0%} | {worst(heart):.1f} "
            f"| {mean(intervals):.1f} at {np.mean([run.interval_coverage for run in runs]):.0%} "
            f"| {mean(breathing):.1%} at {coverage(breathing):.0%} | {worst(breathing):.0%} |",
            flush=True,
        )


def movement_rows(seeds):
    print("\n| Sensors | Turns | Movement found | False | Beats again: median | Worst |")
    print("|---|---|---|---|---|---|")
    for count, rows in SENSORS.items():
        cases = itertools.product((40, 64, 80, 100, 150), SHAPES)
        runs = [movement_trial(next(seeds), heart, shapes, rows) for heart, shapes in cases]
        waits_s = np.concatenate([run.waits_s for run in runs])
        found, false = np.mean([(run.found, run.false) for run in runs], axis=0)
        print(
            f"| {count} | {len(waits_s)} | {found:.1%} | {false:.1%} "
            f"| {np.median(waits_s):.1f} s | {waits_s.max():.1f} s |"
        )


if __name__ == "__main__":
    seeds = itertools.count(int(sys.argv[1]))
    rate_rows(seeds)
    movement_rows(seeds)
