"""Whose each rate is. One that something else could have made must carry on from the sleeper's own."""

from dataclasses import replace
from typing import NamedTuple

from edge.dsp.heartbeat.search import Found
from edge.dsp.readings import Rate, Reading
from edge.night.load.usual_weight import MUCH_LIGHTER

NOT_ALONE, MACHINE = Rate(reason="not_alone"), Rate(reason="machine")
# Under this share of the sleeper's weight, a body is drowned out for as long as the sleeper is heard.
_DROWNED_OUT = 0.25
# A rate carries on from the sleeper's if it is within this share of it.
_SAME_HEART, _SAME_BREATH = 0.1, 0.2


class Rivals(NamedTuple):
    """`company` is the weight of all that may be alive beside the sleeper, over the sleeper's."""

    company: float = 0.0
    # Something else, such as a pump or hiccups, beats about as loudly as the heart.
    thumping: bool = False
    beat_heard: bool = True
    breath_heard: bool = True


class Sources:
    """`heart_bpm`, `breathing_bpm` and `beat` are the last that were the sleeper's."""

    def __init__(self, heart_bpm: float | None = None, breathing_bpm: float | None = None) -> None:
        self.heart_bpm, self.breathing_bpm = heart_bpm, breathing_bpm
        self.beat: Found | None = None
        self.heart_is_followed = False

    def carries_on(self, reading: Reading) -> bool:
        """A heart that jumps to another rate keeps its shape."""
        same_rate = _carries_on(reading.heart, self.heart_bpm, _SAME_HEART)
        return same_rate or bool(reading.heart.bpm and reading.beat and reading.beat.has_shape_of(self.beat))

    def own(self, reading: Reading, rivals: Rivals) -> Reading:
        """The reading with every rate withheld that may not be the sleeper's."""
        heart, breathing = reading.heart, reading.breathing
        same_heart = not (rivals.company or rivals.thumping) or self.carries_on(reading)
        if _is_a_visitors(heart, rivals.company, rivals.beat_heard, same_heart):
            heart = NOT_ALONE
        elif rivals.thumping and heart.bpm and self.heart_bpm and not same_heart:
            heart = MACHINE
        same_breath = _carries_on(breathing, self.breathing_bpm, _SAME_BREATH)
        if _is_a_visitors(breathing, rivals.company, rivals.breath_heard, same_breath):
            breathing = NOT_ALONE
        self.heart_bpm, self.breathing_bpm = heart.bpm or self.heart_bpm, breathing.bpm or self.breathing_bpm
        self.heart_is_followed = heart.bpm is not None
        self.beat = reading.beat if heart.bpm else self.beat
        if heart is not reading.heart:
            reading = replace(reading, heart=heart, channel=None, msqi=None, pattern=None)
        return reading if breathing is reading.breathing else replace(reading, breathing=breathing)


def _carries_on(rate: Rate, last_bpm: float | None, share: float) -> bool:
    return bool(rate.bpm and last_bpm and abs(rate.bpm / last_bpm - 1) < share)


def _is_a_visitors(rate: Rate, company: float, heard: bool, carries_on: bool) -> bool:
    if company >= MUCH_LIGHTER:
        return True
    return bool(company and rate.bpm and not (carries_on or (heard and company < _DROWNED_OUT)))
