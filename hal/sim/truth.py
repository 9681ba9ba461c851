"""What really happened in a simulated recording, as a file."""

import dataclasses
import json
from collections.abc import Sequence

import numpy as np

from hal.sim.body import Rhythms
from hal.sim.scenario import Action, Scenario, Span

FORMAT_VERSION = 1
_EPOCH_S = 30


def truth_json(scenario: Scenario, duration_s: float) -> str:
    moves = [move for move in scenario.script if move.at_s < duration_s]
    names = {Action.ENTER: "bed_entry", Action.LEAVE: "bed_exit"}
    truth = {
        "v": FORMAT_VERSION,
        "seed": scenario.seed,
        "duration_s": duration_s,
        "rate_hz": scenario.rate_hz,
        "weight_kg": scenario.weight_kg,
        "usual_heart_rate_bpm": scenario.heart_rate_bpm,
        "usual_breathing_rate_bpm": scenario.breathing_rate_bpm,
        "events": [
            {"event": names[move.action], "offset_s": move.weight_shifts_at_s}
            for move in moves
            if move.action in names and move.weight_shifts_at_s < duration_s
        ],
        "moves": [dataclasses.asdict(move) for move in moves],
        "epochs": _epochs(scenario, duration_s),
    }
    spans: dict[str, Sequence[Span]] = {
        "seizure": [each.span for each in scenario.jerks],
        "apnoea": scenario.breathing_pauses,
    }
    if emergencies := [
        {"kind": kind, "from_s": span.start_s, "to_s": min(span.end_s, duration_s)}
        for kind, each in (spans | {"arrest": scenario.signs_faded}).items()
        for span in each
    ]:
        truth["emergencies"] = emergencies
    return json.dumps(truth, indent=1) + "\n"


def _epochs(scenario: Scenario, duration_s: float) -> list[dict[str, float | None]]:
    """Rates are given where the sleeper is in bed, and that sign goes on, throughout."""
    rhythms, epochs = Rhythms(scenario), []
    for start_s in range(0, int(duration_s) - _EPOCH_S + 1, _EPOCH_S):
        end_s = start_s + _EPOCH_S
        rhythms.advance(start_s, end_s)
        seconds = [start_s + second + 0.5 for second in range(_EPOCH_S)]
        in_bed = [scenario.posture_at(second) is not None for second in seconds]
        beats_s = [beat_s for beat_s in rhythms.beats_s if start_s <= beat_s < end_s]
        breaths = np.ptp(rhythms.breath_phase(np.array([start_s, end_s], float)))
        beating = all(in_bed) and _clear_of(scenario.signs_faded, start_s)
        breathing = beating and _clear_of(scenario.breathing_pauses, start_s)
        epochs.append(
            {
                "offset_s": start_s,
                "in_bed_pct": round(100 * sum(in_bed) / _EPOCH_S, 1),
                "movement_pct": round(100 * sum(map(scenario.moving_at, seconds)) / _EPOCH_S, 1),
                "heart_rate_bpm": round(60 / float(np.diff(beats_s).mean()), 2) if beating else None,
                "breathing_rate_bpm": round(60 * float(breaths) / _EPOCH_S, 2) if breathing else None,
            }
        )
    return epochs


def _clear_of(spans: Sequence[Span], start_s: int) -> bool:
    return not any(span.start_s < start_s + _EPOCH_S and span.end_s > start_s for span in spans)
