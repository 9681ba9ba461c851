"""A random night that is being put together. Sizes are multiples of the sleeper's usual beat."""

import functools

import numpy as np
from scipy import signal

from edge.dsp.beats import WORK_RATE_HZ as RATE_HZ

SECONDS = 600
COUNT = SECONDS * RATE_HZ
TIME_S = np.arange(COUNT, dtype=np.float32) / RATE_HZ
NEVER = 10 * SECONDS


def ramp(start_s, over_s):
    return np.clip((TIME_S - float(start_s)) / float(over_s), 0, 1)


def during(start_s, end_s, over_s=1.0):
    return ramp(start_s, over_s) - ramp(end_s, over_s)


def span(start_s, end_s):
    return slice(*(int(np.clip(at_s, 0, SECONDS) * RATE_HZ) for at_s in (start_s, end_s)))


def seconds(start_s, end_s):
    return slice(*(int(np.clip(at_s, 0, SECONDS)) for at_s in (start_s, end_s)))


def ring(wave, pitch_hz, sharpness):
    return signal.lfilter(*signal.iirpeak(pitch_hz, sharpness, RATE_HZ), wave)


def unit(wave):
    return wave / (wave.std(axis=-1, keepdims=True) + 1e-12)


@functools.cache
def _colours():
    """Hours of noise, to take stretches from, which is far quicker than drawing each."""
    white = np.random.default_rng(0).normal(size=40 * COUNT)
    poles = [0, *(1 - np.geomspace(0.5, 0.01, 8))]
    return np.array([unit(signal.lfilter([1], [1, -pole], white)) for pole in poles], np.float32)


class Draft:
    """`room` is steady noise, `beating` what else thumps or hums, and `moves` the body's own movement.

    Of each second, `rhythmic` is 1, 0 or NaN where either would be right. Courses have a value a sample.
    """

    def __init__(self, rng, sensors):
        self.rng, self.sensors = rng, sensors
        self.room, self.beating, self.moves = np.zeros((3, sensors, COUNT), np.float32)
        self.force, self.effort, self.present = np.ones((3, COUNT), np.float32)
        self.bpm = np.full(COUNT, self.spread(19, 42) if self.chance(0.07) else self.spread(42, 165))
        self.breaths_bpm = np.full(COUNT, np.clip(max(self.bpm[0], 50) / self.spread(2.5, 7), 6, 60))
        self.sparse = np.zeros(COUNT, bool)
        self.turns_s, self.company = [], np.zeros(SECONDS)
        self.rhythmic, self.rhythm_hz = np.zeros(SECONDS), np.full(SECONDS, np.nan)
        self.film = self.chance(0.5)
        self.breath_size = self.spread(0.25, 1.1) if self.film else self.spread(1, 30)

    def draw(self, low, high):
        return self.rng.uniform(low, high)

    def spread(self, low, high):
        """Evenly in the logarithm."""
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def chance(self, probability):
        return self.rng.random() < probability

    def wander(self, every_s, size, count=COUNT):
        """A factor that strays about 1."""
        knots = self.rng.normal(0, size, int(count / RATE_HZ / every_s) + 2)
        return np.exp(np.interp(np.arange(count) / RATE_HZ / every_s, np.arange(len(knots)), knots))

    def noise(self, rows, count=COUNT):
        """Of any colour from white to brown."""
        colours, share = _colours(), self.spread(0.15, 3)
        slow, starts = (
            self.rng.choice(len(colours)),
            self.rng.integers(colours.shape[1] - count, size=(rows, 2)),
        )
        mixed = [share * colours[slow, a : a + count] + colours[0, b : b + count] for a, b in starts]
        return np.array(mixed) / np.float32(np.hypot(share, 1))

    def gains(self):
        return self.rng.lognormal(0, 0.4, (self.sensors, 1)) * self.rng.choice([-1, 1], (self.sensors, 1))

    def add(self, layer, start_s, wave, size):
        part = layer[:, span(start_s, NEVER)][:, : wave.shape[-1]]
        part += (size * self.gains() * wave)[:, : part.shape[1]]

    def move(self, start_s, length_s, size, heave=None):
        """A burst in the beat's band, and a slow heave, which real turns mostly are."""
        count = max(10, int(length_s * RATE_HZ))
        burst = self.noise(self.sensors if self.chance(0.6) else 1, count)
        if self.chance(0.3):
            # Knocks at random times.
            burst = unit(burst * np.abs(burst) ** self.draw(0.5, 3))
        if self.chance(0.4):
            burst = unit(signal.lfilter(np.hanning(self.rng.integers(5, 14)), 1, burst))
        if self.chance(0.4):
            burst = unit(ring(burst, self.draw(3, 9), self.draw(1, 4)))
        if heave is None:
            heave = size * self.spread(0.2, 4) * self.chance(0.5)
        slow = unit(ring(self.rng.normal(size=count + 300), self.spread(0.15, 0.8), 1.5))[300:]
        effort = signal.windows.tukey(count, self.draw(0.1, 0.7)) * self.wander(1, self.draw(0, 0.6), count)
        self.add(self.moves, start_s, effort * (size * burst + heave * slow), 1)

    def thumps(self, rates_hz, scatter, uneven=0.0):
        """Of unit size, at a rate that is given for each sample."""
        train, at = np.zeros(len(rates_hz) + 1), 3.0
        while at < len(rates_hz) - 1:
            size = self.rng.lognormal(0, uneven)
            train[int(at)], train[int(at) + 1] = size * (1 - at % 1), size * (at % 1)
            at += RATE_HZ / rates_hz[int(at)] * max(0.4, 1 + scatter * self.rng.normal())
        wave = np.convolve(train[:-1], np.hanning(self.rng.integers(4, 11)), "same")
        return unit(ring(wave, self.draw(3, 9), self.spread(1, 4)))

    def swing(self, rates_hz, wavering):
        """A limb that goes to and fro, felt as it is or through a mattress that rings."""
        count = len(rates_hz)
        phase = 2 * np.pi * np.cumsum(rates_hz * self.wander(0.5, wavering / 3, count)) / RATE_HZ
        wave = np.sin(phase) + self.draw(0, 0.6) * np.sin(2 * phase + self.draw(0, 6))
        wave = wave * self.wander(self.spread(0.4, 3), wavering, count) + wavering * self.draw(0, 1) * unit(
            ring(self.rng.normal(size=count), float(rates_hz.mean()), 0.8)
        )
        return unit(ring(wave, self.draw(3, 8), 2) if self.chance(0.4) else wave)

    def shake(self, start_s, length_s, first_hz, last_hz, size):
        """Rhythmic movement: rocking, scratching, a tremor or clonus."""
        rates_hz = np.geomspace(first_hz, last_hz, int(length_s * RATE_HZ))
        if min(first_hz, last_hz) > 1.6 and self.chance(0.5):
            wave = self.swing(rates_hz, self.draw(0.02, 0.7))
        else:
            wave = self.thumps(rates_hz, self.draw(0.01, 0.18), self.draw(0, 0.5))
            wave *= self.wander(2, self.draw(0, 0.4), len(wave))
        self.add(self.moves, start_s, wave, size)
        if self.chance(0.3):
            self.move(start_s, length_s, size * self.draw(0.05, 0.5))
        self.rhythmic[seconds(start_s, start_s + length_s + 2)] = np.nan
        plain = seconds(start_s + 5, start_s + length_s)
        self.rhythmic[plain] = 1 if size > 3 else np.nan
        self.rhythm_hz[plain] = np.interp(
            np.arange(plain.stop - plain.start) * RATE_HZ, np.arange(len(rates_hz)), rates_hz
        )
