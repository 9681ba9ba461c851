"""The rate and the size of rhythmic movement, such as rocking or the jerks of a seizure.

The mattress rings at its own pitch whatever strikes it, so thumps show their rate in the loudness. A smooth
swing shows it in the wave itself.
"""

import numpy as np

from edge.dsp.beats import WORK_RATE_HZ
from edge.dsp.filters import Spectrum, high_pass, low_pass, majority, quantile
from edge.dsp.health import Fault
from edge.dsp.history import History
from edge.dsp.motion import STILL_QUANTILE
from hal.source import Floats

_JERKS_S, _SPECTRUM_LENGTH = 8, 2048
_RATES_HZ = np.fft.rfftfreq(_SPECTRUM_LENGTH, 1 / WORK_RATE_HZ)[1:]
# As a logarithm, how far the rate commonly lies from the rough one.
_ROUGHNESS = 0.25


def measure_jerks(
    history: History, rough_hz: float, sleeper_rms: Floats | None
) -> tuple[float, float | None, bool]:
    """The last seconds' rate in Hz, their size over the sleeper's beat, and whether they mostly clip."""
    span_s = max(0, history.now_s - _JERKS_S), history.now_s
    faults = history.faults(*span_s)
    clipped = (faults == Fault.CLIPPED).mean(axis=1)
    rows = (faults == Fault.NONE).mean(axis=1) + clipped > 0.5
    loud = np.where(rows, quantile(history.band_rms(*span_s), STILL_QUANTILE), np.nan)
    rate_hz = jerk_rate(history.samples(*span_s)[rows], rough_hz) if rows.any() else rough_hz
    times_beat = None if sleeper_rms is None else majority(loud / sleeper_rms, 0.0)
    return rate_hz, times_beat, majority(clipped, 0.0) > 0.5


def jerk_rate(samples: Floats, rough_hz: float) -> float:
    """The strongest line near a rough rate, of movement with a row for each sensor."""
    centred = samples - samples[:, :1]
    spectrum = Spectrum(centred / (np.abs(centred).max(axis=1, keepdims=True) + 1e-300), WORK_RATE_HZ, 1.0)
    band = high_pass(spectrum.frequencies_hz, 1.5, 8) * low_pass(spectrum.frequencies_hz, 12.0, 8)
    waves = spectrum.analytic(band)
    waves /= np.sqrt((np.abs(waves) ** 2).mean(axis=1, keepdims=True)) + 1e-150
    loudness = np.abs(waves) - np.abs(waves).mean(axis=1, keepdims=True)
    rows = np.vstack([waves.real / 4, loudness]) * np.hanning(waves.shape[1])
    power = (np.abs(np.fft.rfft(rows, _SPECTRUM_LENGTH)[:, 1:]) ** 2).sum(axis=0)
    nearness = np.exp(-0.5 * (np.log(_RATES_HZ / rough_hz) / _ROUGHNESS) ** 2)
    return float(_RATES_HZ[(power * nearness).argmax()])
