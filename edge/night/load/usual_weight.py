"""What the sleeper weighs: the weight that was given, or else that of whoever spends the nights here."""

from collections.abc import Mapping
from typing import Any

from edge.dsp.beats import READING_S

# Weights this close are one person's, with other clothes or after a meal.
SAME_PERSON = 0.12
# A load under this share of the sleeper is much lighter: a pet, or a small child.
MUCH_LIGHTER = 0.5
# A nap, or a parent's bedtime story, is shorter.
_LEAST_STAY_S = 3600
# Ends a night under a clock that cannot be believed.
_LONGEST_NIGHT_S = 24 * 3600
_MOST_RIVALS = 8
_DAY_TO_DAY_KG = 1.5


class UsualWeight:
    """`kg` is None until a first stay has ended. Stays are added up by weight over each night."""

    def __init__(self, given_kg: float | None, pets: bool, checkpoint: Mapping[str, Any]) -> None:
        self._given_kg, self._pets = given_kg, pets
        self._learnt_kg: float | None = checkpoint.get("kg") and float(checkpoint["kg"])
        self._learnt_from_s = float(checkpoint.get("from_s", 0))
        self._stays = [[float(kg), float(stay_s)] for kg, stay_s in checkpoint.get("stays", ())]
        self._night_s = int(checkpoint.get("night_s", 0))

    def checkpoint(self) -> dict[str, Any]:
        learnt = {"kg": self._learnt_kg, "from_s": self._learnt_from_s}
        return learnt | {"stays": [list(stay) for stay in self._stays], "night_s": self._night_s}

    @property
    def kg(self) -> float | None:
        return self._given_kg or self._learnt_kg

    def matches(self, kg: float) -> bool:
        return self.kg is not None and abs(kg - self.kg) < SAME_PERSON * self.kg

    def has_left(self, drop_kg: float, rest_kg: float) -> bool:
        """Whether a drop was the sleeper, although a part of their step is still on the bed."""
        return self.matches(drop_kg) or rest_kg < MUCH_LIGHTER * (self._given_kg or 0)

    def confirms(self, kg: float) -> bool:
        """Whether a weighing can be the sleeper's alone, with no pet or bag that came in with them."""
        known = [each for each in (self._given_kg, self._learnt_kg) if each]
        lasting = [stay_kg for stay_kg, stay_s in self._stays if stay_s >= _LEAST_STAY_S]
        return not known or any(abs(kg - each) < _DAY_TO_DAY_KG for each in known + lasting)

    def forget(self) -> None:
        self._learnt_kg, self._learnt_from_s, self._stays = None, 0.0, []

    def note_exit(self, kg: float) -> None:
        self._learnt_kg = self._learnt_kg or kg

    def push(self, body_kg: float | None, night: bool) -> bool:
        """Call it with each reading and the main living load. True if the bed has just changed hands."""
        if not night or self._night_s >= _LONGEST_NIGHT_S:
            changed = self._follow(_LEAST_STAY_S)
            self._stays, self._night_s = [], 0
            return changed
        self._night_s += READING_S
        if body_kg is None or (self._pets and self.kg and body_kg < MUCH_LIGHTER * self.kg):
            return False
        stay = next((stay for stay in self._stays if abs(stay[0] - body_kg) < SAME_PERSON * body_kg), None)
        if stay is None:
            stay = [body_kg, 0.0]
            self._stays = [*sorted(self._stays, key=lambda each: -each[1])[: _MOST_RIVALS - 1], stay]
        stay[1] += READING_S
        stay[0] += (body_kg - stay[0]) * READING_S / stay[1]
        return self._learnt_kg is not None and self._follow(max(_LEAST_STAY_S, self._learnt_from_s))

    def _follow(self, least_s: float) -> bool:
        kg, stay_s = max(self._stays, key=lambda stay: stay[1], default=(0.0, 0.0))
        if stay_s < least_s:
            return False
        changed = self._given_kg is None and not self.matches(kg)
        self._learnt_kg, self._learnt_from_s = kg, stay_s
        return changed
