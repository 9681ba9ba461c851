"""The rules for how the sleeper moves, or does not."""

import math

from edge.dsp.beats import READING_S
from edge.dsp.signs import Movement, MovementStatus
from edge.night.activity import LULL_S
from edge.night.alerts.evidence import DEAF, Evidence, Ruling
from edge.settings.alerts import AlertSettings

# A rhythm is found in about this much signal, so it began that long before its first reading.
_FOUND_IN_S = 10
# Jerks slow down and weaken towards their end. A standing alert follows them this far past its limits.
_RATE_SLACK, _SIZE_SLACK = 0.85, 0.5
# Jerks are over after this long without them: on a still bed, and on one that still moves.
_OVER_WHEN_STILL_S, _OVER_WHEN_MOVING_S = 10, 20
_CALM_S = 60


class RhythmicMovement:
    def __init__(self) -> None:
        self._from_s = 0.0
        self._last_s = -math.inf

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        movement, now_s = seen.signs.movement, seen.now_s
        if seen.maybe_in_bed and _are_jerks(movement, limits, standing):
            # One reading may miss a ragged rhythm.
            if now_s - self._last_s > 2 * READING_S:
                self._from_s = max(seen.bout.start_s, now_s - _FOUND_IN_S)
            self._last_s = now_s
            if (lasted_s := now_s - self._from_s) < limits.rhythmic_hold_s:
                return None
            detail = f"Jerks at {movement.rate_hz:.1f} a second for {lasted_s:.0f} s."
            return Ruling(True, self._from_s, detail)
        still = movement.state is Movement.STILL
        # After a restart, the first readings are too short to show a rhythm.
        last_s = max(self._last_s, 0.0)
        if seen.signs.heart.why in DEAF:
            return None
        over = now_s - last_s >= (_OVER_WHEN_STILL_S if still else _OVER_WHEN_MOVING_S)
        return Ruling(False, last_s) if over else None


def _are_jerks(movement: MovementStatus, limits: AlertSettings, standing: bool) -> bool:
    if movement.state is not Movement.RHYTHMIC or movement.rate_hz is None:
        return False
    rate_slack, size_slack = (_RATE_SLACK, _SIZE_SLACK) if standing else (1.0, 1.0)
    in_band = rate_slack * limits.rhythmic_low_hz <= movement.rate_hz <= limits.rhythmic_high_hz / rate_slack
    large = (movement.times_beat or 0) >= size_slack * limits.rhythmic_times_beat
    return in_band and (large or movement.reaches_rails)


class LongRestlessness:
    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        bout, limit_s = seen.bout, limits.restlessness_s
        calm_s = seen.now_s - bout.end_s
        if seen.in_bed and calm_s <= LULL_S + READING_S and bout.length_s >= limit_s:
            return Ruling(True, bout.start_s + limit_s, f"Moving for {bout.length_s} s.")
        return Ruling(False, bout.end_s) if min(calm_s, seen.now_s) >= _CALM_S else None


class TurnDue:
    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        if not limits.turn_due_s:
            return Ruling(False, seen.now_s, "The alert was turned off.")
        if not seen.in_bed or seen.since_turn_s is None:
            return None
        if (overdue_s := seen.since_turn_s - limits.turn_due_s) < 0:
            return Ruling(False, seen.now_s - min(seen.since_turn_s, 3 * READING_S))
        return Ruling(True, seen.now_s - overdue_s, f"No turn for {seen.since_turn_s / 60:.0f} min.")
