"""Filters for a stretch that is already in memory. NumPy only: importing scipy.signal costs 75 MB."""

import functools
from collections.abc import Callable

import numpy as np

from hal.source import Floats


@functools.lru_cache(maxsize=256)
def _fast_length(at_least: int) -> int:
    return min(odd << max(0, (-(-at_least // odd) - 1).bit_length()) for odd in (1, 3, 5, 9, 15, 25))


class Spectrum:
    """Rows of samples, ready to be filtered by any response without wrapping round."""

    def __init__(self, samples: Floats, rate_hz: float, pad_s: float) -> None:
        count = samples.shape[1]
        pad = min(count - 1, round(pad_s * rate_hz))
        self.length, self._inside = _fast_length(count + 2 * pad), slice(pad, pad + count)
        # Mirrored through each end point, which continues both level and slope.
        head = 2 * samples[:, :1] - samples[:, pad:0:-1]
        tail = 2 * samples[:, -1:] - samples[:, -2 : -pad - 2 : -1]
        padded = np.concatenate([head, samples, tail], axis=1)
        slope = np.arange(padded.shape[1], dtype=samples.dtype) / (padded.shape[1] - 1)
        padded -= padded[:, :1] + (padded[:, -1:] - padded[:, :1]) * slope
        # With the default norm, NumPy takes single precision through a loop that is half as fast.
        self._bins = np.fft.rfft(padded, self.length, norm="ortho")
        self.frequencies_hz = np.fft.rfftfreq(self.length, 1 / rate_hz).astype(samples.dtype)

    def filtered(self, response: np.ndarray) -> Floats:
        return np.fft.irfft(self._bins * response, self.length, norm="ortho")[:, self._inside]

    def analytic(self, response: np.ndarray) -> np.ndarray:
        """The filtered rows as complex waves, whose size is their envelope."""
        return np.fft.ifft(2 * self._bins * response, self.length, norm="ortho")[:, self._inside]


def low_pass(frequencies_hz: Floats, corner_hz: float, order: int) -> Floats:
    """The gain of a Butterworth filter of half this order, run both ways."""
    return 1 / (1 + (frequencies_hz / corner_hz) ** order)


def high_pass(frequencies_hz: Floats, corner_hz: float, order: int) -> Floats:
    return 1 - low_pass(frequencies_hz, corner_hz, order)


@functools.lru_cache(maxsize=16)
def taper(count: int, ramp: float) -> Floats:
    """A window that is flat but for `ramp` samples at each end."""
    from_edge = np.minimum(np.arange(count), np.arange(count)[::-1]) / ramp
    window: Floats = (np.sin(np.pi / 2 * np.minimum(from_edge, 1)) ** 2).astype(np.float32)
    return window


def running_sum(values: Floats, width: int) -> Floats:
    """Sums of `width` neighbours along the last axis; the result is `width - 1` shorter."""
    total = np.cumsum(values, axis=-1, dtype=np.float64)
    sums = total[..., width - 1 :].copy()
    sums[..., 1:] -= total[..., :-width]
    return sums


def running(statistic: Callable[[Floats], Floats], values: Floats, reach: int) -> Floats:
    """A statistic of each value and its `reach` neighbours a side, mirrored at the ends."""
    return statistic(values[_neighbours(len(values), reach)])


@functools.lru_cache(maxsize=32)
def _neighbours(count: int, reach: int) -> np.ndarray:
    at = np.abs(np.arange(count)[:, None] + np.arange(-reach, reach + 1))
    mirrored: np.ndarray = np.abs(count - 1 - np.abs(count - 1 - at)) % count
    return mirrored


def median(values: Floats) -> Floats:
    """Along the last axis. `np.median` costs ten times as much on arrays this small."""
    ordered, count = values.copy(), values.shape[-1]
    ordered.sort()
    middle: Floats = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    return middle


def quantile(values: Floats, share: float) -> Floats:
    """The nearest rank along the last axis."""
    return np.sort(values, axis=-1)[..., round(share * (values.shape[-1] - 1))]


def majority(values: Floats, otherwise: float) -> float:
    """The level that over half of the channels reach, so that broken ones carry no vote. NaN has none."""
    known = [value for value in values.tolist() if value == value]
    known.sort()
    return float(known[(len(known) - 1) // 2]) if known else otherwise


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """Start and end of each stretch of true values."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@functools.lru_cache(maxsize=16)
def trend_basis(count: int, order: int) -> Floats:
    """Orthonormal polynomials, as columns. `np.polynomial` would cost the node most of a megabyte."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, count), order + 1))[0]
