"""The simulated 12-channel bed: four films, four load-cell pulse channels and four static loads."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hal.channels import BED_CHANNEL_NAMES, Channel, Role
from hal.sim.body import SHAPE_BEFORE_J_S, SHAPE_RATE_HZ, Rhythms, beat_shapes
from hal.sim.movements import add_move, add_restlessness, during, outside
from hal.sim.scenario import BED_LENGTH_M, BED_WIDTH_M, Action, Scenario, Span
from hal.sim.surroundings import Surroundings, break_channels
from hal.source import Block, DeviceHealth, Floats

PULSE_SENSORS = 8
BEAT_V = 0.02
LOAD_V_PER_KG = 0.03
EMPTY_LOAD_V = np.array([[0.82], [0.91], [0.77], [0.86]])
BED_CHANNELS = tuple(
    Channel(name, Role.BCG if index < PULSE_SENSORS else Role.LOAD, 0.0, 5.0)
    for index, name in enumerate(BED_CHANNEL_NAMES)
)
_CHUNK_S = 10
_WEIGHT_SHIFT_S = 1.5
_STALL_S = 0.1

ShapeMaker = Callable[[np.random.Generator, int, float], Floats]


@dataclass(frozen=True)
class _Posture:
    shapes: Floats
    breath: Floats  # each sensor's share of the breathing wave and of the same a quarter cycle on
    cells_kg: Floats


class SimulatedBed:
    """A source that runs as fast as it is read. `on_beat` is told the time of each true J wave."""

    channels = BED_CHANNELS

    def __init__(
        self,
        scenario: Scenario,
        duration_s: float = math.inf,
        on_beat: Callable[[float], None] | None = None,
        shapes: ShapeMaker = beat_shapes,
    ) -> None:
        self.scenario = scenario
        self.rate_hz = scenario.rate_hz
        self._duration_s = duration_s
        self._on_beat = on_beat
        self._make_shapes = shapes
        self._postures: dict[int, _Posture] = {}

    def blocks(self) -> Iterator[Block]:
        rhythms, surroundings = Rhythms(self.scenario), Surroundings(self.scenario, PULSE_SENSORS)
        step = round(_CHUNK_S * self.rate_hz)
        total = self._duration_s * self.rate_hz
        for first in itertools.takewhile(lambda index: index < total - 0.5, itertools.count(0, step)):
            rng = np.random.default_rng([self.scenario.seed, 5, first])
            time_s = (first + np.arange(step)) / self.rate_hz
            rhythms.advance(time_s[0], time_s[-1])
            pulse, cells_kg = surroundings.render(time_s, rng), np.zeros((4, step))
            self._add_sleeper(pulse, cells_kg, time_s, rhythms, rng)
            add_restlessness(self.scenario, pulse, cells_kg, time_s)
            pulse = pulse.clip(-self.scenario.rail, self.scenario.rail)
            cells_kg += self.scenario.load_drift_kg_per_h / 4 * time_s / 3600
            cells_kg += 0.01 * rng.standard_normal(cells_kg.shape)
            volts = np.vstack([2.5 + BEAT_V * pulse, EMPTY_LOAD_V + LOAD_V_PER_KG * cells_kg])
            break_channels(self.scenario, volts, time_s, BEAT_V, rng)
            volts[:, time_s % self.scenario.stall_every_s > self.scenario.stall_every_s - _STALL_S] = np.nan
            yield Block(np.clip(volts[:, : round(min(step, total - first))], 0, 5), first, self.rate_hz)

    def health(self) -> DeviceHealth:
        return DeviceHealth(measured_rate_hz=self.rate_hz)

    def close(self) -> None:
        """Nothing is held open."""

    def _add_sleeper(
        self, pulse: Floats, cells_kg: Floats, time_s: Floats, rhythms: Rhythms, rng: np.random.Generator
    ) -> None:
        scenario, script = self.scenario, self.scenario.script
        first = max(0, scenario.move_index_at(time_s[0] - _WEIGHT_SHIFT_S) - 1)
        self._postures = {index: kept for index, kept in self._postures.items() if index >= first}
        for index in range(first, scenario.move_index_at(time_s[-1] + _WEIGHT_SHIFT_S) + 1):
            move = script[index]
            add_move(scenario, move, pulse, cells_kg, time_s, rng)
            until_s = script[index + 1].weight_shifts_at_s if index + 1 < len(script) else math.inf
            held = during(time_s, Span(move.weight_shifts_at_s, until_s), _WEIGHT_SHIFT_S)
            if move.action is Action.LEAVE or not held.any():
                continue
            posture = self._posture(index)
            alive = held * outside(time_s, scenario.signs_faded, 3.0)
            breath = self._breath(time_s, rhythms) * alive * outside(time_s, scenario.breathing_pauses, 1.0)
            beats = (
                alive * outside(time_s, scenario.heart_stopped, 1.0) * self._beats(time_s, rhythms, posture)
            )
            pulse += move.gain * (beats + posture.breath @ breath)
            cells_kg += posture.cells_kg * held + 0.01 * np.array([[1], [-1], [-1], [1]]) * breath[0]
        if self._on_beat:
            for beat_s in rhythms.beats_s:
                inside = time_s[0] <= beat_s < min(time_s[-1] + 1 / self.rate_hz, self._duration_s)
                faded = any(
                    span.start_s <= beat_s < span.end_s
                    for span in (*scenario.signs_faded, *scenario.heart_stopped)
                )
                if inside and not faded and scenario.posture_at(beat_s):
                    self._on_beat(beat_s)

    def _posture(self, index: int) -> _Posture:
        if index not in self._postures:
            scenario, move = self.scenario, self.scenario.script[index]
            rng = np.random.default_rng([scenario.seed, 6, index])
            # A film under the chest hears more than one under the feet.
            coupling = rng.uniform(0.35, 1.3, (PULSE_SENSORS, 1))
            shapes = coupling * self._make_shapes(rng, PULSE_SENSORS, scenario.heart_rate_bpm)
            lag = rng.uniform(-0.5, 0.5, PULSE_SENSORS) + rng.choice((0, np.pi), PULSE_SENSORS)
            depth = scenario.breath_to_beat * coupling * rng.uniform(0.6, 1, (PULSE_SENSORS, 1))
            x, y = move.x_m / BED_WIDTH_M, move.y_m / BED_LENGTH_M
            shares = np.array([[(1 - x) * y], [(1 - x) * (1 - y)], [x * (1 - y)], [x * y]])
            # Sitting puts the feet on the floor.
            weight_kg = scenario.weight_kg * (0.8 if move.action is Action.SIT else 1.0)
            breath = depth * np.column_stack([np.cos(lag), np.sin(lag)])
            self._postures[index] = _Posture(shapes, breath, weight_kg * shares)
        return self._postures[index]

    def _beats(self, time_s: Floats, rhythms: Rhythms, posture: _Posture) -> Floats:
        signal = np.zeros((PULSE_SENSORS, len(time_s)))
        length_s = (posture.shapes.shape[1] - 1) / SHAPE_RATE_HZ
        for beat_s, height in zip(rhythms.beats_s, rhythms.beat_heights, strict=True):
            start_s = beat_s - SHAPE_BEFORE_J_S
            start, stop = np.searchsorted(time_s, (start_s, start_s + length_s))
            steps = np.rint((time_s[start:stop] - start_s) * SHAPE_RATE_HZ).astype(int)
            signal[:, start:stop] += height * posture.shapes[:, steps]
        return signal

    def _breath(self, time_s: Floats, rhythms: Rhythms) -> Floats:
        breaths = rhythms.breath_phase(time_s)
        depth = np.interp(breaths, np.arange(len(rhythms.breath_depths)), rhythms.breath_depths)
        # Breathing in is quicker than breathing out, which puts harmonics into the beat's band.
        phase = 2 * np.pi * breaths + 0.45 * np.sin(2 * np.pi * breaths)
        humps = self.scenario.breath_humps * np.cos(4 * np.pi * breaths)
        wave: Floats = depth * (np.array([np.sin(phase), np.cos(phase)]) + humps)
        return wave
