"""The rule for a sleeper who has not come back."""

import math
from collections.abc import Mapping
from typing import Any

from edge.dsp.beats import EPOCH_S
from edge.night.alerts.evidence import Evidence, Ruling
from edge.settings.alerts import AlertSettings


class TimeAway:
    """Whoever got up shortly before the hours begin is counted from their start.

    Whoever got up in the morning is not, or every late bedtime would raise the alert.
    """

    def __init__(self, checkpoint: Mapping[str, Any]) -> None:
        self._since_s = None if checkpoint.get("away_s") is None else -float(checkpoint["away_s"])
        self._by_day = bool(checkpoint.get("away_by_day"))

    def checkpoint(self, now_s: int) -> dict[str, Any]:
        away_s = None if self._since_s is None else now_s - self._since_s
        return {"away_s": away_s, "away_by_day": self._by_day}

    def begin(self, at_s: float | None) -> None:
        """None means that nobody is expected back."""
        self._since_s, self._by_day = at_s, False

    def note_stop(self, stopped_s: float) -> None:
        if self._since_s is not None and self._since_s <= 0:
            self._since_s -= stopped_s

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        now_s, from_s = seen.now_s, seen.bedtime_from_s
        if seen.in_bed:
            self.begin(None)
            return Ruling(False, now_s)
        if from_s == -math.inf and self._by_day:
            # The clock was lost in a restart, so the hours may have begun with it.
            from_s = 0.0
        earliest_s = (now_s if from_s is None else from_s) - limits.out_of_bed_lead_s
        if self._since_s is not None and self._since_s < earliest_s:
            self.begin(None)
        self._by_day = from_s is None
        if from_s is None:
            return Ruling(False, now_s, "The night is over.")
        if self._since_s is None:
            return None
        self._since_s = max(self._since_s, from_s)
        due_s = self._since_s + (limit_s := limits.limit("out_of_bed_s"))
        # After a start, give the sensors time to find someone who has come back.
        looked = seen.in_bed is False or now_s > EPOCH_S
        return Ruling(True, due_s, f"Out of bed for {limit_s:g} s.") if looked and now_s >= due_s else None
