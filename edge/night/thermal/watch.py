"""Finds the sleeper and other people in thermal frames. It backs up the force sensors."""

from collections import deque
from itertools import islice
from statistics import fmean
from typing import NamedTuple

import numpy as np

from edge.dsp.beats import EPOCH_S
from edge.night.presence.occupancy import ByCamera
from edge.night.thermal.cells import CellHistory
from edge.night.thermal.grid import COLUMNS, ROWS, Grid, Mask, blobs, to_shape, warmth
from edge.records.thermal import ThermalFields
from edge.settings.camera import CameraSettings
from hal.camera import Frame

STALE_S = 6.0
# After a longer gap, a change between two frames no longer means movement.
_LONGEST_GAP_S = 20.0
# Warmth that has not cooled this long after the bed last stirred is a body's.
PROOF_S = 30.0
# While nothing moves, a frame is looked at only this often. What has moved meanwhile shows in it.
_GLANCE_EVERY_S = 3.0
# Areas, in cells of about 7 cm when the bed fills the default region.
_BODY_CELLS, _STIR_CELLS, _PERSON_CELLS = 4, 3, 12
# Bedding is never this close to the skin that warmed it.
_SAME_PEAK = 0.88
_PERSON_MOVED_WITHIN_S = 600.0
_SECOND_PERSON_FRAMES = 3
# Fever plus the camera's 5 K of error; and, where only differences are known, skin in a room at 10 °C.
_HOTTER_THAN_SKIN_C, _HOTTER_THAN_SKIN_K = 46.0, 28.0
# In a warmer room, a body may not stand out.
_WARMEST_ROOM_C = 28.0


class _Sighting(NamedTuple):
    offset_s: float
    body: bool | None
    position: tuple[float, float] | None
    stirred: bool
    second_person: bool | None


class ThermalWatch:
    def __init__(self, settings: CameraSettings) -> None:
        self._settings = settings
        bed = settings.bed
        self._x = ((np.arange(COLUMNS) + 0.5) / COLUMNS - bed.left) / (bed.right - bed.left)
        self._y = ((np.arange(ROWS) + 0.5) / ROWS - bed.top) / (bed.bottom - bed.top)
        self._bed: Mask = np.outer(abs(self._y - 0.5) <= 0.5, abs(self._x - 0.5) <= 0.5)
        self._bed_shape = to_shape(self._bed)
        self._cells: CellHistory | None = None
        self._scale: float | None = None
        self._body: bool | None = None
        self._peak_k = self._stirred_s = self._calm_until_s = 0.0
        self._hidden_s = -np.inf
        # Several epochs' worth, since an epoch may be closed late.
        self._sightings: deque[_Sighting] = deque(maxlen=8 * EPOCH_S)

    def push(self, frame: Frame, offset_s: float) -> None:
        if frame.shutter:
            return
        last = self._sightings[-1] if self._sightings and frame.kelvin_per_count == self._scale else None
        unbroken = last and 0 <= offset_s - last.offset_s <= _LONGEST_GAP_S
        if last and unbroken and offset_s < self._calm_until_s:
            self._sightings.append(last._replace(offset_s=offset_s))
            return
        grid, room_c = warmth(frame, self._settings.kelvin_per_count)
        hot_k = _HOTTER_THAN_SKIN_K if room_c is None else _HOTTER_THAN_SKIN_C - room_c
        if not (self._cells and last and unbroken):
            self._cells = CellHistory(grid, offset_s, self._bed, self._settings.warm_k, hot_k)
            self._scale, self._body, self._stirred_s = frame.kelvin_per_count, None, offset_s
        elif offset_s - self._stirred_s > 2 * PROOF_S and self._cells.is_old_news(grid, offset_s):
            self._calm_until_s = offset_s + _GLANCE_EVERY_S
            self._sightings.append(last._replace(offset_s=offset_s))
            return
        cells = self._cells
        cells.push(grid, offset_s, hot_k)
        stirred = int(np.count_nonzero(cells.jumped & self._bed)) >= _STIR_CELLS
        if stirred:
            self._stirred_s = offset_s
            cells.restart(self._bed & ~cells.cooling)
        in_bed = cells.warm & ~cells.cooling & self._bed
        body = self._body = self._judge(cells, grid, in_bed, offset_s)
        if body is False and room_c is not None and room_c > _WARMEST_ROOM_C:
            body = None
        position = self._centre(grid, in_bed) if body else None
        second_person = self._second_person(cells, grid, body)
        if np.count_nonzero(cells.hidden) >= _STIR_CELLS:
            self._hidden_s = offset_s
        # Someone who stepped in front of a radiator may still be standing there.
        if body and not second_person and offset_s - self._hidden_s < _PERSON_MOVED_WITHIN_S:
            second_person = None
        self._sightings.append(_Sighting(offset_s, body, position, stirred, second_person))

    def warm_body(self, offset_s: float) -> bool | None:
        """Whether a warm body is in the bed now. None when frames are stale or it cannot be told."""
        fresh = self._sightings and offset_s - self._sightings[-1].offset_s <= STALE_S
        return self._sightings[-1].body if fresh else None

    def opinion(self, offset_s: float) -> ByCamera:
        """Two people must have been seen in several frames running."""
        if not (body := self.warm_body(offset_s)):
            return ByCamera.BLIND if body is None else ByCamera.NOBODY
        latest = islice(reversed(self._sightings), _SECOND_PERSON_FRAMES)
        two = sum(bool(sighting.second_person) for sighting in latest) == _SECOND_PERSON_FRAMES
        return ByCamera.TWO_PEOPLE if two else ByCamera.BODY

    def close_epoch(self, start_s: float) -> ThermalFields:
        """Sum up the frames of that epoch. Frames for less than a third of it say nothing."""
        seen = [sighting for sighting in self._sightings if 0 <= sighting.offset_s - start_s < EPOCH_S]
        if len(seen) * self._settings.interval_s < EPOCH_S / 3:
            seen = []
        in_bed = _majority([sighting.body for sighting in seen])
        positions = [sighting.position for sighting in seen if in_bed and sighting.position]
        company = [sighting.second_person for sighting in seen]
        return ThermalFields(
            thermal_in_bed=in_bed,
            thermal_x=round(fmean(x for x, _ in positions), 2) if positions else None,
            thermal_y=round(fmean(y for _, y in positions), 2) if positions else None,
            thermal_movement_pct=round(100 * fmean(each.stirred for each in seen), 1) if seen else None,
            thermal_second_person=company.count(True) >= _SECOND_PERSON_FRAMES or _majority(company),
        )

    def _judge(self, cells: CellHistory, grid: Grid, in_bed: Mask, offset_s: float) -> bool | None:
        if np.count_nonzero(in_bed & cells.arrived) < _BODY_CELLS:
            # Warmth that crept in may be a heated blanket, or someone right under the duvet.
            return None if np.count_nonzero(in_bed) >= _BODY_CELLS else False
        peak_k = float(grid[cells.warm & cells.arrived & self._bed].max())
        still_s = offset_s - self._stirred_s
        # A warm spot cannot appear in an empty bed, so the first warm thing to move in is a body.
        if still_s >= PROOF_S or (self._body is False and still_s == 0):
            self._peak_k = peak_k
            return True
        if self._body and peak_k >= _SAME_PEAK * self._peak_k:
            self._peak_k = max(self._peak_k, peak_k)
            return True
        return None

    def _centre(self, grid: Grid, in_bed: Mask) -> tuple[float, float]:
        weights = grid * in_bed
        by_column = weights.sum(axis=0)
        total = float(by_column.sum())
        return float(by_column @ self._x) / total, float(weights.sum(axis=1) @ self._y) / total

    def _second_person(self, cells: CellHistory, grid: Grid, body: bool | None) -> bool | None:
        """Count the separate warm shapes that are mostly beside the bed and have moved lately."""
        alive = cells.warm & cells.arrived & ~cells.cooling
        moved = to_shape(alive & cells.moved_within(_PERSON_MOVED_WITHIN_S))
        if not moved & ~self._bed_shape:
            return False
        beside = [
            blob
            for blob in blobs(to_shape(alive))
            if blob & moved
            and (blob & ~self._bed_shape).bit_count() >= max(_PERSON_CELLS, blob.bit_count() / 2)
        ]
        if len(beside) != 1:
            return len(beside) > 1
        if not body:
            return body
        # The one beside the bed may be the sleeper, sitting on its edge.
        skin = to_shape(alive & self._bed & (grid >= _SAME_PEAK * self._peak_k))
        return bool(skin & ~beside[0])


def _majority(votes: list[bool | None]) -> bool | None:
    return next((answer for answer in (True, False) if 2 * votes.count(answer) > len(votes)), None)
