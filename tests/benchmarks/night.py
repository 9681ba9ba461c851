"""Presence and alerts on random simulated sleepers and on the real recordings: `make night-figures`.

Each check prints one line of JSON for each kind of bed, and any miss makes the exit status 1.
"""

import argparse
import json
import sys
import time
from collections import Counter

import numpy as np

from edge.night.watch import NightWatch
from edge.pipeline import Pipeline, analyse
from edge.settings import Settings
from edge.settings.alerts import AlertSettings
from hal.files import open_recording
from hal.sim.bed import BED_CHANNELS, SimulatedBed
from hal.sim.scenario import Action, Move, Scenario, Span
from tests.edge.night.beds import ALREADY_IN, SIM_CALIBRATION, PlayedNight, noticed_at_s, play, scenario
from tests.support.needs import recording

ALL, PULSE = list(range(12)), list(range(8))
BEDS = {
    "calibrated": {"rows": ALL, "calibration": SIM_CALIBRATION},
    "uncalibrated": {"rows": ALL},
    "no load": {"rows": PULSE},
}
RECORDINGS = ("kansas_loadcells", "fibre_mat", "piezo_night", "fsr_a", "fsr_normal")
DISTURBANCES = {
    "noise": {"noise": 0.5},
    "floor": {"floor_ringing": 1.0},
    "hum": {"hum": 5.0},
    "pump": {"pump": 1.0},
}
TRUE_EVENTS = ("bed_entry", "bed_exit", "sitting_on_edge")
# This film passes no regular breath for its first 20 minutes.
ALSO_TRUE = {"piezo_night": ("cannot_monitor", "cannot_monitor_cleared")}


def sleeper(seed):
    """Every third is a child, and every fourth room has a ringing floor or a pump."""
    rng = np.random.default_rng([seed, 77])
    child = seed % 3 == 2
    traits = {
        "seed": seed,
        "weight_kg": rng.uniform(14, 35) if child else rng.uniform(45, 110),
        "heart_rate_bpm": rng.uniform(75, 120) if child else rng.uniform(48, 90),
        "breathing_rate_bpm": rng.uniform(18, 30) if child else rng.uniform(10, 20),
        "breath_to_beat": rng.uniform(3, 12),
        "noise": rng.uniform(0.02, 0.15),
        "floor_ringing": 0.15 * (seed % 8 == 3),
        "pump": 0.3 * (seed % 8 == 7),
    }
    return rng, traits, Settings(alerts=AlertSettings(profile="child" if child else "adult"))


def settle(rng, action, at_s):
    gain = float(np.exp(rng.uniform(-0.8, 0.8)))
    return Move(action, at_s, rng.uniform(4, 10), gain, rng.uniform(0.3, 0.67), rng.uniform(0.75, 1.15))


def worst(values):
    return round(max(values), 1) if values else None


def passages(count):
    for name, bed in BEDS.items():
        late_s, off_s, off_m, wrong = [], [], [], []
        for seed in range(count):
            rng, traits, settings = sleeper(seed)
            moves = [
                settle(rng, Action.ENTER, rng.uniform(8, 40)),
                settle(rng, Action.TURN, rng.uniform(100, 110)),
                Move(Action.SIT, rng.uniform(150, 160), 5, 0.5, rng.choice((0.08, 0.89))),
                Move(Action.LEAVE, rng.uniform(175, 200), rng.uniform(3, 6)),
                settle(rng, Action.ENTER, rng.uniform(260, 270)),
            ]
            night = scenario(*moves, **traits)
            outcome = play(night, 330, settings=settings, **bed)
            events = [event for event in outcome.of("event") if "edge" not in event["event"]]
            if [event["event"] for event in events] != ["bed_entry", "bed_exit", "bed_entry"]:
                wrong.append(seed)
                continue
            for event, move in zip(events, (moves[0], *moves[3:]), strict=True):
                late_s.append(noticed_at_s(event) - move.weight_shifts_at_s)
                off_s.append(abs(event["offset_s"] - move.weight_shifts_at_s))
            for state in outcome.of("state"):
                if state["position_x_m"] is not None:
                    true = night.posture_at(state["offset_s"] - 2)
                    off_m.append(np.hypot(state["position_x_m"] - true.x_m, state["position_y_m"] - true.y_m))
        figures = {"wrong": wrong, "latest_s": worst(late_s), "date_error_s": worst(off_s)}
        timely = name == "no load" or (max(late_s) <= 3 and max(off_s) <= 2)
        figures["position_error_cm"] = worst([100 * each for each in off_m])
        yield name, figures, not wrong and timely and max(off_m, default=0) <= 0.05


def alarm(count, event_name):
    for name in ("uncalibrated", "no load"):
        late_s, missed = [], []
        for seed in range(count):
            rng, traits, settings = sleeper(seed)
            moves = [ALREADY_IN] if seed % 2 else [settle(rng, Action.ENTER, 8)]
            moves += [settle(rng, Action.TURN, 60)] if seed % 5 < 2 else []
            start_s = rng.uniform(110, 140)
            if event_name == "breathing_pause":
                traits["breathing_pauses"] = (Span(start_s, start_s + rng.choice((25, 25, 40))),)
                due_s = start_s + max(10, 120 / traits["breathing_rate_bpm"])
            else:
                traits["signs_faded"], due_s = (Span(start_s),), start_s + 60
            outcome = play(scenario(*moves, **traits), round(due_s) + 30, settings=settings, **BEDS[name])
            raised_s = [noticed_at_s(e) - due_s for e in outcome.of("event") if e["event"] == event_name]
            if len(raised_s) == 1 and abs(raised_s[0]) <= 10 and "bed_exit" not in outcome.names:
                late_s += raised_s
            else:
                missed.append(seed)
        share = 0.05 if event_name == "breathing_pause" else 0
        yield name, {"missed": missed, "latest_s": worst(late_s)}, len(missed) <= share * count


def empty(hours):
    for seed, (disturbance, traits) in enumerate(DISTURBANCES.items()):
        night = scenario(seed=seed, load_drift_kg_per_h=0.2, **traits)
        pipeline = Pipeline(BED_CHANNELS, night.rate_hz, Settings())
        watches = {"uncalibrated": pipeline._watch, "no load": mirrored(pipeline)}
        occupied_s, events = Counter(), Counter()
        for block in SimulatedBed(night, hours * 3600).blocks():
            events.update(body["event"] for body in pipeline.push(block) if body["type"] == "event")
            for name, watch in watches.items():
                occupied_s[name] += watch._presence.seconds(watch._now_s - 10).count(True)
        yield disturbance, {"in_bed_true_s": occupied_s, "events": events}, not occupied_s.total()


def mirrored(pipeline):
    """A second night stage with no load channels, fed by the same signal stages to halve the work."""
    first = pipeline._watch
    second = NightWatch(BED_CHANNELS[:8], first._history, Settings(), {}, None)
    for name in ("push_second", "listen", "push_reading", "push_epoch"):
        ours, theirs = getattr(first, name), getattr(second, name)
        setattr(first, name, lambda *given, ours=ours, theirs=theirs: both(ours(*given), theirs(*given)))
    return second


def both(ours, theirs):
    """The events of both stages, with whatever else the first returned."""
    if isinstance(ours, tuple):
        return ours[0] + theirs[0], ours[1]
    return ours + theirs if isinstance(ours, list) else ours


def recordings(_):
    for name in RECORDINGS:
        outcome = PlayedNight(list(analyse(open_recording([recording(name)]), Settings())))
        figures = {"in_bed": Counter(map(str, outcome.column("in_bed")))}
        figures["events"] = [(event["event"], event["offset_s"]) for event in outcome.of("event")]
        yield name, figures, set(outcome.names) <= {*TRUE_EVENTS, *ALSO_TRUE.get(name, ())}


def cost(minutes):
    """Processor time inside the night stage, for each second of the 12-channel bed."""

    def timed(method):
        def wrapper(*arguments):
            began_s = time.perf_counter()
            result = method(*arguments)
            laps_s.setdefault(method.__name__, []).append(time.perf_counter() - began_s)
            return result

        return wrapper

    for name in ("calibrated", "uncalibrated"):
        laps_s = {}
        pipeline = Pipeline(BED_CHANNELS, 250.0, Settings(), None, BEDS[name].get("calibration"))
        watch: NightWatch = pipeline._watch
        for method in (
            "push_second",
            "listen",
            "push_reading",
            "push_epoch",
            "epoch_fields",
            "with_nights",
            "state",
        ):
            setattr(watch, method, timed(getattr(watch, method)))
        pipeline.set_clock(1.8e9, True)
        for block in SimulatedBed(Scenario(), 60 * minutes).blocks():
            pipeline.push(block)
        # Medians, because other work on the machine stretches single calls.
        each_us = {key: 1e6 * np.median(laps) * len(laps) / (60 * minutes) for key, laps in laps_s.items()}
        yield (
            name,
            {key: round(us) for key, us in (each_us | {"total_us": sum(each_us.values())}).items()},
            True,
        )


CHECKS = {
    "passages": (passages, 24),
    "pauses": (lambda count: alarm(count, "breathing_pause"), 24),
    "fading": (lambda count: alarm(count, "no_vital_signs"), 24),
    "recordings": (recordings, 1),
    "empty": (empty, 24),
    "cost": (cost, 20),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="+", choices=CHECKS)
    parser.add_argument("--size", type=int, help="sleepers, nights, hours or minutes")
    arguments, all_met = parser.parse_args(), True
    for check in arguments.checks:
        run, size = CHECKS[check][0], arguments.size or CHECKS[check][1]
        for bed, figures, met in run(size):
            print(
                json.dumps({"check": check, "size": size, "bed": bed, **figures, "met": bool(met)}),
                flush=True,
            )
            all_met &= bool(met)
    sys.exit(not all_met)
