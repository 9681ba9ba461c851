"""What is made of the pulse sensors' sound, from plain waves."""

import numpy as np
import pytest

from edge.dsp.beats import WORK_RATE_HZ
from edge.dsp.history import History
from edge.dsp.readings import Rate, Reading
from edge.dsp.signs import Sign
from edge.night.presence.hearing import Hearing
from edge.night.presence.second_breath import second_breath
from tests.edge.night.presence.signs import signs_of

SECONDS = 50
TIME_S = np.arange(SECONDS * WORK_RATE_HZ) / WORK_RATE_HZ


def breath(rng, bpm):
    """Uneven in rate and depth, and with its own delay at each of four sensors."""
    phase = 2 * np.pi * bpm / 60 * TIME_S + 0.8 * np.sin(TIME_S / 7) + rng.uniform(0, 6, (4, 1))
    depth = rng.uniform(0.5, 1.5, (4, 1)) * (1 + 0.2 * np.sin(TIME_S / 5))
    return depth * (np.sin(phase) + 0.3 * np.sin(2 * phase))


def history_of(samples):
    history = History(len(samples))
    for second in np.split(samples, SECONDS, axis=1):
        history.append(second, np.ones(len(samples)), np.zeros(len(samples), np.int8))
    return history


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("pet", [0, 0.2])
def test_a_second_breath_is_told_from_an_uneven_first(seed, pet):
    rng = np.random.default_rng(seed)
    samples = breath(rng, 13) + pet * breath(rng, 21) + 0.1 * rng.normal(size=(4, len(TIME_S)))
    assert second_breath(history_of(samples), 0) is bool(pet)
    assert second_breath(history_of(samples), SECONDS - 10) is None


@pytest.mark.parametrize(
    ("jerks_hz", "later_s", "endangered"), [(3, 55, True), (3, 65, False), (1, 0, False)]
)
def test_the_minute_after_jerks_is_dangerous_but_not_after_rocking(jerks_hz, later_s, endangered):
    history, nothing = history_of(np.zeros((1, len(TIME_S)))), Reading(Rate(), Rate())
    hearing = Hearing(history, {})
    hearing.listen(signs_of(nothing, jerks_hz), alarmed=False, closely=False)
    history.now_s += later_s
    assert hearing.listen(signs_of(nothing), alarmed=False, closely=False).endangered is endangered


@pytest.mark.parametrize(("usual", "state"), [(5.0, Sign.ABSENT), (1.5, Sign.OBSCURED)])
def test_signs_that_faded_during_a_stop_are_absent(usual, state):
    hearing = Hearing(history_of(np.zeros((1, len(TIME_S)))), {"usual": [[usual], [1.0], [0.0]]})
    signs = signs_of(Reading(Rate(), Rate()))
    hearing.listen(signs, alarmed=False, closely=False)
    signs = hearing.with_what_was_stored(signs)
    assert signs.heart.state is signs.breathing.state is state
