import numpy as np
import pytest

from hal.sim.scenario import Action, Move
from hal.sim.thermal_scene import Room, ThermalScene
from hal.sim.thermal_sensor import SimulatedCamera, ThermalSensor
from tests.edge.night.beds import NO_LOAD, WITH_LOAD, play, scenario

GETS_IN, LEAVES = Move(Action.ENTER, 8, 6), Move(Action.LEAVE, 100, 4)


def watched(felt, seen, seconds, rows=WITH_LOAD, **options):
    """The force sensors get one scenario, and the camera another."""
    camera = SimulatedCamera(ThermalSensor(ThermalScene(seen, Room(), 80), True), 1.0)
    return play(felt, seconds, rows, camera=camera, **options)


def test_the_epoch_shows_when_they_disagree_and_the_load_is_believed():
    outcome = watched(scenario(GETS_IN), scenario(GETS_IN, Move(Action.LEAVE, 55, 4)), 150)
    disagrees = outcome.column("thermal_disagrees")
    assert (disagrees[0], disagrees[-1]) == (False, True)
    assert all(outcome.column("in_bed")) and outcome.names == ["bed_entry"]


def test_the_camera_stands_in_for_dead_force_sensors():
    def dead(volts, time_s):
        volts[:, time_s > 40] = np.nan

    night = scenario(GETS_IN, LEAVES)
    outcome = watched(night, night, 210, alter=dead)
    assert outcome.epochs[2]["in_bed"] is True and outcome.epochs[-1]["in_bed"] is False
    assert outcome.epochs[2]["thermal_disagrees"] is None
    assert "camera" in outcome.event("bed_exit")["detail"]


def test_a_warm_body_turns_a_seeming_exit_into_an_alarm():
    outcome = watched(scenario(GETS_IN, LEAVES), scenario(GETS_IN), 200, NO_LOAD)
    assert outcome.names == ["bed_entry", "breathing_pause", "no_breathing", "no_vital_signs"]


def test_a_real_exit_is_not_held_up_by_the_camera():
    night = scenario(GETS_IN, LEAVES)
    outcome = watched(night, night, 150, NO_LOAD)
    assert outcome.names == ["bed_entry", "bed_exit"] and outcome.raised_at_s("bed_exit") <= 135


@pytest.mark.parametrize("seen_at_s", [4, 6])
def test_an_entry_that_the_camera_sees_first_still_gives_the_load_its_zero(seen_at_s):
    outcome = watched(scenario(GETS_IN, LEAVES), scenario(Move(Action.ENTER, seen_at_s, 4), LEAVES), 130)
    assert outcome.event("bed_entry")["witness"] == "thermal"
    assert outcome.names == ["bed_entry", "bed_exit"] and outcome.raised_at_s("bed_exit") <= 105
    assert True not in outcome.column("visitor")
