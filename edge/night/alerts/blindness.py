"""The rule for `cannot_monitor`: a null that lasts while somebody is in the bed must end in an alert."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from edge.dsp.beats import READING_S
from edge.dsp.readings import Rate, Reading
from edge.night.activity import TURN_S
from edge.night.alerts.evidence import Evidence, Ruling
from edge.night.presence.occupancy import Occupancy
from edge.settings.alerts import AlertSettings

# Whatever the cause, and however much the sleeper moves, somebody is told within a quarter of an hour.
_LONGEST_UNTOLD_S = 15 * 60 - 2 * READING_S
# A parent settles a child in less.
_WITH_VISITOR_S = 30 * 60
_VISITOR_ALONE_S = 10 * 60
# Somebody who only pushes off from the bed's edge has let go by then.
_FALLEN_S = 60
# A visitor who cannot be heard for less has not gone.
_VISITOR_GONE_S = 60
# No rate can be had this soon after a movement.
_SETTLING_S = 15
# A clear sign that is suddenly lost is news, and its seconds count this many times.
_NEWS = 3
# So is a heart rate that was there for most of the last minutes, unless a turn or a din explains it.
_STEADY_S, _MOST_STEADY_S = 90, 120
# A sleeper who is found with no entry was there already, so this much of the search counts as time in bed.
_FINDING_S = 60
# One reading with both rates may be luck.
_SEEN_AGAIN_S = 2 * READING_S
_WHY = {
    "no_signal": "the sensors give no signal",
    "sensor_fault": "the sensors are faulty",
    "movement": "the bed keeps moving",
    "settling": "the bed keeps moving",
    "machine": "a machine shakes the bed",
    "out_of_range": "it is outside the range that can be measured",
    "not_alone": "somebody else is on the bed",
}


@dataclass
class _Unseen:
    """Seconds so far. They outlive a restart, so that a node which keeps restarting still tells."""

    # Motionless, and without that rate.
    heart_s: int = 0
    breathing_s: int = 0
    # Without both rates at once, and without an alert that explains it; and the part with no visitor.
    untold_s: int = 0
    untold_alone_s: int = 0
    unknown_s: int = 0
    visitor_alone_s: int = 0
    fallen_s: int = 0
    # With a heart rate, less the gaps in it, up to the last one; and in a turn since then.
    steady_s: int = 0
    turning_s: int = 0


class Blindness:
    def __init__(self, checkpoint: Mapping[str, Any]) -> None:
        self._unseen = _Unseen(**{each.name: int(checkpoint.get(each.name, 0)) for each in fields(_Unseen)})
        self._seen_s = 0
        self._visitor_at_s = 0

    def checkpoint(self) -> dict[str, Any]:
        return asdict(self._unseen)

    def note_told(self, urgently: bool = False) -> None:
        """An alert explains why there are no rates. A carer who is called urgently needs no word of them."""
        self._unseen.untold_s = self._unseen.untold_alone_s = 0
        if urgently:
            self._unseen.heart_s = self._unseen.breathing_s = 0

    def note_rates(self, reading: Reading, limits: AlertSettings) -> bool:
        """Take the rates of somebody who is in bed. Return whether all that the bed can give are there."""
        heart = reading.heart.bpm is not None
        breathing = reading.breathing.bpm is not None or not limits.sensors_pass_breathing
        if heart:
            steady_s = self._unseen.steady_s + READING_S - self._unseen.heart_s
            self._unseen.steady_s = min(max(steady_s, 0), _MOST_STEADY_S)
            self._unseen.heart_s = self._unseen.turning_s = 0
        self._unseen.breathing_s *= not breathing
        if heart and breathing:
            self.note_told()
            self._seen_s += READING_S
        return heart and breathing

    def judge(self, seen: Evidence, limits: AlertSettings, standing: bool) -> Ruling | None:
        situation, unseen = seen.situation, self._unseen
        alone = situation.occupancy is Occupancy.VISITOR_ALONE and not situation.pet
        self._visitor_at_s = seen.now_s if alone else self._visitor_at_s
        if seen.in_bed or seen.now_s - self._visitor_at_s >= _VISITOR_GONE_S:
            unseen.visitor_alone_s = 0
        unseen.visitor_alone_s += READING_S * alone
        unseen.fallen_s = unseen.fallen_s + READING_S if situation.fall_suspected and not seen.in_bed else 0
        if seen.maybe_in_bed:
            return self._sleeper(seen, limits)
        if seen.in_bed is None and max(unseen.heart_s, unseen.breathing_s) < _FINDING_S:
            self._count_blind(seen, limits)
        if unseen.fallen_s >= _FALLEN_S:
            detail = "Part of the sleeper's weight is still on the bed's edge. They may have fallen."
            return Ruling(True, seen.now_s - unseen.fallen_s, detail)
        if alone and unseen.visitor_alone_s >= _VISITOR_ALONE_S:
            detail = "Somebody who does not weigh what the sleeper does is in the bed, and is not monitored."
            return Ruling(True, seen.now_s - unseen.visitor_alone_s, detail)
        return Ruling(False, seen.now_s) if seen.in_bed is False and not (alone or unseen.fallen_s) else None

    def _sleeper(self, seen: Evidence, limits: AlertSettings) -> Ruling | None:
        unseen, reading, now_s = self._unseen, seen.signs.reading, seen.now_s
        unseen.unknown_s = 0 if seen.in_bed else unseen.unknown_s + READING_S
        if seen.in_bed and self.note_rates(reading, limits):
            return Ruling(False, now_s - _SEEN_AGAIN_S) if self._seen_s >= _SEEN_AGAIN_S else None
        visited = "not_alone" in (reading.heart.reason, reading.breathing.reason)
        unseen.untold_s += READING_S
        unseen.untold_alone_s += READING_S * (not visited)
        if seen.in_bed:
            self._count_blind(seen, limits)
        cause = self._cause(seen, limits)
        # An epoch is searched harder than the present, and may have the rates that it lacks.
        if self._seen_s >= _SEEN_AGAIN_S and not cause:
            cause = Ruling(False, now_s - READING_S)
        self._seen_s = 0
        return cause

    def _count_blind(self, seen: Evidence, limits: AlertSettings) -> None:
        signs, unseen = seen.signs, self._unseen
        if seen.now_s - seen.bout.end_s < _SETTLING_S:
            unseen.turning_s = max(unseen.turning_s, seen.bout.moved_s)
        explained = unseen.turning_s >= TURN_S or seen.deaf or signs.heart.drowned
        sudden = unseen.steady_s >= _STEADY_S and not explained
        unseen.heart_s += _blind_s(seen, signs.reading.heart, signs.heart.lost or sudden)
        if limits.sensors_pass_breathing:
            unseen.breathing_s += _blind_s(seen, signs.reading.breathing, signs.breathing.lost)

    def note_epoch(self, reading: Reading, limits: AlertSettings) -> None:
        """Take the rates of an epoch in bed."""
        if self.note_rates(reading, limits):
            self._seen_s = _SEEN_AGAIN_S

    def _cause(self, seen: Evidence, limits: AlertSettings) -> Ruling | None:
        unseen, reading, now_s = self._unseen, seen.signs.reading, seen.now_s
        untold = unseen.untold_alone_s >= _LONGEST_UNTOLD_S or unseen.untold_s >= _WITH_VISITOR_S
        if not seen.in_bed:
            detail = "It cannot be told whether the sleeper is still in the bed."
            due = untold or unseen.unknown_s >= limits.cannot_monitor_s
            return Ruling(True, now_s - unseen.unknown_s, detail) if due else None
        rates = {"heart rate": (reading.heart, unseen.heart_s)}
        if limits.sensors_pass_breathing:
            rates["breathing rate"] = reading.breathing, unseen.breathing_s
        missing = {name: rate for name, (rate, _) in rates.items() if rate.bpm is None}
        blind_s = max(rates[name][1] for name in missing)
        if not untold and blind_s < limits.cannot_monitor_s:
            return None
        whys = {name: _WHY.get(rate.reason or "", "no rhythm can be found") for name, rate in missing.items()}
        if len(set(whys.values())) < len(whys):
            whys = {" or ".join(whys): whys["heart rate"]}
        detail = " ".join(f"No {name}: {why}." for name, why in whys.items())
        # Seconds that were news have counted for more than they lasted.
        return Ruling(True, now_s - (unseen.untold_s if untold else min(blind_s, unseen.untold_s)), detail)


def _blind_s(seen: Evidence, rate: Rate, lost: bool) -> int:
    """A visitor has a longer limit."""
    settling = seen.now_s - max(seen.bout.end_s, 0) < _SETTLING_S
    if rate.bpm is not None or rate.reason == "not_alone" or settling:
        return 0
    return READING_S * (_NEWS if lost else 1)
