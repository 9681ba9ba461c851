"""Turns in bed. Carers use them against pressure sores, so a movement that changed nothing is none."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.dsp.beats import READING_S
from edge.dsp.filters import majority
from edge.night.activity import TURN_S
from edge.night.life.account import Account
from edge.night.load.usual_weight import MUCH_LIGHTER
from edge.night.presence.load_witness import LoadWitness
from hal.source import Floats

# About 3 cm across the bed.
_SHIFT_SHARE = 0.03
# A posture's beat wavers by less than this from one reading to the next.
_NEW_POSTURE = 1.4


class Turns:
    def __init__(self, life: Account, checkpoint: Mapping[str, Any]) -> None:
        self._life = life
        self.last_s = None if checkpoint.get("since_s") is None else -float(checkpoint["since_s"])
        self.count = 0
        self._judged_until_s = 0
        self._before: Floats | None = None

    def checkpoint(self, now_s: int) -> dict[str, Any]:
        return {"since_s": self.since_s(now_s)}

    def since_s(self, now_s: int) -> int | None:
        return None if self.last_s is None else max(0, round(now_s - self.last_s))

    def push(self, now_s: int, in_bed: bool | None, load: LoadWitness | None) -> None:
        """Call it with each reading."""
        bout, levels = self._life.stir.bout, self._life.levels
        if in_bed is not None and (not in_bed or self.last_s is None):
            self.last_s = now_s if in_bed else None
        if now_s - bout.end_s < READING_S:
            return
        # Without a load to go by, only signs of life tell a turn from an exit.
        if in_bed and not self._life.sound.alive and not (load and load.ledger.sleeper):
            return
        before, self._before = self._before, levels
        fresh, self._judged_until_s = bout.end_s > self._judged_until_s, bout.end_s
        if not (fresh and in_bed and bout.moved_s >= TURN_S):
            return
        # Getting in is no turn.
        if self.last_s is None or bout.start_s < self.last_s:
            return
        # A visitor's coming or going changes the load and the sound, but not how the sleeper lies.
        if load is not None and load.ledger.changed_at_s > bout.start_s:
            return
        # Beside a visitor, only more weight than they could have moved shows that the sleeper turned.
        company = load.company if load else 0.0
        shifted = load is not None and load.shift_since(bout.start_s) > _SHIFT_SHARE + company / 2
        heard = before is not None and company < MUCH_LIGHTER and _change(before, levels) > _NEW_POSTURE
        if shifted or heard:
            self.last_s = bout.end_s - min(bout.length_s / 2, READING_S)
            self.count += 1


def _change(before: Floats, after: Floats) -> float:
    return 1 / majority(np.minimum(before, after) / np.maximum(before, after), 1.0)
