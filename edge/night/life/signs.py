"""What presence and the alerts are told at each reading. Times are seconds of signal since the run began."""

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from edge.dsp.readings import Reading
from edge.night.life.evidence import Evidence
from edge.night.life.stirs import Stir


class Sign(StrEnum):
    """Absent needs evidence. Failing to find a rhythm, or never having had one, is only obscured."""

    MEASURED = "measured"
    OBSCURED = "obscured"
    ABSENT = "absent"


class SignStatus(NamedTuple):
    """A sign is `lost` if it was clear and has shrunk unheard, and `drowned` if its band is far louder."""

    state: Sign
    evidence: Evidence = Evidence()
    lost: bool = False
    drowned: bool = False


class Jerks(NamedTuple):
    """Rhythmic movement. `times_beat` is None until a sleeper has been heard.

    At its first reading, `hinted_s` is for how long the readings before it had already hinted at it.
    """

    rate_hz: float
    times_beat: float | None = None
    reaches_rails: bool = False
    hinted_s: int = 0


@dataclass(frozen=True)
class Signs:
    """The sleeper's own signs. `usual_breath_s` is None until breathing has had a rate."""

    reading: Reading
    heart: SignStatus
    breathing: SignStatus
    jerks: Jerks | None = None
    usual_breath_s: float | None = None


class Sound(NamedTuple):
    """Whether anybody is heard. A fall is against the sleeper, and a rise against the empty bed."""

    now_s: int = 0
    stir: Stir = Stir()
    working: bool = True
    # The probability that somebody lies there, alive or not.
    occupied: float = 0.5
    # For how long a sign has been heard since the last movement, and when one last was.
    alive_s: float = 0
    last_sign_s: float = -math.inf
    breath: bool = False
    # Since when no sign has been heard and one has been missed.
    silent_from_s: float | None = None
    band_fall: float = math.nan
    band_rise: float = math.nan

    @property
    def still_s(self) -> int:
        return self.now_s - self.stir.bout.end_s

    @property
    def alive(self) -> bool:
        return self.alive_s > 0

    @property
    def silent(self) -> bool:
        return self.silent_from_s is not None
