"""The period of breathing, from its spectrum.

Through a film's amplifier a breath often has two humps, and the strongest line is then twice its rate. What
tells the two apart is a line at half the rate, or the beats, whose size and spacing follow the breath itself.
"""

from dataclasses import dataclass

import numpy as np

from edge.dsp.breathing.slow import FREQUENCIES_HZ, RATE_HZ, SPECTRUM_LENGTH, noise_floor, spectrum
from edge.dsp.filters import high_pass, low_pass, median
from hal.source import Floats

# A little wider than the 4 to 70 a minute that are reported.
_SLOWEST_HZ, _FASTEST_HZ = 0.058, 1.25
_BIN_HZ = RATE_HZ / SPECTRUM_LENGTH
_BAND = slice(round(_SLOWEST_HZ / _BIN_HZ), round(_FASTEST_HZ / _BIN_HZ) + 1)
# Drift falls with frequency; without a tilt its skirt would outweigh a breath.
TILT = high_pass(FREQUENCIES_HZ, 0.06, 4) * (FREQUENCIES_HZ < 1.15 * _FASTEST_HZ)
# A film's noise rises with frequency, so a faster line than this must be the stronger to be chosen, and
# faster noise does not count against a breath.
_FAST_HZ = 0.75
_PREFERENCE = low_pass(FREQUENCIES_HZ, _FAST_HZ, 3)
# The share of the slow wave that lies near the line, its own harmonics apart.
# Slow breathing needs more, because drift and fidgeting make slow lines too.
_LEAST_CLARITY, _LEAST_SLOW_CLARITY = 0.38, 0.65
# Powers over the noise: of the strongest line, of one that the beats confirm, and of a lesser line.
_LEAST_CONTRAST, _CONFIRMED_CONTRAST, _LINE_CONTRAST = 13.0, 7.0, 5.0
# The best mix of several sensors makes lines of noise too, by about this power of their number.
_CHOICE_GAIN = 0.35
# A lesser line is also this much above the valley between it and the strongest.
_OVER_VALLEY = 3.0
# A line at half the rate with this share of the power is the breath. Less will do through a film, which
# weakens slow waves.
_HALF_SHARE, _FILM_HALF_SHARE, _TRACE_SHARE = 0.3, 0.08, 0.02
# Few people breathe once in under this many beats, so such a line from a film is suspected of being humps.
_FEWEST_BEATS_A_BREATH = 2.8
# The beats follow a rate if they have this much more power there than round about.
_FOLLOWS, _ROUND_ABOUT = 5.0, ((0.55, 0.82), (1.18, 1.6))
# The spacing of beats also swings with blood pressure, at up to this rate.
_PRESSURE_WAVES_HZ = 0.15
# The beat's own slow part lies within this share of the heart rate. It is under this size, against its band.
_HEART_WIDTH, _LARGEST_BEAT_RMS = 0.07, 1.4
# A wave under this size, against the beat's band, has come through a film's amplifier.
_FILM_RMS = 2.0
# Slower breathing is rare, and drift makes lines of its own down there.
_USUAL_SLOWEST_HZ = 10 / 60
# With fewer beats than this to a breath, they cannot show it.
_BEATS_TO_FOLLOW = 2.25


@dataclass(frozen=True)
class Heartbeats:
    """What the heart can say of breathing. Times count from the segment's start, and may be empty.

    `breath_hz` is what was concluded a moment ago, and stands in for beats that are too few.
    """

    rate_hz: float
    times_s: Floats
    sizes: Floats
    breath_hz: float | None = None


@dataclass(frozen=True)
class BreathPeriod:
    """`humps` is the harmonic in which the breaths are best counted."""

    rate_hz: float
    humps: int
    clarity: float


class _Lines:
    """A power spectrum, asked about the neighbourhood of one frequency at a time."""

    def __init__(self, power: Floats, seconds: float) -> None:
        self.power, self._least_width_hz = power, 1 / seconds

    def near(self, centre_hz: float, width_hz: float) -> Floats:
        width_hz = max(width_hz, self._least_width_hz)
        first = min(max(1, round((centre_hz - width_hz) / _BIN_HZ)), len(self.power) - 1)
        return self.power[first : round((centre_hz + width_hz) / _BIN_HZ) + 1]

    def between(self, low_hz: float, high_hz: float) -> Floats:
        return self.power[min(round(low_hz / _BIN_HZ), len(self.power) - 1) : round(high_hz / _BIN_HZ) + 1]


def breath_period(
    bins: np.ndarray, seconds: float, sensors: int, heart: Heartbeats | None
) -> BreathPeriod | None:
    """`bins` is the spectrum of the mixed sensors, in units of their size in the beat's band."""
    power = bins.real**2 + bins.imag**2
    floor = float(noise_floor(power))
    lines = _Lines(power * TILT, seconds)
    if heart:
        _remove_heart(lines, heart.rate_hz, floor)
    peak = _BAND.start + int((lines.power * _PREFERENCE)[_BAND].argmax())
    peak_hz, contrast = peak * _BIN_HZ, lines.power[peak] / floor / sensors**_CHOICE_GAIN
    if contrast < _CONFIRMED_CONTRAST or power[peak - 1] > 1.3 * power[peak]:
        return None
    witness = _Witness(heart, seconds)
    humps = _humps(lines, peak_hz, floor, witness)
    if humps is None or (contrast < _LEAST_CONTRAST and not witness.follows(peak_hz / humps)):
        return None
    rate_hz = peak_hz / humps
    if humps > 1 and peak_hz > _FAST_HZ * 1.25 and not witness.follows(rate_hz):
        return None
    top_hz = max(_FAST_HZ, 1.3 * peak_hz)
    excess = [
        max(0.0, float((lines.near(harmonic * rate_hz, 0.2 * rate_hz * harmonic**0.6) - floor).sum()))
        for harmonic in (1, 2, 3, 4)
        if harmonic == humps or harmonic * rate_hz < top_hz
    ]
    own = excess[humps - 1]
    other = float((lines.between(0, top_hz) - floor).sum()) - sum(excess)
    clarity = own / (own + max(other, 0.0) + 1e-300)
    if clarity < (_LEAST_CLARITY if rate_hz > _USUAL_SLOWEST_HZ else _LEAST_SLOW_CLARITY):
        return None
    return BreathPeriod(rate_hz, 1 if excess[0] > 0.7 * own else humps, clarity)


def _remove_heart(lines: _Lines, heart_hz: float, floor: float) -> None:
    for harmonic in range(1, int(_FASTEST_HZ / heart_hz + _HEART_WIDTH) + 1):
        near = lines.near(harmonic * heart_hz, _HEART_WIDTH * harmonic * heart_hz)
        if _rms(near) < _LARGEST_BEAT_RMS:
            np.minimum(near, floor, out=near)


def _rms(power: Floats) -> float:
    return float(np.sqrt(2 * power.sum() / SPECTRUM_LENGTH))


def _humps(lines: _Lines, peak_hz: float, floor: float, witness: "_Witness") -> int | None:
    """Which harmonic of the breath the strongest line is. None if that is in doubt."""
    if peak_hz / 2 < _SLOWEST_HZ:
        return 1
    own = float(lines.near(peak_hz, 0.12 * peak_hz).sum())

    def share(multiple: float, valley: tuple[float, float]) -> float:
        """The power of a distinct line at this multiple of the strongest, against the strongest's."""
        top = float(lines.near(multiple * peak_hz, 0.05 * peak_hz).max())
        low = float(median(lines.between(valley[0] * peak_hz, valley[1] * peak_hz)))
        distinct = top > max(_LINE_CONTRAST * floor, _OVER_VALLEY * low)
        power = float((lines.near(multiple * peak_hz, 0.09 * peak_hz) - floor).sum())
        return power / own if distinct else 0.0

    too_fast = witness.beats_a_breath(peak_hz) < _FEWEST_BEATS_A_BREATH
    half, three_halves = share(1 / 2, (0.62, 0.85)), share(3 / 2, (1.15, 1.38))
    if _rms(lines.power[_BAND]) > _FILM_RMS or peak_hz / 2 < _USUAL_SLOWEST_HZ:
        if half < _FILM_HALF_SHARE or (half < _HALF_SHARE and not witness.follows(peak_hz / 2)):
            return 1
        if witness.follows(peak_hz) != witness.follows(peak_hz / 2):
            return 1 if witness.follows(peak_hz) else 2
        return 2 if too_fast or three_halves > _TRACE_SHARE else None
    at_peak, at_half = witness.follows(peak_hz), witness.follows(peak_hz / 2)
    if at_peak and not at_half:
        return 1 if half < _HALF_SHARE else None
    odd = half + three_halves > _TRACE_SHARE
    # Beats sample the breath coarsely, so those that follow one rate can seem to follow its half too.
    if half > _FILM_HALF_SHARE or odd + too_fast + (at_half and not at_peak) >= 2:
        return 2
    return None if at_half or too_fast else 1


class _Witness:
    """The beats' size and spacing, whose spectra are worked out only if they are asked."""

    def __init__(self, heart: Heartbeats | None, seconds: float) -> None:
        self._heart, self._seconds = heart, seconds
        self._lines: list[_Lines] = []

    def beats_a_breath(self, rate_hz: float) -> float:
        return self._heart.rate_hz / rate_hz if self._heart else np.inf

    def follows(self, rate_hz: float) -> bool:
        heart = self._heart
        if heart is None or self.beats_a_breath(rate_hz) < _BEATS_TO_FOLLOW:
            return False
        if len(heart.times_s) < 0.6 * heart.rate_hz * self._seconds:
            return heart.breath_hz is not None and abs(heart.breath_hz / rate_hz - 1) < 0.2
        self._lines = self._lines or self._spectra(heart)
        for lines in self._lines[: 2 if rate_hz > _PRESSURE_WAVES_HZ else 1]:
            around = [lines.between(low * rate_hz, high * rate_hz) for low, high in _ROUND_ABOUT]
            if lines.near(rate_hz, 0.08 * rate_hz).mean() > _FOLLOWS * float(median(np.concatenate(around))):
                return True
        return False

    def _spectra(self, heart: Heartbeats) -> list[_Lines]:
        at_s, found = np.arange(round(self._seconds * RATE_HZ)) / RATE_HZ, []
        for values in (heart.sizes[1:], np.diff(heart.times_s)):
            # An early or missed beat would drown the breath.
            values = values - median(values)
            limit = 3 * float(median(np.abs(values)))
            bins = spectrum(np.interp(at_s, heart.times_s[1:], values.clip(-limit, limit), 0, 0))
            found.append(_Lines(bins.real**2 + bins.imag**2, self._seconds))
        return found
