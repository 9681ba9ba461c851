"""Families of rooms, habits and emergencies, each drawn far more widely than anybody is likely to meet it."""

import numpy as np
from scipy import signal

from tests.fitting.draft import (
    COUNT,
    NEVER,
    RATE_HZ,
    SECONDS,
    TIME_S,
    during,
    ramp,
    ring,
    seconds,
    span,
    unit,
)


def _running(d):
    """For a machine: all night, or for a while."""
    start_s = d.draw(0, SECONDS)
    return 1 if d.chance(0.6) else during(start_s, start_s + d.spread(60, 900), d.spread(0.5, 10))


def pump(d):
    running = _running(d)
    size = d.spread(0.1, 1.0) if np.isscalar(running) or d.chance(0.4) else d.spread(1, 12)
    d.add(d.beating, 0, d.thumps(np.full(COUNT, d.spread(0.1, 2.5)), d.draw(0, 0.004)) * running, size)


def motor(d):
    rates_hz = d.spread(3, 18) * d.wander(60, d.spread(0.001, 0.3) * d.chance(0.3))
    d.add(d.room, 0, np.sin(2 * np.pi * np.cumsum(rates_hz) / RATE_HZ) * _running(d), d.spread(0.05, 1.5))


def drum(d):
    start_s = d.draw(0, SECONDS)
    turns = (
        np.cumsum(d.draw(0.6, 1.3) + d.draw(5, 16) * ramp(start_s + d.draw(30, 120), d.draw(30, 120)))
        / RATE_HZ
    )
    wave = unit(ring(signal.sawtooth(2 * np.pi * turns), d.draw(4, 9), 2))
    d.add(d.beating, 0, wave * during(start_s, start_s + d.draw(100, 300), 3), d.spread(0.5, 8))


def floor(d):
    wave = unit(ring(d.rng.normal(size=COUNT), d.draw(4, 16), d.spread(3, 20)))
    d.add(d.room, 0, wave * _running(d), d.spread(0.08, 0.8))


def passers_by(d):
    size = d.spread(0.3, 4)
    for start_s in np.cumsum(d.rng.exponential(d.spread(25, 150), 24)):
        if start_s < SECONDS:
            d.add(
                d.moves, start_s, d.thumps(np.full(int(d.draw(1, 8) * RATE_HZ), d.draw(1.3, 2.4)), 0.05), size
            )


def swell(d):
    wave = np.tanh(d.draw(1, 5) * np.sin(2 * np.pi * TIME_S / d.draw(300, 900) + d.draw(0, 6)))
    d.add(d.room, 0, wave, d.spread(5, 150))


def din(d):
    d.add(
        d.room,
        0,
        d.noise(d.sensors) * during(d.draw(60, SECONDS), d.draw(300, 1200), d.spread(1, 30)),
        d.spread(1, 30),
    )


def twitches(d, from_s, until_s=None):
    size, every_s, scatter = d.spread(1, 30), d.spread(6, 45), d.draw(0.05, 0.6)
    times_s = from_s + np.cumsum(every_s * d.rng.lognormal(0, scatter, 60))
    for at_s in times_s[times_s < min(until_s or from_s + d.spread(60, 600), SECONDS)]:
        d.move(at_s, d.spread(0.4, 4), size * d.spread(0.5, 2))


def hiccups(d, at_s):
    rates_hz = np.full(int(d.spread(30, 300) * RATE_HZ), 1 / d.spread(1.5, 10))
    d.add(d.moves, at_s, d.thumps(rates_hz, d.draw(0.05, 0.3), 0.2), d.spread(0.5, 8))


def coughs(d, at_s):
    size = d.spread(5, 80)
    for start_s in at_s + np.cumsum(d.rng.uniform(3.5, 12, d.rng.integers(2, 12))):
        d.add(
            d.moves, start_s, d.thumps(np.full(int(d.draw(0.8, 3) * RATE_HZ), d.draw(1.5, 4)), 0.1, 0.2), size
        )


def thrashing(d, at_s):
    size, lull_s = d.spread(5, 120), d.spread(0.3, 4)
    for _ in range(d.rng.integers(4, 25)):
        d.move(at_s, length_s := d.spread(0.8, 5), size * d.spread(0.6, 1.6), size * d.spread(0.3, 4))
        at_s += length_s * d.draw(0.5, 1) + d.rng.exponential(lull_s)


def tossing(d, at_s):
    d.move(at_s, length_s := d.spread(12, 200), d.spread(2, 150))
    d.turns_s.append(at_s + length_s - 2)


def repeated_movement(d, at_s):
    rate_hz = d.spread(0.6, 8)
    size = d.spread(1.5, 14) if rate_hz > 1.5 else d.spread(3, 60)
    d.shake(at_s, d.spread(8, 600), rate_hz, rate_hz * d.draw(0.9, 1.1), size)


def dreaming(d, at_s):
    dream = during(at_s, at_s + d.spread(40, 400), d.spread(2, 20))
    d.effort *= 1 + dream * (d.draw(0.4, 1) * d.wander(d.spread(3, 15), d.draw(0.1, 0.35)) - 1)
    d.breaths_bpm *= 1 + dream * (d.wander(8, 0.25) - 1)


def pauses(d, at_s):
    every_s, length_s, stirs = d.spread(15, 90), d.spread(5, 30), d.chance(0.5)
    for _ in range(d.rng.integers(1, 9)):
        end_s = at_s + length_s * d.draw(0.7, 1.3)
        d.effort *= 1 - during(at_s, end_s, d.spread(0.5, 4)) + d.draw(0, 0.8) * during(end_s, end_s + 8)
        if stirs:
            d.move(end_s, d.spread(0.8, 4), d.spread(2, 25))
        at_s = end_s + every_s * d.draw(0.7, 1.3)


def rests_after_a_turn(d, at_s):
    d.move(at_s, length_s := d.spread(3, 12), d.spread(3, 100))
    d.turns_s.append(at_s + length_s / 2)
    from_s = at_s + length_s + d.draw(-3, 14)
    d.effort *= 1 + d.draw(0, 1) * during(at_s, from_s)
    d.effort *= 1 - during(from_s, from_s + d.spread(8, 35))


def heaving(d, at_s):
    """A slow turn, which has little in the beat's band."""
    d.move(
        at_s, length_s := d.spread(6, 45), d.spread(0.5, 5), d.spread(5, 60) * np.hypot(1, d.breath_size / 3)
    )
    d.turns_s.append(at_s + length_s / 2)


def rates_change(d, at_s):
    changed = during(at_s, _recovery_s(d, at_s), d.spread(0.5, 40))
    d.bpm += changed * (d.spread(19, 240) - d.bpm)
    d.force *= 1 - changed * d.draw(0, 0.6) * (d.bpm.max() > 140)


def breathing_changes(d, at_s):
    changed, fast = during(at_s, _recovery_s(d, at_s), d.spread(2, 40)), d.chance(0.6)
    d.breaths_bpm += changed * ((d.spread(30, 75) if fast else d.spread(4, 12)) - d.breaths_bpm)
    d.effort *= 1 - changed * d.draw(0, 0.6) * fast


def _recovery_s(d, at_s):
    return at_s + d.spread(25, 250) if d.chance(0.4) else NEVER


def arrest(d, at_s):
    end_s, slowly = _recovery_s(d, at_s), d.chance(0.12)
    d.force *= 1 - ramp(at_s, d.spread(10, 150) if slowly else d.spread(0.3, 4)) * (1 - ramp(end_s, 2))
    d.effort *= 1 - ramp(
        at_s + d.draw(0, 8) * d.chance(0.3), d.spread(10, 150) if slowly else d.spread(1, 25)
    ) * (1 - ramp(end_s, 2))
    if d.chance(0.35):
        d.move(at_s + d.draw(5, 25), d.spread(2, 15), d.spread(4, 80))
    if d.chance(0.4):
        depth, jolt, every_s = d.breath_size * d.spread(0.7, 5), d.spread(0.5, 12), d.spread(8, 30)
        for gasp_s in at_s + np.cumsum(every_s * d.rng.lognormal(0, 0.3, d.rng.integers(3, 20))):
            if gasp_s < end_s:
                d.add(d.moves, gasp_s, np.hanning(int(d.draw(0.8, 2.5) * RATE_HZ)), depth)
                d.move(gasp_s, d.draw(0.5, 1.8), jolt, 0)
    elif d.chance(0.2):
        twitches(d, at_s + 5)


def beat_stops(d, at_s):
    d.force *= 1 - during(at_s, _recovery_s(d, at_s), d.spread(0.3, 5))


def apnoea(d, at_s):
    end_s = _recovery_s(d, at_s)
    if d.chance(0.2):
        d.move(at_s - 2, d.spread(3, 10), d.spread(3, 100))
        d.turns_s.append(at_s)
    d.effort *= 1 - during(at_s, end_s, d.spread(0.5, 8))
    d.bpm *= 1 + (d.spread(0.5, 1.3) - 1) * during(at_s + 10, end_s + 10, 90)
    if d.chance(0.45):
        twitches(d, at_s, end_s)


def sparse_breaths(d, at_s):
    d.sparse[span(at_s, _recovery_s(d, at_s))] = True


def breath_fades(d, at_s):
    d.effort *= 0.5 ** ((TIME_S - at_s).clip(0) / d.spread(10, 120))


def seizure(d, at_s):
    size, clonus_s = d.spread(12, 200), at_s + d.draw(3, 25) * d.chance(0.6)
    end_s = clonus_s + d.spread(15, 400)
    if clonus_s > at_s:
        d.move(at_s, d.draw(1, 5), size * d.draw(0.3, 1.5))
        tremor = unit(ring(d.rng.normal(size=int((clonus_s - at_s) * RATE_HZ)), d.draw(6, 13), 3))
        d.add(d.moves, at_s, tremor, size * d.spread(0.04, 0.4))
        d.rhythmic[seconds(at_s, clonus_s)] = np.nan
    first_hz = d.draw(2, 6)
    d.shake(
        clonus_s,
        end_s - clonus_s,
        first_hz,
        first_hz * (d.draw(0.15, 1) if d.chance(0.5) else d.draw(0.7, 1)),
        size,
    )
    d.bpm += during(at_s, end_s + 30, 20) * d.draw(0, 50)
    d.effort *= 1 - during(at_s, end_s + d.draw(0, 10)) + d.draw(0, 0.8) * ramp(end_s + 10, 3)
    if d.chance(0.3):
        d.turns_s.append(end_s - 2)
    if d.chance(0.35):
        d.effort *= 1 - ramp(end_s - 5, 1)
        d.force *= 1 - ramp(end_s - 5 + d.draw(0, 150) * d.chance(0.5), 3)


# Each with how often it is drawn, against the others of its table.
ROOMS = {pump: 5, motor: 1.5, drum: 0.7, floor: 2, passers_by: 2, swell: 1.5, din: 0.3}
HABITS = {
    twitches: 3,
    hiccups: 1,
    coughs: 1,
    thrashing: 1.5,
    tossing: 2.5,
    heaving: 1.2,
    breathing_changes: 2,
    repeated_movement: 2.5,
    dreaming: 2,
    pauses: 2.5,
    rests_after_a_turn: 1,
    rates_change: 2.5,
}
EMERGENCIES = {arrest: 4, beat_stops: 1, apnoea: 3, sparse_breaths: 1.5, breath_fades: 1, seizure: 2.5}
