"""Who is in the bed, from loads alone and with no signal."""

import random

import numpy as np
import pytest

from edge.night.presence.occupancy import ByCamera, Occupancy
from edge.night.presence.stored import without_sleeper
from tests.edge.night.presence.bedroom import Bedroom, Weight

EMPTY, SLEEPER, WITH_VISITOR, VISITOR_ALONE, UNKNOWN = Occupancy
ADULT, CHILD, BABY = Weight(64), Weight(22, x=0.3), Weight(8, x=0.35)
PARENT, DOG, BAG = Weight(75, x=0.7), Weight(13, y=0.2), Weight(9, False, y=0.25)
IN, OUT = True, False


@pytest.fixture(params=[True, False], ids=["calibrated", "raw"])
def room(request):
    return Bedroom(request.param).wait(15)


def knowing(sleeper, room):
    room.change(sleeper=sleeper).change(sleeper=None)
    assert room.entered == [IN, OUT]
    room.passages.clear()
    return room


@pytest.mark.parametrize(
    ("other", "beside", "alone"), [(DOG, WITH_VISITOR, VISITOR_ALONE), (BAG, SLEEPER, EMPTY)]
)
def test_an_exit_is_the_sleepers_weight_leaving_whatever_stays(room, other, beside, alone):
    assert room.change(sleeper=ADULT).change(other=other).occupancy is beside
    room.change(sleeper=None, then_s=2)
    assert room.entered == [IN, OUT] and room.passages[-1].witness == "load"
    assert room.wait(60).occupancy is alone


@pytest.mark.parametrize(("goes", "left"), [("parent", SLEEPER), ("sleeper", VISITOR_ALONE)])
@pytest.mark.parametrize("parent", [PARENT, Weight(22.5, x=0.7)], ids=["heavier", "as_heavy"])
def test_of_two_people_it_tells_which_one_left(room, parent, goes, left):
    room.change(sleeper=CHILD).change(parent=parent, then_s=5)
    assert room.occupancy is WITH_VISITOR and room.presence.situation.not_alone
    assert room.wait(30).reading.heart.reason == "not_alone"
    assert room.change(over_s=6, **{goes: None}).occupancy is left
    assert room.entered == ([IN] if left is SLEEPER else [IN, OUT])


def test_the_sleepers_rates_are_given_beside_a_pet(room):
    room.change(sleeper=ADULT).change(dog=DOG)
    assert room.occupancy is WITH_VISITOR and room.reading.heart.bpm


def test_a_living_remainder_in_mid_bed_is_the_sleeper(room):
    assert room.change(parent=PARENT, baby=BABY).change(parent=None).occupancy is SLEEPER
    assert room.change(baby=None, then_s=3).entered == [IN, OUT]


def test_a_lifeless_remainder_is_an_exit_unless_an_alarm_stands(room):
    room.change(sleeper=ADULT, bag=BAG).alarmed = True
    assert room.change(sleeper=None).entered == [IN]
    room.alarmed = False
    assert room.wait(10).entered == [IN, OUT]


def test_a_remainder_at_the_edge_is_a_fall(room):
    room.change(sleeper=ADULT).change(sleeper=Weight(11, x=0.95), then_s=4)
    assert room.entered == [IN, OUT] and "fallen" in room.passages[-1].detail
    assert room.wait(60).presence.situation.fall_suspected and room.occupancy is VISITOR_ALONE
    assert room.change(sleeper=ADULT).occupancy is SLEEPER and not room.presence.situation.fall_suspected


def test_someone_who_nearly_stood_up_and_sits_back_is_in_bed_again(room):
    room.change(sleeper=ADULT).change(sleeper=Weight(28, x=0.93), then_s=30)
    assert room.change(sleeper=Weight(52, x=0.9), then_s=10).entered == [IN, OUT, IN]


def test_a_dog_that_follows_at_once_is_not_part_of_the_sleeper(room):
    room.change(sleeper=ADULT, then_s=4).change(dog=DOG)
    assert room.change(sleeper=None, then_s=2).entered == [IN, OUT]


def test_sitting_up_by_just_the_dogs_weight_does_not_lose_the_dog(room):
    room.change(sleeper=ADULT).change(dog=DOG).change(sleeper=Weight(ADULT.kg - DOG.kg, x=0.93))
    assert room.change(sleeper=None, then_s=3).entered == [IN, OUT]


def test_sitting_down_and_lying_back_is_one_person(room):
    assert room.change(sleeper=Weight(45, x=0.92)).change(sleeper=ADULT, then_s=10).occupancy is SLEEPER
    assert room.presence.visitor is False


@pytest.mark.parametrize("over_s", [30, 300, 1200])
def test_the_slowest_hoist_is_an_exit(room, over_s):
    room.change(sleeper=ADULT).change(over_s, gently=True, sleeper=None)
    assert room.entered == [IN, OUT]


def test_weight_that_moves_between_cells_is_no_weight(room):
    room.change(sleeper=CHILD).change(15, head=Weight(-20, False, y=1), foot=Weight(20, False, y=0))
    assert room.presence.visitor is False
    assert room.change(sleeper=None, then_s=2).entered == [IN, OUT]
    assert not room.change(head=Weight(-30, False, y=1), foot=Weight(30, False, y=0)).presence.load.drifted


def test_unequal_gains_make_no_visitor_of_a_turn():
    room = Bedroom(False, np.array([1.1, 1.08, 0.9, 0.92])).wait(15).change(sleeper=Weight(60, x=0.25))
    assert room.change(sleeper=Weight(60, x=0.75), then_s=15).presence.visitor is False
    assert room.change(sleeper=Weight(60, x=0.25), then_s=15).presence.visitor is False


def test_a_much_lighter_body_is_no_entry_but_is_not_ignored(room):
    situation = knowing(ADULT, room).change(dog=DOG).presence.situation
    assert (situation.occupancy, situation.pet, room.entered) == (VISITOR_ALONE, False, [])


def test_a_child_who_is_carried_in_has_a_visitor(room):
    assert knowing(CHILD, room).change(sleeper=CHILD, parent=PARENT).occupancy is WITH_VISITOR
    assert room.change(parent=None, then_s=5).occupancy is SLEEPER and room.entered == [IN]


def test_a_child_who_joins_a_parent_is_still_the_sleeper(room):
    knowing(CHILD, room).change(parent=PARENT).change(sleeper=CHILD)
    assert room.change(parent=None, then_s=5).occupancy is SLEEPER and room.entered == [IN]


@pytest.mark.parametrize("carer", [Weight(20, False, x=0.9), None], ids=["leans", "takes_a_bag"])
def test_with_no_zero_a_step_after_an_arrest_is_no_exit(carer):
    room = Bedroom(calibrated=False).change(
        1, gently=True, then_s=0, sleeper=ADULT, carer=None if carer else BAG
    )
    room.wait(60).change(gently=True, then_s=50, sleeper=Weight(ADULT.kg, False))
    assert room.change(carer=carer).occupancy is SLEEPER and not room.entered


def test_a_heavy_load_that_proves_lifeless_is_unknown_until_it_goes(room):
    knowing(CHILD, room).change(trunk=Weight(40, False))
    assert room.occupancy is UNKNOWN and room.presence.situation.unaccounted
    assert room.change(trunk=None).entered == [IN, OUT]


def test_the_sleepers_own_weight_stays_in_bed_though_it_never_shows_life(room):
    assert knowing(CHILD, room).change(sleeper=Weight(22, False), then_s=300).occupancy is SLEEPER


def test_the_cameras_second_person_settles_a_doubtful_load_at_once(room):
    room.change(sleeper=ADULT).change(hand=Weight(12, x=0.9), then_s=5)
    assert room.presence.visitor is None
    room.camera = ByCamera.TWO_PEOPLE
    assert room.wait(1).presence.visitor is True


def test_a_bed_that_changes_hands_heals_when_the_night_ends(room):
    room.change(sleeper=ADULT, then_s=4500).change(sleeper=None).night = False
    room.wait(10).night = True
    assert room.change(child=CHILD, then_s=3700).occupancy is VISITOR_ALONE
    room.night = False
    assert room.wait(10).occupancy is SLEEPER and room.entered == [IN, OUT, IN]


@pytest.mark.parametrize("settings", [{"sleeper_weight_kg": 64}, {"pets": True}], ids=str)
def test_neither_a_given_weight_nor_declared_pets_give_way_to_a_dog(settings):
    room = knowing(ADULT, Bedroom(**settings).wait(15)).change(dog=DOG, then_s=3700)
    room.night = False
    assert room.wait(10).occupancy is VISITOR_ALONE and room.presence.situation.pet is ("pets" in settings)


def test_a_new_sleeper_is_found_anew_on_the_old_zero(room):
    knowing(ADULT, room).change(bag=BAG).change(child=CHILD)
    room.start(without_sleeper({"presence": room.checkpoint()})["presence"])
    assert room.wait(30).occupancy is SLEEPER and room.entered == []
    assert room.change(child=None, then_s=2).entered == [OUT]


@pytest.mark.parametrize("seed", range(16))
def test_entries_and_exits_alternate_and_follow_the_sleeper(seed):
    rng = random.Random(seed)
    kg = rng.uniform(18, 90)
    room = knowing(Weight(kg), Bedroom(calibrated=seed % 2).wait(15))
    # Weights that no sum of the others can be mistaken for.
    shares = {"sleeper": 1, "cat": 0.07, "dog": 0.2, "bag": 0.41, "parent": 2.6}
    expected = []
    for _ in range(25):
        name = rng.choice(["sleeper", *shares])
        weight = Weight(kg * shares[name], name != "bag", rng.uniform(0.3, 0.7), rng.uniform(0.3, 0.7))
        there = name in room.on_bed
        # A stranger alone in the bed cannot be told from a sleeper who is carried in.
        if name == "parent" and not there and "sleeper" not in room.on_bed:
            continue
        if there and rng.random() < 0.7:
            weight = None
        if name == "sleeper" and there != bool(weight):
            expected.append(bool(weight))
        if rng.random() < 0.2:
            room.restart(**{name: weight}).wait(70)
        else:
            room.change(rng.randint(2, 5), then_s=rng.choice([25, 70]), **{name: weight})
        assert room.entered == expected, (name, weight, room.on_bed)
        assert room.presence.in_bed is ("sleeper" in room.on_bed)
