import json
import typing

import numpy as np
import pytest

from edge.night.thermal.grid import blobs, to_mask, to_shape
from edge.night.thermal.watch import ThermalWatch
from edge.records.thermal import ThermalFields
from edge.settings.camera import BedRegion, CameraSettings
from hal.camera import Frame
from hal.sim.scenario import BED_LENGTH_M, BED_WIDTH_M, Action, Move, Span
from hal.sim.thermal_scene import Radiator, Room
from tests.edge.night.thermal.scenes import ASLEEP, getting_up, play
from tests.hal.thermal.rig import real_exposure

both_cameras = pytest.mark.parametrize("radiometric", [True, False])
ALL_NULL = dict.fromkeys(typing.get_type_hints(ThermalFields))


def test_without_frames_all_is_null():
    watch = ThermalWatch(CameraSettings())
    assert watch.warm_body(0) is None
    assert watch.close_epoch(0) == ALL_NULL


def test_stale_frames_say_nothing():
    watched = play((ASLEEP,), 63)
    assert watched.watch.warm_body(63) is True
    assert watched.watch.warm_body(75) is None
    assert watched.watch.close_epoch(60) == ALL_NULL


@both_cameras
@pytest.mark.parametrize("weight_kg", [15, 90])
def test_a_stay_from_entry_to_exit(radiometric, weight_kg):
    moves = (Move(Action.ENTER, 30, 6), Move(Action.TURN, 215, 8, x_m=0.3), *getting_up(420))
    watched = play(moves, 720, radiometric=radiometric, weight_kg=weight_kg)
    assert watched.answers(0, 30) == {False}
    assert watched.answers(38, 420) == {True}
    assert True not in watched.answers(424, 720)
    assert watched.answers(455, 720) == {False}
    assert watched.epochs_with("thermal_movement_pct") == [30, 210, 390, 420]
    assert watched.epochs_with("thermal_second_person") == []
    assert watched.epochs[600]["thermal_x"] is None
    json.dumps(watched.epochs)


@both_cameras
@pytest.mark.parametrize("cools_s", [120, 900])
def test_the_spot_left_by_a_sudden_exit_is_never_a_body(radiometric, cools_s):
    moves = (ASLEEP, Move(Action.LEAVE, 75, 3))
    watched = play(moves, 600, Room(bedding_cools_s=cools_s), radiometric=radiometric)
    assert True not in watched.answers(78, 600)
    assert watched.answers(135, 600) == {False}
    assert watched.epochs_with("thermal_second_person") == []


@both_cameras
def test_a_sleeper_who_is_there_at_the_start_is_found_and_so_is_their_exit(radiometric):
    watched = play((ASLEEP, *getting_up(400)), 600, Room(radiator=Radiator()), radiometric=radiometric)
    assert watched.answers(0, 30) == {None}
    assert watched.answers(30, 400) == {True}
    assert watched.answers(435, 600) == {False}


@both_cameras
@pytest.mark.parametrize("cools_s", [120, 900])
def test_a_warm_spot_that_is_there_at_the_start_is_no_body(radiometric, cools_s):
    watched = play((ASLEEP, *getting_up(-10)), 400, Room(bedding_cools_s=cools_s), radiometric=radiometric)
    assert True not in watched.answers(0, 400)
    assert watched.answers(90, 400) == {False}


@both_cameras
@pytest.mark.parametrize(
    "radiator",
    [Radiator(period_s=600), Radiator(x_m=1.02, low_c=34, high_c=34), Radiator(x_m=0.8, period_s=600)],
    ids=["beside", "skin-warm at the edge", "inside the region"],
)
def test_a_radiator_is_neither_sleeper_nor_visitor(radiometric, radiator):
    watched = play((), 600, Room(radiator=radiator), radiometric=radiometric)
    assert True not in watched.answers(0, 600)
    assert watched.answers(200, 600) == {False}
    assert watched.epochs_with("thermal_second_person") == watched.epochs_with("thermal_movement_pct") == []


@pytest.mark.parametrize("phase", [0.25, 0.5, 0.65, 0.75, 0.85])
def test_a_radiator_inside_the_region_is_no_sleeper_wherever_its_swing_starts(phase):
    assert True not in play((), 800, Room(radiator=Radiator(x_m=0.8, phase=phase))).answers(0, 800)


@both_cameras
def test_a_visitor_is_a_second_person_only_while_there_and_beside_a_sleeper(radiometric):
    room = Room(radiator=Radiator(y_m=1.6, low_c=33, high_c=36), visits=(Span(65, 145), Span(305, 355)))
    watched = play((ASLEEP, *getting_up(215)), 420, room, radiometric=radiometric)
    assert watched.epochs_with("thermal_second_person") == [60, 90, 120]
    assert watched.answers(30, 215) == {True}
    assert watched.answers(250, 420) == {False}


@both_cameras
def test_a_visitor_in_front_of_a_radiator_is_not_denied(radiometric):
    room = Room(radiator=Radiator(x_m=1.27, y_m=0.7, low_c=38, high_c=42), visits=(Span(65, 145),))
    epochs = play((ASLEEP,), 810, room, radiometric=radiometric).epochs
    said = [epochs[start_s]["thermal_second_person"] for start_s in (30, 90, 120, 780)]
    assert said == [False, None, None, False]


@pytest.mark.parametrize("room", [Room(duvet_leak=0.1), Room(air_c=28)], ids=["thick duvet", "warm room"])
def test_a_face_alone_is_enough(room):
    moves = (Move(Action.ENTER, 20, 6), Move(Action.TURN, 200, 8, x_m=0.3))
    assert play(moves, 400, room, weight_kg=15).answers(30, 400) == {True}


def test_position_follows_the_sleeper():
    moves = (ASLEEP, Move(Action.TURN, 60, x_m=0.28, y_m=1.05))
    epochs = play(moves, 180, width=160).epochs
    before, after = epochs[30], epochs[150]
    assert (before["thermal_x"], before["thermal_y"]) == pytest.approx((0.45, 0.5), abs=0.06)
    assert (after["thermal_y"] - before["thermal_y"]) * BED_WIDTH_M == pytest.approx(-0.2, abs=0.04)
    assert (after["thermal_x"] - before["thermal_x"]) * BED_LENGTH_M == pytest.approx(0.1, abs=0.04)


def test_only_the_bed_region_counts():
    elsewhere = CameraSettings(bed=BedRegion(left=0, top=0.8, right=1, bottom=1))
    assert play((ASLEEP,), 90, settings=elsewhere).answers(0, 90) == {False}


def test_a_restless_spell_is_movement_in_bed_at_a_frame_every_two_seconds():
    watched = play((ASLEEP, Move(Action.TURN, 60, 90)), 180, settings=CameraSettings(interval_s=2))
    assert watched.answers(32, 180) == {True}
    assert watched.epochs[90]["thermal_movement_pct"] > 70


@pytest.mark.parametrize("air_c", [29, 34])
def test_a_sleeper_who_hardly_stands_out_is_not_called_absent(air_c):
    assert play((ASLEEP,), 60, Room(air_c=air_c), weight_kg=15).answers(0, 60) == {None}


@pytest.mark.parametrize("marked", [True, False])
def test_only_its_mark_keeps_a_shutter_frame_from_counting(marked):
    watch = play((ASLEEP,), 50).watch
    watch.push(Frame(np.full((60, 80), 30300, np.uint16), 0.01, shutter=marked), 50)
    assert (watch.warm_body(50) is True) is marked
    assert (watch.close_epoch(30)["thermal_movement_pct"] == 0) is marked


def test_after_a_gap_the_old_answer_is_not_kept():
    watch = play((ASLEEP,), 50).watch
    counts = np.full((60, 80), 29300, np.uint16)
    counts[25:35, 30:50] = 30700
    watch.push(Frame(counts, 0.01), 500)
    assert watch.warm_body(500) is None


@pytest.mark.parametrize("name", ["agc_off", "agc_on", "fox"])
def test_real_pictures_of_other_things_do_no_harm(name):
    watch = ThermalWatch(CameraSettings())
    for second in range(30):
        watch.push(Frame(real_exposure(name).counts, None if name == "agc_on" else 0.01), second)
    epoch = watch.close_epoch(0)
    assert (epoch["thermal_movement_pct"], epoch["thermal_second_person"]) == (0, False)


def test_shapes_do_not_join_across_the_edge_of_the_picture():
    mask = np.zeros((30, 40), bool)
    mask[3, 39] = mask[4, 0] = mask[5, 1] = True
    assert [blob.bit_count() for blob in blobs(to_shape(mask))] == [1, 2]
    assert np.array_equal(to_mask(to_shape(mask)), mask)
