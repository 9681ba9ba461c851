"""The beat and the breath of a drafted body, at each sensor and in each posture."""

import functools
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal

from tests.fitting.draft import COUNT, NEVER, RATE_HZ, SECONDS, TIME_S, ring, span, unit
from tests.fitting.real import patient

_FINE = 4


@dataclass
class Signs:
    """`beat_size` and `breath_size` are what each sensor would hear of a body in health.

    `depth` is the breath against its usual, at each sample.
    """

    wave: np.ndarray
    beat_size: np.ndarray
    breath_size: np.ndarray
    depth: np.ndarray
    real: bool = False


def modelled(d):
    breath, depth = _real_breath(d) if d.chance(0.2) else _breath(d)
    breath = breath * d.effort
    times_s, heights = _beats(d, breath)
    if d.film or d.chance(0.15):
        slope = unit(np.gradient(breath / np.maximum(d.effort, 1e-3))) * d.effort
        humps = signal.lfilter(*signal.butter(1, 0.1, "high", fs=RATE_HZ), np.abs(slope))
        breath = slope + d.spread(0.2, 4) * humps * d.chance(0.7)
        breath /= breath[(d.effort > 0.5) & ~d.sparse].std() if ((d.effort > 0.5) & ~d.sparse).any() else 1
    wave, beat_size, breath_size = np.zeros((3, d.sensors, COUNT), np.float32)
    passes_breath, coupling, sway = (
        not d.chance(0.07),
        d.rng.lognormal(0, 0.3, (d.sensors, 1)),
        d.draw(0, 0.5),
    )
    gain, sizes, breaths = 1.0, 1, 1
    for from_s, to_s in pairwise([-2, *sorted(at_s for at_s in d.turns_s if 0 < at_s < SECONDS), NEVER]):
        part, own = span(from_s, to_s), (times_s >= from_s) & (times_s < to_s)
        if from_s < 0 or d.chance(0.8):
            sizes = coupling * d.rng.lognormal(0, 0.45, (d.sensors, 1))
            breaths = d.breath_size * d.rng.lognormal(0, 0.4, (d.sensors, 1)) * d.rng.lognormal(0, 0.25)
            breaths *= passes_breath * (d.spread(0.1, 0.5) if d.chance(0.04) else 1)
            signs = d.rng.choice([-1, 1], (d.sensors, 1))
        gain = d.spread(0.08, 0.4) if d.chance(0.1) else d.rng.lognormal(0, 0.45)
        beat_size[:, part], breath_size[:, part] = gain * sizes, gain * sizes * breaths
        shapes = _beat_shapes(d)
        at = times_s[own] * RATE_HZ
        places = np.ceil(at).astype(int)[:, None] + np.arange(shapes.shape[-1] // _FINE - 1)
        fine = np.rint((places - at[:, None]) * _FINE).astype(int)
        swayed = sway * breath[places[:, :1].clip(0, COUNT - 1)].clip(-2, 2)
        for row, (shape, other) in enumerate(shapes):
            beats = heights[own, None] * (shape[fine] + swayed * other[fine])
            wave[row] += (
                gain * sizes[row] * np.bincount(places.ravel(), beats.ravel(), COUNT + 100)[:COUNT] * d.force
            )
        wave[:, part] += signs * breath_size[:, part] * breath[part]
    return Signs(wave, beat_size, breath_size, depth * d.effort)


def _beat_shapes(d):
    """For each sensor a beat, and what the breath adds to it. At the body's first rate, its size is 1."""
    count, pitch_hz = RATE_HZ * _FINE, d.spread(2.8, 9)
    time_s = np.arange(count) / count
    band = signal.iirpeak(pitch_hz, d.spread(0.6, 3), count)
    peak_s = d.draw(0.06, 0.25)
    envelope = (time_s / peak_s * np.exp(1 - time_s / peak_s)) ** d.draw(0.7, 3) * (1 - time_s**4)
    shapes = signal.lfilter(*signal.butter(3, 12, fs=count), d.rng.normal(size=(d.sensors, 2, 2 * count)))
    shapes = unit(signal.lfilter(*band, shapes)[..., count:] * envelope)
    slow = d.spread(0.02, 0.8) * d.rng.normal(size=(d.sensors, 2, 1)) * unit(envelope)
    return (shapes + slow) * np.sqrt(60 / d.bpm[0])


def _beats(d, breath):
    kind, sway, jitter = d.rng.random(), d.spread(0.002, 0.08), d.spread(0.002, 0.02)
    shares = np.ones(2500)
    if kind < 0.1:
        shares = d.rng.lognormal(0, d.draw(0.1, 0.3), 2500)
    elif kind < 0.2:
        early = d.draw(0.55, 0.8)
        shares = np.resize([early, 2 - early] + [1] * d.rng.integers(0, 6), 2500)
    elif kind < 0.3:
        shares = np.resize(patient(d.rng, "beats_s"), 2500)
    elif kind < 0.33:
        sway = jitter = 0
    rates = (
        d.bpm * (d.wander(d.spread(8, 40), 0.04) if sway else 1) / (1 + sway * breath.clip(-2, 2))
    ).tolist()
    times_s = [d.draw(0, 1)]
    for share in (shares * (1 + jitter * d.rng.normal(size=2500))).tolist():
        if times_s[-1] >= SECONDS:
            break
        times_s.append(times_s[-1] + max(0.22, min(4.0, 60 * share / rates[int(times_s[-1] * RATE_HZ)])))
    times_s = np.array(times_s[1:-1])
    heights = shares[: len(times_s)].clip(0.4, 1.2) * d.rng.lognormal(0, d.draw(0.02, 0.15), len(times_s))
    return times_s, heights * (1 + d.draw(0.03, 0.25) * breath[(times_s * RATE_HZ).astype(int)].clip(-2, 2))


def _breath(d):
    """Breath by breath. Returns the wave, and 1 wherever a breath is under way or was a moment ago."""
    wave, depth = np.zeros((2, COUNT + 60 * RATE_HZ))
    uneven, sighs, gap_s = d.spread(0.01, 0.22), 0.05 * d.chance(0.3), d.spread(9, 25)
    active, skew, at = min(1, d.draw(0.6, 1.4)), round(d.draw(0.65, 1.1), 1), 0
    while at < COUNT:
        length_s = 60 / float(d.breaths_bpm[at]) * d.rng.lognormal(0, uneven)
        busy_s, size = (
            active * length_s,
            d.rng.lognormal(0, uneven) * (d.draw(2, 4) if d.chance(sighs) else 1),
        )
        covered_s = length_s
        if d.sparse[at]:
            busy_s, length_s = min(busy_s, d.draw(2, 4)), gap_s * d.rng.lognormal(0, 0.25)
            covered_s = min(length_s, busy_s + 1)
        count = int(busy_s * RATE_HZ)
        wave[at : at + count] = size * _one_breath(count, skew)
        depth[at : at + int(covered_s * RATE_HZ)] = 1
        at += max(int(length_s * RATE_HZ), count)
    wave = signal.lfilter(*signal.butter(1, d.spread(0.02, 0.08), "high", fs=RATE_HZ), wave[:COUNT] - 1)
    return wave, depth[:COUNT]


@functools.cache
def _one_breath(count, skew):
    return 2.8 * np.sin(np.pi * (np.arange(count) / count) ** skew) ** 2


def _real_breath(d):
    slow = patient(d.rng, "wave")
    wave = np.interp(
        d.draw(0, len(slow) / 10) + TIME_S * d.spread(0.8, 1.4),
        np.arange(2 * len(slow)) / 10,
        np.r_[slow, slow[::-1]],
    )
    coarse = wave[::10]
    swing = ndimage.maximum_filter1d(coarse, 30) - ndimage.minimum_filter1d(coarse, 30)
    d.sparse[:] = False
    # Nobody marked the pauses of these, so a shallow stretch is left in doubt.
    return np.clip(2.8 * wave / np.median(swing), -6, 6), np.clip(swing / np.median(swing), 0.2, 1).repeat(10)


@functools.cache
def _breath_band(corner_hz):
    return signal.butter(4, corner_hz, fs=RATE_HZ, output="sos")


def spliced(d, recording):
    """A real sleeper, whose beat and breath are turned down as the draft says."""
    at = d.draw(0, recording.shape[1]) + np.arange(COUNT) * d.spread(0.8, 1.25)
    both_ways = np.concatenate([recording, recording[:, ::-1]] * 6, axis=1)
    row = both_ways[d.rng.integers(len(recording)), int(at[0]) :][: 2 * COUNT]
    real = ndimage.map_coordinates(row, [at - int(at[0])], order=3)[None]
    slow = signal.sosfiltfilt(_breath_band(round(d.draw(0.7, 1.1), 1)), real)
    loud = np.sqrt((ring(real[0], 5, 0.5).reshape(SECONDS, -1) ** 2).mean(axis=1))
    usual = ndimage.median_filter(loud, 45)
    moving = ndimage.maximum_filter1d(loud > 2.2 * usual, 3).repeat(RATE_HZ)
    real, slow = real / np.median(usual), slow / np.median(usual)
    d.moves += real * moving * d.present * np.maximum(d.force, 0.0)
    size = np.ones((d.sensors, 1)) * (usual / np.median(usual)).repeat(RATE_HZ)
    d.sparse[:], d.turns_s = False, []
    breath_size = np.median(np.abs(ring(slow[0], 0.3, 0.7))) * 1.3 * size
    return Signs(
        ((real - slow) * d.force + slow * d.effort) * ~moving, size, breath_size, d.effort, real=True
    )
