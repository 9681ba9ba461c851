"""The steps of `bednode calibrate`, through the running node or else on the sensors themselves."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from edge.night.load.calibration import Calibration, parse_calibration
from edge.node.control import NotRunning, ask
from edge.node.gains import Level, gains_kg_per_v, is_steady, level_of
from edge.settings import Settings
from hal.errors import BednodeError, InputError

_READ_S = 8
_PATIENCE_S = 40
_SIGNS_SHOW_S = 16
_STALLED_S = 20.0
_TARE_KEEPS_S = 3600
_POLL_S = 0.05
# A cell that is only suspected is cleared by a new tare.
_UNREADABLE = ("missing", "clipped", "flat")


class Calibrator:
    def __init__(self, ask_bed: Callable[[Mapping[str, Any]], Mapping[str, Any]]) -> None:
        self._ask = ask_bed
        self._latest = ask_bed({"ask": "load"})
        stored = self._latest["calibration"]
        self._stored = parse_calibration(stored).for_channels(self._latest["channels"]) if stored else None

    def tare(self) -> Calibration:
        """The stored gains with a new zero. Nothing is stored yet."""
        # Signs of life take this long to find, when the sensors have only just been opened.
        self._wait_past(_SIGNS_SHOW_S)
        level = self.level()
        if not self._latest["alive"]:
            # They take as long after a movement, which may have ended just before the steady seconds.
            self._wait_past(int(self._latest["offset_s"]) + _SIGNS_SHOW_S - _READ_S)
        if self._latest["alive"]:
            raise BednodeError(
                "There are signs of life in the bed, so it was not tared. Empty it and try again."
            )
        kg_per_v = self._stored.kg_per_v if self._stored else None
        return Calibration(
            tuple(self._latest["channels"]), tuple(level.mean_v.tolist()), kg_per_v, time.time()
        )

    def recent_tare(self) -> Calibration:
        if self._stored is None or abs(time.time() - self._stored.tared_unix_s) > _TARE_KEEPS_S:
            raise InputError(
                "There is no tare from the last hour. Empty the bed and run: bednode calibrate --tare"
            )
        return self._stored

    @staticmethod
    def weighed(tared: Calibration, placings: Sequence[Level], weight_kg: float) -> Calibration:
        gains = gains_kg_per_v(tared.channels, np.array(tared.tare_v), placings, weight_kg)
        return dataclasses.replace(tared, kg_per_v=tuple(gains.tolist()))

    def store(self, calibration: Calibration) -> None:
        self._ask({"ask": "calibrate", "calibration": calibration.stored()})

    def level(self) -> Level:
        """The first steady seconds from now on."""
        from_s = self._ask({"ask": "load"})["offset_s"]
        now_s = from_s + _READ_S - 1
        while now_s < from_s + _PATIENCE_S:
            now_s = self._wait_past(now_s)
            faults = self._latest["faults"].items()
            if broken := ", ".join(f"{name} is {fault}" for name, fault in faults if fault in _UNREADABLE):
                raise BednodeError(f"{broken}. Check the wiring with: bednode doctor")
            means_v = np.array(self._latest["means_v"][-_READ_S:], float)
            if is_steady(means_v):
                return level_of(means_v)
        raise BednodeError(
            f"The load did not come to rest in {_PATIENCE_S} s. Keep off the bed and try again."
        )

    def _wait_past(self, offset_s: int) -> int:
        seen_s, deadline_s = None, 0.0
        while True:
            self._latest = self._ask({"ask": "load"})
            if (now_s := int(self._latest["offset_s"])) > offset_s:
                return now_s
            if now_s != seen_s:
                seen_s, deadline_s = now_s, time.monotonic() + _STALLED_S
            elif time.monotonic() > deadline_s:
                raise BednodeError("No samples are coming. Find out why with: bednode doctor")
            time.sleep(_POLL_S)


@contextlib.contextmanager
def open_calibrator(settings: Settings) -> Iterator[Calibrator]:
    try:
        through_node = Calibrator(lambda request: ask(settings.node.data_dir, request, timeout_s=15))
    except NotRunning:
        through_node = None
    if through_node:
        yield through_node
        return
    from edge.node.calibrating import own_bed

    with own_bed(settings) as ask_bed:
        yield Calibrator(ask_bed)
