"""Keeps a visitor's rates from passing for the sleeper's."""

from dataclasses import replace

from edge.dsp.readings import Rate, Reading
from edge.night.load.usual_weight import MUCH_LIGHTER
from edge.night.presence.hearing import Sound

NOT_ALONE = Rate(reason="not_alone")
# Under this share of the sleeper's weight, a body is drowned out for as long as the sleeper is heard.
_DROWNED_OUT = 0.25
# A sign that has shrunk this much may no longer drown out a pet.
_SHRUNK = 2.0
# A rate carries on the sleeper's if it is within this share of it: the heart's, and the breath's.
_SAME_RATE = (0.08, 0.15)


class OwnRates:
    """`company` is the weight of all that may be alive beside the sleeper, over the sleeper's."""

    def __init__(self) -> None:
        self._last_bpm: list[float | None] = [None, None]

    def carries_on(self, reading: Reading) -> bool:
        """Whether the heart is at the rate that the sleeper last had."""
        return self._same(0, reading.heart)

    def filtered(self, reading: Reading, company: float, sound: Sound) -> Reading:
        """The reading with every rate that may be a visitor's withheld."""
        rates = [reading.heart, reading.breathing]
        for sign, fall in enumerate((sound.band_fall, sound.swing_fall)):
            drowned_out = company < _DROWNED_OUT and not fall > _SHRUNK
            if not company or drowned_out or (company < MUCH_LIGHTER and self._same(sign, rates[sign])):
                self._last_bpm[sign] = rates[sign].bpm or self._last_bpm[sign]
            elif rates[sign].bpm is not None or company >= MUCH_LIGHTER:
                rates[sign] = NOT_ALONE
        if rates[0] is NOT_ALONE:
            return Reading(NOT_ALONE, rates[1], faults=reading.faults, rhythmic_hz=reading.rhythmic_hz)
        return replace(reading, breathing=NOT_ALONE) if rates[1] is NOT_ALONE else reading

    def _same(self, sign: int, rate: Rate) -> bool:
        last_bpm = self._last_bpm[sign]
        return bool(rate.bpm and last_bpm and abs(rate.bpm - last_bpm) < _SAME_RATE[sign] * last_bpm)
