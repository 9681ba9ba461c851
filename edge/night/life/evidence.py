"""The running weight of evidence that one sign has gone: Page's CUSUM, counted in seconds."""

import math
from typing import NamedTuple

# Two or three breaths, or about ten beats. Only this much of the sign, unbroken, wipes out the evidence.
SUSTAINED_S = 10
# Each second of the sign drains this share of its run so far, so a lone breath buys less than its own length.
_DRAIN = 0.25
# A second counts for nothing up to the first probability that the sign has gone, and in full from the second.
_EVEN_ODDS, _SURE = 0.5, 0.85
SURELY_HEARD, _BREAKS_A_RUN = 0.6, 0.3
# No limit is longer.
_MOST_S = 600.0
_NEVER_S = -1e6


class Evidence(NamedTuple):
    """Times that end in `_at_s` or `_from_s` are seconds since the run began, and the others are lengths."""

    gone_s: float = 0.0
    gone_from_s: float = _NEVER_S
    # The latest gap: its weight until the sign is heard again, and when it began and was last added to.
    gap_s: float = 0.0
    gap_from_s: float = _NEVER_S
    gap_at_s: float = _NEVER_S
    # For how long movement or noise hid the sign before it was missed. It may then be only in a new posture.
    veiled_s: float = 0.0
    heard_s: float = 0.0
    heard_at_s: float = _NEVER_S
    sustained_at_s: float = _NEVER_S

    @property
    def was_sustained(self) -> bool:
        return self.sustained_at_s > _NEVER_S

    def after(self, end_s: int, heard: float, gone: float) -> "Evidence":
        """Add the second that ends at `end_s`, given how likely the sign was heard in it, and had gone."""
        gone_s, gone_from_s, gap_s, gap_from_s, gap_at_s, veiled_s, heard_s, heard_at_s, sustained_at_s = self
        if heard > SURELY_HEARD:
            heard_s, heard_at_s, gap_s = heard_s + 1, end_s, 0.0
            gone_s = max(0.0, gone_s - _DRAIN * heard_s) if heard_s < SUSTAINED_S else 0.0
            veiled_s = veiled_s if gone_s else 0.0
            sustained_at_s = end_s if heard_s >= SUSTAINED_S else sustained_at_s
        elif gone > _EVEN_ODDS:
            weight = min(1.0, (gone - _EVEN_ODDS) / (_SURE - _EVEN_ODDS))
            gone_from_s, gap_from_s = gone_from_s if gone_s else end_s - 1, gap_from_s if gap_s else end_s - 1
            gone_s, gap_s = min(gone_s + weight, _MOST_S), min(gap_s + weight, _MOST_S)
            heard_s, gap_at_s = 0.0, end_s
        else:
            heard_s = 0.0 if gone > _BREAKS_A_RUN else heard_s
            veiled_s += not gone_s and heard + gone < _EVEN_ODDS
        return Evidence(
            gone_s, gone_from_s, gap_s, gap_from_s, gap_at_s, veiled_s, heard_s, heard_at_s, sustained_at_s
        )

    def stored(self, now_s: int) -> list[float]:
        """With times counted from now, which is the start of the next run."""
        return [
            round(max(value - now_s, _NEVER_S) if name.endswith(("_at_s", "_from_s")) else value, 1)
            for name, value in zip(self._fields, self, strict=True)
        ]

    def missing_span_s(self, shortest_s: float, now_s: int) -> tuple[float, float]:
        """The latest gap, which has no end while it lasts. It is empty if short, or of a sign never heard."""
        if self.gap_at_s - self.gap_from_s < shortest_s or not self.was_sustained:
            return -math.inf, -math.inf
        lasts = self.gap_s and now_s - self.gap_at_s < SUSTAINED_S
        return self.gap_from_s, math.inf if lasts else self.gap_at_s
