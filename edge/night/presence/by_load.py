"""Presence from the static load, in kilograms after calibration and in sleepers before it.

Uncalibrated, each cell is measured against its own step when the sleeper got in, so unit, gain, offset
and sign drop out. A start never tares: the zero comes from a calibration, from a checkpoint or from a step.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.dsp.beats import READING_S
from edge.night.activity import Bout
from edge.night.load.calibration import Calibration
from edge.night.load.cells import Cells
from edge.night.presence.steps import Step, crossing_s
from edge.settings.presence import PresenceSettings
from hal.source import Floats

# Shares of the sleeper's weight.
_ENTRY, _EMPTY, _LIGHTEST = 0.3, 0.12, 0.05
# Between two readings, drift is far smaller than this and anything put on the bed is larger.
_CREEP, _JUMP = 0.01, 0.04
# The shares are of at least this, so that a light child does not make them finer than the cells are.
_SMALL_ADULT_KG = 40.0
_SURELY_EMPTY_S = 60
_FIRST_READINGS, _USUAL_READINGS = 12, 40


class LoadPresence:
    """`zero_v` is the empty bed when last seen. `_base_v` also follows creep under a sleeper."""

    def __init__(
        self,
        cells: Cells,
        settings: PresenceSettings,
        calibration: Calibration | None,
        checkpoint: Mapping[str, Any],
    ) -> None:
        self.cells, self._settings = cells, settings
        self.verdict: bool | None = None
        self.changed_at_s: float | None = None
        self.kg_per_v = np.array(calibration.kg_per_v) if calibration and calibration.kg_per_v else None
        self._tare_v = np.array(calibration.tare_v) if calibration and calibration.kg_per_v else None
        if checkpoint.get("tare_v") != _stored(self._tare_v):
            checkpoint = {}
        self.zero_v, self._base_v, self._sleeper_v = (
            np.array(checkpoint[name], float).reshape(len(cells.names)) if checkpoint.get(name) else default
            for name, default in (("zero_v", self._tare_v), ("base_v", self._tare_v), ("sleeper_v", None))
        )
        self.proven = self.kg_per_v is not None or self._sleeper_v is not None
        self._trusted = self.proven and not checkpoint.get("doubted")
        self._level = float(checkpoint.get("level", 0.0))
        self._was: bool | None = True if checkpoint.get("occupied") else None
        self._across_s = self._usual_count = self._steady_since_s = 0
        self._previous_v: Floats | None = None
        self.drifted: list[str] = []
        self._note_drift()
        self._rescale()

    def checkpoint(self) -> dict[str, Any]:
        if not self.proven:
            return {}
        vectors = {
            "tare_v": self._tare_v,
            "zero_v": self.zero_v,
            "base_v": self._base_v,
            "sleeper_v": self._sleeper_v,
        }
        facts = {"level": self._level, "occupied": bool(self._was), "doubted": not self._trusted}
        return {name: _stored(vector) for name, vector in vectors.items()} | facts

    @property
    def has_zero(self) -> bool:
        return self._trusted

    @property
    def sleeper(self) -> float:
        """The sleeper's usual load; until one has been seen, the least that makes an entry."""
        return self._sleeper

    @property
    def leaving(self) -> bool:
        """Whether the weight is off, and only the exit delay has still to pass."""
        return bool(self.verdict) and 0 < self._across_s <= self._settings.exit_delay_s

    def push(self, bout: Bout) -> None:
        """Judge the cells' latest second."""
        cells = self.cells
        if not self._trusted or 2 * len(cells.faults) >= len(cells.names):
            self.verdict, self._across_s = None, 0
            return
        loads = self._loads(cells.latest_v).tolist()
        total = sum(loads)
        if self.verdict is None:
            self._resume(total)
        elif self.verdict:
            self._across_s = self._across_s + 1 if total < self._level / 2 else 0
            if self._across_s >= self._settings.exit_delay_s and sum(map(abs, loads)) < self._empty_below():
                self._change(False, self._level / 2)
        else:
            self._across_s = self._across_s + 1 if total > self._entry_above else 0
            # One cell that jumps by itself, with nothing moving, is that cell's fault.
            shared = len(loads) == 1 or max(loads) < 0.9 * total or cells.now_s - bout.end_s < READING_S
            if self._across_s >= self._settings.entry_delay_s and shared:
                self._level = total
                self._change(True, total / 2)

    def push_reading(self, bout: Bout, alive: bool, may_be_occupied: bool) -> None:
        """Every few seconds: follow creep, the sleeper's usual load and, in a surely empty bed, the zero."""
        cells, now_s = self.cells, self.cells.now_s
        recent_v = cells.means_v(now_s - READING_S, now_s)
        previous_v, mean_v = self._previous_v, recent_v.sum(axis=0) / len(recent_v)
        self._previous_v = mean_v
        if self.verdict is None or previous_v is None or self._base_v is None:
            self._steady_since_s = now_s
            return
        still = now_s - bout.end_s > 2 * READING_S
        change = np.where(cells.good, (mean_v - previous_v) * self._scale, 0.0)
        steady = float(np.abs(change).sum()) < _CREEP * self._body
        if steady and (still or not self.verdict):
            self._base_v = self._base_v + change / self._scale
        elif still:
            self._blame_jump(change)
        if not steady or self.verdict or may_be_occupied or cells.faults:
            self._steady_since_s = now_s
        elif now_s - self._steady_since_s >= _SURELY_EMPTY_S:
            # The last seconds may hold the first touch of someone getting in.
            self.zero_v = cells.means_v(now_s - 4 * READING_S, now_s - 2 * READING_S).mean(axis=0)
            self._base_v = mean_v
        self._note_drift()
        # Far less weight that still lives is a child whose parent has got up.
        lying = not self._across_s or (alive and self._loads(mean_v).sum() > self._empty_below())
        news = not (steady and still) or self._usual_count < _FIRST_READINGS
        if self.verdict and lying and news and now_s - bout.end_s >= READING_S:
            self._learn_sleeper(mean_v, alive)

    def learn(self, entered: bool, step: Step, proven: bool) -> None:
        """Take a step as an entry or exit that has been recognised by other means."""
        empty_v, occupied_v = (step.before_v, step.after_v) if entered else (step.after_v, step.before_v)
        self._base_v, self._sleeper_v = empty_v, occupied_v - empty_v
        if self.kg_per_v is None:
            self.zero_v, self._sleeper_v = empty_v, self.cells.evened(occupied_v - empty_v)
        self._trusted, self.proven = True, self.proven or proven
        self._rescale()
        self._level, self._usual_count, self._across_s = self._sleeper, 0, 0
        self.verdict = self._was = entered
        self.changed_at_s = step.at_s

    def fits(self, entered: bool, step: Step) -> bool:
        """Whether a step that the known zero did not settle could be an entry, or an exit."""
        before, after = float(self._loads(step.before_v).sum()), float(self._loads(step.after_v).sum())
        return after - before > _LIGHTEST * self._body if entered else after < max(before, self._level) / 2

    def shift_since(self, second_s: int) -> float:
        """The share of the sleeper's weight that has gone from some cells to others. NaN if unknown."""
        rows_v = self.cells.means_v(second_s - 1, self.cells.now_s)
        if not (self.verdict and len(rows_v)):
            return float("nan")
        return float(np.abs(self._loads(rows_v[-1]) - self._loads(rows_v[0])).sum()) / (2 * self._sleeper)

    def doubt(self) -> None:
        """The zero is wrong, or the cells are: abstain until a step is explained."""
        self._trusted, self.verdict, self._was = False, None, None

    def _note_drift(self) -> None:
        if self.kg_per_v is not None and self._tare_v is not None and self._base_v is not None:
            drift_kg = ((self._base_v - self._tare_v) * self.kg_per_v).tolist()
            cells = zip(self.cells.names, drift_kg, strict=True)
            self.drifted = [name for name, kg in cells if abs(kg) > self._settings.max_drift_kg]

    def _rescale(self) -> None:
        self._in_kg = self.kg_per_v is not None
        self._entry_above = self._settings.min_weight_kg if self._in_kg else _ENTRY
        self._scale, self._sleeper = np.ones(len(self.cells.names)), 1.0
        if self.kg_per_v is not None:
            self._scale = self.kg_per_v
            self._sleeper = (
                self._entry_above if self._sleeper_v is None else float(self._sleeper_v @ self._scale)
            )
        elif self._sleeper_v is not None:
            self._scale = 1 / (len(self._sleeper_v) * np.where(self._sleeper_v, self._sleeper_v, 1e150))
        self._body = max(self._sleeper, _SMALL_ADULT_KG) if self._in_kg else 1.0

    def _above_base_v(self, volts: Floats) -> Floats:
        assert self._base_v is not None, "A load is read only once there is a base."
        above_v: Floats = volts - self._base_v
        return above_v

    def _loads(self, volts: Floats) -> Floats:
        """The working cells' loads, scaled up to stand for all."""
        loads: Floats = self._above_base_v(volts) * self._scale
        if self.cells.faults:
            loads = loads[self.cells.good] * len(loads) / max(1, len(loads) - len(self.cells.faults))
        return loads

    def _empty_below(self) -> float:
        return 0.6 * min(self._entry_above, self._level) if self._in_kg else _EMPTY

    def _resume(self, total: float) -> None:
        """After a start or a gap. What happened meanwhile has no date."""
        if not self._was:
            self._level = max(total, self._entry_above)
        self.verdict = self._was = total > (self._empty_below() if self._was else self._entry_above)
        self.changed_at_s = None

    def _change(self, entered: bool, threshold: float) -> None:
        from_s = max(0, self.cells.now_s - min(self._across_s, 100) - 4)
        totals = [float(self._loads(row).sum()) for row in self.cells.means_v(from_s, self.cells.now_s)]
        self.changed_at_s = from_s + crossing_s(totals, threshold, rising=entered)
        self.verdict = self._was = entered
        self._across_s = self._usual_count = 0

    def _blame_jump(self, change: Floats) -> None:
        """A body cannot take its weight off one cell without moving."""
        jump = _JUMP * self._body
        if (
            len(change) > 2
            and change.min() < -jump
            and 2 * np.count_nonzero(change < -jump / 4) <= len(change)
        ):
            self.cells.suspect(int(change.argmin()))

    def _learn_sleeper(self, mean_v: Floats, alive: bool) -> None:
        if not self.cells.faults and (alive or not self.proven):
            self.proven |= alive
            self._usual_count = min(self._usual_count + 1, _USUAL_READINGS)
            load_v = self._above_base_v(mean_v)
            load_v = load_v if self._in_kg else self.cells.evened(load_v)
            usual_v = load_v if self._sleeper_v is None else self._sleeper_v
            self._sleeper_v = usual_v + (load_v - usual_v) / self._usual_count
            self._rescale()
        total = float(self._loads(mean_v).sum())
        if total == total:
            self._level = total


def _stored(vector: Floats | None) -> list[float] | None:
    return None if vector is None else [float(value) for value in vector]
