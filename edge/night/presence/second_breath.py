"""Whether two bodies breathe on the bed.

All that one body's breathing does to the sensors repeats with that breath. A second body leaves a rhythm
of its own once that is taken away.
"""

import numpy as np

from edge.dsp.breathing.slow import RATE_HZ, SlowWaves
from edge.dsp.filters import median
from edge.dsp.history import History

SHORTEST_S, _LONGEST_S = 25, 60
_LOWEST_HZ, _HIGHEST_HZ = 0.12, 0.8
_HARMONICS = 3
# A cat's breath has about 2% of the power of a large adult's, and some of it is lost with the harmonics.
_LEAST_SHARE = 0.004
# Noise and an uneven breath leave power at all rates. A breath has this much of it in one narrow band.
_RHYTHMIC_SHARE, _NARROW_HZ = 0.7, 0.05


def second_breath(history: History, from_s: int) -> bool | None:
    """None if the bed has not been still for long enough since `from_s`, or too few sensors work."""
    from_s = max(from_s, history.now_s - _LONGEST_S, 0)
    rows = ~history.faults(from_s, history.now_s).any(axis=1)
    if history.now_s - from_s < SHORTEST_S or np.count_nonzero(rows) < 2:
        return None
    band_rms = median(history.band_rms(from_s, history.now_s)[rows]) + 1e-150
    slow = SlowWaves(history.samples(from_s, history.now_s)[rows], band_rms).rows
    count = slow.shape[1]
    rates_hz, window = np.fft.fftfreq(2 * count, 1 / RATE_HZ), np.hanning(count)
    band = (rates_hz > _LOWEST_HZ) & (rates_hz < _HIGHEST_HZ)
    # Only positive rates are kept, so each row's angle is its phase.
    waves = np.fft.ifft(np.fft.fft(slow * window, 2 * count) * band)[:, :count]
    waves /= np.linalg.norm(waves, axis=1, keepdims=True) + 1e-150
    main = np.linalg.svd(waves, full_matrices=False)[2][0]
    turn = np.exp(1j * np.angle(main))
    own = np.linalg.qr(np.array([main * turn**n for n in range(_HARMONICS)]).T)[0]
    _, sizes, rests = np.linalg.svd(waves - waves @ own.conj() @ own.T, full_matrices=False)
    power = np.abs(np.fft.fft(rests[0], 2 * count)) ** 2
    narrow = np.abs(rates_hz - rates_hz[power.argmax()]) <= _NARROW_HZ
    rhythmic = power[narrow].sum() > _RHYTHMIC_SHARE * power.sum()
    return bool(rhythmic and sizes[0] ** 2 > _LEAST_SHARE * len(waves))
