"""What real films and sick hearts do, on the simulator."""

import itertools

import numpy as np
import pytest

from hal.sim.scenario import Action, Jerks, Move, Span
from tests.support.real_shapes import real_shapes
from tests.support.trials import (
    LYING,
    coverage,
    epochs_of,
    lying,
    movement_trial,
    play,
    readings,
    render,
    trial,
    worst,
)

FILM = {"breath_to_beat": 0.25, "breath_humps": 1.3}
ONE, FOUR = [0], range(4)


def states(scenario, seconds, sign, rows=FOUR):
    """Each run of one state, as the state and when it was first handed on."""
    seen = [(getattr(signs, sign).state.value, at_s) for at_s, signs in readings(scenario, seconds, rows)]
    return [next(run) for _, run in itertools.groupby(seen, key=lambda pair: pair[0])]


@pytest.mark.parametrize("rows", [ONE, FOUR], ids=["one film", "four"])
@pytest.mark.parametrize("breaths_bpm", [7, 12, 20])
def test_a_small_breath_with_two_humps_is_counted_once(rows, breaths_bpm):
    result = trial(lying(seed=breaths_bpm, breathing_rate_bpm=breaths_bpm, **FILM), 152, rows=rows)
    assert coverage(result.breathing_error) >= 0.8
    assert worst(result.breathing_error) <= 0.1


@pytest.mark.parametrize("seed", range(3))
def test_a_quick_small_breath_beside_a_slow_heart_is_not_halved(seed):
    scenario = lying(
        seed=seed, heart_rate_bpm=55, breathing_rate_bpm=22, breath_to_beat=0.3, breath_humps=0.7
    )
    assert not (trial(scenario, 182, rows=ONE).breathing_error > 0.1).any()


@pytest.mark.parametrize(("heart_bpm", "breaths_bpm"), [(60, 4.2), (150, 68)])
def test_the_slowest_and_fastest_breathing(heart_bpm, breaths_bpm):
    result = trial(lying(heart_rate_bpm=heart_bpm, breathing_rate_bpm=breaths_bpm), 182, rows=FOUR)
    assert coverage(result.breathing_error[1:]) >= 0.8
    assert worst(result.breathing_error) <= 0.1


@pytest.mark.parametrize("rows", [ONE, FOUR], ids=["one film", "four"])
@pytest.mark.parametrize(
    ("traits", "pattern"),
    [
        ({"beat_pattern": (0.65, 1.35)}, "early_beats"),
        ({"beat_pattern": (1, 0.6, 1.4), "heart_rate_bpm": 80}, "early_beats"),
        ({"beat_pattern": (1, 1, 0.6, 1.4), "heart_rate_bpm": 100}, "early_beats"),
        ({"beat_pattern": (1, 1, 1, 1, 1, 1, 3.2)}, "pauses"),
        ({"irregularity": 0.4, "heart_rate_bpm": 90}, "uneven"),
        ({"heart_rate_bpm": 21}, "even"),
    ],
    ids=["bigeminy", "trigeminy", "every fourth", "pauses", "fibrillation", "block"],
)
def test_every_beat_of_a_sick_heart_is_counted(rows, traits, pattern):
    result = trial(lying(seed=6, **traits), 122, rows=rows)
    assert coverage(result.heart_error_bpm[1:]) == 1
    assert worst(result.heart_error_bpm) <= 3
    assert result.epochs[-1]["rhythm_pattern"] == pattern
    assert result.epochs[-1]["irregular_rhythm"] is (pattern != "even")


@pytest.mark.parametrize(
    ("pattern", "bpm", "seed"), [((1, 0.68, 1.32), 131, 1), ((0.64, 1.36), 79, 22)], ids=["three", "two"]
)
def test_a_pattern_of_beats_is_not_taken_for_one_slow_beat(pattern, bpm, seed):
    result = trial(lying(seed=seed, beat_pattern=pattern, heart_rate_bpm=bpm), 92, rows=ONE)
    assert coverage(result.heart_error_bpm) == 1 and worst(result.heart_error_bpm) <= 3


@pytest.mark.parametrize(("seed", "slowest_bpm"), [*((seed, 50) for seed in range(6)), (65, 50), (14, 34)])
def test_a_regular_heart_whose_beat_changes_shape_with_the_breath_is_even(seed, slowest_bpm):
    rng, time_s = np.random.default_rng(seed), np.arange(92 * 100) / 100
    bpm, pitch_hz, late_s = rng.uniform((slowest_bpm, 4, 0.3), (slowest_bpm + 14, 8, 0.43))
    volts = 3 * np.sin(1.5 * time_s) + 0.04 * rng.normal(size=time_s.size)
    for beat in np.arange(0, 93, 60 / bpm):
        sway = np.sin(1.5 * beat)
        for delay_s, size in ((0, 1 + 0.25 * sway), (late_s + 0.015 * sway, 0.6 - 0.35 * sway)):
            since_s = time_s - beat - 0.015 * sway - delay_s
            volts += (
                size * np.exp(-((since_s / 0.09) ** 2)) * np.cos(2 * np.pi * pitch_hz * since_s + 0.5 * sway)
            )
    for epoch in epochs_of(2.5 + volts[None] / 100, 100.0, ONE)[1:]:
        assert (epoch["rhythm_pattern"], epoch["heart_rate_bpm"]) == ("even", pytest.approx(bpm, abs=1))


def test_uneven_beats_that_overlap_too_far_to_count_give_no_wrong_rate():
    scenario = lying(seed=1, heart_rate_bpm=230, breathing_rate_bpm=40, irregularity=0.2)
    assert not (trial(scenario, 92, rows=ONE).heart_error_bpm > 5).any()


def test_a_steady_heart_with_a_faint_slow_breath_is_no_machine():
    result = trial(lying(heart_variability=0.1, breathing_rate_bpm=6, **FILM), 182, rows=ONE)
    assert coverage(result.heart_error_bpm[1:]) == 1


@pytest.mark.parametrize("rows", [ONE, FOUR], ids=["one film", "four"])
def test_a_heart_is_counted_beside_a_louder_pump(rows):
    result = trial(lying(pump=2, pump_rate_bpm=47), 152, rows=rows)
    assert coverage(result.heart_error_bpm[2:]) == 1 and worst(result.heart_error_bpm) <= 1


def test_a_quick_steady_heart_is_not_subtracted_as_a_machine_after_a_turn():
    assert max(movement_trial(5363, 150, real_shapes, ONE).waits_s) < 10


def test_short_holes_cost_only_the_beats_that_they_hit():
    result = trial(lying(stall_every_s=4.1), 122, rows=FOUR)
    assert coverage(result.heart_error_bpm) == coverage(result.breathing_error) == 1
    assert 0.7 < result.interval_coverage < 0.95
    assert result.interval_error_ms.max() < 10


@pytest.mark.parametrize("rail", [4.0, np.inf])
def test_a_slow_heave_is_movement_and_no_breath(rail):
    scenario = lying(moves=(LYING, Move(Action.TURN, 60, 30, heave=True)), rail=rail, **FILM)
    bodies = play(render(scenario, 152)[0], FOUR)
    epochs = [body for body in bodies if body["type"] == "epoch"]
    assert epochs[2]["movement_pct"] >= 90 and epochs[2]["breathing_rate_bpm"] is None
    assert epochs[4]["movement_pct"] == 0 and epochs[4]["heart_rate_bpm"]
    assert not [body for body in bodies if body["type"] == "event"]


@pytest.mark.parametrize(("rate_hz", "scatter"), [(1.0, 0.03), (2.0, 0.1), (3.5, 0.05)])
def test_jerks_are_rhythmic_movement_for_as_long_as_they_last(rate_hz, scatter):
    scenario = lying(jerks=(Jerks(Span(60, 300), rate_hz, scatter=scatter),), rate_hz=125.0)
    epochs = [body for body in play(render(scenario, 362)[0], FOUR, 125.0) if body["type"] == "epoch"]
    for epoch in epochs[2:10]:
        assert epoch["movement_pct"] >= 95 and epoch["heart_rate_bpm"] is None
        assert epoch["rhythmic_movement_hz"] == pytest.approx(rate_hz, rel=0.15)
    assert epochs[11]["heart_rate_bpm"] and epochs[11]["rhythmic_movement_hz"] is None


def test_tossing_and_fidgeting_have_no_rhythm():
    scenario = lying(moves=(LYING, Move(Action.TURN, 40, 100)), fidgets=(Span(150, 240),))
    assert {signs.jerks for _, signs in readings(scenario, 240, FOUR)} == {None}


@pytest.mark.parametrize("traits", [{}, FILM], ids=["load cell", "film"])
def test_a_pause_makes_breathing_absent_and_leaves_the_heart_measured(traits):
    scenario = lying(breathing_pauses=(Span(100, 150),), **traits)
    *_, (absent, from_s), (again, to_s) = states(scenario, 180, "breathing")
    assert (absent, again) == ("absent", "measured") and 105 < from_s < 120 and 150 < to_s < 165
    assert states(scenario, 180, "heart")[-1][1] < 30


@pytest.mark.parametrize("turns_s", [(60,), (60, 85)], ids=["one turn", "two"])
def test_a_breath_that_never_follows_a_turn_is_absent(turns_s):
    turns = (Move(Action.TURN, at_s, 6) for at_s in turns_s)
    scenario = lying(moves=(LYING, *turns), breathing_pauses=(Span(62),))
    state, from_s = states(scenario, 130, "breathing")[-1]
    assert state == "absent" and turns_s[-1] < from_s < turns_s[-1] + 30


def test_a_heart_that_stops_is_absent_while_breathing_goes_on():
    scenario = lying(heart_stopped=(Span(60),))
    state, from_s = states(scenario, 130, "heart")[-1]
    assert state == "absent" and from_s < 75
    assert states(scenario, 130, "breathing")[-1][0] == "measured"


def test_the_edges_of_a_quick_breath_are_no_beats_once_the_heart_has_stopped():
    traits = {"breathing_rate_bpm": 30, "breath_to_beat": 8, "breath_humps": 1.3}
    volts, _ = render(lying(seed=5, heart_rate_bpm=60, heart_stopped=(Span(100),), **traits), 160)
    assert 90 < max(body["offset_s"] for body in play(volts, ONE) if body.get("heart_rate_bpm")) < 115


@pytest.mark.parametrize(
    "traits",
    [
        {"breath_to_beat": 0},
        {"moves": (LYING, Move(Action.TURN, 60, 6, gain=0.15))},
        {"sigh_share": 0.1},
        {"sigh_share": 0.1, **FILM},
    ],
    ids=["never a breath", "a faint posture", "sighs", "sighs on a film"],
)
def test_nothing_is_absent_without_evidence(traits):
    for _, signs in readings(lying(**traits), 200, FOUR):
        assert "absent" not in (signs.heart.state, signs.breathing.state)


@pytest.mark.parametrize(
    ("seed", "heart_bpm", "breaths_bpm", "depth"), [(107, 25, 45, 3), (109, 25, 12, 15), (155, 45, 30, 15)]
)
def test_the_late_waves_of_a_slow_real_beat_are_no_beats(seed, heart_bpm, breaths_bpm, depth):
    scenario = lying(
        seed=seed, heart_rate_bpm=heart_bpm, breathing_rate_bpm=breaths_bpm, breath_to_beat=depth
    )
    result = trial(scenario, 122, real_shapes, ONE)
    assert coverage(result.heart_error_bpm) >= 0.75 and worst(result.heart_error_bpm) <= 1
