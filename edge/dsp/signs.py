"""What is known of each sign of life, and of movement. Times are seconds of signal since the run began."""

import math
from dataclasses import dataclass
from enum import StrEnum

from edge.dsp.beats import READING_S
from edge.records.epoch import Reason


class Sign(StrEnum):
    """Absent needs evidence: working sensors, a motionless bed, and a sign far below its own past.

    Failing to find a rhythm, or never having had one, is only obscured.
    """

    MEASURED = "measured"
    OBSCURED = "obscured"
    ABSENT = "absent"


@dataclass(frozen=True)
class SignStatus:
    """`since_s` is when the state began, which can lie before it was noticed. `why` explains obscured."""

    state: Sign
    since_s: float
    why: Reason | None = None


class SignLog:
    """Follows one sign from reading to reading. `last_absence_s` is the span of its latest absence."""

    def __init__(self) -> None:
        self._status = SignStatus(Sign.OBSCURED, 0.0, "settling")
        self.last_absence_s = (-math.inf, -math.inf)

    def note(self, now_s: int, quiet_s: float, heard: bool, why: Reason) -> SignStatus:
        state = Sign.ABSENT if quiet_s else Sign.MEASURED if heard else Sign.OBSCURED
        since_s = self._status.since_s if state is self._status.state else now_s - quiet_s
        if state is Sign.ABSENT:
            self.last_absence_s = since_s, math.inf
        elif self._status.state is Sign.ABSENT:
            self.last_absence_s = self._status.since_s, now_s - READING_S
        self._status = SignStatus(state, float(since_s), why if state is Sign.OBSCURED else None)
        return self._status


class Movement(StrEnum):
    STILL = "still"
    MOVING = "moving"
    RHYTHMIC = "rhythmic"


@dataclass(frozen=True)
class MovementStatus:
    """`rate_hz` is set for rhythmic movement. `times_beat` is None until a sleeper has been heard."""

    state: Movement
    since_s: float
    rate_hz: float | None = None
    times_beat: float | None = None
    reaches_rails: bool = False
