import dataclasses

import numpy as np
import pytest

from edge.settings import Settings
from edge.settings.presence import PresenceSettings
from hal.errors import InputError
from hal.sim.bed import EMPTY_LOAD_V, LOAD_V_PER_KG
from hal.sim.scenario import Action, FaultKind, Move, SensorFault, Span
from tests.edge.night.beds import ALREADY_IN, NO_LOAD, SIM_CALIBRATION, WITH_LOAD, play, scenario

ENTER, TURN, SIT, LEAVE = Action


def calibrated(night, seconds, rows=WITH_LOAD, **options):
    return play(night, seconds, rows, calibration=SIM_CALIBRATION, **options)


@pytest.mark.parametrize("rows", [WITH_LOAD, [11, 0, 9, 8, 10]], ids=["in_order", "shuffled"])
def test_weight_and_position_follow_the_sleeper(rows):
    night = scenario(Move(ENTER, 8, x_m=0.3, y_m=1.2), Move(TURN, 40, x_m=0.7, y_m=0.8), weight_kg=23.4)
    first, second = calibrated(night, 62, rows).epochs
    for epoch, expected in ((first, (23.4, 0.3, 1.2)), (second, (23.4, 0.7, 0.8))):
        assert (epoch["weight_kg"], epoch["position_x_m"], epoch["position_y_m"]) == pytest.approx(
            expected, abs=0.02
        )


def test_there_is_no_weight_without_a_fitting_calibration():
    other = dataclasses.replace(SIM_CALIBRATION, channels=tuple("abcd"))
    (epoch,) = play(scenario(ALREADY_IN), 32, calibration=other).epochs
    assert epoch["in_bed"] and epoch["weight_kg"] is None and epoch["position_x_m"] is None


def test_corners_must_be_load_channels():
    settings = Settings(presence=PresenceSettings(corners=("LC_COP0", "LC_COP1", "LC_COP2", "Film0")))
    with pytest.raises(InputError, match="Film0"):
        play(scenario(), 1, settings=settings)


def test_sitting_on_the_edge_is_an_alert_and_lying_near_it_is_not():
    moves = (ALREADY_IN, Move(TURN, 20, x_m=0.17), Move(SIT, 50, x_m=0.8), Move(TURN, 70))
    outcome = calibrated(scenario(*moves), 90)
    assert outcome.names == ["sitting_on_edge", "sitting_on_edge_cleared"]
    assert outcome.column("offset_s", "event") == pytest.approx([52.5, 72.5], abs=2)


@pytest.mark.parametrize("rows", [WITH_LOAD, NO_LOAD], ids=["load", "no_load"])
def test_only_a_change_of_posture_is_a_turn(rows):
    def fidget(volts, time_s):
        volts[:8] += 0.5 * np.sin(40 * time_s) * (np.abs(time_s - 100) < 3)

    outcome = play(scenario(Move(ENTER, 8, 6), Move(TURN, 60, 6, 2, 0.3)), 150, rows, alter=fidget)
    assert outcome.column("turns") == [0, 0, 1, 0, 0]
    assert outcome.column("since_turn_s") == pytest.approx([19, 49, 27, 57, 87], abs=3)


def test_the_zero_follows_drift_only_in_an_empty_bed():
    drift = {"load_drift_kg_per_h": 30}
    empty_first = calibrated(scenario(Move(ENTER, 240), **drift), 270)
    assert empty_first.epochs[-1]["weight_kg"] == pytest.approx(60, abs=0.4)
    faded = calibrated(scenario(ALREADY_IN, signs_faded=(Span(40),), **drift), 270)
    assert faded.checkpoint["presence"]["load"]["gauge"]["zero_v"] == list(SIM_CALIBRATION.tare_v)
    assert faded.epochs[-1]["weight_kg"] == pytest.approx(60, abs=0.3)


def test_implausible_drift_is_announced_and_is_never_a_sleeper():
    def creep(volts, time_s):
        volts[9] += LOAD_V_PER_KG * 0.06 * time_s

    outcome = calibrated(scenario(), 300, alter=creep)
    assert outcome.epochs[-1]["load_faults"] == {"LC_COP1": "drift"}
    assert outcome.names == ["sensor_fault"] and not any(outcome.column("in_bed"))


def lifted(from_s, reading_v):
    def alter(volts, time_s):
        noise_v = 0.01 * LOAD_V_PER_KG * np.random.default_rng(int(time_s[0])).normal(size=len(time_s))
        volts[11] = np.where(time_s >= from_s, reading_v + noise_v, volts[11])

    return alter


@pytest.mark.parametrize("calibration", [None, SIM_CALIBRATION], ids=["raw", "calibrated"])
@pytest.mark.parametrize(("from_s", "reading_v"), [(0, EMPTY_LOAD_V[3, 0]), (42, 0.5), (59, 0.5)])
def test_a_cell_off_the_floor_is_named_and_gives_no_position(calibration, from_s, reading_v):
    night = scenario(Move(ENTER, 8, 6), Move(TURN, 40, 6), Move(LEAVE, 150, 4))
    outcome = play(
        night, 160 if calibration else 190, calibration=calibration, alter=lifted(from_s, reading_v)
    )
    for epoch in outcome.epochs[2:5]:
        assert epoch["in_bed"] and epoch["load_faults"] == {"LC_COP3": "no_contact"}
        assert epoch["position_x_m"] is None and epoch["weight_kg"] is None
    assert outcome.names == ["bed_entry", "sensor_fault", "bed_exit"]
    assert "LC_COP3: no_contact" in outcome.event("sensor_fault")["detail"]


def test_a_cell_in_the_air_at_a_start_shows_as_twist():
    def onto_the_other_diagonal(volts, _):
        volts[8:] += LOAD_V_PER_KG * 15 * np.array([[1], [-0.9], [1], [-1.1]])

    (epoch,) = calibrated(scenario(ALREADY_IN), 32, alter=onto_the_other_diagonal).epochs
    assert epoch["load_faults"] == {"LC_COP3": "no_contact"} and epoch["position_x_m"] is None


def test_a_flat_cell_is_named_until_it_returns():
    night = scenario(ALREADY_IN, faults=(SensorFault(8, FaultKind.FLAT, Span(35, 65)),))
    outcome = calibrated(night, 120)
    assert outcome.column("load_faults") == [{}, {"LC_COP0": "flat"}, {}, {}]
    assert outcome.column("weight_kg") == [60, None, 60, 60] and not outcome.names


def test_a_coarse_converter_is_no_fault():
    def coarse(volts, _):
        volts[8:] = np.round(volts[8:] / 0.003) * 0.003

    outcome = play(scenario(Move(ENTER, 40, 6), Move(TURN, 80), Move(LEAVE, 110, 4)), 150, alter=coarse)
    assert outcome.names == ["bed_entry", "bed_exit"] and not any(outcome.column("load_faults"))


def test_weight_that_slides_to_another_cell_unheard_is_no_loose_wire():
    def slides(volts, time_s):
        volts[8:] += LOAD_V_PER_KG * 6 * np.array([[1], [0], [-1], [0]]) * np.clip(time_s - 40, 0, 1)

    outcome = play(scenario(Move(ENTER, 8, 6)), 65, alter=slides)
    assert not any(outcome.column("load_faults", "state"))
