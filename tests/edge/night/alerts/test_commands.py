"""Acknowledging, pausing and setting, on made-up evidence."""

import math

import pytest

from edge.records.alerts import unanswered_priority
from edge.records.command import CommandRefused
from tests.edge.night.alerts.evidence import ABSENT, Bedside


def arrested(**keys):
    return Bedside(**keys).play(60).play(40, heart=ABSENT)


def calling(bed, **options):
    standing = bed.watch.standing
    return unanswered_priority({"alerts": standing.listed(), "paused_s": standing.paused_s}, **options)


def test_an_acknowledged_alert_stands_in_silence_over_a_restart_and_calls_when_it_comes_back():
    bed = arrested()
    since = bed.watch.standing.listed()[0]["since"]
    assert calling(bed) == "high" and since == "2027-01-15T08:01:00.000Z"
    bed.obey("acknowledge", alert="no_heartbeat").obey("acknowledge", alert="no_heartbeat").restart(100)
    assert bed.listed == [("no_heartbeat", True, False)] and bed.watch.standing.listed()[0]["since"] == since
    assert calling(bed) is None and bed.names == ["no_heartbeat", "acknowledged"]
    assert bed.play(30).listed == []
    assert bed.play(40, heart=ABSENT).listed == [("no_heartbeat", False, False)]


def test_only_a_high_alert_that_ended_unseen_waits_to_be_acknowledged():
    bed = Bedside().play(60).play(40, breathing=ABSENT).play(30).passage(entered=False).restart()
    assert bed.listed == [("no_breathing", False, True)] and bed.active == []
    assert calling(bed) == "high" and calling(bed, ended=False) is None
    assert bed.obey("acknowledge", alert="all").listed == []


def test_a_pause_announces_what_still_holds_and_names_what_ended():
    bed = (
        Bedside()
        .play(60)
        .obey("pause", seconds=300)
        .play(30, jerks=(3.0, 40))
        .play(30)
        .play(60, heart=ABSENT)
    )
    assert bed.names == ["paused"] and bed.listed == bed.active == [] and bed.watch.alarmed
    assert bed.restart(80).watch.standing.paused_s == 100
    bed.play(150, heart=ABSENT)
    assert bed.names == [
        "paused",
        "resumed",
        "rhythmic_movement",
        "rhythmic_movement_cleared",
        "no_heartbeat",
    ]
    assert bed.times_s("no_heartbeat") == [360]
    assert "rhythmic_movement" in bed.detail("resumed") and bed.watch.standing.paused_s is None


def test_an_earlier_alert_is_silent_in_a_pause_and_calls_after_it():
    bed = arrested().obey("pause", seconds=3600)
    assert bed.active == ["no_heartbeat"] and calling(bed) is None
    assert calling(bed.obey("resume").obey("resume")) == "high"
    assert bed.names == ["no_heartbeat", "paused", "resumed"]


def test_a_pause_that_ran_out_while_the_node_was_off_is_over():
    bed = Bedside().obey("pause", seconds=300).restart(1000).play(5)
    assert bed.names == ["paused", "resumed"]


def test_a_limit_takes_effect_outlasts_a_restart_and_can_be_given_back():
    bed = Bedside().obey("set", low_heart_rate_bpm=70, profile="child")
    assert "low_heart_rate_bpm from 40 to 70" in bed.detail("limits_set")
    assert "no_breathing_s from 30 to 20" in bed.detail("limits_set")
    assert bed.restart().play(60).active == ["low_heart_rate"]
    limits = bed.obey("set", low_heart_rate_bpm=None).watch.in_force.fields()
    assert (limits["low_heart_rate_bpm"], limits["set_by_command"]) == (50, ["profile"])


@pytest.mark.parametrize(
    ("keys", "low_bpm"), [({"low_heart_rate_bpm": 45}, 45), ({"high_heart_rate_bpm": 65}, 40)]
)
def test_settings_that_change_later_win(keys, low_bpm):
    bed = Bedside().obey("set", low_heart_rate_bpm=70).restart(**keys)
    assert bed.watch.limits.limit("low_heart_rate_bpm") == low_bpm and bed.names == ["limits_set"] * 2


@pytest.mark.parametrize(
    "command",
    [
        {},
        {"command": ["pause"]},
        {"command": "acknowledge"},
        *({"command": "acknowledge", "alert": name} for name in ("no_breathing", "x", None, [], {})),
        {"command": "pause"},
        *({"command": "pause", "seconds": s} for s in (0, -5, 3601, "60", True, None, math.nan, 10**400)),
        {"command": "resume", "seconds": 5},
        {"command": "set"},
        {"command": "set", "disabled": ["no_heartbeat"]},
        {"command": "set", "remote_control": True},
        {"command": "set", "unknown": None},
        {"command": "set", "profile": "child", "low_heart_rate_bpm": 200},
        {"command": "set", "out_of_bed_from": "25:00"},
        *({"command": "set", "rate_hold_s": s} for s in (1, "30", True, [30], math.nan, math.inf, 10**400)),
    ],
    ids=lambda command: str(command)[:60],
)
def test_a_bad_command_changes_nothing(command):
    watch = arrested().watch
    before = watch.checkpoint(), watch.limits
    with pytest.raises(CommandRefused):
        watch.obey(command, "in a test")
    assert (watch.checkpoint(), watch.limits) == before and not watch.take_events()
