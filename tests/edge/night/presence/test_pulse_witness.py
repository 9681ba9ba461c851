"""The pulse witness, told what was heard."""

import pytest

from edge.night.activity import Bout
from edge.night.presence.hearing import Sound
from edge.night.presence.occupancy import ByPulse
from edge.night.presence.pulse_witness import CLAIMS, PulseWitness

MOVED = Bout(100, 105, 5)
SILENT = {"faded_at_s": 104, "band_fall": 12.0, "band_rise": 1.0}
BEATING = {"alive_since_s": 115, "has_rate": True, "louder": True}


def witness(in_bed):
    found = PulseWitness(was_empty=False)
    found.follow(in_bed, 0)
    return found


def claimed_at_s(found, seconds, bout=MOVED, **sound):
    """When it first makes a claim, with the same sound at each reading."""
    for now_s in seconds:
        found.push(Sound(now_s, bout, bout.start_s, bout.end_s - 2, **{"working": True} | sound))
        if found.state in CLAIMS:
            return now_s
    return None


def test_a_movement_into_an_empty_beds_sound_is_an_exit():
    found = witness(True)
    assert claimed_at_s(found, range(110, 200, 5), **SILENT) == 130
    assert (found.state, found.moved_at_s) == (ByPulse.LEFT, 103)


def test_signs_that_fade_without_a_movement_are_no_exit_even_after_a_knock():
    found, faded = witness(True), SILENT | {"faded_at_s": 50}
    assert claimed_at_s(found, range(55, 100, 5), Bout(), **faded) is None
    assert claimed_at_s(found, range(110, 900, 5), **faded) is None and found.state is ByPulse.IN_BED


def test_an_exit_is_not_believed_under_an_alarm_nor_once_that_is_over():
    found = witness(True)
    assert claimed_at_s(found, range(110, 140, 5), endangered=True, **SILENT) is None
    assert claimed_at_s(found, range(140, 400, 5), **SILENT) is None and found.state is ByPulse.IN_BED


def test_a_faded_bed_that_does_not_sound_empty_is_doubted():
    found = witness(True)
    claimed_at_s(found, range(110, 170, 5), faded_at_s=104, band_fall=3.0, band_rise=4.0, swing_rise=4.0)
    assert found.state is ByPulse.DOUBTED


def test_getting_in_is_dated_at_its_movement():
    found = witness(False)
    assert claimed_at_s(found, range(115, 200, 5), calmed=True, **BEATING) == 115
    assert (found.state, found.moved_at_s) == (ByPulse.HEARD, 102.5)


def test_a_beat_that_starts_with_neither_commotion_nor_breath_is_no_entry():
    found = witness(False)
    assert claimed_at_s(found, range(115, 500, 5), **BEATING) is None and found.state is ByPulse.STIRRED


@pytest.mark.parametrize(("was_empty", "heard_at_s"), [(False, 20), (True, 60)])
def test_one_reading_is_never_presence(was_empty, heard_at_s):
    signs = {"alive_since_s": 15, "has_rate": True, "breath": True}
    assert claimed_at_s(PulseWitness(was_empty), range(15, 99, 5), Bout(), **signs) == heard_at_s


def test_dead_sensors_know_nothing():
    found = witness(True)
    claimed_at_s(found, range(5, 20, 5), Bout(), working=False)
    assert found.state is ByPulse.UNKNOWN
