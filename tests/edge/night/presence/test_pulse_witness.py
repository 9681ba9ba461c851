"""The pulse witness, told what was heard."""

import pytest

from edge.night.activity import Bout
from edge.night.life.signs import Sound
from edge.night.life.stirs import Stir
from edge.night.presence.occupancy import ByPulse
from edge.night.presence.pulse_witness import CLAIMS, PulseWitness

MOVED, UNMOVED = Stir(Bout(100, 105, 5), 100, 103), Stir()
SILENT = {"silent_from_s": 104, "occupied": 0.05}


def witness(in_bed):
    found = PulseWitness(ByPulse.UNKNOWN)
    found.follow(in_bed, 1)
    return found


def claimed_at_s(found, seconds, stir=MOVED, alive_from_s=None, has_rate=False, alarmed=False, **sound):
    """When it first makes a claim, with the same sound at each reading."""
    for now_s in seconds:
        alive = {} if alive_from_s is None else {"alive_s": now_s - alive_from_s, "occupied": 0.99}
        found.push(Sound(now_s, stir, **alive | sound), has_rate, alarmed)
        if found.state in CLAIMS:
            return now_s
    return None


def test_a_movement_into_silence_is_an_exit():
    found = witness(True)
    assert claimed_at_s(found, range(110, 200, 5), **SILENT) == 130
    assert (found.state, found.moved_at_s) == (ByPulse.LEFT, 103)


@pytest.mark.parametrize("faded_at_s", [50, 92])
def test_only_a_living_sleeper_gets_up(faded_at_s):
    found, faded = witness(True), SILENT | {"silent_from_s": faded_at_s}
    assert claimed_at_s(found, range(faded_at_s, 100, 5), UNMOVED, **faded) is None
    assert claimed_at_s(found, range(110, 900, 5), **faded) is None and found.state is ByPulse.IN_BED


def test_an_exit_is_not_believed_under_an_alarm_nor_once_that_is_over():
    found = witness(True)
    assert claimed_at_s(found, range(110, 140, 5), alarmed=True, **SILENT) is None
    assert claimed_at_s(found, range(140, 400, 5), **SILENT) is None and found.state is ByPulse.IN_BED


def test_a_bed_that_sounds_neither_empty_nor_alive_is_doubted():
    found = witness(True)
    claimed_at_s(found, range(110, 170, 5), occupied=0.45)
    assert found.state is ByPulse.DOUBTED


def test_getting_in_is_dated_at_its_movement():
    found = witness(False)
    assert claimed_at_s(found, range(115, 200, 5), alive_from_s=107, has_rate=True) == 115
    assert (found.state, found.moved_at_s) == (ByPulse.HEARD, 102.5)


def test_somebody_who_gets_in_and_gives_neither_a_rate_nor_a_breath_is_unaccounted_for():
    found = witness(False)
    assert claimed_at_s(found, range(115, 500, 5), alive_from_s=107) is None and found.got_in_unheard


def test_signs_in_a_bed_that_nobody_was_felt_to_enter_must_last():
    assert claimed_at_s(witness(False), range(15, 99, 5), UNMOVED, 10, True, breath=True) == 60


def test_dead_sensors_know_nothing():
    found = witness(True)
    claimed_at_s(found, range(5, 20, 5), UNMOVED, working=False)
    assert found.state is ByPulse.UNKNOWN
