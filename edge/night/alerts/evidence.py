"""What a rule is shown, and what it may answer. Times are seconds of signal since the run began."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from edge.night.activity import Bout
from edge.night.life.signs import Signs
from edge.night.presence.occupancy import Situation
from edge.settings.alerts import AlertSettings

# Evidence from before a longer silence does not add to what comes after it.
_FORGOTTEN_AFTER_S = 60


@dataclass(frozen=True)
class Evidence:
    """One reading. `signs` are the sleeper's own, and `bout` is the latest movement of any size.

    `bedtime_from_s` is the start of the hours in which time away counts. It is None outside them, and minus
    infinity if they last all day or the hour is unknown.
    """

    now_s: int
    situation: Situation
    signs: Signs
    bout: Bout = field(default_factory=Bout)
    since_turn_s: int | None = None
    bedtime_from_s: float | None = None
    load_faults: Mapping[str, str] = field(default_factory=dict)

    @property
    def in_bed(self) -> bool | None:
        return self.situation.occupancy.in_bed

    @property
    def deaf(self) -> bool:
        """Whether nothing at all is known, not even whether the sleeper moves."""
        return self.signs.reading.heart.reason in ("no_signal", "sensor_fault")

    @property
    def maybe_in_bed(self) -> bool:
        return bool(self.in_bed) or self.situation.unaccounted


class Ruling(NamedTuple):
    """That an alert's condition began, or ended, at `at_s`."""

    holds: bool
    at_s: float
    detail: str | None = None


# It is also told whether its alert stands. None leaves that as it is: not knowing neither raises nor clears.
AlertRule = Callable[[Evidence, AlertSettings, bool], Ruling | None]


class Hold:
    """Counts the seconds in which a condition was measured against an alert's present state."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._since_s = self._last_s = self._held_s = 0.0
        self._holds = False

    def judge(
        self, now_s: int, holds: bool | None, standing: bool, needed_s: float, detail: str | None = None
    ) -> Ruling | None:
        """None counts for neither side. `detail` goes with a raising."""
        if holds is None:
            return None
        if not self._held_s or holds != self._holds or now_s - self._last_s > _FORGOTTEN_AFTER_S:
            self._since_s, self._held_s, self._holds = now_s - self._step_s, 0.0, holds
        self._last_s, self._held_s = now_s, 0.0 if holds == standing else self._held_s + self._step_s
        if self._held_s < needed_s:
            return None
        self._held_s = 0.0
        return Ruling(holds, self._since_s, detail if holds else None)
