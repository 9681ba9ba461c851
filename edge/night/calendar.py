"""What follows the wall clock: the daily schedule, and the record of each night."""

import math
from collections.abc import Mapping
from typing import Any

from edge.dsp.beats import EPOCH_S
from edge.night.day import Hours, LocalDay
from edge.night.decline import Decline
from edge.night.summary import NightSummary
from edge.records.envelope import Body, iso_time
from edge.settings import Settings
from edge.settings.alerts import AlertSettings

# Longer than any day, so a night ends even under a clock that has gone wrong.
_LONGEST_NIGHT_S = 26 * 3600


class Calendar:
    """A clock that cannot be believed never stops monitoring or holds back an alert."""

    def __init__(self, settings: Settings, checkpoint: Mapping[str, Any]) -> None:
        night = settings.night
        self._day = LocalDay(night)
        self._schedule = Hours(self._day, night.monitor_from or "00:00", night.monitor_until or "00:00")
        self.set_bedtime(settings.alerts)
        # "tally" is the key in checkpoints that are already stored.
        self._summary = NightSummary(checkpoint.get("tally"))
        self.decline = Decline(checkpoint.get("decline"))
        self._last_date = str(checkpoint.get("last_date", ""))
        self._stopped_unix_s = None if checkpoint.get("unix_s") is None else float(checkpoint["unix_s"])
        self._zero_unix_s: float | None = None
        self._trusted = False
        self._ends_unix_s: float | None = None

    def checkpoint(self, now_s: int) -> dict[str, Any]:
        unix_s = self._zero_unix_s + now_s if self._zero_unix_s is not None and self._trusted else None
        summed = {"tally": self._summary.checkpoint(), "decline": self.decline.checkpoint()}
        return summed | {"last_date": self._last_date, "unix_s": unix_s}

    def set_clock(self, zero_unix_s: float, trusted: bool) -> float:
        """Return how long the node was stopped before this run, the first time that this is known."""
        if self._zero_unix_s is not None and not self._trusted:
            self._summary.shift(zero_unix_s - self._zero_unix_s, self._zero_unix_s)
        self._zero_unix_s, self._trusted, self._ends_unix_s = zero_unix_s, trusted, None
        if not trusted or self._stopped_unix_s is None:
            return 0.0
        stopped_s, self._stopped_unix_s = zero_unix_s - self._stopped_unix_s, None
        return max(0.0, stopped_s)

    def scheduled(self, offset_s: float) -> bool:
        if self._zero_unix_s is None or not self._trusted:
            return True
        return self._schedule.hold(self._zero_unix_s + offset_s)

    def set_bedtime(self, limits: AlertSettings) -> None:
        self._bedtime = Hours(self._day, limits.out_of_bed_from, limits.out_of_bed_until)

    def bedtime_from_s(self, offset_s: float) -> float | None:
        """When the hours for being in bed began: None by day, and minus infinity if that is unknown."""
        if self._zero_unix_s is None or not self._trusted:
            return -math.inf
        began_s = self._bedtime.began_s(self._zero_unix_s + offset_s)
        return None if began_s is None else began_s - self._zero_unix_s

    def add(self, body: Body) -> None:
        if self._zero_unix_s is not None:
            self._summary.add(body, self._zero_unix_s + body["offset_s"])

    def close_night(self, offset_s: int, early: bool = False) -> list[Body]:
        """The night's record, if it has ended by this boundary between epochs.

        `early` ends it now, if anybody was in bed. It keeps the date of the morning that it would have had.
        """
        if self._zero_unix_s is None or (from_unix_s := self._summary.from_unix_s) is None:
            return []
        if self._ends_unix_s is None:
            self._ends_unix_s = self._day.night_around(from_unix_s)[1]
            # The clock has been set back over a morning that is already written.
            if str(self._day.date_at(self._ends_unix_s)) == self._last_date:
                self._ends_unix_s = self._day.night_around(self._ends_unix_s)[1]
        now_unix_s = self._zero_unix_s + offset_s
        over = now_unix_s >= self._ends_unix_s or self._summary.epochs * EPOCH_S >= _LONGEST_NIGHT_S
        if not over and not (early and self._summary.figures()["in_bed_s"]):
            return []
        ended_unix_s = min(self._ends_unix_s, now_unix_s)
        day = self._day.date_at(ended_unix_s if over else self._ends_unix_s)
        # A night that ended while the node was off is dated at the start of this run.
        night = {"type": "night", "offset_s": round(max(0, ended_unix_s - self._zero_unix_s), 3)}
        night |= {"date": str(day), "from_time": iso_time(from_unix_s), **self._summary.figures()}
        night["unusual"] = self.decline.judge(day, night)
        self._summary, self._ends_unix_s, self._last_date = NightSummary(), None, str(day)
        return [night]
