"""Made-up beats, and a sleeper whose beats follow their pressure."""

import numpy as np

RATE_HZ = 100


def variability_ms(beats_s):
    lengths_ms = 1000 * np.diff(beats_s)
    return np.sqrt(np.mean(np.diff(lengths_ms) ** 2)), lengths_ms.std(ddof=1)


def beat(since_j_s, ij_s=0.08, jk_s=0.09, height=1.0):
    waves = ((-ij_s, -0.6), (0, 1), (jk_s, -0.75), (jk_s + 0.1, 0.3))
    return height * sum(size * np.exp(-0.5 * ((since_j_s - at_s) / 0.025) ** 2) for at_s, size in waves)


def wandering(rng, count):
    """Unit size, changing over some ten beats."""
    walk = np.convolve(rng.standard_normal(count + 19), np.hanning(20), "valid")
    return (walk - walk.mean()) / walk.std()


def write_pressure_recording(path, seconds=300, seed=0, related=True):
    """Columns bcg, reBAP and SV, at a Finometer's scale. Returns each beat's time and systolic pressure.

    IJ time falls with pressure and height rises with stroke volume, unless they are not `related`.
    """
    rng = np.random.default_rng(seed)
    beats_s = np.cumsum(rng.normal(0.9, 0.025, round(seconds / 0.9) + 9))
    pressure, volume, *others = (wandering(rng, len(beats_s)) for _ in range(4))
    shortening, swelling = (pressure, volume) if related else others
    systolic, diastolic, volume_ml = 120 + 6 * pressure, 75 + 4 * pressure, 70 + 7 * volume
    time_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    bcg = 0.04 * rng.standard_normal(len(time_s)) + 3 * np.sin(2 * np.pi * time_s / 4.3)
    for at_s, shorter, larger in zip(beats_s, shortening, swelling, strict=True):
        near = slice(*np.searchsorted(time_s, (at_s - 0.4, at_s + 0.5)))
        bcg[near] += beat(time_s[near] - at_s, 0.085 - 0.006 * shorter, height=1 + 0.1 * larger)
    index = (np.searchsorted(beats_s - 0.2, time_s) - 1).clip(0)
    surge = np.exp(-0.5 * ((time_s - beats_s[index] - 0.15) / 0.1) ** 2)
    waveform = diastolic[index] + (systolic - diastolic)[index] * surge
    table = np.column_stack([time_s, 0.02 * bcg, waveform / 100, volume_ml[(index - 1).clip(0)] / 100])
    np.savetxt(path, table, "%.5f", ",", header="time_s,bcg,reBAP,SV", comments="")
    return beats_s, systolic
