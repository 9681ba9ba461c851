"""What each pulse sensor holds at one reading: how large its beat and breath are, and how they repeat.

It measures and decides nothing. Levels are to be set against what is usual, and their sizes are logarithms
in the sensor's own unit. Shapes have no unit.
"""

from typing import NamedTuple

import numpy as np

from edge.dsp.beats import READING_S, WORK_RATE_HZ, Bools
from edge.dsp.health import Fault, Faults, usable
from edge.dsp.history import History
from edge.dsp.motion import without_breathing
from hal.source import Floats

WINDOW_S, _BEATS_S, _SLOW_RATE_HZ = 20, 10, 5
_BEAT_BANDS_HZ = (1.5, 3.5, 5.5, 8.0, 12.0, 18.0)
_BREATH_BANDS_HZ = (0.05, 0.125, 0.225, 0.35, 0.55, 0.9, 1.5, 2.4)
# In samples. How well the beat's band repeats is measured between each two of these lags.
_LAG_EDGES = np.array([6, 9, 13, 18, 25, 34, 46, 62, 84, 114, 155, 205, 256])
# Each sign has its whole level, that of each of its bands, and then how it repeats.
BEAT, BREATH = 0, len(_BEAT_BANDS_HZ) + len(_LAG_EDGES) - 1
LEVEL_COUNT = BREATH + len(_BREATH_BANDS_HZ) + 2
SIZES = (slice(BEAT, len(_BEAT_BANDS_HZ)), slice(BREATH, BREATH + len(_BREATH_BANDS_HZ)))
# A slow, a usual and a quick breath: the seconds that show one, and its rate in Hz.
_WAVELETS = ((6.0, 0.2), (3.6, 0.38), (2.0, 0.75))
# The last shapes say which seconds were sound. Before them come the wavelets, and two more of the breath.
STATE_SHAPES = 1 + 2 * READING_S
_LATEST_BREATH = slice(-STATE_SHAPES - 2 - len(_WAVELETS) * READING_S, -STATE_SHAPES - 2)
_TINY = np.float32(1e-30)


class Features(NamedTuple):
    """The last axis of `levels` and `shapes` is the feature. Only a sensor that `works` means anything."""

    levels: Floats
    shapes: Floats
    works: Bools

    @property
    def breath_regularity(self) -> Floats:
        """Above zero where the slow wave has one rate, and has kept its size up to now."""
        latest = self.shapes[..., _LATEST_BREATH].reshape(*self.works.shape, len(_WAVELETS), -1).max(axis=-2)
        regularity: Floats = np.minimum(self.levels[..., -1], latest.min(axis=-1) - np.log(0.45))
        return regularity


def _cosines(count: int) -> Floats:
    cosines: Floats = np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(count)) / count)
    cosines *= np.sqrt(2 / count)
    return cosines


def _banding(rates_hz: np.ndarray, edges_hz: tuple[float, ...]) -> Floats:
    """A column for each band, which adds up the rates inside it."""
    inside = np.digitize(rates_hz, edges_hz)[:, None] == np.arange(1, len(edges_hz))
    bands: Floats = inside.astype(np.float32)
    return bands


def _tone(length_s: float, rate_hz: float, ago_s: float, rise: float) -> Floats:
    """Two rows that measure the slow wave's steps at one rate, and are blind to a steady drift."""
    count, total = round(length_s * _SLOW_RATE_HZ), WINDOW_S * _SLOW_RATE_HZ - 1
    count, end = min(count, total), total - round(ago_s * _SLOW_RATE_HZ)
    window = np.sin(np.pi * ((np.arange(count) + 0.5) / count) ** rise)
    turn = np.exp(2j * np.pi * rate_hz * np.arange(count) / _SLOW_RATE_HZ)
    wave = window * (turn - window @ turn / window.sum())
    wave /= abs(wave @ turn.conj()) * np.sin(np.pi * rate_hz / _SLOW_RATE_HZ) * np.sqrt(2)
    rows = np.zeros((2, total))
    rows[:, end - count : end] = wave.real, wave.imag
    return rows


_PITCHES = without_breathing(np.eye(WORK_RATE_HZ)) @ _cosines(WORK_RATE_HZ)[:, :36]
_PULSE = (_PITCHES[:, :27] @ _cosines(WORK_RATE_HZ)[:, :27].T).astype(np.float32)
_PITCHES = (_PITCHES / np.sqrt(WORK_RATE_HZ)).astype(np.float32)
_PITCH_BANDS = _banding(np.arange(36) / 2, _BEAT_BANDS_HZ)
_SLOW_RATES_HZ = np.r_[np.arange(0.075, 1.0, 0.025), np.arange(1.0, 2.4, 0.05)]
_SLOW_BANDS = _banding(_SLOW_RATES_HZ + 1e-6, _BREATH_BANDS_HZ) / 3
# The breath's own size leaves out drift, and the slow part of the beat.
_BREATH_RATES = slice(2, 30)
_TONES = np.vstack(
    [_tone(WINDOW_S, rate_hz, 0, 1.5) for rate_hz in _SLOW_RATES_HZ]
    + [_tone(*wavelet, ago_s, 1.2) for wavelet in _WAVELETS for ago_s in range(READING_S)]
).T.astype(np.float32)
_STEP = WORK_RATE_HZ // _SLOW_RATE_HZ
_STEP_MEANS = np.repeat(np.eye(_SLOW_RATE_HZ, dtype=np.float32), _STEP, axis=0) / _STEP
_LAG_GAIN = (1 / (1 - np.arange(_LAG_EDGES[-1]) / (_BEATS_S * WORK_RATE_HZ))).astype(np.float32)
_LOUDNESS_BANDS = _banding(np.fft.rfftfreq(384, 2 / WORK_RATE_HZ), (0.1, 0.5, 0.9, 1.4, 2.1, 3, 4.2, 6, 9))


def present_features(history: History) -> Features:
    now_s = history.now_s
    faults = history.faults(now_s - WINDOW_S, now_s)
    samples = history.samples(now_s - WINDOW_S, now_s).reshape(len(faults), -1, WORK_RATE_HZ)
    if lacking_s := WINDOW_S - faults.shape[1]:
        samples = np.pad(samples, ((0, 0), (lacking_s, 0), (0, 0)))
        faults = np.pad(faults, ((0, 0), (lacking_s, 0)), constant_values=Fault.MISSING)
    return features(samples, faults)


def features(samples: Floats, faults: Faults) -> Features:
    """The last axes of `samples` are the window's seconds, and their samples."""
    clipped, sound = faults == Fault.CLIPPED, usable(faults)
    # The second after a gap holds the jump back to the signal.
    sound[..., 1:] = sound[..., 1:] & sound[..., :-1]
    weights: Floats = sound.astype(np.float32)
    centred = np.clip(samples - samples[..., -1:, -1:], -1e12, 1e12).astype(np.float32) * weights[..., None]
    beat_levels, beat_shapes = _beat(centred[..., -_BEATS_S:, :], weights[..., -READING_S:])
    breath_levels, breath_shapes = _breath(centred, weights)
    sizes = np.concatenate([beat_levels[..., 1:], breath_levels], axis=-1) - beat_levels[..., :1]
    repeats = (beat_shapes[2] + beat_shapes[5]) / 2
    levels = np.concatenate([beat_levels, repeats, breath_levels, *breath_shapes[1:]], axis=-1)
    share = weights.sum(axis=-1, keepdims=True) / WINDOW_S
    state = [share, weights[..., -READING_S:], clipped[..., -READING_S:]]
    shapes = np.concatenate([sizes, *beat_shapes, *breath_shapes, *state], axis=-1)
    return Features(levels, shapes.clip(-6, 6), weights[..., -READING_S:].sum(axis=-1) >= 2)


def _log_size(power: Floats) -> Floats:
    size: Floats = np.log(power + _TINY) / 2
    return size


def _beat(seconds: Floats, weights: Floats) -> tuple[Floats, list[Floats]]:
    rows = seconds.shape[:-2]
    bands = (seconds[..., -READING_S:, :] @ _PITCHES) ** 2 @ _PITCH_BANDS
    mean = bands.sum(axis=-2) / np.maximum(weights.sum(axis=-1, keepdims=True), 1)
    levels = _log_size(np.concatenate([mean.sum(axis=-1, keepdims=True), mean], axis=-1))
    pulse = (seconds @ _PULSE).reshape(*rows, -1)
    pulse /= np.sqrt(np.vecdot(pulse, pulse) + _TINY)[..., None]
    power = pulse[..., ::2] ** 2 + pulse[..., 1::2] ** 2
    recent = pulse[..., -READING_S * WORK_RATE_HZ :].reshape(*rows, 2 * READING_S, -1)
    halves = np.vecdot(recent, recent)
    sizes = [
        _log_size(halves / (halves.sum(axis=-1, keepdims=True) / halves.shape[-1] + _TINY)),
        _log_size(bands[..., 0] + bands[..., 1]) - levels[..., :1],
    ]
    return levels, [*sizes, *_repetition(pulse), *_loudness_rhythm(np.sqrt(power))]


def _repetition(pulse: Floats) -> list[Floats]:
    """How well the wave matches itself after each lag, once the mattress's ringing is evened out."""
    # With the default norm, NumPy takes single precision through a loop that is half as fast.
    bins = np.fft.rfft(pulse, 768, norm="ortho")[..., 24:216]
    power = bins.real**2 + bins.imag**2
    blocks = power.reshape(*power.shape[:-1], 8, -1)
    even = np.zeros((*power.shape[:-1], 385), np.complex64)
    around = blocks.sum(axis=-1, keepdims=True)
    total = around.sum(axis=-2) + _TINY
    even[..., 24:216] = (blocks / (around + 0.02 * total[..., None]) ** 0.75).reshape(power.shape)
    alike = np.fft.irfft(even, norm="ortho")[..., : _LAG_EDGES[-1]] * _LAG_GAIN
    best = np.maximum.reduceat(alike, _LAG_EDGES[:-1], axis=-1) / (alike[..., :1] + _TINY)
    pitch = np.log((24 + power.argmax(axis=-1, keepdims=True)) / 72, dtype=np.float32)
    return [4 * best - 1, pitch, 2 * _log_size(10 * power.max(axis=-1, keepdims=True) / total)]


def _loudness_rhythm(loudness: Floats) -> list[Floats]:
    """The same of the wave's size, which repeats even where its shape does not."""
    mean = loudness.sum(axis=-1, keepdims=True) / loudness.shape[-1] + _TINY
    bins = np.fft.rfft(np.sqrt(loudness / mean) - 0.93, 384, norm="ortho")
    power = bins.real**2 + bins.imag**2
    alike = np.fft.irfft(power, norm="ortho")[..., : _LAG_EDGES[-1] // 2] * _LAG_GAIN[::2]
    best = np.maximum.reduceat(alike, _LAG_EDGES[:-1] // 2, axis=-1) / (alike[..., :1] + _TINY)
    return [4 * best - 1, 2 * _log_size(power @ _LOUDNESS_BANDS * (384 / 500))]


def _breath(seconds: Floats, weights: Floats) -> tuple[Floats, list[Floats]]:
    slow = (seconds @ _STEP_MEANS).reshape(*seconds.shape[:-2], -1)
    sound = weights.repeat(_SLOW_RATE_HZ, axis=-1)
    parts = ((slow[..., 1:] - slow[..., :-1]) * sound[..., 1:] * sound[..., :-1] @ _TONES) ** 2
    power = parts[..., ::2] + parts[..., 1::2]
    lines, moments = power[..., : len(_SLOW_RATES_HZ)], power[..., len(_SLOW_RATES_HZ) :]
    breath = lines[..., _BREATH_RATES]
    total = breath.sum(axis=-1, keepdims=True) + _TINY
    levels = _log_size(np.concatenate([total / 3, lines @ _SLOW_BANDS], axis=-1))
    rate = np.log((5 + breath.argmax(axis=-1, keepdims=True)) / 12, dtype=np.float32)
    clarity = 10 * breath.max(axis=-1, keepdims=True) / total - 2
    return levels, [_log_size(moments) - levels[..., :1], rate, clarity]
