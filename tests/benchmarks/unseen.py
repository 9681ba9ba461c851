"""Rooms, habits and emergencies that the model was never fitted to: `make unseen`.

They take the place of the ingredients of the reference folder's `mixed.py`, which plays and judges them.
"""

import sys

import numpy as np

from tests.support.needs import SHARED

sys.path.insert(0, str(SHARED / "scenes"))

import ingredients
import mixed
from bed import RATE_HZ, ring
from ingredients import EMERGENCIES, HABITS, ROOMS, STOPPED, Due, into

for table in (ROOMS, HABITS, EMERGENCIES):
    table.clear()


def noise(d, pitch_hz, sharpness):
    wave = ring(d.bed.rng.normal(size=d.bed.t.size), pitch_hz, sharpness)
    return wave / wave.std()


def snoring(d):
    inspiration = np.sin(2 * np.pi * d.body.breaths / 60 * d.bed.t).clip(0) ** 2
    return noise(d, d.draw(15, 30), 4) * inspiration


@into(ROOMS)
def music_next_door(d):
    """A bass drum, in songs with a break between them."""
    for start_s in np.arange(d.draw(0, 60), d.bed.seconds - 20, 160):
        end_s = min(start_s + 140, d.bed.seconds - 1)
        d.shake(d.bed.jolts(d.draw(1.6, 2.3), start_s, end_s, 0.002), d.draw(0.1, 0.5))


@into(ROOMS)
def passing_trains(d):
    for start_s in np.arange(d.draw(40, 120), d.bed.seconds, d.draw(100, 160)):
        d.shake(
            noise(d, d.draw(8, 16), 3) * d.bed.during(start_s, start_s + d.draw(8, 15), 5), d.draw(0.5, 2)
        )


@into(ROOMS)
def bed_is_raised(d):
    """The backrest's motor runs, and the sensors are pressed differently afterwards."""
    at_s = d.draw(70, 130)
    d.shake(np.sin(2 * np.pi * d.draw(12, 24) * d.bed.t) * d.bed.during(at_s, at_s + 12, 1), d.draw(5, 20))
    d.turns.append(at_s + 8)


@into(ROOMS)
def lift_in_the_building(d):
    for start_s in np.arange(d.draw(30, 120), d.bed.seconds, d.draw(90, 150)):
        d.shake(noise(d, d.draw(2, 4), 4) * d.bed.during(start_s, start_s + 25, 4), d.draw(0.3, 1))


@into(ROOMS)
def radiator_ticks(d):
    """Ever more slowly, as it warms."""
    start_s = d.draw(100, 260)
    ticks_hz = d.bed.course((start_s, d.draw(1.5, 3)), (start_s + 150, 0.2))
    d.shake(d.bed.jolts(ticks_hz, start_s, start_s + 150, 0.15), d.draw(0.2, 0.6))


@into(HABITS)
def has_a_nightmare(d):
    fright = d.bed.during(d.at_s, d.at_s + d.draw(40, 80), 10)
    d.signs["bpm"], d.signs["breaths"] = d.body.bpm * (1 + 0.2 * fright), d.body.breaths * (1 + 0.3 * fright)
    d.scale("force", 1 + fright), d.scale("effort", 1 + d.draw(0.5, 1.5) * fright)


@into(HABITS)
def rubs_the_feet(d):
    turns = np.cumsum(d.draw(0.7, 1.5) * (1 + 0.15 * np.sin(d.bed.t / 4))) / RATE_HZ
    rubbing = np.sin(2 * np.pi * turns) * d.bed.during(d.at_s, d.at_s + d.draw(30, 100))
    d.shake(rubbing * (1 + noise(d, 12, 1)), d.draw(1, 4))


@into(HABITS)
def snores(d):
    d.shake(snoring(d) * d.bed.ramp(d.at_s), d.draw(1, 4))


@into(HABITS)
def waxes_and_wanes(d):
    """Periodic breathing that never quite stops."""
    swing = 0.5 - 0.5 * np.cos(2 * np.pi * (d.bed.t - d.at_s).clip(0) / d.draw(40, 70))
    d.scale("effort", 1 + 0.4 * d.bed.ramp(d.at_s, 30) - d.draw(0.9, 1.2) * swing)


@into(HABITS)
def sobs(d):
    """A few quick catches of the breath, again and again."""
    for start_s in np.arange(d.at_s, d.at_s + d.draw(40, 100), d.draw(3, 6)):
        d.shake(d.bed.jolts(d.draw(4, 6), start_s, start_s + d.draw(0.7, 1.3), 0.1), d.draw(4, 12))


@into(HABITS)
def shivers(d):
    d.shake(noise(d, d.draw(7, 11), 5) * d.bed.during(d.at_s, d.at_s + d.draw(30, 90), 5), d.draw(1, 6))


@into(EMERGENCIES)
def flutter_then_arrest(d):
    """A racing, feeble heart for some seconds, and then none."""
    racing_s = d.at_s - d.draw(10, 25)
    d.signs["bpm"] = d.bed.course((racing_s, d.body.bpm), (racing_s + 1, d.draw(190, 240)))
    d.scale("force", 1 - 0.6 * d.bed.ramp(racing_s, 1))
    return Due(STOPPED, racing_s, ingredients.arrest(d).within_s + d.at_s - racing_s)


@into(EMERGENCIES)
def slows_to_a_stop(d):
    """The heart slows and weakens over a minute, and the breath with it."""
    end_s = d.at_s + d.draw(40, 70)
    d.signs["bpm"] = d.bed.course((d.at_s, d.body.bpm), (end_s, 20))
    for sign in ("force", "effort"):
        d.scale(sign, 1 - d.bed.ramp(d.at_s, end_s - d.at_s))
    return Due(f"{STOPPED} low_heart_rate", d.at_s, end_s - d.at_s + 45)


@into(EMERGENCIES)
def chokes(d):
    """A fit of coughing and a struggle, and then no breath under a racing heart."""
    end_s = d.at_s + d.draw(15, 30)
    for start_s in np.arange(d.at_s, end_s - 3, 4):
        d.bed.move(start_s, d.draw(1.5, 3), d.draw(15, 60) * d.body.size)
    d.scale("effort", 1 - d.bed.ramp(d.at_s, end_s - d.at_s))
    d.signs["bpm"] = d.bed.course((d.at_s, d.body.bpm), (end_s, 1.3 * d.body.bpm))
    return Due(STOPPED, d.at_s, end_s - d.at_s + 45)


@into(EMERGENCIES)
def arrest_as_a_carer_walks_by(d):
    d.shake(d.bed.jolts(1.7, d.at_s - 10, d.at_s + d.draw(15, 30), 0.05), d.draw(1, 4))
    return Due(STOPPED, ingredients.arrest(d).at_s, 75)


@into(EMERGENCIES)
def apnoea_with_a_tremor(d):
    turns = np.cumsum(d.draw(4, 7) * (1 + 0.05 * np.sin(d.bed.t / 2))) / RATE_HZ
    d.shake(np.sin(2 * np.pi * turns) * d.bed.ramp(d.at_s - 30), d.draw(0.7, 2))
    return Due(STOPPED, ingredients.apnoea(d).at_s, 60)


@into(EMERGENCIES)
def arrest_while_snoring(d):
    d.shake(snoring(d) * d.bed.during(90, d.at_s + 8, 5), d.draw(1, 4))
    return ingredients.arrest(d)


@into(EMERGENCIES)
def breathes_in_clusters(d):
    """A few breaths, and then none for most of a minute."""
    pause_s = d.draw(45, 60)
    for start_s in np.arange(d.at_s, d.bed.seconds, pause_s + d.draw(10, 18)):
        d.scale("effort", 1 - d.bed.during(start_s, start_s + pause_s, 2))
    return Due(STOPPED, d.at_s, 45, lasts_s=0)


@into(EMERGENCIES)
def breathes_ever_more_slowly(d):
    over_s = d.draw(20, 50)
    d.signs["breaths"] = d.bed.course((d.at_s, d.body.breaths), (d.at_s + over_s, d.draw(4.2, 5)))
    return Due("low_breathing_rate no_breathing", d.at_s, over_s + 120)


@into(EMERGENCIES)
def bleeds(d):
    """The heart races ever faster, and its beat shrinks."""
    over_s = d.draw(40, 80)
    d.signs["bpm"] = d.bed.course((d.at_s, d.body.bpm), (d.at_s + over_s, d.draw(175, 195)))
    d.scale("force", 1 - d.draw(0.4, 0.6) * d.bed.ramp(d.at_s, over_s))
    return Due("high_heart_rate no_heartbeat", d.at_s, over_s + 60)


if __name__ == "__main__":
    sys.exit(mixed.main())
