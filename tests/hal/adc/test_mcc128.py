import pytest

from hal.errors import BednodeError
from tests.hal.adc.rig import Rig


def test_two_boards_give_the_bed_in_step():
    rig = Rig("mcc128").run(5)
    volts = rig.volts[:, 5:]
    assert (rig.rate_hz, rig.faults, rig.health().missed_samples) == (250, [], 0)
    assert rig.present(0.02, 5).min() == 1
    assert rig.worst_error_v() < 0.0015
    # One sample of slip between the boards would be 1.9 mV.
    assert abs(volts[8] - volts[0] - 1.6).max() < 0.0008


def test_channels_may_be_wired_in_any_order():
    channels = [{"name": f"bcg{n}", "input": pin} for n, pin in enumerate((6, 1, 3))]
    rig = Rig("mcc128", channels=channels, mcc128={"range_v": 2}, rate_hz=500)
    rig.truth = lambda time_s, whole=rig.truth: whole(time_s)[:3]
    assert rig.run(2).worst_error_v() < 0.001


def test_the_true_rate_is_measured_against_the_clock():
    rig = Rig("mcc128")
    rig.device.crystal_ppm = 300
    rig.freeze(20, 1.5)
    assert rig.run(12).health().measured_rate_hz == pytest.approx(250, rel=0.01)
    assert rig.blocks[-1].rate_hz == 250
    assert rig.run(190).health().measured_rate_hz == pytest.approx(250.075, rel=50e-6)
    assert rig.blocks[-1].rate_hz == rig.health().measured_rate_hz
    assert rig.health().missed_samples == 0


def test_a_clock_that_is_far_off_is_a_fault():
    rig = Rig("mcc128")
    rig.device.crystal_ppm = -20_000
    assert "clock is over 1% off" in rig.run(70).health().faults[0]


@pytest.mark.parametrize("address", [0, 1])
def test_a_hardware_overrun_is_a_gap(address):
    rig = Rig("mcc128")
    rig.set(2.2, rig.device.boards[address], hardware_overrun=True)
    rig.run(6).assert_recovered(3.2, "overran")
    assert rig.health().overruns == 1
    assert rig.present(2.6, 2.9).max() == 0


def test_a_buffer_overrun_is_a_gap():
    rig = Rig("mcc128")
    rig.freeze(2.2, 45)
    rig.run(52).assert_recovered(49, "overran")
    assert rig.present(2.6, 47).max() == 0


def test_a_stall_that_the_buffer_covers_stays_in_place():
    rig = Rig("mcc128")
    rig.freeze(2.2, 8)
    rig.run(14)
    assert rig.present(8.5, 14).min() == 1
    assert rig.worst_error_v() < 0.002
    assert rig.health().missed_samples == round((1 - rig.present(0.1, 99)[0]) * (rig.volts.shape[1] - 25)) > 0


def test_a_missing_clock_wire_costs_only_the_follower():
    rig = Rig("mcc128")
    rig.device.clocks_joined = False
    rig.set(9, rig.device, clocks_joined=True)
    rig.run(22).assert_recovered(19, "CLK terminals")
    assert rig.present(0.1, 9).tolist() == [1] * 8 + [0] * 4


@pytest.mark.parametrize(("address", "left"), [(0, [0] * 8 + [1] * 4), (1, [1] * 8 + [0] * 4)])
@pytest.mark.parametrize(("at_s", "cause"), [(0, "jumpers"), (1.2, "seated")])
def test_a_dead_board_costs_only_its_own_channels(address, left, at_s, cause):
    rig = Rig("mcc128")
    rig.set(at_s, rig.device.boards[address], connected=False)
    rig.set(6, rig.device.boards[address], connected=True)
    rig.clock.sleep(0)
    rig.run(45).assert_recovered(40, cause)
    # A dead leader shows only when its read times out.
    assert rig.present(4.2, 6).tolist() == left


def test_the_process_ends_before_retries_of_absent_boards_use_up_its_descriptors():
    rig = Rig("mcc128")
    for board in rig.device.boards.values():
        board.connected = False
    with pytest.raises(BednodeError, match="does not answer"):
        rig.run(3 * 3600)
    assert 100 < rig.device.leaked_descriptors < 700


def test_a_missing_c_library_is_named():
    rig = Rig("mcc128")
    rig.device.installed = False
    rig.set(60, rig.device, installed=True)
    rig.run(80).assert_recovered(77, "install.sh")
    assert 6 <= rig.health().errors <= 9


def test_little_time_is_spent_in_the_librarys_busy_wait():
    assert Rig("mcc128").run(20).device.spun_s < 0.2 * 20


def test_a_scan_left_running_does_not_clock_the_follower_and_ours_is_stopped_at_close():
    with Rig("mcc128") as rig:
        rig.device.boards[0].a_in_scan_start(1, 0, 20_000, 0x10)
        assert rig.run(2).faults == []
        assert abs(rig.volts[8, 5:] - rig.volts[0, 5:] - 1.6).max() < 0.0008
    assert [board.scan for board in rig.device.boards.values()] == [None, None]
