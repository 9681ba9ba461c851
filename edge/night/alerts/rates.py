"""The rule for a rate beyond its limit."""

from typing import Literal

from edge.dsp.beats import READING_S
from edge.night.alerts.evidence import Evidence, Hold, Ruling
from edge.settings.alerts import AlertSettings

# A rate must come this share back inside its limit, so that one which hovers there does not flap.
_HYSTERESIS = 0.05
# This far beyond its limit a rate is no passing arousal, and cannot wait for the whole hold.
_FAR_BEYOND, _FAR_HOLD_S = 0.25, 20.0


class RateLimit:
    def __init__(self, side: Literal["low", "high"], sign: Literal["heart", "breathing"]) -> None:
        self._key, self._sign = f"{side}_{sign}_rate_bpm", sign
        self._direction = 1 if side == "high" else -1
        self._beyond, self._far_beyond = Hold(READING_S), Hold(READING_S)

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        reading, now_s = seen.signs.reading, seen.now_s
        bpm = (reading.heart if self._sign == "heart" else reading.breathing).bpm
        if bpm is None or not seen.in_bed:
            return None
        limit_bpm = limits.limit(self._key)
        excess = self._direction * (bpm - limit_bpm) / limit_bpm
        detail = f"{bpm:.0f} a minute; the limit is {limit_bpm:g}."
        far = self._far_beyond.judge(now_s, standing or excess >= _FAR_BEYOND, standing, _FAR_HOLD_S, detail)
        if standing:
            return self._beyond.judge(now_s, excess > -_HYSTERESIS, True, limits.clear_hold_s)
        return self._beyond.judge(now_s, excess > 0, False, limits.rate_hold_s, detail) or far
