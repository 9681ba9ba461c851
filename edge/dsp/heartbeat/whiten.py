"""The LPC inverse filter (Carlson 2019, ch. 8), which undoes the ringing of mattress and floor.

Departures: it works at 50 Hz, is fitted to each still segment, is regularised, and comes in two bands.
Bursts are then turned down, so that a snore weighs no more than a beat.
"""

import functools
from dataclasses import dataclass

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ, Bools
from edge.dsp.filters import Spectrum, high_pass, low_pass, quantile, running_sum, taper
from hal.source import Floats

_PULSE_ABOVE_HZ = 1.0
# Everything louder than this share of the time is turned down to it.
_QUIET = 0.2
_LEVEL_STEP = 5
_LEVEL_STEPS = 7


@dataclass(frozen=True)
class Band:
    """The fit sees `floor` of white noise, which limits how far an empty part of the band is raised.

    Where the power is above its quiet level, the signal is divided by that excess to the power `levelling`.
    """

    low_hz: float
    high_hz: float
    order: int
    floor: float
    levelling: float


# For a beat above the noise: whitened in full, it is timed best.
SHARP = Band(1.5, 13.0, 8, 0.001, 0.5)
# For a beat in the noise: its own first harmonics are spared, and each moment counts by its quietness.
FAINT = Band(1.1, 13.0, 4, 0.02, 1.0)
# For subtracting beats: not levelled, so that they keep their sizes, and with the noise hardly raised.
_LINEAR = Band(1.5, 13.0, 8, 0.4, 0.0)


class Pulse:
    """One segment of the pulse channels, without breathing. `twitching` has an entry for each second.

    Given an `earlier` pulse of the same posture, it keeps that one's inverse filters.
    """

    def __init__(
        self, samples: Floats, twitching: Bools | None = None, earlier: "Pulse | None" = None
    ) -> None:
        self._twitching = twitching
        self._filters: dict[Band, Floats] = dict(earlier._filters) if earlier else {}
        centred = samples - samples[:, :1]
        self.scale = np.maximum(np.abs(centred).max(axis=1, keepdims=True), 1e-300)
        self._spectrum = Spectrum((centred / self.scale).astype(np.float32), WORK_RATE_HZ, pad_s=1.0)
        self.scaled = self._spectrum.filtered(_pulse_response(self._spectrum.length))
        self._white: dict[Band, Floats] = {}

    def in_own_unit(self, rows: slice = slice(None)) -> Floats:
        samples: Floats = self.scaled[rows] * self.scale[rows]
        return samples

    def whitened(self, band: Band) -> Floats:
        """With a power of one in its quiet parts."""
        if band not in self._white:
            if band not in self._filters:
                self._filters[band] = _inverse_filter(self._even, band)
            response = (self._filters[band] @ _delays(self._spectrum.length, band)).view(np.complex64)
            self._white[band] = _levelled(self._spectrum.filtered(response), band.levelling)
        return self._white[band]

    @functools.cached_property
    def linear(self) -> Floats:
        """For subtracting beats. Nothing turns a twitch down there, so it is cut out."""
        white = self.whitened(_LINEAR)
        return white if self._twitching is None else white * ~self._twitching.repeat(WORK_RATE_HZ)

    @functools.cached_property
    def _even(self) -> Floats:
        return _levelled(self.scaled) * taper(self.scaled.shape[1], WORK_RATE_HZ)


@functools.lru_cache(maxsize=4)
def _pulse_response(length: int) -> Floats:
    frequencies_hz = np.fft.rfftfreq(length, 1 / WORK_RATE_HZ).astype(float)
    return high_pass(frequencies_hz, _PULSE_ABOVE_HZ, 6).astype(np.float32)


@functools.lru_cache(maxsize=4)
def _delays(length: int, band: Band) -> Floats:
    """The band's response after each of the filter's delays, as pairs of real and imaginary parts."""
    frequencies_hz = np.fft.rfftfreq(length, 1 / WORK_RATE_HZ).astype(float)
    gain = high_pass(frequencies_hz, band.low_hz, 6) * low_pass(frequencies_hz, band.high_hz, 8)
    turns = np.outer(np.arange(band.order + 1), frequencies_hz / WORK_RATE_HZ)
    pairs: Floats = (gain * np.exp(-2j * np.pi * turns)).astype(np.complex64).view(np.float32)
    return pairs


def _inverse_filter(pulse: Floats, band: Band) -> Floats:
    count, lags = pulse.shape[1], np.arange(band.order)
    lagged = [np.vecdot(pulse[:, lag:], pulse[:, : count - lag]) for lag in range(band.order + 1)]
    correlation = np.array(lagged, np.float64).T
    correlation[:, 0] = correlation[:, 0] * (1 + band.floor) + 1e-20
    predictor = np.linalg.solve(correlation[:, np.abs(lags[:, None] - lags)], correlation[:, 1:, None])
    return np.concatenate([np.ones((len(pulse), 1)), -predictor[..., 0]], axis=1, dtype=np.float32)


def _levelled(rows: Floats, levelling: float = 0.5) -> Floats:
    """Scale each row to its quiet power, and turn down what is louder. Quiet is never turned up."""
    squares = rows * rows
    steps = functools.reduce(np.add, (squares[:, at::_LEVEL_STEP] for at in range(_LEVEL_STEP)))
    energy = running_sum(running_sum(steps, _LEVEL_STEPS), _LEVEL_STEPS)
    power = energy / (_LEVEL_STEP * _LEVEL_STEPS**2)
    quiet = quantile(power, _QUIET)[:, None] + 1e-20
    gain = (np.maximum(power / quiet, 1) ** -levelling / np.sqrt(quiet)).astype(np.float32)
    gain = gain.take(np.arange(steps.shape[1]) - (_LEVEL_STEPS - 1), axis=1, mode="clip")
    levelled: Floats = rows * gain.repeat(_LEVEL_STEP, axis=1)
    return levelled
