"""What a simulated sleeper's movements add to the pulse sensors, in beat heights, and to the load cells."""

import math

import numpy as np

from hal.sim.scenario import Jerks, Move, Scenario, Span
from hal.source import Floats

_FIDGET_EVERY_S, _JERK_RINGS_S = 8.0, 1.0


def add_move(
    scenario: Scenario, move: Move, pulse: Floats, cells_kg: Floats, time_s: Floats, rng: np.random.Generator
) -> None:
    active = during(time_s, Span(move.at_s, move.end_s), 0.2)
    if not active.any():
        return
    jolts = _jolts(len(pulse) + len(cells_kg), time_s, rng)
    effort = active * np.exp(0.5 * np.sin(1.3 * time_s + move.at_s))
    if move.heave:
        phase = 2 * np.pi * (time_s - move.at_s) + np.arange(len(pulse))[:, None]
        pulse += active * (6 * np.sin(0.31 * phase) + 4 * np.sin(0.53 * phase) + 0.8 * jolts[: len(pulse)])
    else:
        pulse += 25 * effort * jolts[: len(pulse)]
    cells_kg += 0.012 * scenario.weight_kg * effort * jolts[len(pulse) :]


def add_restlessness(scenario: Scenario, pulse: Floats, cells_kg: Floats, time_s: Floats) -> None:
    """Jerks and fidgets, which leave the posture as it was."""
    for jerks in scenario.jerks:
        if jerks.span.start_s < time_s[-1] and jerks.span.end_s + _JERK_RINGS_S > time_s[0]:
            wave = jerks.size * _jerk_wave(scenario.seed, jerks, time_s)
            pulse += np.random.default_rng([scenario.seed, 8]).uniform(0.5, 1.2, (len(pulse), 1)) * wave
            cells_kg += 0.0005 * scenario.weight_kg * wave
    for slot in range(int(time_s[0] / _FIDGET_EVERY_S), int(time_s[-1] / _FIDGET_EVERY_S) + 1):
        if any(span.start_s <= slot * _FIDGET_EVERY_S < span.end_s for span in scenario.fidgets):
            rng = np.random.default_rng([scenario.seed, 9, slot])
            start_s = slot * _FIDGET_EVERY_S + rng.uniform(0.2, 4)
            active = during(time_s, Span(start_s, start_s + rng.uniform(0.3, 3.5)), 0.2)
            jolts = rng.lognormal(0.7, 0.8) * active * _jolts(len(pulse) + len(cells_kg), time_s, rng)
            pulse += jolts[: len(pulse)]
            cells_kg += 0.0005 * scenario.weight_kg * jolts[len(pulse) :]


def _jolts(rows: int, time_s: Floats, rng: np.random.Generator) -> Floats:
    knots = np.arange(time_s[0], time_s[-1] + 0.2, 0.08)
    return np.array([np.interp(time_s, knots, row) for row in rng.laplace(size=(rows, len(knots)))])


def _jerk_wave(seed: int, jerks: Jerks, time_s: Floats) -> Floats:
    wave, span = np.zeros(len(time_s)), jerks.span
    first = max(0, math.floor((time_s[0] - _JERK_RINGS_S - span.start_s) * jerks.rate_hz) - 1)
    for count in range(first, math.ceil((min(time_s[-1] + 1, span.end_s) - span.start_s) * jerks.rate_hz)):
        late, size = np.random.default_rng([seed, 10, count]).normal(size=2).clip(-2.5, 2.5)
        since_s = np.maximum(time_s - span.start_s - (count + jerks.scatter * late) / jerks.rate_hz, 0)
        wave += (1 + 0.15 * size) * np.sin(2 * np.pi * 6 * since_s) * np.exp(-since_s / 0.1)
    return wave


def during(time_s: Floats, span: Span, ramp_s: float) -> Floats:
    """1 inside the span and 0 outside, with smooth edges centred on its ends."""
    rise = np.clip(np.minimum(time_s - span.start_s, span.end_s - time_s) / ramp_s + 0.5, 0, 1)
    smooth: Floats = rise * rise * (3 - 2 * rise)
    return smooth


def outside(time_s: Floats, spans: tuple[Span, ...], ramp_s: float) -> Floats:
    level = np.ones(len(time_s))
    for span in spans:
        if span.start_s - ramp_s < time_s[-1] and span.end_s + ramp_s > time_s[0]:
            level *= 1 - during(time_s, span, ramp_s)
    return level
