"""The history of each cell of the grid, which tells bodies from other warm things.

One picture cannot: a body, the spot it left and a radiator may be equally warm. But a body arrives by moving
and then holds its warmth; a spot cools from the moment it is bared; a radiator warms up without moving.
"""

import numpy as np

from edge.night.thermal.grid import Grid, Mask, blobs, contrast, grown, local_peaks, to_mask, to_shape

# Between two frames, nothing heats or cools by this much unless something moved.
_JUMP_K = 1.0
# On an edge it takes more, about 2 cm of travel, so that breathing is not movement.
_JUMP_PER_CONTRAST = 0.25
_FORGET_S = 300.0
# The loss that counts as cooling starts above the noise, and grows to what a sleeper's own surface may lose.
_FIRST_LOSS, _LOSS_PER_S, _LAST_LOSS = 0.012, 0.0003, 0.07
_REMEMBER_FIXTURES_S = 7200.0
_SURVEY_EVERY_S = 10.0
# How far furniture may reach into the bed region.
_OVERLAP_CELLS = 2
# A first picture's warm shape may be the sleeper if this much of it is in the bed, and it shows skin.
_MOSTLY = 0.7
# And only while its warmth stays within this share.
_FOUND_DRIFT = 0.03


class CellHistory:
    """After each `push`, the public masks describe the newest picture."""

    def __init__(self, first: Grid, now_s: float, bed: Mask, warm_k: float, hot_k: float) -> None:
        self._bed = bed
        self._warm_k = warm_k
        self._previous, self._jump_k = first, _least_jump_k(first)
        self._now_s = now_s
        self._surveyed_s = -np.inf
        # Cooling is judged on local peaks, which a face keeps when it shifts a little.
        self._peaks = local_peaks(first)
        self._level = self._peaks.copy()
        self._level_set_s = np.full(first.shape, now_s)
        self._jumped_s = np.full(first.shape, -np.inf)
        self._fixture_until_s = np.full(first.shape, -np.inf)
        self.jumped: Mask = np.zeros_like(bed)
        # Jumps in front of a radiator or the like, where nothing can be followed.
        self.hidden: Mask = np.zeros_like(bed)
        self.cooling: Mask = np.zeros_like(bed)
        self.warm: Mask = first > warm_k
        in_bed, hot = to_shape(bed), to_shape(first > hot_k)
        skin = to_shape(first > 2 * warm_k)
        sleeper = sum(
            blob
            for blob in blobs(to_shape(self.warm) & ~grown(hot))
            if blob & skin and (blob & in_bed).bit_count() >= _MOSTLY * blob.bit_count()
        )
        # Warm since something moved there, or found in the bed at the start.
        self.arrived: Mask = to_mask(sleeper).copy()
        self._found: Mask = self.arrived.copy()

    def is_old_news(self, cells: Grid, now_s: float) -> bool:
        """Whether the picture may be passed over, as nothing has moved and warmth changes slowly."""
        fresh = 0 < now_s - self._now_s < _SURVEY_EVERY_S and not (self.jumped.any() or self.hidden.any())
        return fresh and not (np.abs(cells - self._previous) > self._jump_k).any()

    def push(self, cells: Grid, now_s: float, hot_k: float) -> None:
        step_s, self._now_s = now_s - self._now_s, now_s
        self.jumped = np.abs(cells - self._previous) > self._jump_k
        self._previous, self._jump_k = cells, _least_jump_k(cells)
        peaks = self._peaks = local_peaks(cells)
        self._jumped_s[self.jumped] = now_s
        self.warm = cells > self._warm_k
        self.arrived = (self.arrived | self.jumped) & self.warm
        self._found &= ~self.jumped
        if now_s - self._surveyed_s >= _SURVEY_EVERY_S:
            self._survey(cells, hot_k)
        clear = self._fixture_until_s < now_s
        self.warm &= clear
        self.hidden = self.jumped & ~clear
        self.jumped &= clear

        self._level += (peaks - self._level) * np.float32(step_s / _FORGET_S)
        self.restart(self.jumped)
        loss = np.minimum(_FIRST_LOSS + _LOSS_PER_S * (now_s - self._level_set_s), _LAST_LOSS)
        self.cooling = (peaks < self._level * (1 - loss)) | (self.cooling & (peaks < self._level))

    def restart(self, where: Mask) -> None:
        """Measure cooling from now."""
        np.copyto(self._level, self._peaks, where=where)
        self._level_set_s[where] = self._now_s

    def moved_within(self, seconds: float) -> Mask:
        return self._jumped_s >= self._now_s - seconds

    def _survey(self, cells: Grid, hot_k: float) -> None:
        self._surveyed_s = self._now_s
        # What was found at the start and then heats or cools without moving is not the sleeper.
        self.arrived &= ~(self._found & (np.abs(self._peaks - self._level) > _FOUND_DRIFT * self._level))
        # Outside the bed, warmth that did not move there is furniture.
        still = to_shape(self.warm) & ~grown(to_shape(self.arrived))
        furniture = still & to_shape(~self._bed)
        for _ in range(_OVERLAP_CELLS):
            furniture = grown(furniture) & still
        fixtures = furniture | to_shape(cells > hot_k)
        self._fixture_until_s[to_mask(grown(fixtures))] = self._now_s + _REMEMBER_FIXTURES_S


def _least_jump_k(cells: Grid) -> Grid:
    return _JUMP_K + _JUMP_PER_CONTRAST * contrast(cells)
