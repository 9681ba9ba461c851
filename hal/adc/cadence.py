"""Follows the clock of a chip that has no counter and no interrupt, from whether a result was ready."""

RETRY_S = 0.001
# Each poll comes earlier than the last, until one finds nothing: only that shows where the chip's clock is.
_CREEP_S = 1e-5
# What each such miss leaves of the earlier ones' say, so that the period follows the chip's warmth.
_MEMORY = 0.98


class Cadence:
    """Call `missed` after a poll that found nothing, and `found` after one that found a result."""

    def __init__(self, nominal_s: float) -> None:
        self.period_s = nominal_s
        self.lost = 0
        self._anchor_s: float | None = None
        self._missed_s: float | None = None
        self._since_anchor = 0
        self._unbroken = False
        self._span_s = self._periods = 0.0

    @property
    def due_s(self) -> float:
        """When to poll next."""
        if self._missed_s is not None or self._anchor_s is None:
            return (self._missed_s or 0.0) + RETRY_S
        ahead = self._since_anchor + 1
        lead_s = ahead * 2 * RETRY_S / max(self._periods, 1.0) + _CREEP_S * ahead**2
        return self._anchor_s + ahead * self.period_s + RETRY_S / 2 - min(lead_s, ahead * self.period_s / 4)

    def missed(self, asked_s: float) -> None:
        self._missed_s = asked_s

    def found(self, seen_s: float) -> float:
        """Return when that result was finished."""
        missed_s, self._missed_s = self._missed_s, None
        if self._anchor_s is None:
            self._anchor_s, self._unbroken = seen_s, missed_s is not None and seen_s - missed_s < 3 * RETRY_S
            return seen_s
        ahead = self._since_anchor + 1
        passed = int((seen_s - self._anchor_s) / self.period_s)
        if missed_s is not None:
            passed = max(passed, round((missed_s - self._anchor_s) / self.period_s))
        if passed > ahead:
            self.lost += passed - ahead
            ahead, self._unbroken = passed, False
        done_s, self._since_anchor = min(seen_s, self._anchor_s + ahead * self.period_s), ahead
        if missed_s is not None:
            done_s = max(done_s, missed_s)
            if self._unbroken:
                self._span_s = _MEMORY * self._span_s + done_s - self._anchor_s
                self._periods = _MEMORY * self._periods + ahead
                self.period_s = self._span_s / self._periods
            self._anchor_s, self._since_anchor, self._unbroken = done_s, 0, True
        return done_s
