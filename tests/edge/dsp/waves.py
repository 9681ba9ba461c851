"""Small signals at the working rate, with a row for each sensor, whose truth is plain."""

import numpy as np

RATE_HZ = 50


def seconds(count):
    return np.arange(count * RATE_HZ) / RATE_HZ


def noise(count_s, size=1.0, rows=1, seed=0):
    return size * np.random.default_rng(seed).normal(size=(rows, count_s * RATE_HZ))


def beats(times_s, count_s, sizes=1.0):
    """Each beat is a short burst that falls in pitch, and starts at its time."""
    since_s = np.maximum(seconds(count_s) - np.asarray(times_s)[:, None], 0)
    bursts = np.sin(2 * np.pi * 9 * since_s / (1 + 2 * since_s)) * since_s / 0.08 * np.exp(1 - since_s / 0.08)
    return (np.broadcast_to(sizes, len(times_s)) @ bursts)[None] + noise(count_s, 0.02)


def beat_times(pattern_s, count_s):
    """The pattern of intervals, repeated, each a few milliseconds off."""
    intervals_s = np.resize(pattern_s, 5 * count_s) + 0.008 * np.random.default_rng(1).normal(
        size=5 * count_s
    )
    times_s = np.cumsum(intervals_s)
    return times_s[times_s < count_s - 0.5]
