"""Runs the pipeline on a simulated bed, and scores it against the simulator's truth."""

from dataclasses import dataclass

import numpy as np

from edge.pipeline import Pipeline
from edge.settings import Settings
from hal.sim.bed import BED_CHANNELS, SimulatedBed
from hal.sim.body import beat_shapes
from hal.sim.scenario import Action, Move, Scenario
from hal.source import Block

LYING = Move(Action.ENTER, -60.0)
PULSE_ROWS = range(8)


def lying(**changes):
    return Scenario(**{"moves": (LYING,)} | changes)


def render(scenario, duration_s, shapes=beat_shapes):
    """The volts of all twelve channels, and the true beat times."""
    beats_s = []
    bed = SimulatedBed(scenario, duration_s, beats_s.append, shapes)
    return np.hstack([block.volts for block in bed.blocks()]), np.array(beats_s)


def play(volts, rows=PULSE_ROWS, rate_hz=250.0):
    """Every body that the pipeline gives, `state` included."""
    pipeline = Pipeline([BED_CHANNELS[row] for row in rows], rate_hz, Settings())
    return pipeline.push(Block(volts[list(rows)], 0, rate_hz)) + pipeline.flush()


def readings(scenario, duration_s, rows=PULSE_ROWS):
    """The signs that the alerts are shown every five seconds, with their time."""
    pipeline, shown = Pipeline([BED_CHANNELS[row] for row in rows], scenario.rate_hz, Settings()), []
    pipeline._watch.alerts.push = lambda seen: shown.append((seen.now_s, seen.signs))
    pipeline.push(Block(render(scenario, duration_s)[0][list(rows)], 0, scenario.rate_hz))
    return shown


def epochs_of(volts, rate_hz=250.0, rows=PULSE_ROWS):
    return [body for body in play(volts, rows, rate_hz) if body["type"] == "epoch"]


@dataclass
class Trial:
    """Errors have an entry for every epoch or reported interval; NaN is an epoch left null."""

    epochs: list
    heart_error_bpm: np.ndarray
    breathing_error: np.ndarray
    interval_error_ms: np.ndarray
    interval_coverage: float

    def __str__(self):
        return (
            f"heart {mean(self.heart_error_bpm):.2f} bpm at {coverage(self.heart_error_bpm):.0%}, "
            f"intervals {mean(self.interval_error_ms):.1f} ms at {self.interval_coverage:.0%}, "
            f"breathing {mean(self.breathing_error):.1%} at {coverage(self.breathing_error):.0%}"
        )


def coverage(errors):
    return float(np.isfinite(errors).mean())


def mean(errors):
    return float(np.nanmean(errors)) if np.isfinite(errors).any() else np.nan


def worst(errors):
    return float(np.nanmax(errors, initial=0))


def trial(scenario, duration_s=120, shapes=beat_shapes, rows=PULSE_ROWS):
    volts, beats_s = render(scenario, duration_s, shapes)
    return scored(epochs_of(volts, scenario.rate_hz, rows), beats_s, scenario.breathing_rate_bpm)


def scored(epochs, beats_s, breathing_rate_bpm):
    ends_s, lengths_s = beats_s[1:], np.diff(beats_s)
    heart, breathing, interval_errors_ms, met = [], [], [], set()
    for epoch in epochs:
        inside = (ends_s >= epoch["offset_s"]) & (ends_s < epoch["offset_s"] + 30)
        true_bpm = 60 / lengths_s[inside].mean() if inside.any() else 0
        heart.append(abs((epoch["heart_rate_bpm"] or np.nan) - true_bpm))
        breathing.append(abs((epoch["breathing_rate_bpm"] or np.nan) / breathing_rate_bpm - 1))
        if epoch["intervals"]:
            nearest, errors_ms = _matched(np.array(epoch["intervals"]), ends_s - epoch["offset_s"], lengths_s)
            met.update(nearest.tolist())
            interval_errors_ms += errors_ms.tolist()
    errors = (np.array(values) for values in (heart, breathing, interval_errors_ms))
    return Trial(epochs, *errors, len(met) / max(len(ends_s), 1))


@dataclass
class MovementTrial:
    """Shares of the moving and of the still seconds called movement, and each wait for a beat after one."""

    found: float
    false: float
    waits_s: list


def movement_trial(seed, heart_rate_bpm, shapes=beat_shapes, rows=PULSE_ROWS):
    """Turns a minute or two apart, each into a posture a fifth to five times as loud as the last."""
    rng = np.random.default_rng(seed)
    turns = [
        Move(Action.TURN, 90 * index + rng.uniform(0, 30), rng.uniform(3, 14), gain)
        for index, gain in enumerate((5, 1, 0.2, 1), start=1)
    ]
    scenario = Scenario(seed=seed, moves=(LYING, *turns), heart_rate_bpm=heart_rate_bpm)
    volts = render(scenario, 452, shapes)[0][list(rows)]
    pipeline = Pipeline([BED_CHANNELS[row] for row in rows], 250.0, Settings())
    called, ends_s = [], []
    for first in range(0, volts.shape[1], 250):
        for body in pipeline.push(Block(volts[:, first : first + 250], first, 250.0)):
            if body["type"] == "epoch":
                start_s = body["offset_s"]
                # Records give only the share of each epoch, and this needs the very seconds.
                called += pipeline._stream.history.moving(start_s, start_s + 30).tolist()
                ends_s += [start_s + end_s for end_s, _ in body["intervals"]]
    called = np.array(called)
    true = np.array([scenario.moving_at(second + 0.5) for second in range(len(called))])
    waits_s = [min((s for s in ends_s if s > turn.end_s), default=np.inf) - turn.end_s for turn in turns]
    return MovementTrial(called[true].mean(), called[~true].mean(), waits_s)


def _matched(found, ends_s, lengths_s):
    """The node dates a beat by its largest wave, so one delay is fitted to each epoch."""
    tries = []
    for delay_s in np.arange(-0.3, 0.35, 0.05):
        distances_s = np.abs(found[:, :1] - delay_s - ends_s)
        nearest = distances_s.argmin(axis=1)
        errors_ms = np.abs(found[:, 1] - 1000 * lengths_s[nearest])
        tries.append((errors_ms.sum() + 100 * distances_s.min(axis=1).sum(), nearest, errors_ms))
    return min(tries, key=lambda attempt: attempt[0])[1:]
