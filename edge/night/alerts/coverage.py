"""Which alerts could not be raised just now, so that their silence is not taken for good news."""

from edge.night.alerts.evidence import Evidence
from edge.night.life.signs import Sign
from edge.records.alerts import AlertName

# A turn hides both signs for half a minute. That is part of watching, and no gap in it.
_HIDDEN_AFTER_S = 120


class Coverage:
    def __init__(self) -> None:
        self._watched_at_s: dict[AlertName, int] = {}

    def push(self, seen: Evidence) -> None:
        signs = seen.signs
        heart, breathing = (sign.state is not Sign.OBSCURED for sign in (signs.heart, signs.breathing))
        heart_rate = signs.reading.heart.bpm is not None or signs.heart.state is Sign.ABSENT
        breathing_rate = signs.reading.breathing.bpm is not None or signs.breathing.state is Sign.ABSENT
        can_tell: dict[AlertName, bool] = {
            "no_vital_signs": heart or breathing,
            "no_breathing": breathing,
            "no_heartbeat": heart,
            "rhythmic_movement": not seen.deaf,
            "prolonged_seizure": not seen.deaf,
            "heart_rate_surge": heart_rate,
            "low_heart_rate": heart_rate,
            "high_heart_rate": heart_rate,
            "low_breathing_rate": breathing_rate,
            "high_breathing_rate": breathing_rate,
            "breathing_pause": breathing,
        }
        for name, can in can_tell.items():
            # An empty bed hides nothing.
            watched = seen.in_bed is False or (seen.in_bed and can)
            self._watched_at_s[name] = seen.now_s if watched else self._watched_at_s.get(name, 0)

    def obscured(self, now_s: int) -> list[AlertName]:
        return [name for name, at_s in self._watched_at_s.items() if now_s - at_s >= _HIDDEN_AFTER_S]
