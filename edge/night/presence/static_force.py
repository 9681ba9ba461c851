"""Some pulse sensors also feel weight, as a force-sensitive resistor does. They show an exit at once."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from edge.dsp.beats import EPOCH_S, READING_S
from edge.dsp.filters import majority
from edge.dsp.health import Fault
from edge.dsp.history import History
from edge.night.life.signs import Sound
from hal.source import Floats

# Under a body such a sensor steps by far more than this many times its wavering.
_DISPLACED = 50.0
# It is unloaded once this share of that step is left.
_LEFT_SHARE = 0.25
# One leg also loses its load when the sleeper rolls to the far side. They have then been heard by this time.
_HEARD_WITHIN_S = 15
_KEPT = ("empty", "loaded", "wavering")


class StaticForce:
    """Keeps each sensor's reading before and after the last entry, and how much it then wavered."""

    def __init__(self, history: History, checkpoint: Mapping[str, Any], under_one_leg: bool) -> None:
        self._history, self._under_one_leg = history, under_one_leg
        self._keep(np.array([checkpoint.get(name, ()) for name in _KEPT], float))

    def checkpoint(self) -> dict[str, Any]:
        rows = ([each if math.isfinite(each) else None for each in row] for row in self._kept.tolist())
        return dict(zip(_KEPT, rows, strict=True))

    def note_entry(self, at_s: float) -> None:
        now_s, before_s = self._history.now_s, round(at_s) - READING_S
        if max(0, now_s - 3 * EPOCH_S) < before_s < now_s:
            self._note_loaded(self._means(before_s))

    def left(self, sound: Sound, hushed: Callable[[], bool]) -> bool:
        """Whether the sleeper's weight is off."""
        empty, loaded, _ = self._kept
        if not len(empty):
            return False
        rest = np.abs(self._means(self._history.now_s) - empty)
        unloaded = majority(rest / (np.abs(loaded - empty) + 1e-150), 1.0) < _LEFT_SHARE
        if not self._under_one_leg:
            return unloaded
        if unloaded and sound.alive_s > READING_S:
            self._note_loaded(empty)
        return unloaded and not sound.alive and (hushed() or sound.still_s >= _HEARD_WITHIN_S)

    def _note_loaded(self, empty: Floats) -> None:
        now_s = self._history.now_s
        wavering = self._history.samples(now_s - READING_S, now_s).std(axis=1)
        self._keep(np.array([empty, self._means(now_s), wavering]))

    def _keep(self, rows: Floats) -> None:
        empty, loaded, wavering = rows
        felt = majority(np.abs(loaded - empty) / (wavering + 1e-150), 0.0) > _DISPLACED
        self._kept = rows if felt else rows[:, :0]

    def _means(self, end_s: int) -> Floats:
        # An unloaded force sensor may well rest on its rail, so only a missing one has no say.
        missing = self._history.faults(end_s - 1, end_s)[:, 0] == Fault.MISSING
        return np.where(missing, np.nan, self._history.samples(end_s - 1, end_s).mean(axis=1))
