import random

import pytest

from edge.node.clock import WallClock, seconds_since_boot, system_is_synchronised
from edge.node.signal_time import SignalTime


def test_trust_begins_at_sync_outlasts_an_outage_and_ends_if_the_clock_is_moved():
    system = {"synchronised": False, "unix_at_boot_s": 0.0}
    clock = WallClock(lambda: system["synchronised"], lambda: system["unix_at_boot_s"] + seconds_since_boot())

    def after(**change):
        system.update(change)
        began = any(clock.check() for _ in range(3))
        return began, clock.trusted, round(clock.at(100).unix_s)

    assert after() == (False, False, 100)
    assert after(unix_at_boot_s=2e9) == (False, False, 2e9 + 100)
    assert after(synchronised=True, unix_at_boot_s=1e9) == (True, True, 1e9 + 100)
    assert after(synchronised=False) == (False, True, 1e9 + 100)
    assert after(unix_at_boot_s=5e8) == (False, False, 5e8 + 100)


def test_the_kernel_can_be_asked():
    assert isinstance(system_is_synchronised(), bool)


@pytest.mark.parametrize("crystal_error", [-200e-6, 200e-6])
def test_a_device_with_a_poor_crystal_keeps_its_place_on_the_clock(crystal_error):
    rng, timeline = random.Random(0), SignalTime(None, 0.0)
    # Uncorrected, these six hours would end 4 s out.
    for half_seconds in range(1, 43_200):
        offset_s = half_seconds / 2
        true_s = 3 + offset_s * (1 + crystal_error)
        timeline.observe(offset_s, true_s + rng.choice((0.01, 0.1, 2.0)))
    assert timeline.zero_s + offset_s == pytest.approx(true_s, abs=0.05)


@pytest.mark.parametrize(("speed", "late_s"), [(None, 90), (1, 90), (100, 0)])
def test_signal_that_was_held_up_is_known_to_be_late_and_keeps_its_time(speed, late_s):
    timeline = SignalTime(speed, 0.0)
    timeline.observe(0, 10)
    timeline.observe(1, 101)
    timeline.note_lateness(1, 101)
    assert (timeline.zero_s, timeline.late_s) == (10, late_s)
