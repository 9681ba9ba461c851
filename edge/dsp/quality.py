"""Signal quality of each sensor, and the choice among them (Carlson 2019, ch. 7).

Departure: every sensor is cut at the beats that all of them give together, where the paper uses each one's
own. That raises the index towards 1. `methods/sensor_quality.py` has the paper's.
"""

import numpy as np
from numpy.typing import NDArray

from edge.dsp.beats import WORK_RATE_HZ
from hal.source import Floats

# A rival has to lead by this much, twice running, so that the choice does not flap.
_SWITCH_MARGIN = 0.03
# Lagrange's cubic through four samples, as a polynomial in the position between the middle two.
_CUBIC = np.array([[0, 6, 0, 0], [-2, -3, 6, -1], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def cubic_weights(positions: Floats) -> tuple[np.ndarray, Floats]:
    """The four samples round each position, and the share of each."""
    whole = np.floor(positions)
    weights = (positions - whole)[:, None] ** np.arange(4) @ _CUBIC
    return whole.astype(np.intp)[:, None] + np.arange(-1, 3), weights


def cut_at(samples: Floats, starts: Floats, length: int) -> Floats:
    """Stretches that begin between samples, by cubic interpolation: channels x starts x length."""
    first, weights = cubic_weights(starts)
    # The stretches are laid end to end, as NumPy is slow on many short rows.
    wide = samples.take((first[:, :1] + np.arange(length + 3)).ravel(), axis=1, mode="clip")
    shares = weights.T.astype(samples.dtype).repeat(length + 3, axis=1)
    cut: Floats = wide * shares[0]
    for tap in (1, 2, 3):
        cut[:, :-tap] += wide[:, tap:] * shares[tap, :-tap]
    return cut.reshape(len(samples), len(starts), length + 3)[..., :length]


def cut_cycles(samples: Floats, centres_s: Floats) -> Floats:
    """The 1 s around each beat that lies wholly inside the samples: channels x beats x 50."""
    starts = (np.asarray(centres_s) - 0.5) * WORK_RATE_HZ
    return cut_at(samples, starts[(starts >= 0) & (starts <= samples.shape[1] - WORK_RATE_HZ)], WORK_RATE_HZ)


def msqi(cycles: Floats) -> Floats:
    """Each channel's mean correlation of its cycles with their average. Zero without cycles."""
    if not cycles.shape[1]:
        return np.zeros(len(cycles))
    centred = cycles - cycles.mean(axis=2, keepdims=True)
    average = centred.mean(axis=1)
    norms = np.sqrt(np.einsum("cbt,cbt->cb", centred, centred) * (average**2).sum(axis=1, keepdims=True))
    index: Floats = (np.einsum("cbt,ct->cb", centred, average) / np.where(norms > 0, norms, 1)).mean(axis=1)
    return index


class SensorSelector:
    """Names the sensor with the highest mSQI, and keeps to it until another is clearly better."""

    def __init__(self) -> None:
        self._chosen: int | None = None
        self._was_beaten = False

    def choose(self, quality: Floats, admitted: NDArray[np.bool_]) -> int:
        best = int(np.argmax(np.where(admitted, quality, -np.inf)))
        if self._chosen is None or not admitted[self._chosen]:
            self._chosen = best
        beaten = bool(quality[best] > quality[self._chosen] + _SWITCH_MARGIN)
        if beaten and self._was_beaten:
            self._chosen, beaten = best, False
        self._was_beaten = beaten
        return self._chosen
