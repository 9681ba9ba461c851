import numpy as np
import pytest

from edge.settings import Settings
from edge.settings.alerts import AlertSettings
from edge.settings.keys import BadKey
from edge.settings.night import NightSettings
from hal.sim.scenario import Action, FaultKind, Move, SensorFault, Span
from tests.edge.night.beds import ALREADY_IN, NO_LOAD, WITH_LOAD, play, scenario

ENTER, TURN, SIT, LEAVE = Action
STOPPED = ("breathing_pause", "no_breathing", "no_heartbeat", "no_vital_signs")
either_bed = pytest.mark.parametrize("rows", [WITH_LOAD, NO_LOAD], ids=["load", "no_load"])


def alerts(**keys):
    return Settings(alerts=AlertSettings(**keys), night=NightSettings(time_zone="UTC"))


@pytest.mark.parametrize(("breaths_bpm", "threshold_s"), [(9, 13.3), (28, 10)])
def test_a_pause_is_raised_dated_and_cleared(breaths_bpm, threshold_s):
    night = scenario(ALREADY_IN, breathing_rate_bpm=breaths_bpm, breathing_pauses=(Span(70, 95),))
    outcome = play(night, 130, NO_LOAD)
    assert outcome.names == ["breathing_pause", "breathing_pause_cleared"]
    assert -2 <= outcome.raised_at_s("breathing_pause") - 70 - threshold_s <= 10
    assert outcome.column("offset_s", "event") == pytest.approx([70, 97], abs=5)
    assert ["breathing_pause"] in outcome.column("active_alerts", "state")


@pytest.mark.parametrize(
    "night",
    [
        scenario(ALREADY_IN, breathing_pauses=(Span(70, 76),)),
        scenario(ALREADY_IN, Move(TURN, 70, gain=0.2)),
        scenario(ALREADY_IN, breath_to_beat=0),
        scenario(ALREADY_IN, Move(LEAVE, 70)),
    ],
    ids=["short", "shallow_after_a_turn", "never_seen", "left"],
)
def test_these_are_no_pause(night):
    assert set(play(night, 140, NO_LOAD).names) <= {"bed_exit"}


@either_bed
@pytest.mark.parametrize("room", [{}, {"pump": 0.7}, {"floor_ringing": 0.5}], ids=str)
def test_fading_is_raised_on_time_and_cleared_by_life(rows, room):
    outcome = play(scenario(ALREADY_IN, signs_faded=(Span(70, 160),), **room), 210, rows)
    assert outcome.raised_at_s("no_vital_signs") == pytest.approx(130, abs=10)
    assert outcome.event("no_vital_signs")["offset_s"] == pytest.approx(70, abs=8)
    assert outcome.event("no_vital_signs_cleared")["offset_s"] == pytest.approx(162, abs=5)
    raised = {name.removesuffix("_cleared") for name in outcome.names}
    # A floor that rings hides the lack of a beat every few seconds.
    assert raised | ({"no_heartbeat"} if "floor_ringing" in room else set()) == set(STOPPED)
    assert outcome.of("state")[-1]["active_alerts"] == []


def test_a_gasp_does_not_hide_a_heart_that_has_stopped():
    def gasp(volts, time_s):
        volts[:8] += 0.3 * np.sin(40 * time_s) * (np.abs(time_s - 75.5) < 0.3)

    outcome = play(scenario(ALREADY_IN, heart_stopped=(Span(60),)), 130, NO_LOAD, alter=gasp)
    assert outcome.raised_at_s("no_heartbeat") <= 112


def test_a_pump_that_the_heart_used_to_drown_does_not_take_its_place():
    night = scenario(ALREADY_IN, heart_rate_bpm=55, heart_stopped=(Span(60),), pump=0.3, noise=0.1)
    outcome = play(night, 212, [0, 1])
    assert outcome.names == ["no_heartbeat"] and outcome.column("heart_rate_bpm")[2:] == [None] * 5


@pytest.mark.parametrize("seed", [5, 8, 9])
def test_a_turn_too_gentle_to_be_movement_may_leave_a_faint_beat(seed):
    moves = Move(ENTER, 8, 6, gain=1.8), Move(TURN, 120, 15, gain=0.5, heave=True)
    outcome = play(scenario(*moves, seed=seed, breath_to_beat=5, noise=0.08), 272, [0])
    assert "no_heartbeat" not in outcome.names and outcome.column("heart_rate_bpm")[-1]


def test_the_calm_after_fidgeting_is_no_loss_of_life():
    film = {"breath_to_beat": 0.35, "breath_humps": 0.8, "noise": 0.03, "heart_rate_bpm": 110}
    outcome = play(scenario(Move(ENTER, 8, 6), seed=17, fidgets=(Span(44, 300),), **film), 360, [0, 1])
    assert set(outcome.names) <= {"bed_entry", "breathing_pause", "breathing_pause_cleared"}


def test_a_slow_fade_is_raised_too():
    rng = np.random.default_rng(0)

    def fade(volts, time_s):
        size = np.clip((240 - time_s) / 180, 0, 1)
        volts[:8] = 2.5 + (volts[:8] - 2.5) * size + 1e-3 * rng.normal(size=volts[:8].shape)

    outcome = play(scenario(ALREADY_IN), 320, NO_LOAD, alter=fade)
    assert outcome.raised_at_s("no_vital_signs") <= 310 and "bed_exit" not in outcome.names


@either_bed
@pytest.mark.parametrize("kind", [FaultKind.FLAT, FaultKind.NOISE])
def test_losing_the_sensors_is_no_vital_sign_event(rows, kind):
    faults = tuple(SensorFault(row, kind, Span(60)) for row in range(8))
    names = play(scenario(ALREADY_IN, faults=faults), 200, rows).names
    assert names == ["sensor_fault"] if kind is FaultKind.FLAT else set(names) <= {"sensor_fault"}


def test_one_faulty_sensor_is_named_and_cleared():
    outcome = play(scenario(ALREADY_IN, faults=(SensorFault(1, FaultKind.HUM, Span(30, 120)),)), 200, NO_LOAD)
    assert outcome.names == ["sensor_fault", "sensor_fault_cleared"]
    assert outcome.event("sensor_fault")["detail"] == "Film1: hum"


@pytest.mark.parametrize(
    ("traits", "profile", "expected"),
    [
        (
            {"heart_rate_bpm": 140, "breathing_rate_bpm": 34},
            "adult",
            {"high_heart_rate", "high_breathing_rate"},
        ),
        ({"heart_rate_bpm": 140, "breathing_rate_bpm": 34}, "child", set()),
        ({"heart_rate_bpm": 45, "breathing_rate_bpm": 9}, "child", {"low_heart_rate", "low_breathing_rate"}),
        ({"heart_rate_bpm": 45, "breathing_rate_bpm": 9}, "adult", set()),
    ],
)
def test_rate_limits_follow_the_profile_and_clear_at_an_exit(traits, profile, expected):
    outcome = play(
        scenario(Move(ENTER, 8), Move(LEAVE, 140), **traits), 150, settings=alerts(profile=profile)
    )
    cleared = {f"{name}_cleared" for name in expected}
    assert sorted(outcome.names) == sorted({"bed_entry", "bed_exit"} | expected | cleared)


def test_long_restlessness_and_the_seconds_it_is_made_of():
    outcome = play(
        scenario(ALREADY_IN, Move(TURN, 40, 10), Move(TURN, 80, 100)), 270, settings=alerts(restlessness_s=90)
    )
    assert outcome.names == ["long_restlessness", "long_restlessness_cleared"]
    assert outcome.column("offset_s", "event") == pytest.approx([170, 180], abs=3)
    totals = [sum(outcome.column(name)) for name in ("still_s", "moving_s", "restless_s", "relabelled_s")]
    assert totals == pytest.approx([160, 70, 40, 60], abs=4)
    assert {"still", "moving", "restless"} < set(outcome.column("activity", "state"))


@pytest.mark.parametrize(("hour", "trusted", "raised"), [(3, True, True), (8, True, False), (8, False, True)])
def test_time_out_of_bed_counts_at_night_or_when_the_hour_is_unknown(hour, trusted, raised):
    night = scenario(Move(ENTER, 8), Move(LEAVE, 40, 4), Move(ENTER, 90, 4))
    outcome = play(night, 100, settings=alerts(out_of_bed_s=30), clock=(3600 * hour, trusted))
    alert = ["out_of_bed_too_long", "out_of_bed_too_long_cleared"]
    assert [name for name in outcome.names if not name.startswith("bed")] == (alert if raised else [])
    assert not raised or outcome.event(alert[0])["offset_s"] == pytest.approx(72, abs=1)


def test_limits_that_cross_are_refused():
    with pytest.raises(BadKey, match="must be under high_heart_rate_bpm, which is 130"):
        AlertSettings(low_heart_rate_bpm=140)
