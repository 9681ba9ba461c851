"""Keeps a visitor's signs of life from passing for the sleeper's."""

from dataclasses import replace

from edge.dsp.readings import Rate, Reading, Signs
from edge.dsp.signs import Sign, SignStatus
from edge.night.load.usual_weight import MUCH_LIGHTER
from edge.night.presence.hearing import Sound

NOT_ALONE = Rate(reason="not_alone")
# Under this share of the sleeper's weight, a body is drowned out for as long as the sleeper is heard.
_DROWNED_OUT = 0.25
# A body's signs are about as large as this power of its weight, and can be half as large again.
_SIZE_POWER, _SIZE_MARGIN = 0.7, 1.6
# A sign wavers by less than the first within a posture. Beyond the second a pet is lost in the noise.
_LEAST_FALL, _MOST_FALL = 2.0, 3.5
# A rate carries on the sleeper's if it is within this share of it, or twice that in a sign of its usual size.
_SAME_HEART, _SAME_BREATH = 0.08, 0.13
# No turn changes a rate by this many times that share.
_OTHER_RATE = 3.0


class _OwnSign:
    """`company` is the weight of all that may be alive beside the sleeper, over the sleeper's."""

    def __init__(self, same_share: float) -> None:
        self._same_share = same_share
        self._last_bpm: float | None = None
        self._replaced: SignStatus | None = None

    def change(self, rate: Rate) -> float:
        """How far a rate is from the sleeper's last, where under 1 is the same. NaN if unknown."""
        if rate.bpm is None or self._last_bpm is None:
            return float("nan")
        return abs(rate.bpm / self._last_bpm - 1) / self._same_share

    def rate(self, rate: Rate, company: float, shrunk: bool, silent: bool) -> Rate:
        drowned_out = company < _DROWNED_OUT and not shrunk
        if (
            company < MUCH_LIGHTER
            and not silent
            and (drowned_out or self.change(rate) < (1 if shrunk else 2))
        ):
            self._last_bpm = rate.bpm or self._last_bpm
            return rate
        return NOT_ALONE if rate.bpm is not None or company >= MUCH_LIGHTER else rate

    def status(
        self, status: SignStatus, heard: Rate, company: float, shrunk: bool, silent: bool, now_s: int
    ) -> SignStatus:
        """A sign that has shrunk, and in whose place a pet's is heard, is absent."""
        before, change = self._replaced, self.change(heard)
        was_absent = before is not None and before.state is Sign.ABSENT
        own = not (silent or company >= MUCH_LIGHTER) and (not shrunk or change < 1)
        if own or (status.state is Sign.ABSENT and not was_absent):
            self._replaced = None if own else status
            return status
        absent = company < MUCH_LIGHTER and (silent or was_absent or change > _OTHER_RATE)
        if before is None or absent != was_absent:
            before = (
                SignStatus(Sign.ABSENT, now_s) if absent else SignStatus(Sign.OBSCURED, now_s, "not_alone")
            )
        self._replaced = before
        return before


class OwnSigns:
    def __init__(self) -> None:
        self._heart, self._breath = _OwnSign(_SAME_HEART), _OwnSign(_SAME_BREATH)

    def carries_on(self, reading: Reading) -> bool:
        """Whether the heart is at the rate that the sleeper last had."""
        return self._heart.change(reading.heart) < 1

    def reading(self, reading: Reading, company: float, sound: Sound) -> Reading:
        """The reading with every rate that may be a visitor's withheld."""
        beat_shrunk, breath_shrunk, silent = _shrunk(company, sound)
        heart = self._heart.rate(reading.heart, company, beat_shrunk, silent)
        breathing = self._breath.rate(reading.breathing, company, breath_shrunk, silent)
        if heart is NOT_ALONE:
            reading = replace(reading, heart=heart, channel=None, msqi=None, pattern=None)
        return replace(reading, breathing=breathing) if breathing is NOT_ALONE else reading

    def signs(self, signs: Signs, company: float, sound: Sound) -> Signs:
        (beat_shrunk, breath_shrunk, silent), heard = _shrunk(company, sound), signs.reading
        heart = self._heart.status(signs.heart, heard.heart, company, beat_shrunk, silent, sound.now_s)
        breath = self._breath.status(
            signs.breathing, heard.breathing, company, breath_shrunk, silent, sound.now_s
        )
        reading = self.reading(heard, company, sound)
        return replace(signs, reading=reading, heart=heart, breathing=breath) if company else signs


def _shrunk(company: float, sound: Sound) -> tuple[bool, bool, bool]:
    """Whether the beat, and the breath, are as small as the company's could be, and both with no movement."""
    if not 0 < company < MUCH_LIGHTER:
        return False, False, False
    fall = min(max(company**-_SIZE_POWER / _SIZE_MARGIN, _LEAST_FALL), _MOST_FALL)
    beat, breath = sound.band_fall > fall, sound.swing_fall > fall
    return beat, breath, breath and sound.band_fall > _LEAST_FALL and sound.same_posture
