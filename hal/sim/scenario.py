"""What happens in a simulated bed. This is also the truth that results are scored against."""

import bisect
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

DAY_S = 86_400
BED_WIDTH_M = 0.97
BED_LENGTH_M = 1.91


class Action(StrEnum):
    ENTER = "enter"
    TURN = "turn"
    SIT = "sit"
    LEAVE = "leave"


@dataclass(frozen=True)
class Move:
    """A movement, and the posture it ends in. Cell 1 is the origin, x runs across the bed and y along it."""

    action: Action
    at_s: float
    duration_s: float = 5.0
    gain: float = 1.0
    x_m: float = BED_WIDTH_M / 2
    y_m: float = BED_LENGTH_M / 2
    heave: bool = False  # slow, as a turn is on a real film, with little in the beat's band

    @property
    def end_s(self) -> float:
        return self.at_s + self.duration_s

    @property
    def weight_shifts_at_s(self) -> float:
        """When half the weight is on or off the bed: the true time of an entry or exit."""
        return self.at_s + self.duration_s / 2


@dataclass(frozen=True)
class Span:
    start_s: float
    end_s: float = float("inf")


@dataclass(frozen=True)
class Jerks:
    """Rocking, or a clonic seizure. `scatter` is the share by which each jerk is early or late."""

    span: Span
    rate_hz: float = 3.0
    size: float = 20.0
    scatter: float = 0.05


class FaultKind(StrEnum):
    FLAT = "flat"
    CLIPPED = "clipped"
    HUM = "hum"
    NOISE = "noise"


@dataclass(frozen=True)
class SensorFault:
    channel: int
    kind: FaultKind
    span: Span = Span(0.0)


@dataclass(frozen=True)
class Scenario:
    """Amplitudes are relative to a beat's J wave in an average posture.

    `moves` of None is the default night, every day; an empty tuple is an empty bed.
    A move that ends before zero puts the sleeper in bed from the start.
    """

    seed: int = 0
    rate_hz: float = 250.0
    moves: tuple[Move, ...] | None = None
    weight_kg: float = 60.0
    heart_rate_bpm: float = 64.0
    heart_variability: float = 1.0  # 0 is a paced heart
    irregularity: float = 0.0  # 0.3 spreads intervals evenly over +-30%
    beat_pattern: tuple[float, ...] = (1.0,)  # repeating intervals; (0.65, 1.35) is bigeminy
    breathing_rate_bpm: float = 14.0
    breath_to_beat: float = 6.0
    breath_humps: float = 0.0  # the second harmonic; a film has about 1, with breath_to_beat near 0.25
    sigh_share: float = 0.0  # of the breaths, which are then three times as deep and half as long again
    breathing_pauses: tuple[Span, ...] = ()
    signs_faded: tuple[Span, ...] = ()
    heart_stopped: tuple[Span, ...] = ()
    jerks: tuple[Jerks, ...] = ()
    fidgets: tuple[Span, ...] = ()  # awake: small movements every few seconds, in the same posture
    rail: float = float("inf")  # where the pulse sensors' amplifiers clip
    stall_every_s: float = float("inf")  # the sampler loses 0.1 s this often
    noise: float = 0.04
    hum: float = 0.1
    mains_hz: float = 50.0
    floor_ringing: float = 0.0
    pump: float = 0.0
    pump_rate_bpm: float = 72.0
    load_drift_kg_per_h: float = 0.0
    faults: tuple[SensorFault, ...] = ()

    @cached_property
    def script(self) -> tuple[Move, ...]:
        return default_nights(self.seed) if self.moves is None else self.moves

    @cached_property
    def _starts_s(self) -> list[float]:
        return [move.at_s for move in self.script]

    def move_index_at(self, time_s: float) -> int:
        """Index of the last move that has begun, or -1."""
        return bisect.bisect_right(self._starts_s, time_s) - 1

    def posture_at(self, time_s: float) -> Move | None:
        """The move whose posture holds, or None for an empty bed."""
        index = self.move_index_at(time_s)
        if index >= 0 and time_s < self.script[index].weight_shifts_at_s:
            index -= 1
        return None if index < 0 or self.script[index].action is Action.LEAVE else self.script[index]

    def moving_at(self, time_s: float) -> bool:
        index = self.move_index_at(time_s)
        return index >= 0 and time_s < self.script[index].end_s


def default_nights(seed: int, days: int = 31) -> tuple[Move, ...]:
    """Eight hours in bed a day, lying still by 20 s, with turns, one restless spell and one trip out."""
    rng = np.random.default_rng([seed, 1])

    def settle(action: Action, at_s: float, duration_s: float) -> Move:
        x_m, y_m = BED_WIDTH_M * rng.uniform(0.35, 0.65), BED_LENGTH_M * rng.uniform(0.42, 0.58)
        return Move(action, at_s, duration_s, float(np.exp(rng.uniform(-0.5, 0.5))), x_m, y_m)

    moves = []
    for midnight_s in range(0, days * DAY_S, DAY_S):
        trip_s = midnight_s + rng.uniform(3, 4) * 3600
        for enter_s, leave_s in ((midnight_s + 8.0, trip_s), (trip_s + 300, midnight_s + 8 * 3600.0)):
            moves.append(settle(Action.ENTER, enter_s, 6.0))
            at_s = enter_s + rng.uniform(200, 400)
            duration_s = rng.uniform(70, 120) if enter_s > trip_s else rng.uniform(4, 12)
            while at_s < leave_s - 200:
                moves.append(settle(Action.TURN, at_s, duration_s))
                at_s, duration_s = at_s + rng.uniform(600, 2400), rng.uniform(4, 12)
            moves.append(Move(Action.SIT, leave_s - 25, 5.0, 0.5, 0.1))
            moves.append(Move(Action.LEAVE, leave_s, 4.0))
    return tuple(moves)
