"""Follows the clock of a chip that has no counter and no interrupt, from whether a result was ready."""

import math

RETRY_S = 0.001
# Only a poll that finds nothing shows where the chip's clock is, so this many results apart, one comes early.
_PROBE_EVERY = 16
# The other polls may wait this long for another chip's, as waking costs more than polling.
_SLACK_S = 0.0045
# What each probe leaves of the earlier ones' say, so that the period follows the chip's warmth.
_MEMORY = 0.9


class Cadence:
    """Call `missed` after a poll that found nothing, and `found` after one that found a result."""

    def __init__(self, nominal_s: float) -> None:
        self.period_s = nominal_s
        self.lost = 0
        # The earliest and the latest time for the next poll.
        self.due_s = 0.0, 0.0
        self._anchor_s = math.nan
        self._missed_s: float | None = None
        self._since_anchor = 0
        self._unbroken = False
        self._span_s = self._periods = self._probe_every = 0.0

    def missed(self, asked_s: float) -> None:
        self._missed_s = asked_s
        self.due_s = (asked_s + RETRY_S,) * 2

    def found(self, seen_s: float) -> float:
        """Return when that result was finished."""
        period_s, ahead = self.period_s, self._since_anchor + 1
        done_s = self._anchor_s + ahead * period_s
        if self._missed_s is not None or not done_s <= seen_s < done_s + period_s:
            ahead, done_s = self._reckon(seen_s, ahead)
        self._since_anchor = ahead
        next_s, overdue = self._anchor_s + (ahead + 1) * self.period_s, ahead + 1 - self._probe_every
        if overdue < 0:
            self.due_s = next_s + RETRY_S, next_s + RETRY_S + _SLACK_S
        else:
            lead_s = RETRY_S * (2 * (ahead + 1) / max(self._periods, 1.0) + (1 + overdue) / 2)
            self.due_s = (next_s - lead_s,) * 2
        return done_s

    def _reckon(self, seen_s: float, ahead: int) -> tuple[int, float]:
        """For a result that did not come as expected: its count from the anchor, and its time."""
        missed_s, self._missed_s = self._missed_s, None
        if math.isnan(self._anchor_s):
            self._anchor_s, self._unbroken = seen_s, missed_s is not None and seen_s - missed_s < 3 * RETRY_S
            return 0, seen_s
        passed = int((seen_s - self._anchor_s) / self.period_s)
        if missed_s is not None:
            passed = max(passed, round((missed_s - self._anchor_s) / self.period_s))
        if passed > ahead:
            self.lost += passed - ahead
            ahead, self._unbroken = passed, False
        done_s = min(seen_s, self._anchor_s + ahead * self.period_s)
        if missed_s is None:
            return ahead, done_s
        done_s = max(done_s, missed_s)
        if self._unbroken:
            self._span_s = _MEMORY * self._span_s + done_s - self._anchor_s
            self._periods = _MEMORY * self._periods + ahead
            self.period_s, self._probe_every = (
                self._span_s / self._periods,
                min(_PROBE_EVERY, self._periods / 4),
            )
        self._anchor_s, self._unbroken = done_s, True
        return 0, done_s
