"""The loads on the bed, each known by the step that it made when it came."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from itertools import combinations
from typing import Any

from edge.night.load.gauge import Gauge, stored
from hal.source import Floats

# Older furniture joins the zero, which bounds the search for what has left.
_MOST_LOADS = 6
# A load is known again when it leaves if it is within this share of its weight.
_SAME_SHARE = 0.06
# Of two loads that weigh the same, the sleeper has left only if the cells fit that this much better.
_CLEARLY_BETTER = 2.0
_FLAGS = ("met_sleeper", "entered", "weighed")


class Life(StrEnum):
    """QUIET showed no life beside the sleeper, who may have drowned it out. THING showed none by itself."""

    UNPROVEN = "unproven"
    LIVING = "living"
    QUIET = "quiet"
    THING = "thing"


@dataclass(eq=False)
class Load:
    volts: Floats
    life: Life = Life.UNPROVEN
    # Whether it has shared the bed with the sleeper, and so is somebody else.
    met_sleeper: bool = False
    # Whether it was announced as the sleeper before it proved lifeless.
    entered: bool = False
    # Whether it has lain still, so that its weight is exact.
    weighed: bool = False
    came_s: float = -10_000
    # Seconds of evidence since `life` last changed: positive for life, negative against.
    evidence_s: int = 0

    @property
    def furniture(self) -> bool:
        return self.life in (Life.QUIET, Life.THING)

    def stored(self) -> dict[str, Any]:
        return {"volts": stored(self.volts), "life": self.life.value} | {f: getattr(self, f) for f in _FLAGS}


class Ledger:
    def __init__(self, gauge: Gauge, checkpoint: Mapping[str, Any]) -> None:
        self._gauge = gauge
        # A load that never showed life, such as a calibration's weight, is found anew if it is still there.
        sleeper = checkpoint.get("sleeper")
        self.sleeper = self._restored(sleeper) if sleeper and sleeper["life"] == Life.LIVING else None
        self.others = [self._restored(each) for each in checkpoint.get("others", ())]
        self.changed_at_s = -10_000

    def checkpoint(self) -> dict[str, Any]:
        sleeper = self.sleeper and self.sleeper.stored()
        return {"sleeper": sleeper, "others": [load.stored() for load in self.others]}

    @property
    def loads(self) -> list[Load]:
        return [self.sleeper, *self.others] if self.sleeper else self.others

    @property
    def guests(self) -> list[Load]:
        """The other loads that are alive, or may be."""
        return [load for load in self.others if not load.furniture]

    def kg(self, *loads: Load) -> float:
        return sum(self._gauge.kg(load.volts) for load in loads)

    def without(self, load_v: Floats, *loads: Load) -> Floats:
        return load_v - sum(load.volts for load in loads)

    def add(self, load: Load) -> None:
        self.others.append(load)
        self.changed_at_s = self._gauge.cells.now_s
        if len(self.others) > _MOST_LOADS:
            oldest = next((each for each in self.others if each.furniture), self.others[0])
            self.others.remove(oldest)
            self._gauge.zero_v = self._gauge.zero_v + oldest.volts

    def remove(self, *loads: Load) -> None:
        self.others = [load for load in self.others if load not in loads]
        self.changed_at_s = self._gauge.cells.now_s
        self.sleeper = None if self.sleeper in loads else self.sleeper

    def gone(self, change_v: Floats, slack_kg: float) -> tuple[Load, ...]:
        """The loads whose leaving explains a drop. Empty if none do."""

        def misfit(some: tuple[Load, ...]) -> float:
            unexplained_kg = self._gauge.gross_kg(self.without(-change_v, *some)) + slack_kg
            return unexplained_kg * len(some) * (_CLEARLY_BETTER if self.sleeper in some else 1)

        loads, drop_kg = self.loads, -self._gauge.kg(change_v)
        choices = (some for count in range(len(loads)) for some in combinations(loads, count + 1))
        within_kg = slack_kg + _SAME_SHARE * drop_kg
        fitting = (some for some in choices if abs(self.kg(*some) - drop_kg) < within_kg)
        return min(fitting, key=misfit, default=())

    def _restored(self, kept: Mapping[str, Any]) -> Load:
        met_sleeper, entered, weighed = (bool(kept.get(flag)) for flag in _FLAGS)
        return Load(self._gauge.vector(kept["volts"]), Life(kept["life"]), met_sleeper, entered, weighed)
