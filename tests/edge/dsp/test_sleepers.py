"""Simulated sleepers of every kind, with the simulator's beat shapes and with real ones."""

import numpy as np
import pytest

from hal.sim.body import beat_shapes
from hal.sim.scenario import Action, FaultKind, Move, Scenario, SensorFault, Span
from tests.support.real_shapes import real_shapes
from tests.support.trials import LYING, coverage, lying, mean, movement_trial, play, render, trial, worst

both_shapes = pytest.mark.parametrize("shapes", [beat_shapes, real_shapes])


@both_shapes
@pytest.mark.parametrize(
    ("heart_bpm", "breaths_bpm", "breath_to_beat"),
    [(35, 6, 15), (40, 40, 15), (64, 14, 1), (80, 40, 15), (120, 6, 15), (155, 38, 15), (180, 45, 15)],
)
def test_the_whole_range_of_rates(shapes, heart_bpm, breaths_bpm, breath_to_beat):
    scenario = lying(
        seed=heart_bpm,
        heart_rate_bpm=heart_bpm,
        breathing_rate_bpm=breaths_bpm,
        breath_to_beat=breath_to_beat,
    )
    result = trial(scenario, 120, shapes)
    assert coverage(result.heart_error_bpm) >= 0.85
    assert worst(result.heart_error_bpm) <= 0.5
    assert result.interval_coverage >= 0.8
    assert mean(result.interval_error_ms) <= 5
    assert coverage(result.breathing_error) >= 0.7
    assert worst(result.breathing_error) <= 0.1


@both_shapes
@pytest.mark.parametrize("heart_bpm", [25, 32, 190, 240])
def test_a_rate_outside_the_range_is_right_or_null(shapes, heart_bpm):
    scenario = lying(seed=41, heart_rate_bpm=heart_bpm, breathing_rate_bpm=12 if heart_bpm < 50 else 40)
    assert worst(trial(scenario, 90, shapes).heart_error_bpm) <= 1


@both_shapes
@pytest.mark.parametrize("heart_bpm", [60, 110])
def test_atrial_fibrillation(shapes, heart_bpm):
    result = trial(lying(seed=48, heart_rate_bpm=heart_bpm, irregularity=0.3), 120, shapes)
    assert coverage(result.heart_error_bpm) >= 0.75
    assert mean(result.heart_error_bpm) <= 2
    assert result.interval_coverage >= 0.7
    assert mean(result.interval_error_ms) <= 15


def test_a_paced_heart_is_believed_and_stays_so_through_a_breathing_pause():
    result = trial(lying(heart_variability=0, breathing_pauses=(Span(70, 170),)), 180)
    assert coverage(result.heart_error_bpm) == 1


@both_shapes
def test_movement_and_a_new_posture(shapes):
    result = movement_trial(seed=1, heart_rate_bpm=64, shapes=shapes)
    assert result.found >= 0.96
    assert result.false <= 0.02
    assert max(result.waits_s) <= 10


@pytest.mark.parametrize("from_s", [0, 70])
@pytest.mark.parametrize("kind", FaultKind)
def test_half_the_channels_faulty(kind, from_s):
    faults = tuple(SensorFault(channel, kind, Span(from_s)) for channel in (0, 2, 5, 7))
    result = trial(lying(faults=faults), 120)
    assert coverage(result.heart_error_bpm) == 1
    assert worst(result.heart_error_bpm) <= 0.2
    assert result.interval_coverage >= 0.97
    assert mean(result.interval_error_ms) <= 2
    broken = ("Film0", "Film2", "LC_BCG1", "LC_BCG3")
    assert result.epochs[-1]["channel_faults"] == dict.fromkeys(broken, kind.value)
    assert result.epochs[-1]["channel"] not in broken


@pytest.mark.parametrize("rows", [range(12), range(8), [0]], ids=["loads", "no loads", "one sensor"])
@pytest.mark.parametrize(
    "room",
    [{"hum": 5}, {"floor_ringing": 1}, {"pump": 1, "pump_rate_bpm": 40}, {"pump": 1, "floor_ringing": 1}],
    ids=str,
)
def test_an_empty_bed_gives_nothing(room, rows):
    bodies = play(render(Scenario(seed=1, moves=(), **room), 180)[0], rows)
    vitals = [body for body in bodies if body["type"] in ("epoch", "state")]
    assert len(vitals) > 30
    for body in vitals:
        assert (body["heart_rate_bpm"], body["breathing_rate_bpm"]) == (None, None)
        assert body["heart_rate_reason"] and body["breathing_rate_reason"]
        assert not body["in_bed"]


@pytest.mark.parametrize("room", [{}, {"floor_ringing": 0.05}, {"pump": 0.7}], ids=str)
def test_no_rate_outlasts_the_heart(room):
    volts, _ = render(lying(seed=3, heart_rate_bpm=140, signs_faded=(Span(121),), **room), 240)
    rated_s = [body["offset_s"] for body in play(volts) if body.get("heart_rate_bpm")]
    assert 110 < max(rated_s) < 131


def test_a_ringing_floor_does_not_inherit_the_rate_of_someone_who_left():
    moves = (Move(Action.ENTER, 30, 6, 2), Move(Action.TURN, 70, 6, 2), Move(Action.LEAVE, 105, 4))
    volts, _ = render(Scenario(moves=moves, floor_ringing=0.5), 180)
    assert 90 <= max(body["offset_s"] for body in play(volts) if body.get("heart_rate_bpm")) < 110


@pytest.mark.parametrize("heart_bpm", [40, 64, 150])
def test_state_has_a_heart_rate_within_20_s_of_lying_still(heart_bpm):
    entry = Move(Action.ENTER, 40, 6)
    volts, _ = render(Scenario(moves=(entry,), heart_rate_bpm=heart_bpm), 70)
    states = [body for body in play(volts, range(12)) if body["type"] == "state"]
    first = next(state for state in states if state["heart_rate_bpm"])
    assert first["offset_s"] <= entry.end_s + 20
    assert first["heart_rate_bpm"] == pytest.approx(heart_bpm, rel=0.06)


def test_the_choice_of_sensor_does_not_flap():
    channels = [epoch["channel"] for epoch in trial(Scenario(moves=(LYING,), noise=0.3), 360).epochs]
    assert None not in channels
    assert np.count_nonzero(np.array(channels[1:]) != np.array(channels[:-1])) <= 1
