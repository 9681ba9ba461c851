"""The load cells, second by second: their recent means, and which of them cannot be believed."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np

from edge.dsp.beats import Bools
from edge.dsp.filters import median
from edge.dsp.health import rails_v
from edge.records.sleep import LoadFault
from hal.channels import Channel
from hal.source import Floats

KEPT_S = 150
# Shaken and deaf are spreads within a second, as multiples of the cell's own spread at rest.
_SHAKEN, _HEARD, _DEAF = 15.0, 3.0, 1.5
_DEAF_FOR_S = 2
_LIGHT_SHARE = 0.1
_FLAT_FOR_READINGS = 2
_REST_EVERY_S = 30
# A quiet cell on a coarse converter is flat too. Beside one that spans this many steps, it would not be.
_LIVELY_STEPS = 6
# A sample this many median deviations from its second's median is a spike.
_SPIKE_DEVIATIONS = 8.0


class Cells:
    def __init__(self, channels: Sequence[Channel], checkpoint: Mapping[str, Any]) -> None:
        self.names = [channel.name for channel in channels]
        self.now_s = self.faults_changed_at_s = self._rest_due_s = 0
        self.shaken_at_s = -KEPT_S
        self.faults: dict[str, LoadFault] = {}
        self.good: Bools = np.ones(len(channels), bool)
        self.latest_v: Floats = np.full(len(channels), np.nan)
        self._raw: Floats = np.zeros((len(channels), 1))
        self._means_v = np.full((2 * KEPT_S, len(channels)), np.nan)
        self._limits_v = [rails_v(channel) for channel in channels]
        self._rest_spread_v: Floats | None = None
        self._levels_v = self._usual_change_v = [0.0] * len(channels)
        self._deaf_s = np.zeros(len(channels), int)
        self._flat_readings = np.zeros(len(channels), int)
        silent = checkpoint.get("silent", {}).items()
        # A cell that stopped answering stays suspect until it answers again.
        self._silent: dict[str, LoadFault] = {
            name: fault for name, fault in silent if name in self.names and fault in get_args(LoadFault)
        }

    def checkpoint(self) -> dict[str, Any]:
        return {"silent": dict(self._silent)}

    def push(self, raw_v: Floats, shaken: bool, occupied: bool) -> None:
        """`raw_v` is a second of samples, NaN where missing; `shaken`, whether the bed moved in it."""
        mean_v = raw_v.sum(axis=1) / raw_v.shape[1]
        levels_v = mean_v.tolist()
        for level_v, before_v, usual_v in zip(levels_v, self._levels_v, self._usual_change_v, strict=True):
            if not abs(level_v - before_v) <= usual_v:
                raw_v, mean_v = _mended(raw_v)
                levels_v = mean_v.tolist()
                break
        self._levels_v = levels_v
        self._raw, self.latest_v = raw_v, mean_v
        # Written twice, so that any recent stretch is contiguous.
        self._means_v[self.now_s % KEPT_S :: KEPT_S] = self.latest_v
        self.now_s += 1
        if shaken:
            self._listen(occupied)
        faults = dict(self._silent)
        for name, level_v, (low_v, high_v) in zip(self.names, levels_v, self._limits_v, strict=True):
            if not low_v < level_v < high_v:
                faults[name] = "clipped" if level_v == level_v else "missing"
        self._note_faults(faults)

    def _note_faults(self, faults: dict[str, LoadFault]) -> None:
        if faults != self.faults:
            self.faults_changed_at_s = self.now_s
            self.faults, self.good = faults, np.array([name not in faults for name in self.names])

    def means_v(self, from_s: int, to_s: int) -> Floats:
        """One row a second, as far as they are still kept."""
        from_s = max(from_s, 0, self.now_s - KEPT_S)
        at = from_s % KEPT_S
        return self._means_v[at : at + max(0, min(to_s, self.now_s) - from_s)]

    def spread_v(self) -> Floats:
        """Each cell's standard deviation within the last second."""
        wobble = self._raw - self._raw[:, :1]
        wobble -= wobble.sum(axis=1, keepdims=True) / wobble.shape[1]
        spread: Floats = np.sqrt(np.vecdot(wobble, wobble) / wobble.shape[1])
        return spread

    def note_rest(self) -> None:
        """Call it every few seconds while the bed is still."""
        stuck = self.now_s > 1 and (self.latest_v == self._means_v[(self.now_s - 2) % KEPT_S]).any()
        if not (stuck or self._silent or self.now_s < _REST_EVERY_S or self.now_s >= self._rest_due_s):
            return
        self._rest_due_s = self.now_s + _REST_EVERY_S
        spread_v, before_v = self.spread_v(), self._rest_spread_v
        # It falls at once and rises slowly, so that a movement which went unseen leaves no mark.
        rising_v = spread_v if before_v is None else 0.8 * before_v + 0.2 * spread_v
        self._rest_spread_v = np.fmin(spread_v, rising_v)
        self._usual_change_v = (_HEARD * self._rest_spread_v).tolist()
        flat = spread_v == 0
        if flat.any() or self._silent:
            self._flat_readings = (self._flat_readings + self._lively()) * flat
            for name, is_flat, readings in zip(self.names, flat, self._flat_readings, strict=True):
                if readings >= _FLAT_FOR_READINGS:
                    self._silent[name] = "flat"
                elif not is_flat and self._silent.get(name) == "flat":
                    del self._silent[name]

    def evened(self, step_v: Floats) -> Floats:
        """A sleeper's step, with cells that took next to none of it given the size of the others.

        Each is judged against its own noise, which tells a light share from a low gain.
        """
        rest_v = self._rest_spread_v
        sizes = np.abs(step_v if rest_v is None or not rest_v.all() else step_v / rest_v)
        light = sizes < _LIGHT_SHARE * sizes.max()
        return np.where(light, step_v[sizes.argmax()] / 2, step_v) if light.any() else step_v

    def suspect(self, cell: int) -> None:
        self._silent.setdefault(self.names[cell], "no_contact")
        self._note_faults(self.faults | self._silent)

    def trust_again(self) -> None:
        self._silent.clear()

    def _listen(self, occupied: bool) -> None:
        """A cell in the air, or cut off, feels nothing of a movement that shakes the others."""
        if self._rest_spread_v is None:
            return
        spread_v = self.spread_v()
        shaken = spread_v / (self._rest_spread_v + 1e-150)
        if occupied and not spread_v.any():
            deaf = spread_v == 0
        elif 2 * np.count_nonzero(shaken > _SHAKEN) >= len(shaken) and self._lively():
            self.shaken_at_s = self.now_s
            deaf = (shaken < _DEAF) & (spread_v < np.nanmax(spread_v) / 4)
        else:
            return
        self._deaf_s = (self._deaf_s + 1) * deaf
        for cell, name in enumerate(self.names):
            if self._deaf_s[cell] >= _DEAF_FOR_S:
                self._silent[name] = "no_contact" if spread_v[cell] else "flat"
            elif shaken[cell] > _HEARD:
                self._silent.pop(name, None)

    def _lively(self) -> bool:
        return any(len(set(row[~np.isnan(row)].tolist())) >= _LIVELY_STEPS for row in self._raw)


def _mended(raw_v: Floats) -> tuple[Floats, Floats]:
    """A second with its short gaps filled, and its means without spikes. Half a second missing is NaN."""
    ordered = np.sort(raw_v, axis=1)
    counts = np.count_nonzero(ordered == ordered, axis=1)
    middle_v = np.where(2 * counts > raw_v.shape[1], ordered[np.arange(len(raw_v)), counts // 2], np.nan)
    raw_v = np.where(np.isnan(raw_v), middle_v[:, None], raw_v)
    off_v = raw_v - middle_v[:, None]
    limit_v = _SPIKE_DEVIATIONS * median(np.abs(off_v))
    return raw_v, middle_v + np.where(np.abs(off_v) <= limit_v[:, None], off_v, 0).mean(axis=1)
