"""Draws a night, and gives its features at each reading together with the truth."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from edge.dsp.beats import READING_S
from edge.dsp.features import WINDOW_S, features
from edge.dsp.health import Fault
from edge.dsp.motion import without_breathing
from edge.night.life.model import GONE, HEARD, HIDDEN, HINDSIGHT_S
from tests.fitting import happenings
from tests.fitting.bodies import modelled, spliced
from tests.fitting.draft import COUNT, NEVER, RATE_HZ, SECONDS, Draft, during, ramp, seconds
from tests.fitting.real import fitted_recording

READINGS_S = np.arange(2, SECONDS, READING_S)
_SENSOR_BAND = signal.butter(6, 17, fs=RATE_HZ, output="sos")
_BREATH_BAND = signal.butter(2, [0.12, 0.9], "band", fs=5, output="sos")


def draft_night(rng, sensors, left_out=()):
    d = Draft(rng, sensors)

    def some(table, count):
        families = [family for family in table if family.__name__ not in left_out]
        weights = np.array([table[family] for family in families], float)
        return rng.choice(families, count, p=weights / weights.sum())

    from_s = -30 if d.chance(0.35) else d.spread(8, 150)
    for room in some(happenings.ROOMS, rng.integers(3)):
        room(d)
    if d.chance(0.07):
        d.present[:] = 0
        return d
    leaves = d.chance(0.22)
    until_s = d.draw(max(from_s, 0) + 30, SECONDS - 60) if leaves else SECONDS
    calm_until_s = until_s
    if not leaves and d.chance(0.7):
        calm_until_s = d.draw(max(from_s, 0) + d.spread(20, 120), SECONDS - 80)
        some(happenings.EMERGENCIES, 1)[0](d, calm_until_s)
    # What a living sleeper does must stop when they go, so it is drafted apart.
    emergency, d.moves, rhythmic = d.moves, np.zeros_like(d.moves), d.rhythmic.copy()
    for habit in some(happenings.HABITS, rng.integers(3)):
        habit(d, d.draw(max(from_s, 0) + 15, calm_until_s))
    for at_s in rng.uniform(max(from_s, 0) + 15, until_s, rng.poisson(1.3)):
        size, length_s = d.spread(1.5, 150), d.spread(2.5, 15)
        d.move(at_s - length_s / 2, length_s, size, d.spread(5, 60) * (size < 12 or d.chance(0.3)))
        d.turns_s.append(at_s)
    d.present = _stay(d, emergency, from_s, until_s if leaves else NEVER)
    if leaves and d.chance(0.4):
        d.present += _stay(d, emergency, until_s + d.spread(30, 200), NEVER)
    lively = (d.force > 0.1) & (d.present > 0.5)
    d.moves = d.moves * lively + emergency
    d.rhythmic = np.where(lively[::RATE_HZ], d.rhythmic, rhythmic)
    d.turns_s = [
        at_s for at_s in d.turns_s if at_s < SECONDS and lively[int(max(at_s + 2, 0) * RATE_HZ) % COUNT]
    ]
    return d


def _stay(d, passages, from_s, until_s):
    own, d.moves, steps = d.moves, passages, []
    for at_s in (from_s, until_s):
        length_s, size = d.spread(3, 14), d.spread(6, 200)
        hoisted = d.chance(0.04)
        if 0 < at_s < SECONDS and not hoisted:
            d.move(at_s - length_s / 2, length_s, size, d.spread(20, 100) * (size < 15 or d.chance(0.3)))
        steps.append(ramp(at_s - 1, d.draw(10, 30) if hoisted else 2))
    if until_s < SECONDS and d.chance(0.3):
        d.move(until_s + d.spread(15, 200), d.spread(1, 10), d.spread(1, 40))
    d.turns_s.append(from_s - 1)
    d.moves = own
    return steps[0] - steps[1]


def _add_pet(d):
    pet, from_s, share = Draft(d.rng, d.sensors), d.draw(40, SECONDS - 150), d.spread(0.03, 0.45)
    pet.bpm[:], pet.breaths_bpm[:], pet.film, pet.breath_size = (
        d.spread(70, 190),
        d.spread(15, 40),
        d.film,
        d.breath_size,
    )
    until_s, size = from_s + d.spread(100, 2000), min(share ** d.draw(0.5, 1.1), 0.5)
    alive = d.chance(0.75)
    d.move(from_s - 2, d.draw(2, 7), size * d.spread(10, 100))
    there = during(from_s, until_s) * (d.present > 0.5)
    d.company = share * (there[::RATE_HZ] > 0.5) * (np.arange(SECONDS) > from_s + d.draw(0, 8))
    body = modelled(pet)
    d.beating += alive * size * there * body.wave / np.median(body.beat_size)


def render(d):
    """The sensors' samples, and for each sign and second which verdicts are right, as bits."""
    body = spliced(d, fitted_recording(d.rng)) if d.sensors == 1 and d.chance(0.27) else modelled(d)
    if d.chance(0.2):
        _add_pet(d)
    d.room += (
        (d.spread(0.5, 3) if d.chance(0.07) else d.spread(0.025, 0.7))
        * d.rng.lognormal(0, 0.2, (d.sensors, 1))
        * d.noise(d.sensors)
    )
    if not body.real and d.chance(0.6):
        # The body's own noise, which may or may not go with its signs.
        lasting = d.present * (d.force if d.chance(0.5) else 1)
        d.room += d.rng.uniform(0, 0.7, (d.sensors, 1)) * body.beat_size * lasting * d.noise(d.sensors)
    if d.chance(0.3):
        d.room += d.spread(0.0005, 0.02) * np.cumsum(d.rng.normal(size=(d.sensors, COUNT)), axis=1)
    if d.sensors > 1 and d.chance(0.08):
        d.room[0] += d.spread(1, 30) * d.noise(1)[0] * ramp(d.draw(-200, SECONDS), 1)
    samples = body.wave * d.present + d.room + d.beating + d.moves
    return samples, _verdicts(d, body), body


def _by_second(values):
    return values.reshape(*values.shape[:-1], SECONDS, -1).mean(axis=-1)


def _beat_power(wave):
    return (without_breathing(wave.reshape(-1, RATE_HZ)) ** 2).mean(axis=1).reshape(-1, SECONDS)


def _verdicts(d, body):
    beat, breath = (_by_second(size) ** 2 + 1e-9 for size in (body.beat_size, body.breath_size))
    steady, jolts = d.room + d.beating, _beat_power(d.moves)
    slow = signal.sosfiltfilt(_BREATH_BAND, steady.reshape(d.sensors, -1, 10).mean(axis=-1))
    heave = _by_second(ndimage.uniform_filter1d(ndimage.uniform_filter1d(d.moves, 25), 25) ** 2)
    clearness = [
        (beat / (ndimage.uniform_filter1d(_beat_power(steady), 5) + jolts / 3)).sum(axis=0) / 0.45,
        (breath / (ndimage.uniform_filter1d(_by_second(slow**2), 15) + heave)).sum(axis=0) / 0.8,
    ]
    shaken = [
        np.median(jolts / beat, axis=0) / 5,
        np.maximum(np.median(heave / breath, axis=0), np.median(jolts / beat, axis=0) / 200),
    ]
    sizes = [_by_second(d.force * d.present), _by_second(body.depth * d.present)]
    verdicts = []
    for clear, moved, size, (gone, there) in zip(
        clearness, shaken, sizes, ((0.12, 0.3), (0.14, 0.3)), strict=True
    ):
        # What would be heard of a bed with nobody in it does not depend on who was.
        clear = np.where(
            _by_second(d.present) < 0.5,
            np.maximum(clear, 2),
            clear * np.where(size > gone, np.minimum(size, 1), 1),
        )
        clear = np.minimum(clear, 1 / (moved + 1e-9))
        seen, unseen = clear > 0.7, clear < 1.4
        verdicts.append((seen & (size > gone)) << HEARD | (seen & (size < there)) << GONE | unseen << HIDDEN)
    # A breath that may be heard counts as heard, or the model would shrug at every faint real one.
    verdicts[1][verdicts[1] == 1 << HEARD | 1 << HIDDEN] = 1 << HEARD
    return np.array(verdicts, np.uint8)


def example(seed, sensors, left_out=()):
    d = draft_night(np.random.default_rng([seed, sensors]), sensors, left_out)
    samples, verdicts, body = render(d)
    faults = np.zeros((sensors, SECONDS), np.int8)
    if d.chance(0.3):
        rail = d.spread(5, 100) * np.hypot(1, d.breath_size)
        samples = np.clip(samples - d.room, -rail, rail)
        faults[_by_second(np.abs(samples) == rail) > 0.06] = Fault.CLIPPED
        samples += d.room
    if d.chance(0.1):
        for at in d.rng.integers(1, COUNT - 20, int(SECONDS / d.spread(3, 40))):
            samples[:, at : at + 6] = np.linspace(samples[:, at], samples[:, at + 5], 6, axis=1)
    for _ in range(d.rng.poisson(0.5)):
        gap_s, rows = d.draw(0, SECONDS), slice(None) if d.chance(0.8) else slice(1)
        faults[rows, seconds(gap_s, gap_s + d.spread(1, 60))] = Fault.MISSING
    verdicts[:, (faults == Fault.MISSING).all(axis=0)] = 1 << HIDDEN
    samples = signal.sosfilt(_SENSOR_BAND, samples).reshape(sensors, SECONDS, RATE_HZ)
    samples = sliding_window_view(np.pad(samples, ((0, 0), (WINDOW_S, 0), (0, 0))), WINDOW_S, axis=1)
    faults = sliding_window_view(
        np.pad(faults, ((0, 0), (WINDOW_S, 0)), constant_values=Fault.MISSING), WINDOW_S, axis=1
    )
    found = features(samples[:, READINGS_S].transpose(1, 0, 3, 2), faults[:, READINGS_S].transpose(1, 0, 2))
    verdicts = sliding_window_view(
        np.pad(verdicts, ((0, 0), (HINDSIGHT_S, 0)), constant_values=1 << HIDDEN), HINDSIGHT_S, axis=1
    )
    turned = [any(0 <= now_s - at_s < 2 * READING_S for at_s in d.turns_s) for now_s in READINGS_S]
    others = np.median(_beat_power(d.beating + d.moves) / _by_second(body.beat_size) ** 2, axis=0)
    foreign = np.array([others[max(0, now_s - 10) : now_s].mean() > 0.7 for now_s in READINGS_S])
    foreign |= (_by_second(d.force) < 0.1)[READINGS_S - 1]
    facts = [d.present[READINGS_S * RATE_HZ - 1] > 0.5, turned, d.rhythmic[READINGS_S - 1], foreign]
    return {
        "levels": found.levels.astype(np.float16),
        "shapes": found.shapes.astype(np.float16),
        "works": found.works,
        "company": d.company[READINGS_S - 1, None].astype(np.float16),
        "verdicts": verdicts[:, READINGS_S].transpose(1, 0, 2),
        "facts": np.array(facts, np.float16).T,
        "rhythm_hz": d.rhythm_hz[READINGS_S - 1].astype(np.float16),
    }
