"""Turns the cells' volts into a load: kilograms after calibration, and a like unit before it.

A start never tares. The zero comes from a calibration, from a checkpoint or from the first step in load.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.night.load.calibration import Calibration
from edge.night.load.cells import Cells
from edge.settings.presence import PresenceSettings
from hal.errors import InputError
from hal.source import Floats

# Before calibration, the first step is taken to be this heavy. Only ratios to it decide anything.
_FIRST_STEP_KG = 60.0
# No place on a bed explains steps this unequal, so the cells have different units.
_UNLIKE_RATIO = 12.0
# The share of a load moving between cells that their unequal gains can make look like a change in weight.
_CALIBRATED_ERROR, _ALIKE_ERROR, _UNLIKE_ERROR = 0.02, 0.1, 0.5
_TO_THE_HEAD = (1, -1, -1, 1)


class Gauge:
    """`zero_v` is the bare bed when it was last empty, and `creep_v` the drift under whoever is on it."""

    def __init__(
        self,
        cells: Cells,
        settings: PresenceSettings,
        calibration: Calibration | None,
        checkpoint: Mapping[str, Any],
    ) -> None:
        self.cells, self._max_drift_kg = cells, settings.max_drift_kg
        if unknown := [name for name in settings.corners if name not in cells.names]:
            raise InputError(
                f"presence.corners names {unknown[0]!r}, but the load channels are: {', '.join(cells.names)}."
            )
        self.corners = [cells.names.index(name) for name in settings.corners or sorted(cells.names)]
        self.calibrated, self._error = False, _CALIBRATED_ERROR
        self.kg_per_v: Floats = np.ones(len(cells.names))
        self._tare_v: Floats | None = None
        self._first_step_v: Floats | None = None
        if calibration and calibration.kg_per_v:
            self.calibrated = True
            self._tare_v, self.kg_per_v = np.array(calibration.tare_v), np.array(calibration.kg_per_v)
        # What was on the bed before another tare is no longer known.
        self.restored = checkpoint.get("tare_v") == stored(self._tare_v) and "zero_v" in checkpoint
        checkpoint = checkpoint if self.restored else {"zero_v": stored(self._tare_v)}
        self.has_zero = checkpoint["zero_v"] is not None
        self.zero_v, self.creep_v = (self.vector(checkpoint.get(name)) for name in ("zero_v", "creep_v"))
        if checkpoint.get("first_step_v"):
            self._scale_to(self.vector(checkpoint["first_step_v"]))

    def checkpoint(self) -> dict[str, Any]:
        return {
            "tare_v": stored(self._tare_v),
            "zero_v": stored(self.zero_v if self.has_zero else None),
            "creep_v": stored(self.creep_v),
            "first_step_v": stored(self._first_step_v),
        }

    def vector(self, values: list[float] | None) -> Floats:
        return np.array(values, float).reshape(self.kg_per_v.shape) if values else 0 * self.kg_per_v

    def set_zero(self, zero_v: Floats, step_v: Floats | None = None) -> None:
        """`step_v` is a body's step, which sets the scale of cells that are not calibrated."""
        self.zero_v, self.creep_v, self.has_zero = zero_v, np.zeros(len(zero_v)), True
        if step_v is not None and not self.calibrated:
            self._scale_to(self.cells.evened(step_v))

    def kg(self, load_v: Floats) -> float:
        """With a faulty cell, the others are scaled up to stand for all."""
        if not self.cells.faults:
            return float(load_v.dot(self.kg_per_v))
        working = (load_v * self.kg_per_v)[self.cells.good]
        return float(working.sum()) * len(load_v) / max(1, len(working))

    def gross_kg(self, change_v: Floats) -> float:
        """The size of a change, counting what only went from some cells to others."""
        return float(np.abs(change_v * self.kg_per_v)[self.cells.good].sum())

    def error_kg(self, change_v: Floats) -> float:
        return self._error * (self.gross_kg(change_v) - abs(self.kg(change_v)))

    def spread(self, kg: float) -> Floats:
        """That load, shared evenly."""
        return kg / len(self.kg_per_v) / self.kg_per_v

    def inset(self, load_v: Floats) -> float:
        """How far a load's centre is from the nearest edge, as a share of the bed. NaN if unknown."""
        cells_kg = (load_v * self.kg_per_v)[self.corners].tolist()
        if len(cells_kg) != 4 or self._error == _UNLIKE_ERROR or not (kg := sum(cells_kg)) > 0:
            return float("nan")
        x, y = (cells_kg[2] + cells_kg[3]) / kg, (cells_kg[0] + cells_kg[3]) / kg
        return float(min(x, 1 - x, y, 1 - y))

    def drifted(self) -> list[str]:
        if self._tare_v is None:
            return []
        drift_kg = ((self.zero_v + self.creep_v - self._tare_v) * self.kg_per_v)[self.corners].tolist()
        if len(drift_kg) == len(_TO_THE_HEAD):
            # An adjustable bed moves its own weight from both cells at one end to both at the other.
            along_kg = [kg * sign for kg, sign in zip(drift_kg, _TO_THE_HEAD, strict=True)]
            moved_kg = max(min(along_kg), 0) + min(max(along_kg), 0)
            drift_kg = [kg - moved_kg for kg in along_kg]
        cells = zip(self.corners, drift_kg, strict=True)
        return [self.cells.names[cell] for cell, kg in cells if abs(kg) > self._max_drift_kg]

    def _scale_to(self, step_v: Floats) -> None:
        """Cells are taken to be alike, as their sum then stays the same wherever a load lies."""
        self._first_step_v, sizes_v = step_v, np.abs(step_v)
        unlike = sizes_v.max() > _UNLIKE_RATIO * sizes_v.min()
        self._error = _UNLIKE_ERROR if unlike else _ALIKE_ERROR
        per_cell_v = np.where(sizes_v, len(step_v) * sizes_v, np.inf) if unlike else sizes_v.sum()
        self.kg_per_v = np.where(step_v < 0, -_FIRST_STEP_KG, _FIRST_STEP_KG) / per_cell_v


def stored(vector: Floats | None) -> list[float] | None:
    return None if vector is None else [float(value) for value in vector]
