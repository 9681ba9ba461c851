"""Whether the last nights have left this sleeper's usual: a cumulative sum for each measure."""

import math
import statistics
from collections import deque
from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

LEARNING_NIGHTS = 7
_USUAL_NIGHTS = 42
# A change that has lasted this long, as after a new medicine, is learnt afresh.
_LONGEST_SPELL_NIGHTS = 60
_SHORTEST_NIGHT_S = 3 * 3600
_LEAST_COVERAGE_PCT = 30
# In units of the sleeper's own scatter. A night adds what it has beyond the slack, and never enough.
_SLACK, _MOST_IN_A_NIGHT, _ENOUGH = 1.5, 2.5, 3.0
# Above this, evidence would outlast a recovery by many nights.
_CEILING = 4.0
# The typical scatter counts as this many nights of the sleeper's own.
_PRIOR_NIGHTS = 5
# A slow climb spreads the nights but not the steps between them. Scatter is at most this many steps.
_MOST_STEPS = 2.0
# The evidence that outlasts a night without its measure, before and after a warning.
_KEPT, _KEPT_IF_WARNED = 0.7, 0.9
_MAD_TO_SD = 1.4826


class Measure(NamedTuple):
    """It is judged as the logarithm of its value plus `offset`. `falls` weighs a fall against a rise."""

    title: str
    unit: str
    typical_scatter: float
    offset: float = 0.0
    falls: float = 0.0
    digits: int = 0


MEASURES = {
    "heart_rate_bpm": Measure("Heart rate", "a minute", 0.05, falls=0.6),
    "breathing_rate_bpm": Measure("Breathing", "a minute", 0.05, falls=0.6),
    "restless_s": Measure("Restlessness", "minutes", 0.4, offset=600),
    "exits": Measure("Bed exits", "a night", 0.3, offset=2),
    "weight_kg": Measure("Weight", "kg", 0.01, falls=1.0, digits=1),
}


class Usual(NamedTuple):
    middle: float
    low: float
    high: float


class _Track:
    """One measure: the nights that make its usual, and the evidence for a rise and for a fall."""

    def __init__(self, measure: Measure, stored: Mapping[str, Any]) -> None:
        self._measure = measure
        self._levels = deque(map(float, stored.get("levels", ())), _USUAL_NIGHTS)
        self._rise, self._fall = map(float, stored.get("sums", (0, 0)))
        self._spell = int(stored.get("spell", 0))
        self.latest: float | None = None if stored.get("latest") is None else float(stored["latest"])

    @property
    def evidence(self) -> float:
        return max(self._rise, self._fall)

    @property
    def usual(self) -> Usual | None:
        if len(self._levels) < LEARNING_NIGHTS:
            return None
        middle, scatter = self._middle_and_scatter()
        return Usual(*(max(0.0, math.exp(middle + n * scatter) - self._measure.offset) for n in (0, -2, 2)))

    def checkpoint(self) -> dict[str, Any]:
        sums = [self._rise, self._fall]
        return {"levels": list(self._levels), "sums": sums, "spell": self._spell, "latest": self.latest}

    def fade(self, share: float) -> None:
        self._rise, self._fall = share * self._rise, share * self._fall

    def weigh(self, value: float) -> bool:
        """Return whether this night is out of the usual, the way that the evidence points."""
        self.latest = value
        if len(self._levels) < LEARNING_NIGHTS:
            return False
        middle, scatter = self._middle_and_scatter()
        off = (self._level(value) - middle) / scatter
        self._rise = _summed(self._rise, off)
        self._fall = _summed(self._fall, -off * self._measure.falls)
        return (off if self._rise >= self._fall else -off) > _SLACK

    def learn(self, value: float, named: bool, warned: bool) -> None:
        """Under a warning nothing is learnt, but only a measure's own spell ever replaces its usual."""
        self._spell = self._spell + 1 if named or self.evidence >= _MOST_IN_A_NIGHT else 0
        if self._spell > _LONGEST_SPELL_NIGHTS:
            self._levels.clear()
            self._spell, self._rise, self._fall = 0, 0.0, 0.0
        if not self._spell and (not warned or len(self._levels) < LEARNING_NIGHTS):
            self._levels.append(round(self._level(value), 4))

    def _level(self, value: float) -> float:
        return math.log(value + self._measure.offset)

    def _middle_and_scatter(self) -> tuple[float, float]:
        middle, count = statistics.median(self._levels), len(self._levels)
        own = _MAD_TO_SD * statistics.median(abs(level - middle) for level in self._levels)
        step = statistics.median(abs(after - before) for before, after in pairwise(self._levels))
        squares = count * min(own, _MOST_STEPS * step) ** 2 + _PRIOR_NIGHTS * self._measure.typical_scatter**2
        return middle, math.sqrt(squares / (count + _PRIOR_NIGHTS))


class Decline:
    """Give it each night's figures, oldest first."""

    def __init__(self, checkpoint: Mapping[str, Any] | None = None) -> None:
        stored = checkpoint or {}
        self._tracks = {name: _Track(each, stored.get(name, {})) for name, each in MEASURES.items()}
        self.judged_on = date.fromisoformat(stored["date"]) if stored.get("date") else None
        self.unusual: list[str] | None = stored.get("unusual")

    def checkpoint(self) -> dict[str, Any]:
        own = {"date": self.judged_on and self.judged_on.isoformat(), "unusual": self.unusual}
        return own | {name: each.checkpoint() for name, each in self._tracks.items()}

    def usual(self, name: str) -> Usual | None:
        return self._tracks[name].usual

    def judge(self, day: date, figures: Mapping[str, Any]) -> list[str] | None:
        """The measures that have left the usual. A night that tells nothing leaves the last answer a week."""
        missed, tracks = abs((day - self.judged_on).days) - 1 if self.judged_on else 0, self._tracks
        if not (values := _believable(figures)) or day == self.judged_on:
            self.unusual = None if missed >= LEARNING_NIGHTS else self.unusual
            return self.unusual
        self.judged_on = day
        for name, track in tracks.items():
            kept = _KEPT_IF_WARNED if name in (self.unusual or ()) else _KEPT
            track.fade(kept ** (missed + (name not in values)))
        judged = any(tracks[name].usual for name in values)
        warned_of = self._weigh(values)
        for name, value in values.items():
            tracks[name].learn(value, name in warned_of, bool(warned_of))
        if judged or self.unusual is not None:
            self.unusual = [name for name in warned_of if judged and tracks[name].usual]
        return self.unusual

    def _weigh(self, values: Mapping[str, float]) -> list[str]:
        """Add a night's evidence, and return the measures to warn of."""
        tracks = self._tracks
        before = sum(track.evidence for track in tracks.values())
        odd = [name for name, value in values.items() if tracks[name].weigh(value)]
        evidence = min(sum(track.evidence for track in tracks.values()), before + _MOST_IN_A_NIGHT)
        if self.unusual:
            # It ends when the evidence has drained, and not on the first better night.
            odd = [name for name in MEASURES if tracks[name].evidence > _SLACK and name in odd + self.unusual]
        return odd if evidence >= (_SLACK if self.unusual else _ENOUGH) else []

    def describe(self) -> str:
        """Each unusual measure, now and usually."""
        parts = []
        for name in self.unusual or ():
            measure, track, per = MEASURES[name], self._tracks[name], 60 if name.endswith("_s") else 1
            if (usual := track.usual) and track.latest is not None:
                now, usually = (f"{each / per:.{measure.digits}f}" for each in (track.latest, usual.middle))
                parts.append(f"{measure.title} {now} {measure.unit}, usually {usually}.")
        return " ".join(parts)


def _summed(evidence: float, off: float) -> float:
    return min(_CEILING, max(0.0, evidence + min(off - _SLACK, _MOST_IN_A_NIGHT)))


def _believable(figures: Mapping[str, Any]) -> dict[str, float]:
    """A table may lack the lengths and coverages, and is then taken at its word."""

    def short_of(name: str, least: float) -> bool:
        return figures.get(name) is not None and figures[name] < least

    if short_of("in_bed_s", _SHORTEST_NIGHT_S):
        return {}
    return {
        name: float(value)
        for name, measure in MEASURES.items()
        if (value := figures.get(name)) is not None
        and value >= 0
        and 0 < value + measure.offset < math.inf
        and not short_of(name.replace("_bpm", "") + "_coverage_pct", _LEAST_COVERAGE_PCT)
    }
