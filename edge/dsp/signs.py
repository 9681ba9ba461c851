"""What is known of each sign of life, and of movement. Times are seconds of signal since the run began."""

from dataclasses import dataclass
from enum import StrEnum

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
