"""A simulated sleeper's rhythms, and the shape that a beat takes at each sensor."""

import itertools

import numpy as np

from hal.sim.scenario import Scenario
from hal.source import Floats

SHAPE_RATE_HZ = 2000
SHAPE_BEFORE_J_S = 0.3
SHAPE_AFTER_J_S = 0.9

# The H to N waves of a resting adult: seconds from J, height, width in seconds.
_WAVES = np.array(
    [
        (-0.16, 0.25, 0.028),
        (-0.08, -0.65, 0.024),
        (0.0, 1.0, 0.026),
        (0.09, -0.75, 0.030),
        (0.19, 0.35, 0.034),
        (0.28, -0.2, 0.036),
        (0.37, 0.12, 0.040),
    ]
)


def beat_shapes(rng: np.random.Generator, sensors: int, heart_rate_bpm: float) -> Floats:
    """One row a sensor, each with its own waves, delay, sign and mattress ringing. Peaks are 1."""
    time_s = np.arange(-SHAPE_BEFORE_J_S, SHAPE_AFTER_J_S, 1 / SHAPE_RATE_HZ)
    # Systole shortens as the rate rises, roughly as the cube root of the interval.
    stretch = min(1.1, (65 / heart_rate_bpm) ** (1 / 3))
    shapes = np.empty((sensors, len(time_s)))
    for shape in shapes:
        at_s, height, width_s = (_WAVES * rng.uniform((0.9, 0.6, 0.85), (1.1, 1.3, 1.15), _WAVES.shape)).T
        local_s = (time_s - rng.uniform(-0.03, 0.03)) / stretch
        shape[:] = height @ np.exp(-0.5 * ((local_s - at_s[:, None]) / width_s[:, None]) ** 2)
        since_s = np.maximum(local_s - 0.05, 0)
        ring = np.sin(2 * np.pi * rng.uniform(3.5, 8) * since_s) * np.exp(-since_s / rng.uniform(0.08, 0.3))
        shape += rng.uniform(0.1, 0.6) * ring
        shape *= np.clip((SHAPE_AFTER_J_S - time_s) / 0.3, 0, 1)
        shape *= rng.choice((-1, 1)) / np.abs(shape).max()
    return shapes


class Rhythms:
    """Beat and breath times, drawn one after another and forgotten once they are past."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._heart_rng = np.random.default_rng([scenario.seed, 2])
        self._breath_rng = np.random.default_rng([scenario.seed, 3])
        self._sigh_rng = np.random.default_rng([scenario.seed, 7])
        self._pattern = itertools.cycle(scenario.beat_pattern)
        self.beats_s = [-2.0 + self._heart_rng.uniform(0, 0.5)]
        self.beat_heights = [1.0]
        self.breaths_s = [-12.0]
        self.breath_depths = [1.0]
        self._wander = 0.0

    def advance(self, from_s: float, to_s: float) -> None:
        """Hold every beat and breath that shapes the signal between the two times."""
        scenario = self._scenario
        while self.breaths_s[-1] < to_s + 5:
            jitter, depth = np.clip(self._breath_rng.normal(size=2), -2.5, 2.5)
            sigh = self._sigh_rng.random() < scenario.sigh_share
            length_s = 60 / scenario.breathing_rate_bpm * (1 + 0.05 * jitter) * (1.5 if sigh else 1)
            self.breaths_s.append(self.breaths_s[-1] + length_s)
            self.breath_depths.append((1 + 0.1 * depth) * (3 if sigh else 1))
        while self.beats_s[-1] < to_s + SHAPE_BEFORE_J_S:
            self._add_beat()
        while self.beats_s[1] < from_s - SHAPE_AFTER_J_S:
            del self.beats_s[0], self.beat_heights[0]
        while self.breaths_s[1] < from_s - 5:
            del self.breaths_s[0], self.breath_depths[0]

    def breath_phase(self, time_s: Floats) -> Floats:
        """Breaths since the first one held."""
        return np.interp(time_s, self.breaths_s, np.arange(len(self.breaths_s)))

    def _add_beat(self) -> None:
        scenario, last_s = self._scenario, self.beats_s[-1]
        mean_s = 60 / scenario.heart_rate_bpm
        wander, jitter, height = self._heart_rng.normal(size=3)
        self._wander = 0.95 * self._wander + 0.006 * wander
        sinus = np.sin(2 * np.pi * self.breath_phase(np.array([last_s]))[0])
        # A fast heart varies less.
        variation = (self._wander + 0.025 * sinus + 0.008 * jitter) * min(1.0, mean_s)
        irregular = scenario.irregularity * self._heart_rng.uniform(-1, 1)
        share = next(self._pattern)
        self.beats_s.append(last_s + mean_s * (share + scenario.heart_variability * variation + irregular))
        # A heart that has had less time to fill beats more weakly.
        filling = min(max(share**2, 0.4), 1.15)
        self.beat_heights.append(filling * (1 + 0.12 * sinus + 0.05 * height + 0.5 * irregular))
