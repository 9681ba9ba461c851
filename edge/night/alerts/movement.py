"""The rules for how the sleeper moves, or does not."""

from edge.dsp.beats import READING_S
from edge.night.activity import LULL_S
from edge.night.alerts.evidence import Evidence, Ruling
from edge.settings.alerts import AlertSettings

_CALM_S = 60


def long_restlessness(seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
    bout, limit_s = seen.bout, limits.restlessness_s
    calm_s = seen.now_s - bout.end_s
    if seen.in_bed and calm_s <= LULL_S + READING_S and bout.length_s >= limit_s:
        return Ruling(True, bout.start_s + limit_s, f"Moving for {bout.length_s} s.")
    return Ruling(False, bout.end_s) if min(calm_s, seen.now_s) >= _CALM_S else None


def turn_due(seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
    if not limits.turn_due_s:
        return Ruling(False, seen.now_s, "The alert was turned off.")
    if not seen.in_bed or seen.since_turn_s is None:
        return None
    if (overdue_s := seen.since_turn_s - limits.turn_due_s) < 0:
        return Ruling(False, seen.now_s - min(seen.since_turn_s, 3 * READING_S))
    return Ruling(True, seen.now_s - overdue_s, f"No turn for {seen.since_turn_s / 60:.0f} min.")
