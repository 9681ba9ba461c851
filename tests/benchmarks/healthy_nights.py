"""False alerts in simulated nights on which nothing is wrong: `make night-healthy`.

It prints one line of JSON for each night and one for all. The exit status is 1 after any `high` alert, or
more than one `medium` alert in ten nights.
"""

import argparse
import json
import sys
from collections import Counter
from dataclasses import replace

from edge.records.alerts import PRIORITIES
from hal.sim.scenario import Action, Scenario, Span, default_nights
from tests.benchmarks.night import sleeper
from tests.edge.night.beds import SIM_CALIBRATION, play

NIGHT_S = 8 * 3600 + 120
BEDS = {
    "one film": {"rows": [0]},
    "four films": {"rows": [0, 1, 2, 3]},
    "two films, calibrated cells": {"rows": [0, 1, 8, 9, 10, 11], "calibration": SIM_CALIBRATION},
    "two films": {"rows": [1, 2]},
    "two films, uncalibrated cells": {"rows": [2, 3, 8, 9, 10, 11]},
}
# Each sleeper sits on the edge before getting up.
TRUE_ALERT = "sitting_on_edge"


def healthy_night(seed):
    """Everybody sighs, and lies awake three times. Every second bed has films that pass little breath."""
    rng, traits, settings = sleeper(seed)
    film = seed % 2 == 1
    moves = [
        replace(move, heave=True, duration_s=move.duration_s * rng.uniform(1, 2.5))
        if move.action is Action.TURN and move.duration_s < 20 and rng.random() < 0.5
        else move
        for move in default_nights(seed, days=1)
    ]
    back_s = [move.end_s for move in moves if move.action is Action.ENTER]
    awake_s = [(at_s + 30, at_s + rng.uniform(300, 1200)) for at_s in back_s]
    awake_s.append((moves[-2].at_s - rng.uniform(300, 1200), moves[-2].at_s - 10))
    traits |= {"sigh_share": rng.uniform(0.005, 0.02), "fidgets": tuple(Span(*span) for span in awake_s)}
    if film:
        traits |= {"breath_humps": rng.uniform(0.5, 1), "breath_to_beat": rng.uniform(0.25, 0.6)}
        traits |= {"noise": rng.uniform(0.02, 0.06)}
    return Scenario(rate_hz=100.0, mains_hz=60.0, moves=tuple(moves), **traits), settings


def false_alerts(seed):
    night, settings = healthy_night(seed)
    bed = list(BEDS)[seed % len(BEDS)]
    events = play(night, NIGHT_S, settings=settings, **BEDS[bed]).of("event")
    false = [event for event in events if event["priority"] and event["event"] != TRUE_ALERT]
    passages = [event["event"] for event in events if event["witness"]]
    shown = [(event["event"], event["offset_s"], event["detail"]) for event in false]
    right = passages == ["bed_entry", "bed_exit"] * 2
    print(json.dumps({"night": seed, "bed": bed, "passages_right": right, "false": shown}), flush=True)
    return Counter([event["priority"] for event in false] + ["wrong_passages"] * (not right))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(30))
    seeds = parser.parse_args().seeds
    total = sum(map(false_alerts, seeds), Counter())
    print(json.dumps({"nights": len(seeds)} | {key: total[key] for key in (*PRIORITIES, "wrong_passages")}))
    sys.exit(total["high"] > 0 or total["medium"] > len(seeds) / 10)
