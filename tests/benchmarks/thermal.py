"""Scores the thermal stage on simulated nights: `make thermal-accuracy`."""

import argparse
import time
from collections import Counter

import numpy as np

from edge.night.thermal.watch import ThermalWatch
from edge.settings.camera import CameraSettings
from hal.sim.cameras import default_sensor
from hal.sim.scenario import BED_LENGTH_M, BED_WIDTH_M, Action, Scenario, Span
from hal.sim.thermal_scene import Radiator, Room
from hal.sim.thermal_sensor import SimulatedCamera
from tests.edge.night.thermal.scenes import ASLEEP, play

NIGHT_S = 9 * 3600


def score_night(seed, radiometric, counts, misses_m, empty_after_s):
    """Odd seeds start with the sleeper in bed. Room, radiator, body size and bedding vary with the seed."""
    rng = np.random.default_rng([seed, 11])
    moves = tuple(move for move in Scenario(seed=seed).script if move.at_s < NIGHT_S)
    scenario = Scenario(moves=(ASLEEP, *moves[1:]) if seed % 2 else moves)
    visits = tuple(Span(at_s, at_s + rng.uniform(20, 300)) for at_s in np.arange(3000, NIGHT_S, 5600))
    air_c = rng.uniform(16, 25)
    radiator = Radiator(rng.uniform(1.0, 1.35), rng.uniform(0.3, 1.6), air_c, rng.uniform(33, 60))
    room = Room(air_c, radiator, visits, rng.uniform(120, 600), rng.uniform(0.1, 0.5))
    weight_kg = rng.uniform(15, 90)
    watched = play(scenario.moves, NIGHT_S, room, radiometric=radiometric, seed=seed, weight_kg=weight_kg)

    for move in moves:
        if move.action is Action.LEAVE:
            empty_s = next(s for s in range(int(move.end_s), NIGHT_S) if watched.body[s] is False)
            empty_after_s.append(empty_s - move.weight_shifts_at_s)
    for start_s, epoch in watched.epochs.items():
        seconds = range(start_s, start_s + 30)
        postures = {scenario.posture_at(s) for s in seconds}
        if len(occupied := {posture is not None for posture in postures}) == 1:
            counts["presence", occupied.pop(), epoch["thermal_in_bed"]] += 1
        moving_s = sum(scenario.moving_at(s) for s in range(start_s - 2, start_s + 30))
        if moving_s == 0 or moving_s >= 5:
            counts["movement", moving_s > 0, bool(epoch["thermal_movement_pct"])] += 1
        company_s = sum(
            any(visit.start_s <= s < visit.end_s for visit in visits)
            for s in seconds
            if scenario.posture_at(s)
        )
        if company_s == 0 or company_s >= 10:
            counts["second person", company_s > 0, epoch["thermal_second_person"]] += 1
        posture = postures.pop()
        if not moving_s and posture and posture.action is not Action.SIT and epoch["thermal_x"] is not None:
            along_m, across_m = epoch["thermal_x"] * BED_LENGTH_M, epoch["thermal_y"] * BED_WIDTH_M
            misses_m.append(np.hypot(along_m - posture.y_m, across_m - posture.x_m))


def cost_ms(width):
    camera = SimulatedCamera(default_sensor(0, width), 1.0)
    frames = [camera.poll(second) for second in range(1000)]
    watch, started_s = ThermalWatch(CameraSettings()), time.process_time()
    for second, frame in enumerate(frames):
        watch.push(frame, second)
    return (time.process_time() - started_s) / len(frames) * 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[30, 31, 32, 33])
    seeds = parser.parse_args().seeds
    for radiometric in (True, False):
        counts, misses_m, empty_after_s = Counter(), [], []
        for seed in seeds:
            score_night(seed, radiometric, counts, misses_m, empty_after_s)
        print(f"{len(seeds)} simulated nights, radiometric {radiometric}. Epochs:")
        for name in ("presence", "movement", "second person"):
            for truth in (True, False):
                right, wrong, null = (counts[name, truth, said] for said in (truth, not truth, None))
                print(f"  {name} truly {truth}: {right} right, {wrong} wrong, {null} null")
        median_cm, worst_cm = 100 * np.percentile(misses_m, [50, 95])
        print(f"  position: median {median_cm:.0f} cm, 95% within {worst_cm:.0f} cm, {len(misses_m)} epochs")
        print(
            f"  empty after an exit: median {np.median(empty_after_s):.0f} s, most {max(empty_after_s):.0f} s"
        )
    print(f"CPU a frame: {cost_ms(80):.3f} ms at 80x60, {cost_ms(160):.3f} ms at 160x120")


if __name__ == "__main__":
    main()
