"""The release's checkpoint, in the form that it wrote. tests/releases upgrades a whole node."""

import pytest

from edge.night.presence.occupancy import Occupancy
from edge.night.presence.stored import migrated, without_sleeper
from tests.edge.night.presence.bedroom import TARE_V, V_PER_KG, Bedroom, Weight

SLEEPER, DOG = Weight(60, x=0.4), Weight(12)


def released(calibrated, occupied):
    load = {
        "tare_v": TARE_V.tolist() if calibrated else None,
        "zero_v": TARE_V.tolist(),
        "base_v": TARE_V.tolist(),
        "sleeper_v": (V_PER_KG * SLEEPER.cells_kg).tolist(),
        "level": 60.0 if calibrated else 1.0,
        "occupied": occupied,
        "doubted": False,
    }
    presence = {"pulse": {"empty": None, "empty_bed": not occupied}, "certain": occupied}
    return {"v": 1, "life": {"usual": None, "breathes": True}, "presence": presence, "load": load}


def upgraded(calibrated, **on_bed):
    room = Bedroom(calibrated)
    room.on_bed = on_bed
    room.start(migrated(released(calibrated, bool(on_bed)))["presence"])
    return room


@pytest.mark.parametrize("calibrated", [True, False])
def test_the_zero_and_the_sleeper_outlast_an_upgrade(calibrated):
    room = upgraded(calibrated, sleeper=SLEEPER)
    assert room.wait(1).occupancy is Occupancy.SLEEPER
    assert room.wait(10).change(dog=DOG).change(sleeper=None, then_s=2).entered == [False]
    room = upgraded(calibrated).wait(15)
    assert room.change(dog=DOG).occupancy is Occupancy.VISITOR_ALONE and not room.entered


def test_nothing_of_the_sleeper_is_kept_for_the_next():
    def size_v(checkpoint):
        return sum(checkpoint["presence"]["load"]["gauge"]["first_step_v"])

    kept = without_sleeper(released(False, True))
    assert size_v(kept) == pytest.approx(1) != size_v(migrated(released(False, True)))
    assert kept["presence"]["load"].keys() == {"gauge", "ledger"} and "life" not in kept
    assert kept["presence"]["load"]["ledger"] == {"others": []}
