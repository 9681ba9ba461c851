import pytest

from edge.settings import Settings
from edge.settings.alerts import AlertSettings
from edge.settings.night import NightSettings
from hal.sim.scenario import Action, Move, Span
from tests.edge.night.beds import NO_LOAD, SIM_CALIBRATION, WITH_LOAD, play, scenario

ENTER, TURN, SIT, LEAVE = Action
SETTINGS = Settings(night=NightSettings("UTC", "00:04"), alerts=AlertSettings(out_of_bed_s=100))


def restart(night, stop_s, start_s, end_s, rows=WITH_LOAD, **options):
    before = play(night, stop_s, rows, settings=SETTINGS, clock=(0, True), **options)
    after = play(
        night,
        end_s,
        rows,
        settings=SETTINGS,
        clock=(start_s, True),
        from_s=start_s,
        checkpoint=before.checkpoint,
        **options,
    )
    return before, after


@pytest.mark.parametrize("calibration", [None, SIM_CALIBRATION], ids=["raw", "calibrated"])
def test_a_reboot_under_a_sleeper_keeps_the_zero_the_turn_and_the_night(calibration):
    night = scenario(Move(ENTER, 8, 6), Move(TURN, 50, 6, x_m=0.3), Move(LEAVE, 200, 4))
    _, after = restart(night, 90, 120, 245, calibration=calibration)
    assert after.of("state")[0]["in_bed"] is True
    assert after.names == ["bed_exit"] and after.raised_at_s("bed_exit") <= 82 + 3
    assert after.epochs[0]["since_turn_s"] == pytest.approx(150 - 56, abs=2)
    assert after.epochs[0]["weight_kg"] == (60 if calibration else None)
    (record,) = after.of("night")
    assert (record["monitored_s"], record["exits"], record["turns"]) == (210, 1, 1)
    assert record["in_bed_s"] == pytest.approx(202 - 11 - 30, abs=2)
    assert record["longest_still_s"] == pytest.approx(200 - 56 - 30, abs=3)


def test_an_exit_during_the_stop_is_announced_undated():
    _, after = restart(scenario(Move(ENTER, 8), Move(LEAVE, 70)), 60, 90, 120)
    assert after.names == ["bed_exit"] and "not seen" in after.event("bed_exit")["detail"]


def test_without_load_a_silent_bed_after_a_long_stop_is_unknown_and_the_next_entry_counts():
    _, after = restart(scenario(Move(ENTER, 8), Move(LEAVE, 70), Move(ENTER, 460)), 60, 390, 510, NO_LOAD)
    assert after.column("in_bed") == [None, None, True, True] and after.names == ["bed_entry"]


@pytest.mark.parametrize("rows", [WITH_LOAD, NO_LOAD], ids=["load", "no_load"])
def test_an_alert_outlives_a_restart_and_clears_once(rows):
    before, after = restart(scenario(Move(ENTER, 8), signs_faded=(Span(60, 200),)), 140, 150, 255, rows)
    assert "no_vital_signs" in before.names and "no_vital_signs" in after.of("state")[0]["active_alerts"]
    assert sorted(after.names) == sorted(f"{name}_cleared" for name in before.names[1:])


def test_signs_that_faded_during_the_stop_are_raised():
    _, after = restart(scenario(Move(ENTER, 8), signs_faded=(Span(70),)), 60, 90, 170)
    assert "no_vital_signs" in after.names


def test_time_out_of_bed_runs_through_the_stop():
    _, after = restart(scenario(Move(ENTER, 8), Move(LEAVE, 40, 4)), 60, 120, 150)
    assert after.event("out_of_bed_too_long")["offset_s"] == pytest.approx(142 - 120, abs=1)


def test_a_checkpoint_of_other_sensors_is_set_aside_and_a_later_release_s_refused():
    night = scenario(Move(ENTER, 8))
    checkpoint = play(night, 40).checkpoint
    outcome = play(night, 70, [0, 8, 9], checkpoint=checkpoint, from_s=40)
    assert outcome.column("in_bed") == [True] and not outcome.names
    # The node then keeps it, and raises memory_lost.
    with pytest.raises(ValueError, match="another version"):
        play(night, 70, checkpoint=checkpoint | {"v": 99}, from_s=40)


@pytest.mark.parametrize("rows", [WITH_LOAD, NO_LOAD], ids=["load", "no_load"])
def test_a_bed_that_filled_during_the_stop_is_never_called_empty(rows):
    _, after = restart(scenario(Move(ENTER, 8), Move(LEAVE, 45), Move(ENTER, 130)), 120, 150, 182, rows)
    assert False not in after.column("in_bed", "state") and after.epochs[0]["heart_rate_bpm"]
    assert after.names == ["bed_entry"]
