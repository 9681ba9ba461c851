"""The rule with plain numbers, and then as the node applies it each morning."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

from edge.night.decline import LEARNING_NIGHTS, Decline

FIRST = date(2026, 1, 1)
HEART, BREATHING = "heart_rate_bpm", "breathing_rate_bpm"


def usual_nights(count, seed=0):
    rng = np.random.default_rng(seed)
    return [
        {HEART: rng.normal(62, 1.5), BREATHING: rng.normal(14, 0.3), "weight_kg": rng.normal(70, 0.3)}
        | {"restless_s": rng.uniform(0, 900), "exits": rng.integers(1, 3), "in_bed_s": 28_800}
        for _ in range(count)
    ]


def answers(*changes, before=20):
    """What each changed night is told. None is a night without a record. The node restarts each day."""
    decline, found = Decline(), []
    for day, (night, change) in enumerate(
        zip(usual_nights(200), [{}] * before + list(changes), strict=False)
    ):
        if change is not None:
            found.append(decline.judge(FIRST + timedelta(day), night | change))
            decline = Decline(json.loads(json.dumps(decline.checkpoint())))
    return found[before:]


def test_it_first_learns_and_then_finds_nothing_in_usual_nights():
    assert answers(*[{}] * 150, before=0) == [None] * LEARNING_NIGHTS + [[]] * (150 - LEARNING_NIGHTS)


def test_rates_that_rise_inside_the_limits_are_told_by_the_second_night():
    found = answers({HEART: 71, BREATHING: 17}, {HEART: 80, BREATHING: 20}, {HEART: 97, BREATHING: 27})
    assert found == [[], [HEART, BREATHING], [HEART, BREATHING]]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        (HEART, 76),
        (HEART, 44),
        (BREATHING, 18),
        (BREATHING, 9),
        ("restless_s", 7200),
        ("exits", 9),
        ("weight_kg", 73),
        ("weight_kg", 67),
    ],
)
def test_each_measure_is_named_by_itself(name, value):
    assert answers(*[{name: value}] * 3)[-1] == [name]


def test_small_changes_in_two_measures_add_up():
    heart, breathing = {HEART: 66.5}, {BREATHING: 15.1}
    both = answers(*[heart | breathing] * 4)
    assert both[-1] == [HEART, BREATHING]
    assert not any(answers(*[heart] * (both.index([HEART, BREATHING]) + 1)))


def test_one_odd_night_is_no_warning_however_odd():
    assert not any(answers({HEART: 140, BREATHING: 40, "exits": 20, "weight_kg": 90}, *[{}] * 5))


@pytest.mark.parametrize("doubt", [{"in_bed_s": 3600}, {"heart_rate_coverage_pct": 10}])
def test_short_and_poorly_covered_nights_say_nothing(doubt):
    assert not any(answers(*[{HEART: 95} | doubt] * 5))


def test_a_missing_week_joins_no_two_odd_nights_and_loses_no_usual():
    assert answers({HEART: 90}, *[None] * 7, {HEART: 90}, {HEART: 90}) == [[], [], [HEART]]


def test_an_illness_does_not_become_the_usual_and_its_end_is_seen():
    found = answers(*[{HEART: 80}] * 45, *[{}] * 4)
    assert all(found[1:45])
    assert found[-2:] == [[], []]


def test_a_change_that_stays_for_months_is_learnt_afresh():
    assert not any(answers(*[{HEART: 80}] * 90)[-20:])


def test_one_measure_s_long_spell_leaves_the_others_their_usual():
    found = answers(*[{"weight_kg": 67}] * 57, *[{"weight_kg": 67, HEART: 97}] * 20)
    assert all(HEART in each for each in found[59:])
    assert found[-1] == [HEART]


def test_a_warning_outlasts_a_week_in_which_its_measure_is_hardly_had():
    assert answers(*[{HEART: 97}] * 3, *[{HEART: 97, "heart_rate_coverage_pct": 25}] * 7)[-1] == [HEART]


def test_a_warning_lapses_after_a_week_away():
    found = answers(*[{HEART: 97}] * 3, *[{"in_bed_s": 0}] * 9)
    assert (found[5], found[-1]) == ([HEART], None)


def test_a_climb_from_the_first_night_does_not_pass_for_scatter():
    assert answers(*[{HEART: 62 + 0.7 * night + night % 2} for night in range(40)], before=0)[-1] == [HEART]


def test_its_memory_is_fixed_and_its_words_give_now_and_usually():
    decline, sizes = Decline(), []
    for day, night in enumerate([*usual_nights(400), {HEART: 90}, {HEART: 91}]):
        decline.judge(FIRST + timedelta(day), night)
        sizes.append(len(json.dumps(decline.checkpoint())))
    assert max(sizes) < 1.1 * sizes[60]
    assert decline.describe() == "Heart rate 91 a minute, usually 62."
