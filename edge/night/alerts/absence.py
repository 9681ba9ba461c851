"""The rules for a sign of life that has stopped. Only a sign that is measured again clears them."""

import math

from edge.dsp.beats import READING_S
from edge.dsp.signs import Sign, SignStatus
from edge.night.alerts.evidence import Evidence, Hold, Ruling
from edge.settings.alerts import AlertSettings

# One gasp, or a beat's shape matched in noise, fills one reading and is no recovery.
_RECOVERED_AFTER_S = 2 * READING_S


def _absent_s(seen: Evidence, status: SignStatus) -> float:
    """Zero unless the sign is absent from somebody who is surely there."""
    there = seen.in_bed and not seen.situation.exit_under_way
    return seen.now_s - status.since_s if there and status.state is Sign.ABSENT else 0.0


class _Recovery:
    def __init__(self) -> None:
        self._hold = Hold(READING_S)

    def judge(self, seen: Evidence, standing: bool, *signs: SignStatus) -> Ruling | None:
        states = {sign.state for sign in signs}
        gone = False if Sign.MEASURED in states else True if Sign.ABSENT in states else None
        if not (standing and seen.in_bed):
            return None
        ruling = self._hold.judge(seen.now_s, gone, True, _RECOVERED_AFTER_S)
        # The sign came back somewhere within the first reading that heard it.
        return ruling and Ruling(False, ruling.at_s + READING_S / 2)


class BreathingPause:
    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        signs, bout = seen.signs, seen.bout
        needed_s = max(limits.breathing_pause_s, limits.breathing_pause_breaths * (signs.usual_breath_s or 0))
        if (absent_s := _absent_s(seen, signs.breathing)) >= needed_s:
            return Ruling(True, seen.now_s - absent_s, f"No breathing movement for {absent_s:.0f} s.")
        if not seen.in_bed or signs.breathing.state is Sign.ABSENT:
            return None
        if signs.breathing.state is Sign.MEASURED:
            return Ruling(False, seen.now_s - READING_S / 2)
        if bout.moved_s > 1 and seen.now_s - bout.end_s < READING_S:
            return Ruling(False, bout.start_s, "The sleeper moved.")
        return None


class NoBreathing:
    def __init__(self) -> None:
        self._recovery = _Recovery()

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        absent_s = _absent_s(seen, seen.signs.breathing)
        if not standing and absent_s >= limits.limit("no_breathing_s"):
            return Ruling(True, seen.now_s - absent_s, f"No breathing movement for {absent_s:.0f} s.")
        return self._recovery.judge(seen, standing, seen.signs.breathing)


class NoHeartbeat:
    """A beat that does not return after a movement may only be faint. `NoVitalSigns` judges that."""

    def __init__(self) -> None:
        self._recovery = _Recovery()
        self._heard_at_s = -math.inf

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        heart = seen.signs.heart
        self._heard_at_s = seen.now_s if heart.state is Sign.MEASURED else self._heard_at_s
        absent_s, same_posture = _absent_s(seen, heart), self._heard_at_s > seen.signs.posture_since_s
        if not standing and same_posture and absent_s >= limits.no_heartbeat_s:
            return Ruling(True, seen.now_s - absent_s, f"No heartbeat for {absent_s:.0f} s.")
        return self._recovery.judge(seen, standing, heart)


class NoVitalSigns:
    """One sign is absent, and the other has not been heard either: it may have faded unnoticed."""

    def __init__(self) -> None:
        self._recovery = _Recovery()
        self._heard_at_s = [0.0, 0.0]

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        signs = seen.signs.heart, seen.signs.breathing
        for index, sign in enumerate(signs):
            if sign.state is Sign.ABSENT:
                self._heard_at_s[index] = min(self._heard_at_s[index], sign.since_s)
            elif sign.state is Sign.MEASURED or sign.why == "not_alone":
                # A sign still counts as measured for a reading after its last beat or breath.
                self._heard_at_s[index] = seen.now_s - READING_S
        silent_s = min(max(_absent_s(seen, sign) for sign in signs), seen.now_s - max(self._heard_at_s))
        if not standing and silent_s >= limits.no_vital_signs_s:
            return Ruling(True, seen.now_s - silent_s, f"No beat, breath or movement for {silent_s:.0f} s.")
        return self._recovery.judge(seen, standing, *signs)
