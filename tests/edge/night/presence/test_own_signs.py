import pytest

from edge.dsp.readings import Rate, Reading
from edge.dsp.signs import Sign
from edge.night.presence.hearing import Sound
from edge.night.presence.own_signs import OwnSigns
from tests.edge.night.presence.signs import signs_of

MEASURED, OBSCURED, ABSENT = Sign
SLEEPER, PET = Reading(Rate(64), Rate(14)), Reading(Rate(120), Rate(26))
AS_USUAL, FAINT = {"band_fall": 1.0, "swing_fall": 1.0}, {"band_fall": 5.0, "swing_fall": 5.0}


@pytest.mark.parametrize(
    ("company", "heard", "sound", "rates", "states"),
    [
        (0.1, SLEEPER, AS_USUAL, (64, 14), (MEASURED, MEASURED)),
        (0.1, Reading(Rate(25), Rate(14)), AS_USUAL, (25, 14), (MEASURED, MEASURED)),
        (0.1, SLEEPER, FAINT, (64, 14), (MEASURED, MEASURED)),
        (0.1, PET, FAINT, (None, None), (ABSENT, ABSENT)),
        (0.1, SLEEPER, FAINT | {"same_posture": True}, (None, None), (ABSENT, ABSENT)),
        (0.1, Reading(Rate(64), Rate(26)), AS_USUAL | {"swing_fall": 5.0}, (64, None), (MEASURED, ABSENT)),
        (0.4, PET, AS_USUAL, (None, None), (MEASURED, MEASURED)),
        (3.0, SLEEPER, AS_USUAL, (None, None), (OBSCURED, OBSCURED)),
    ],
    ids=["cat", "slow_heart", "faint_posture", "only_the_cat", "arrest", "apnoea", "large_dog", "parent"],
)
def test_whose_signs_are_heard(company, heard, sound, rates, states):
    own = OwnSigns()
    own.signs(signs_of(SLEEPER), 0, Sound(5))
    for now_s in (10, 15):
        signs = own.signs(signs_of(heard), company, Sound(now_s, **sound))
    assert (signs.reading.heart.bpm, signs.reading.breathing.bpm) == rates
    assert (signs.heart.state, signs.breathing.state) == states
    assert signs.breathing.since_s == (0 if states[1] is MEASURED else 10)
    assert rates[1] or signs.reading.breathing.reason == "not_alone"
