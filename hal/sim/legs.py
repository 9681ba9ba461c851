"""What an FX1901 under each leg would give for a bed's signal, as a NAU7802 filters it."""

import math
from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from hal.adc.nau7802_setup import RATE_HZ
from hal.channels import Channel, Role
from hal.sim.analog import match_rows, unbroken
from hal.sim.bed import LOAD_V_PER_KG
from hal.source import Block, Floats, Source

MV_V_PER_N = 36 / 890
# An estimate, peak to peak: no recording in newtons is known. The plausible range is 0.125 to 0.5.
BEAT_N = 0.25
_N_PER_KG = 9.81
_UNMEASURED_LOAD_N = 250.0
ZERO_OFFSETS_MV_V = (15.0, -15.0, 6.0, -3.0)
_OPENING_S, _BEAT_WINDOW_S = 90.0, 1.5
# A load channel wavers by its own amplifier's noise, which this cell lacks.
_LOAD_SMOOTHING_S, _LOAD_WAVERING_N = 0.5, 0.5


class CellsUnderLegs:
    """`pulses` gives, for each leg, the channel whose signal shakes it. The signal's start sets the scale."""

    def __init__(self, signal: Source, pulses: Mapping[int, Channel | None]) -> None:
        self.channels = tuple(Channel(f"leg{leg}", Role.LOAD, -1e3, 1e3, "mV/V") for leg in pulses)
        self.rate_hz, self.health, self.close = signal.rate_hz, signal.health, signal.close
        self._signal = signal
        self._offsets_mv_v = np.array([[ZERO_OFFSETS_MV_V[leg % 4]] for leg in pulses])
        wanted = [pulse or Channel("", Role.REFERENCE) for pulse in pulses.values()]
        self._rows = match_rows(
            wanted + [Channel(f"LC_COP{leg}", Role.LOAD) for leg in pulses], signal.channels
        )

    def blocks(self) -> Iterator[Block]:
        legs, rate_hz, first = len(self.channels), self.rate_hz, 0
        fed = np.array([[row is not None] for row in self._rows])
        pieces, opening = unbroken(self._signal, [row or 0 for row in self._rows]), deque[Floats]()
        while sum(piece.shape[1] for piece in opening) < _OPENING_S * rate_hz:
            opening.append(next(pieces))
        measured = [
            _centre_and_beat_v(np.hstack([each[leg] for each in opening]), rate_hz) for leg in range(legs)
        ]
        centre_v, beat_v = np.array(measured).T[:, :, None]
        n_per_v = fed[:legs] * BEAT_N / beat_v
        smooth, sinc = _Fir(np.hanning(round(_LOAD_SMOOTHING_S * rate_hz) + 2)), _Fir(_sinc4(rate_hz))
        steadied = [_Steadied() for _ in range(legs)]
        while True:
            piece = opening.popleft() if opening else next(pieces)
            load_n = np.where(
                fed[legs:], smooth(piece[legs:]) / LOAD_V_PER_KG * _N_PER_KG, _UNMEASURED_LOAD_N
            )
            load_n = np.array([steady(row) for steady, row in zip(steadied, load_n, strict=True)])
            force_n = load_n + n_per_v * (piece[:legs] - centre_v)
            yield Block(self._offsets_mv_v + MV_V_PER_N * sinc(force_n), first, rate_hz)
            first += piece.shape[1]


def _centre_and_beat_v(pulse: Floats, rate_hz: float) -> tuple[float, float]:
    """The beat is the usual swing from 2 to 15 Hz, within the time of a slow one."""
    # A length with a large prime factor would cost the transform megabytes.
    seconds = (np.flatnonzero(np.diff(pulse)).max(initial=0) + 2) // rate_hz
    live = pulse[: round(max(1, seconds) * rate_hz)]
    frequencies_hz = np.fft.rfftfreq(len(live), 1 / rate_hz)
    band = np.fft.irfft(np.fft.rfft(live) * ((frequencies_hz > 2) & (frequencies_hz < 15)))
    windows = np.array_split(band, math.ceil(len(band) / (_BEAT_WINDOW_S * rate_hz)))
    return float(np.median(pulse)), float(np.median([np.ptp(window) for window in windows])) or math.inf


def _sinc4(rate_hz: float) -> Floats:
    """Four running means of one conversion each, sampled at the signal's rate."""
    box = np.ones(100)
    fine = np.convolve(np.convolve(box, box), np.convolve(box, box))
    return np.asarray(np.interp(np.arange(0, 4, RATE_HZ / rate_hz), np.linspace(0, 4, len(fine)), fine))


class _Steadied:
    """The mean since the last real change."""

    def __init__(self) -> None:
        self._mean_n, self._count = 0.0, 0

    def __call__(self, load_n: Floats) -> list[float]:
        means_n = []
        for value_n in load_n.tolist():
            self._count = (
                self._count // 4 + 1 if abs(value_n - self._mean_n) > _LOAD_WAVERING_N else self._count + 1
            )
            self._mean_n += (value_n - self._mean_n) / self._count
            means_n.append(self._mean_n)
        return means_n


class _Fir:
    """Causal, with a gain of one. It starts as if the first value had always been there."""

    def __init__(self, weights: Floats) -> None:
        self._weights = weights / weights.sum()
        self._before: Floats | None = None

    def __call__(self, piece: Floats) -> Floats:
        kept = len(self._weights) - 1
        rows = np.hstack(
            [np.repeat(piece[:, :1], kept, axis=1) if self._before is None else self._before, piece]
        )
        self._before = rows[:, rows.shape[1] - kept :]
        return np.array([np.convolve(row, self._weights, "valid") for row in rows])
