"""The rules for what may be a seizure: jerks, jerks that go on, and a heart that suddenly races."""

import math
from collections import deque
from collections.abc import Mapping
from statistics import median
from typing import Any

from edge.dsp.beats import READING_S
from edge.night.activity import LULL_S
from edge.night.alerts.evidence import Evidence, Hold, Ruling
from edge.settings.alerts import AlertSettings

# A rhythm is found in about this much signal, so it began that long before its first reading.
_FOUND_IN_S = 10
# Jerks slow down and weaken towards their end. A run that has begun follows them this far past its limits.
_RATE_SLACK, _SIZE_SLACK = 0.85, 0.5
# Jerks are over after this long without them: on a still bed, and on one that still moves.
_OVER_WHEN_STILL_S, _OVER_WHEN_MOVING_S = 10, 20
# Jerks that come back within this long are the same seizure.
LONGEST_REST_S = 60
# The heart is set against this much of its past, but for the last of it, which may hold the rise.
_PAST_S, _RISE_S, _FEWEST_PAST_S = 600, 30, 90
# The rise that follows a turn is over by then.
_SURGE_HOLD_S = 20


def _jerking(seen: Evidence, limits: AlertSettings, begun: bool) -> bool:
    if not (seen.maybe_in_bed and (jerks := seen.signs.jerks)):
        return False
    rate_slack, size_slack = (_RATE_SLACK, _SIZE_SLACK) if begun else (1.0, 1.0)
    in_band = rate_slack * limits.rhythmic_low_hz <= jerks.rate_hz <= limits.rhythmic_high_hz / rate_slack
    large = (jerks.times_beat or 0) >= size_slack * limits.rhythmic_times_beat
    return in_band and (large or jerks.reaches_rails)


def _began_s(seen: Evidence) -> float:
    found_in_s = _FOUND_IN_S + (seen.signs.jerks.hinted_s if seen.signs.jerks else 0)
    return min(max(seen.bout.start_s, seen.now_s - found_in_s), seen.now_s - READING_S)


class RhythmicMovement:
    def __init__(self) -> None:
        self._from_s = 0.0
        self._last_s = -math.inf

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        jerks, now_s = seen.signs.jerks, seen.now_s
        if jerks and _jerking(seen, limits, standing):
            # One reading may miss a ragged rhythm.
            self._from_s = _began_s(seen) if now_s - self._last_s > 2 * READING_S else self._from_s
            self._last_s = now_s
            if (lasted_s := now_s - self._from_s) < limits.rhythmic_hold_s:
                return None
            return Ruling(True, self._from_s, f"Jerks at {jerks.rate_hz:.1f} a second for {lasted_s:.0f} s.")
        # After a restart, the first readings are too short to show a rhythm.
        last_s, still = max(self._last_s, 0.0), now_s - seen.bout.end_s > LULL_S
        over = now_s - last_s >= (_OVER_WHEN_STILL_S if still else _OVER_WHEN_MOVING_S)
        return Ruling(False, last_s) if over and not seen.deaf else None


class ProlongedSeizure:
    """Its run outlasts a restart, and owes nothing to whether `rhythmic_movement` was answered."""

    def __init__(self, checkpoint: Mapping[str, Any]) -> None:
        self._run_s: tuple[float, float] | None = None
        if run_s := checkpoint.get("run_s"):
            self._run_s = float(run_s[0]), float(run_s[1])

    def checkpoint(self, now_s: int) -> dict[str, Any]:
        return {"run_s": self._run_s and [at_s - now_s for at_s in self._run_s]}

    def note_stop(self, stopped_s: float) -> None:
        """A short stop counts as part of the run. After a long one, nobody knows."""
        if self._run_s and self._run_s[0] < 0:
            from_s, last_s = self._run_s
            self._run_s = (from_s - stopped_s, last_s) if stopped_s < 2 * LONGEST_REST_S else None

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        now_s, run_s = seen.now_s, self._run_s
        if _jerking(seen, limits, begun=run_s is not None):
            from_s, _ = self._run_s = (run_s[0] if run_s else _began_s(seen)), now_s
            detail = f"Jerks for {(now_s - from_s) / 60:.0f} min, with short rests at most."
            return Ruling(True, from_s, detail) if now_s - from_s >= limits.prolonged_s else None
        last_s = run_s[1] if run_s else 0.0
        if now_s - last_s <= LONGEST_REST_S or (standing and seen.deaf):
            return None
        self._run_s = None
        return Ruling(False, last_s)


class HeartRateSurge:
    def __init__(self) -> None:
        self._past: deque[tuple[int, float]] = deque()
        self._hold = Hold(READING_S)

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        now_s, bpm, past = seen.now_s, seen.signs.reading.heart.bpm, self._past
        if not limits.surge_pct:
            return Ruling(False, now_s, "The alert was turned off.")
        if bpm is None or not seen.in_bed:
            return None
        past.append((now_s, bpm))
        while past[0][0] < now_s - _PAST_S:
            past.popleft()
        before_bpm = [each for at_s, each in past if at_s < now_s - _RISE_S]
        if len(before_bpm) * READING_S < _FEWEST_PAST_S:
            return None
        usual_bpm = median(before_bpm)
        surging = 100 * (bpm / usual_bpm - 1) >= limits.surge_pct / (2 if standing else 1)
        detail = f"{bpm:.0f} a minute, up from {usual_bpm:.0f}."
        needed_s = limits.clear_hold_s if standing else _SURGE_HOLD_S
        return self._hold.judge(now_s, surging, standing, needed_s, detail)
