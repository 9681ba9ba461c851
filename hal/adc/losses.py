"""Turns lost samples into a fault long before they silence the rates."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from hal.source import Block

# Brief losses are bridged, and a fifth of the samples can go that way. But the stalls behind them grow.
_MOST_LOST_SHARE = 0.01
_SHARE_WINDOW_S, _SHORTEST_WINDOW_S = 30.0, 10.0
# A trouble is over once this much signal has come nearly whole.
_RECENT_S = 5.0
# A gap that cannot be bridged may cost its epoch a rate, and one in 15 s costs every epoch.
_MOST_GAPS, _GAP_WINDOW_S = 2, 300.0


class LossWatch:
    def __init__(self, rate_hz: float) -> None:
        self.fault: str | None = None
        self._rate_hz = rate_hz
        # Signal time, and the samples missed until then.
        self._totals: deque[tuple[float, int]] = deque()
        self._gaps_s: deque[float] = deque(maxlen=1000)
        self._end_index = 0
        self._in_gap = True

    def restart(self) -> None:
        """What is lost while another fault stands has been told already."""
        self._totals.clear()
        self._in_gap, self.fault = True, None

    def note(self, blocks: Sequence[Block], missed_samples: int) -> None:
        for block in blocks:
            self._count_gaps(block)
        now_s, totals, gaps_s = self._end_index / self._rate_hz, self._totals, self._gaps_s
        if not totals or now_s > totals[-1][0]:
            totals.append((now_s, missed_samples))
        while now_s - totals[0][0] > _SHARE_WINDOW_S:
            totals.popleft()
        while gaps_s and now_s - gaps_s[0] > _GAP_WINDOW_S:
            gaps_s.popleft()
        span_s, lost = now_s - totals[0][0], missed_samples - totals[0][1]
        share = lost / (span_s * self._rate_hz) if span_s >= _SHORTEST_WINDOW_S else 0.0
        lost_lately = missed_samples - next(total for at_s, total in totals if now_s - at_s <= _RECENT_S)
        if len(gaps_s) > _MOST_GAPS:
            self.fault = f"The signal has had {len(gaps_s)} gaps in {_GAP_WINDOW_S / 60:.0f} minutes."
        elif share >= _MOST_LOST_SHARE and lost_lately >= _MOST_LOST_SHARE / 2 * _RECENT_S * self._rate_hz:
            self.fault = f"{share:.1%} of the samples are being lost."
        else:
            self.fault = None

    def _count_gaps(self, block: Block) -> None:
        skipped = block.first_index > self._end_index
        missing = np.concatenate(
            [[self._in_gap], np.ones(int(skipped), bool), np.isnan(block.volts).any(axis=0)]
        )
        self._end_index, self._in_gap = block.end_index, bool(missing[-1])
        begun = int(np.count_nonzero(missing[1:] & ~missing[:-1]))
        self._gaps_s.extend([block.end_index / self._rate_hz] * begun)
