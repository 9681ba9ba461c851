"""Each rule on made-up evidence."""

import random
from dataclasses import replace
from typing import get_args

import pytest

from edge.dsp.readings import Rate, Reading
from edge.night.alerts.rules import AlertWatch
from edge.night.presence.occupancy import Occupancy, Situation
from edge.records.alerts import ALERTS, URGENCY, AlertName
from edge.records.epoch import Reason
from edge.records.event import EventName
from edge.settings.alerts import AlertSettings
from tests.edge.night.alerts.evidence import ABSENT, ASLEEP, DROWNED, EMPTY, LOST, UNACCOUNTED, Bedside
from tests.support.needs import ROOT

VISITED = Situation(Occupancy.SLEEPER_WITH_VISITOR, not_alone=True)
VISITOR_ALONE = Situation(Occupancy.VISITOR_ALONE)
LEAVING = replace(ASLEEP, exit_under_way=True)


def asleep(**keys):
    return Bedside(**keys).play(60)


def test_the_table_has_every_alert_in_order_of_priority_and_each_can_clear():
    assert (
        set(ALERTS)
        == set(get_args(AlertName))
        == {"test", "memory_lost", "unusual_nights", "sitting_on_edge", *Bedside().watch._rules}
    )
    assert {f"{name}_cleared" for name in ALERTS} < set(get_args(EventName))
    assert [kind.priority for kind in ALERTS.values()] == ["high"] * 6 + ["medium"] * 9 + ["low"] * 5


@pytest.mark.parametrize("name", ALERTS)
def test_the_manual_gives_each_alert_the_table_s_priority(name):
    kind, (rules, carer) = (
        ALERTS[name],
        ((ROOT / f"docs/{page}.md").read_text() for page in ("alerts", "carer")),
    )
    rows = [line.split("|") for line in rules.split("## The rules")[1].splitlines() if line.startswith("| `")]
    assert [row[2].strip() for row in rows if f"`{name}`" in row[1]] == [f"`{kind.priority}`"]
    section = carer.split(f"### {URGENCY[kind.priority]}\n")[1].split("###")[0]
    assert any(kind.title in line.split("|")[1] for line in section.splitlines() if line.startswith("|"))


@pytest.mark.parametrize(
    ("keys", "evidence", "raised_after_s"),
    [
        ({}, {"breathing": ABSENT}, {"breathing_pause": 10, "no_breathing": 30}),
        ({"profile": "child"}, {"breathing": ABSENT}, {"breathing_pause": 10, "no_breathing": 20}),
        ({}, {"heart": ABSENT}, {"no_heartbeat": 30}),
        ({}, {"heart": ABSENT, "breathing": "no_rhythm"}, {"no_heartbeat": 30, "no_vital_signs": 60}),
        ({}, {"heart": ABSENT, "breathing": ABSENT, "situation": LEAVING}, {}),
        ({}, {"heart": 35}, {"low_heart_rate": 60}),
        ({}, {"heart": 30}, {"low_heart_rate": 20}),
        ({"rate_hold_s": 10}, {"heart": 30}, {"low_heart_rate": 10}),
        ({}, {"breathing": 60}, {"high_breathing_rate": 20}),
        ({}, {"jerks": (3.0, 40)}, {"rhythmic_movement": 15}),
        ({}, {"jerks": (3.0, None, True)}, {"rhythmic_movement": 15}),
        ({}, {"jerks": (3.0, 8)}, {}),
        ({}, {"jerks": (1.0, 40)}, {}),
        ({"rhythmic_low_hz": 2.5}, {"jerks": (2.0, 40)}, {}),
        ({}, {"jerks": (3.0, 40), "situation": EMPTY}, {}),
        ({}, {"since_turn_s": 50_000}, {}),
        ({"turn_due_s": 7200}, {"since_turn_s": 7200}, {"turn_due": 5}),
        ({"disabled": ("no_heartbeat",)}, {"heart": ABSENT}, {}),
    ],
    ids=str,
)
def test_what_is_raised_and_when_and_that_it_clears(keys, evidence, raised_after_s):
    bed = asleep(**keys).play(150, **evidence)
    assert {event["event"]: event["at_s"] - 60 for event in bed.events} == raised_after_s
    assert [event["priority"] for event in bed.events] == [ALERTS[name].priority for name in bed.names]
    assert bed.play(100, "no_signal", "no_signal").active == list(raised_after_s)
    assert bed.play(30, since_turn_s=10).active == []
    assert all(event["priority"] is None for event in bed.events[len(raised_after_s) :])


def test_a_beat_that_is_not_back_after_a_turn_is_no_vital_signs_alone():
    bed = asleep().play(10, moving=True).play(90, heart=ABSENT, breathing="no_rhythm")
    assert bed.names == ["no_vital_signs"]


def test_neither_a_gasp_nor_a_carer_s_hands_clear_no_breathing():
    bed = asleep().play(40, breathing=ABSENT).play(5).play(10, breathing=ABSENT).play(60, moving=True)
    assert bed.active == ["no_breathing"]


def test_twitches_do_not_start_the_count_again():
    bed = asleep()
    for _ in range(3):
        bed.play(10, breathing=ABSENT).play(5, moving=True)
    assert bed.times_s("no_breathing") == [60 + 40]


def test_lone_breaths_are_too_little_and_two_in_a_row_are_enough():
    few, enough = asleep(), asleep()
    for _ in range(8):
        few.play(15, breathing=ABSENT).play(5)
        enough.play(25, breathing=ABSENT).play(10)
    assert "Hardly any" in few.detail("no_breathing") and few.active == ["breathing_pause", "no_breathing"]
    assert "no_breathing" not in enough.names


def test_a_ragged_seizure_is_one_alert_and_a_short_burst_is_none():
    bed = asleep().play(10, jerks=(3.0, 40)).play(30)
    assert not bed.names
    bed.play(20, jerks=(3.0, 40)).play(15, moving=True).play(20, jerks=(1.4, 10))
    assert bed.names == ["rhythmic_movement"] and "3.0 a second" in bed.detail("rhythmic_movement")
    assert bed.play(10).active == [] and bed.watch.alarmed and not bed.play(60).watch.alarmed


def test_a_seizure_that_goes_on_calls_again_through_rests_and_a_restart():
    bed = asleep().play(40, jerks=(3.0, 40)).obey("acknowledge", alert="all")
    bed.play(100, jerks=(3.0, 40)).play(40).play(30, jerks=(2.0, 20)).restart(20).play(200, jerks=(2.0, 20))
    assert (
        bed.times_s("prolonged_seizure") == [60 + 300] and ("prolonged_seizure", False, False) in bed.listed
    )
    assert bed.play(70).active == []


def test_two_short_seizures_are_not_a_prolonged_one():
    bed = asleep().play(200, jerks=(3.0, 40)).play(90).play(200, jerks=(3.0, 40))
    assert "prolonged_seizure" not in bed.names


@pytest.mark.parametrize(
    ("keys", "rates_bpm", "raised"),
    [
        ({}, [110] * 12, False),
        ({"surge_pct": 40}, [110] * 12, True),
        ({"surge_pct": 40}, [110] * 3, False),
        ({"surge_pct": 40}, range(60, 120), False),
    ],
    ids=["off", "sudden", "a turn's", "gradual"],
)
def test_a_surge_is_sudden_and_stays(keys, rates_bpm, raised):
    bed = asleep(**keys).play(200)
    for bpm in rates_bpm:
        bed.play(25 if isinstance(rates_bpm, range) else 5, heart=bpm)
    assert bed.play(60).names == ["heart_rate_surge", "heart_rate_surge_cleared"] * raised


def test_a_hold_counts_only_measured_seconds():
    bed = Bedside(rate_hold_s=20).play(15, heart=38).play(5).play(15, heart=38).play(100, heart="no_rhythm")
    for _ in range(4):
        bed.play(5, heart=38).play(5, heart="no_rhythm")
    assert [(event["event"], event["offset_s"], event["at_s"]) for event in bed.events] == [
        ("low_heart_rate", 135, 170)
    ]
    assert bed.play(100, heart=41).active == ["low_heart_rate"]


@pytest.mark.parametrize(
    ("evidence", "after_s", "words"),
    [
        ({"breathing": "no_rhythm"}, 300, "No breathing rate: no rhythm can be found."),
        ({"breathing": LOST}, 100, "No breathing rate"),
        ({"heart": "machine"}, 300, "No heart rate: a machine"),
        (
            {"heart": "no_signal", "breathing": "no_signal"},
            300,
            "No heart rate or breathing rate: the sensors",
        ),
        ({"situation": UNACCOUNTED}, 300, "cannot be told whether"),
        ({"heart": "not_alone", "breathing": "not_alone", "situation": VISITED}, 1800, "somebody else"),
        ({"situation": VISITOR_ALONE}, 600, "does not weigh"),
        ({"situation": replace(VISITOR_ALONE, fall_suspected=True)}, 60, "may have fallen"),
    ],
    ids=str,
)
def test_cannot_monitor_says_why_even_if_the_node_keeps_restarting(evidence, after_s, words):
    bed = asleep().play(after_s + 100, **evidence)
    assert bed.times_s("cannot_monitor") == [60 + after_s] and words in bed.detail("cannot_monitor")
    assert bed.play(10).active == []
    for _ in range(after_s // 50 + 2):
        bed.restart().play(60, **evidence)
    assert bed.active == ["cannot_monitor"] and len(bed.times_s("cannot_monitor")) == 2


@pytest.mark.parametrize(
    ("patchy", "turn_s", "after_s"), [(False, 0, 100), (True, 0, 300), (False, 10, 320)], ids=str
)
def test_a_steady_heart_rate_that_is_suddenly_lost_is_news(patchy, turn_s, after_s):
    bed = asleep()
    for _ in range(8):
        bed.play(20, heart="no_rhythm" if patchy else 60).play(10)
    bed.play(turn_s, moving=True).play(50, heart="machine").restart().play(400, heart="machine")
    [event] = bed.events
    # No rate can be had in the first seconds after a start.
    assert (event["event"], event["at_s"]) == ("cannot_monitor", 300 + after_s + 10)


def test_a_heart_that_something_louder_drowns_is_no_news():
    assert asleep().play(120).play(400, heart=DROWNED).times_s("cannot_monitor") == [480]


def test_news_is_dated_at_the_loss():
    [event] = asleep().play(200, breathing=LOST).events
    assert (event["offset_s"], event["at_s"]) == (60, 160)


@pytest.mark.parametrize(
    ("search_s", "entered", "after_s"), [(40, False, 270), (900, False, 240), (40, True, 300)]
)
def test_the_search_for_a_sleeper_who_was_there_already_counts_as_time_in_bed(search_s, entered, after_s):
    bed = Bedside().play(search_s, "no_rhythm", "no_rhythm", Situation())
    if entered:
        bed.passage(entered=True)
    assert bed.play(400, breathing="no_rhythm").times_s("cannot_monitor") == [search_s + after_s]


def test_these_can_be_monitored():
    assert not asleep(sensors_pass_breathing=False).play(4000, breathing="no_rhythm").names
    assert not asleep().play(4000, situation=replace(VISITOR_ALONE, pet=True)).names
    assert not Bedside().play(4000, "no_rhythm", "no_rhythm", Situation()).names
    assert asleep().play(4000, moving=True).names == ["long_restlessness"]
    bed = asleep()
    for _ in range(60):
        bed.play(30, heart="no_rhythm").watch.push_epoch(Reading(Rate(60), Rate(14)))
    assert not bed.names


@pytest.mark.parametrize("seed", range(60))
def test_nobody_in_bed_goes_long_without_both_rates_or_an_alert(seed):
    """Each seed draws from a few kinds of evidence, so that a gap between the rules would last."""
    rng, visitor = random.Random(seed), seed % 3 == 0
    reasons = [why for why in get_args(Reason) if visitor or why != "not_alone"]

    def kind():
        heart, breathing = (rng.choice([bpm] * 4 + [ABSENT] * 2 + reasons) for bpm in (60, 14))
        situation = rng.choice([ASLEEP, ASLEEP, UNACCOUNTED, LEAVING] + [VISITED] * 3 * visitor)
        movement = rng.choice(
            [{}, {}, {"moving": True}, {"jerks": (rng.uniform(0.5, 9), rng.uniform(1, 30))}]
        )
        return {"heart": heart, "breathing": breathing, "situation": situation} | movement

    kinds, longest_s = [kind() for _ in range(rng.randint(1, 5))], rng.choice([5, 10, 60, 400])
    bed, told_at_s = Bedside(), 0
    while bed.clock_s < 2 * 3600:
        evidence = rng.choice(kinds)
        rated = (evidence["heart"], evidence["breathing"], len(evidence)) == (60, 14, 3)
        for _ in range(rng.randint(1, longest_s // 5)):
            if bed.play(5, **evidence).active or (rated and evidence["situation"] is not UNACCOUNTED):
                told_at_s = bed.clock_s
            assert bed.clock_s - told_at_s <= 60 * (35 if visitor else 15), kinds
        if rng.random() < 0.02:
            bed.restart()


@pytest.mark.parametrize(("left_before_s", "raised"), [(60, True), (2 * 3600, True), (14 * 3600, False)])
def test_time_away_counts_from_the_start_of_the_hours_after_an_evening_s_exit(left_before_s, raised):
    bed = asleep().passage(entered=False).play(left_before_s, situation=EMPTY, bedtime_from_s=None)
    from_s = bed.now_s
    bed.play(3600, situation=EMPTY, bedtime_from_s=from_s)
    assert bed.times_s("out_of_bed_too_long") == [from_s + 1800] * raised
    assert bed.play(5, situation=EMPTY, bedtime_from_s=None).active == []


def test_a_visitor_does_not_end_time_away_and_a_sleeper_found_without_an_entry_does():
    bed = asleep(out_of_bed_s=60).passage(entered=False).play(100, situation=EMPTY)
    assert bed.play(100, situation=VISITOR_ALONE).active == ["out_of_bed_too_long"]
    assert bed.restart(same_sensors=False).play(5).active == []


def test_the_sleeper_s_alerts_end_when_the_sensors_change_or_the_bed_is_found_empty():
    bed = asleep().play(70, ABSENT, ABSENT).restart()
    assert len(bed.play(60, "no_rhythm", "no_rhythm", UNACCOUNTED).active) == 4
    assert bed.play(5, situation=EMPTY).active == []
    assert asleep().play(70, ABSENT, ABSENT).restart(same_sensors=False).active == []


def test_a_released_checkpoint_carries_on_but_for_what_is_now_disabled():
    stored = {"active": ["sensor_fault", "no_vital_signs", "from_a_later_release"], "away_s": None}
    watch = AlertWatch(AlertSettings(disabled=("sensor_fault",)), stored)
    assert [event["event"] for event in watch.take_events()] == ["sensor_fault_cleared"]
    assert watch.standing.active == ["no_vital_signs"] and watch.alarmed


def test_what_is_not_watched_is_named_with_its_reason():
    bed = asleep(disabled=("long_restlessness",), turn_due_s=7200).play(30, moving=True)
    assert bed.watch.unwatched(can_weigh=False) == {
        "long_restlessness": "disabled",
        "sitting_on_edge": "not_set_up",
        "heart_rate_surge": "not_set_up",
    }
    unwatched = bed.play(120, breathing="no_rhythm").watch.unwatched(can_weigh=True)
    hidden = {name for name, why in unwatched.items() if why == "obscured"}
    assert hidden == {"no_breathing", "breathing_pause", "low_breathing_rate", "high_breathing_rate"}
    assert bed.obey("pause", seconds=60).watch.unwatched(can_weigh=True).keys() == ALERTS.keys()


def test_limits_can_be_set_over_the_whole_range_that_is_measured():
    bed = asleep(
        low_heart_rate_bpm=19, high_heart_rate_bpm=245, low_breathing_rate_bpm=3.8, high_breathing_rate_bpm=72
    )
    assert not bed.play(100, 20, 4).play(100, 240, 70).names


@pytest.mark.parametrize(("hinted_s", "told_s"), [(0, 40), (10, 35)])
def test_jerks_count_from_the_weaker_rhythm_that_led_up_to_them(hinted_s, told_s):
    bed = Bedside().play(10).play(20, moving=True).play(5, jerks=(3.0, 40, False, hinted_s))
    assert bed.play(10, jerks=(3.0, 40)).times_s("rhythmic_movement") == [told_s]
