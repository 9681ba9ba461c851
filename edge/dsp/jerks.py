"""Whether movement is rhythmic, as in rocking or a clonic seizure, and at what rate.

The mattress rings at its own pitch whatever strikes it, so the rhythm is sought in the loudness.
"""

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ
from edge.dsp.filters import Spectrum, high_pass, low_pass, majority, quantile, running_sum
from edge.dsp.health import Fault
from edge.dsp.history import History
from edge.dsp.motion import STILL_QUANTILE
from edge.dsp.signs import Movement, MovementStatus
from hal.source import Floats

_SHORTEST_S, _LONGEST_S = 8, 14
# Regularity is a correlation. Over ten seconds, random movement reaches 0.2 about one time in twenty, and
# jerks whose intervals scatter by 15% give about 0.3. A rhythm that holds its rate needs less to go on.
_TO_START, _TO_GO_ON, _REFERENCE_S = 0.23, 0.14, 10
_SAME_RATE = 0.25
# A rhythm outlives one reading that misses it, and a second or two of quiet.
_KEPT_S, _LULL_S = 7, 2
# Smooth shaking has no jerks: its loudness varies by less than this share, and its pitch is its rate.
_SMOOTH = 0.17
_PERIODS = np.geomspace(WORK_RATE_HZ / 9, WORK_RATE_HZ / 0.5, 90)
_LAGS_IN_PERIODS = np.arange(3 * int(_PERIODS[-1])) / _PERIODS[:, None]
# Each row rewards likeness one period apart, and unlikeness half a period to either side.
_COMBS = np.cos(2 * np.pi * _LAGS_IN_PERIODS) * np.exp(-0.5 * ((_LAGS_IN_PERIODS - 1.15) / 0.6) ** 2)
_COMBS *= _LAGS_IN_PERIODS > 0.25
_COMBS /= np.abs(_COMBS).sum(axis=1, keepdims=True)
# Loudness is compared with its mean over this many samples, so that a crescendo is no rhythm.
_LEVEL_SAMPLES = 39


def jerk_rate(samples: Floats) -> tuple[float, float]:
    """The likeliest rate in Hz, and its regularity, of movement with a row for each sensor."""
    count = samples.shape[1]
    centred = samples - samples[:, :1]
    spectrum = Spectrum(centred / (np.abs(centred).max(axis=1, keepdims=True) + 1e-300), WORK_RATE_HZ, 1.0)
    band = high_pass(spectrum.frequencies_hz, 1.5, 8) * low_pass(spectrum.frequencies_hz, 12.0, 8)
    waves = spectrum.analytic(band)
    waves /= np.sqrt((np.abs(waves) ** 2).mean(axis=1, keepdims=True)) + 1e-150
    wave = np.linalg.eigh(waves @ waves.conj().T)[1][:, -1].conj() @ waves
    loudness = np.abs(wave)
    level = running_sum(
        running_sum(np.pad(loudness, _LEVEL_SAMPLES - 1, "reflect"), _LEVEL_SAMPLES), _LEVEL_SAMPLES
    )
    loudness = loudness * _LEVEL_SAMPLES**2 / (level + 1e-150) - 1
    if loudness.std() < _SMOOTH:
        turn = np.vdot(wave[:-1], wave[1:])
        return float(np.angle(turn)) * WORK_RATE_HZ / (2 * np.pi), float(abs(turn)) / (
            np.vdot(wave, wave).real + 1e-150
        )
    alike = np.fft.irfft(np.abs(np.fft.rfft(loudness, 2 * count)) ** 2)[: _COMBS.shape[1]]
    regularity = _COMBS @ alike / alike[0]
    return WORK_RATE_HZ / float(_PERIODS[regularity.argmax()]), float(regularity.max())


class MovementWatch:
    """Says at each reading whether the bed is still, moving or moving in rhythm."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.status = MovementStatus(Movement.STILL, 0.0)
        self._rhythmic_at_s, self._last_rate_hz = 0, 0.0

    def read(self, sleeper_rms: Floats | None) -> MovementStatus:
        history, now_s, before = self._history, self._history.now_s, self.status
        moving = history.moving(now_s - _LONGEST_S, now_s)
        was_rhythmic = before.state is Movement.RHYTHMIC
        if not moving[-_LULL_S if was_rhythmic else -1 :].any():
            if before.state is not Movement.STILL or moving.any():
                still_s = int(moving[::-1].argmax()) if moving.any() else len(moving)
                self.status = MovementStatus(Movement.STILL, float(now_s - still_s))
            return self.status
        quiet = np.flatnonzero(~moving[:-_LULL_S])
        from_s = now_s - len(moving) + (int(quiet[-1]) + 1 if len(quiet) else 0)
        from_s += int(history.moving(from_s, now_s).argmax())
        rate_hz = self._rate_hz(from_s, before.rate_hz)
        if rate_hz is not None:
            self._rhythmic_at_s, self._last_rate_hz = now_s, rate_hz
        elif was_rhythmic and now_s - self._rhythmic_at_s < _KEPT_S:
            rate_hz = before.rate_hz
        state = Movement.MOVING if rate_hz is None else Movement.RHYTHMIC
        since_s = float(from_s if rate_hz is None else now_s - _SHORTEST_S)
        if state is before.state and (was_rhythmic or not len(quiet)):
            since_s = before.since_s
        loud = quantile(history.band_rms(from_s, now_s), STILL_QUANTILE)
        times_beat = None if sleeper_rms is None else majority(loud / sleeper_rms, 0.0)
        clipped = majority((history.faults(from_s, now_s) == Fault.CLIPPED).mean(axis=1), 0.0)
        self.status = MovementStatus(state, since_s, rate_hz, times_beat, clipped > 0.5)
        return self.status

    def rate_since(self, from_s: int) -> float | None:
        """The latest rate in Hz, if movement has been rhythmic since then."""
        return self._last_rate_hz if self._rhythmic_at_s > from_s else None

    def _rate_hz(self, from_s: int, before_hz: float | None) -> float | None:
        history, now_s = self._history, self._history.now_s
        faults = history.faults(from_s, now_s)
        rows = ((faults == Fault.NONE) | (faults == Fault.CLIPPED)).mean(axis=1) > 0.5
        if now_s - from_s < _SHORTEST_S or not rows.any():
            return None
        rate_hz, regularity = jerk_rate(history.samples(from_s, now_s)[rows])
        goes_on = before_hz is not None and abs(rate_hz / before_hz - 1) < _SAME_RATE
        least = (_TO_GO_ON if goes_on else _TO_START) * np.sqrt(_REFERENCE_S / (now_s - from_s))
        return rate_hz if regularity > least and rate_hz > 0 else None
