"""The rules for a sign of life that has stopped. Each sets a limit on the evidence that it has gone."""

from typing import NamedTuple

from edge.dsp.beats import READING_S
from edge.night.activity import TURN_S
from edge.night.alerts.evidence import Evidence, Ruling
from edge.night.life.evidence import SUSTAINED_S
from edge.night.life.signs import Sign, SignStatus
from edge.settings.alerts import AlertSettings


class Absences(NamedTuple):
    """What each limit is set against. All are zero unless somebody is surely there."""

    no_heartbeat_s: float = 0.0
    no_breathing_s: float = 0.0
    breathing_pause_s: float = 0.0
    no_vital_signs_s: float = 0.0


def absences(seen: Evidence) -> Absences:
    if not seen.in_bed or seen.situation.exit_under_way:
        return Absences()
    signs = heart, breathing = seen.signs.heart, seen.signs.breathing
    beat_s, breath_s = (sign.evidence.gone_s * (sign.state is Sign.ABSENT) for sign in signs)
    return Absences(
        # A beat that a turn hid before it was missed may only be faint in the new posture.
        beat_s * (heart.evidence.veiled_s < TURN_S),
        breath_s,
        breathing.evidence.gap_s * (breathing.state is Sign.ABSENT),
        # One sign has gone, and the other has not been sustained either: it may have faded unnoticed.
        min(max(beat_s, breath_s), seen.now_s - _sustained_at_s(seen)),
    )


def _sustained_at_s(seen: Evidence) -> float:
    return max(seen.signs.heart.evidence.sustained_at_s, seen.signs.breathing.evidence.sustained_at_s)


def _recovery(seen: Evidence, *signs: SignStatus) -> Ruling | None:
    """Only the sleeper's own sign, sustained, clears an alert."""
    for state, evidence, *_ in signs:
        if seen.in_bed and state is Sign.MEASURED and evidence.heard_s >= SUSTAINED_S:
            return Ruling(False, evidence.heard_at_s - evidence.heard_s)
    return None


def breathing_pause(seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
    signs, bout, evidence = seen.signs, seen.bout, seen.signs.breathing.evidence
    needed_s = max(limits.breathing_pause_s, limits.breathing_pause_breaths * (signs.usual_breath_s or 0))
    if absences(seen).breathing_pause_s >= needed_s:
        return Ruling(True, evidence.gap_from_s, f"No breathing movement for {evidence.gap_s:.0f} s.")
    if not seen.in_bed or signs.breathing.state is Sign.ABSENT:
        return None
    # Between lone breaths the pause goes on.
    if signs.breathing.state is Sign.MEASURED and not evidence.gone_s:
        return Ruling(False, evidence.heard_at_s - evidence.heard_s)
    if bout.moved_s > 1 and seen.now_s - bout.end_s < READING_S:
        return Ruling(False, bout.start_s, "The sleeper moved.")
    return None


def no_breathing(seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
    breathing = seen.signs.breathing
    if absences(seen).no_breathing_s < limits.limit("no_breathing_s"):
        return _recovery(seen, breathing)
    from_s = breathing.evidence.gone_from_s
    words = "No" if from_s == breathing.evidence.gap_from_s else "Hardly any"
    return Ruling(True, from_s, f"{words} breathing movement for {seen.now_s - from_s:.0f} s.")


def no_heartbeat(seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
    if absences(seen).no_heartbeat_s < limits.no_heartbeat_s:
        return _recovery(seen, seen.signs.heart)
    from_s = seen.signs.heart.evidence.gone_from_s
    return Ruling(True, from_s, f"No heartbeat for {seen.now_s - from_s:.0f} s.")


def no_vital_signs(seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
    if absences(seen).no_vital_signs_s < limits.no_vital_signs_s:
        return _recovery(seen, seen.signs.heart, seen.signs.breathing)
    from_s = _sustained_at_s(seen)
    return Ruling(True, from_s, f"No beat or breath for {seen.now_s - from_s:.0f} s.")
