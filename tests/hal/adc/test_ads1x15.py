import dataclasses
import itertools

import numpy as np
import pytest
from adafruit_ads1x15 import ADS1115
from adafruit_ads1x15.ads1x15 import Mode

from hal.adc.ads1x15_setup import Ads1x15Setup, check_rate, folds_hum, highest_rate_hz
from hal.adc.i2c import bus_clock_hz
from hal.adc.losses import LossWatch
from hal.errors import InputError
from hal.source import Block
from tests.hal.adc.rig import Rig

BED = Ads1x15Setup("ads1115", 1, 6.144, 5.0, 125.0, tuple(itertools.product((0x48, 0x49, 0x4A), range(4))))
OTHERS = [0, 1, 2, 3, 8, 9, 10, 11]


def steady(time_s):
    return 0.5 + 0.2 * np.arange(12)[:, None] + 0 * time_s


@pytest.mark.parametrize(
    ("table", "rate_hz", "error_v"),
    [({}, 125, 0.001), ({"mains_hz": 60}, 100, 0.001), ({"ads1x15": {"chip": "ads1015"}}, 125, 0.002)],
)
def test_the_bed_is_read_at_its_rate(table, rate_hz, error_v):
    rig = Rig("ads1x15", **table).run(4)
    assert rig.rate_hz == rate_hz
    assert rig.present(0.1, 4).min() == 1
    assert rig.worst_error_v() < error_v
    assert rig.health().measured_rate_hz == pytest.approx(rate_hz, rel=0.005)
    assert rig.faults == []
    assert {round(block.volts.shape[1] / rate_hz, 1) for block in rig.blocks[1:]} == {0.5}


def test_skew_and_jitter_do_not_move_the_signal():
    rig = Rig("ads1x15", truth=lambda time_s: steady(time_s) + 0.2 * np.sin(2 * np.pi * 5 * time_s)).run(5)
    volts = rig.volts[:, 25:525]
    phase = np.angle(volts @ np.exp(-2j * np.pi * 5 * np.arange(25, 525) / 125) * 1j)
    # The last channel is converted 5 ms after the first.
    assert abs(phase / (2 * np.pi * 5)).max() < 0.0003


def test_four_chips_in_any_order_and_range():
    pins = [(0x4B, 2), (0x48, 3), (0x4A, 0), (0x48, 1), (0x49, 1)]
    channels = [
        {"name": f"bcg{n}", "address": address, "input": pin} for n, (address, pin) in enumerate(pins)
    ]
    rig = Rig("ads1x15", truth=steady, channels=channels, ads1x15={"range_v": 1.024}).run(1)
    assert rig.volts[:, -1] == pytest.approx([0.5, 0.7, 0.9, 1.024, 1.024], abs=1e-4)
    assert rig.volts[4, -1] == rig.channels[4].high_v


def test_a_hiccup_is_bridged_and_counted():
    rig = Rig("ads1x15")
    rig.freeze(1.2, 0.03)
    rig.run(3)
    assert rig.present(0.1, 3).min() == 1
    assert rig.worst_error_v() < 0.001
    assert rig.health().overruns == 1
    assert 2 <= rig.health().missed_samples <= 5


@pytest.mark.parametrize("frozen_s", [0.2, 6])
def test_a_longer_stall_is_a_gap(frozen_s):
    rig = Rig("ads1x15")
    rig.freeze(1.1, frozen_s)
    rig.run(3 + frozen_s)
    assert rig.present(1.12, 1.08 + frozen_s).max() == 0
    assert rig.present(1.12 + frozen_s, 99).min() == 1
    assert rig.worst_error_v() < 0.001
    assert rig.health().missed_samples == pytest.approx(np.isnan(rig.volts[0, 25:]).sum(), abs=5)


def test_an_absent_chip_costs_only_its_own_channels():
    rig = Rig("ads1x15")
    rig.device.chips[0x49].connected = False
    rig.set(2, rig.device.chips[0x49], connected=True)
    rig.run(6)
    assert rig.faults == [
        "ADS1115 at 0x49 does not answer on I2C bus 1 (found 0x48, 0x4A). "
        "Check that its ADDR pin goes to VDD."
    ]
    assert rig.present(0.1, 6)[OTHERS].min() == 1
    assert rig.present(0, 2)[4:8].max() == 0
    rig.assert_recovered(4.5, "ADDR pin")


@pytest.mark.parametrize(
    ("broken", "mended", "cause"),
    [
        ({"connected": False}, {"connected": True}, "stopped answering"),
        # Read on time, such a chip gives the previous channel's result.
        ({"slowness": 2.6}, {"slowness": 1.0}, "does not finish"),
        ({"forced_v": {2: 9.0}}, {"forced_v": {}}, "outside 0 to 5 V on A2"),
    ],
)
def test_a_chip_that_fails_costs_only_its_own_channels(broken, mended, cause):
    rig = Rig("ads1x15")
    rig.set(1.2, rig.device.chips[0x49], **broken)
    rig.set(2.7, rig.device.chips[0x49], **mended)
    rig.run(7)
    assert rig.present(0.1, 7)[OTHERS].min() == 1
    assert rig.present(1.2, 2.7)[4:8].max() == 0
    assert rig.health().errors
    rig.assert_recovered(5.5, cause)


@pytest.mark.parametrize("slowness", [1.4, 1.8, 2.2, 3, 5])
def test_a_slow_chip_is_found_whichever_starts_it_ignores(slowness):
    rig = Rig("ads1x15")
    rig.set(1.2, rig.device.chips[0x49], slowness=slowness)
    rig.run(4)
    assert rig.present(1.2, 1.45)[4:8].max() == 0
    assert rig.present(3, 4)[4:8].min() == (slowness < 2)
    assert rig.worst_error_v() < 0.001


@pytest.mark.parametrize("slowness", [1.15, 1.3])
@pytest.mark.parametrize(
    "table", [{}, {"ads1x15": {"chip": "ads1015"}}, {"rate_hz": 67, "ads1x15": {"bus_hz": 100_000}}], ids=str
)
def test_a_clone_that_is_slower_than_the_data_sheet_is_waited_for(slowness, table):
    rig = Rig("ads1x15", **table)
    rig.device.chips[0x49].slowness = slowness
    rig.run(3)
    assert (rig.faults, rig.health().errors, rig.present(0.2, 3).min()) == ([], 0, 1)
    assert rig.worst_error_v() < 0.002


def test_a_clone_that_is_too_slow_for_the_rate_is_named_and_still_read():
    rig = Rig("ads1x15")
    rig.device.chips[0x49].slowness = 1.7
    [fault] = rig.run(3).faults
    assert fault.startswith("ADS1115 at 0x49 needs ") and "source.rate_hz below" in fault
    assert rig.present(0.2, 3).min() == 1 and rig.worst_error_v() < 0.001


def test_the_default_wiring_finds_its_third_chip_at_either_address_and_keeps_to_it():
    rig = Rig("ads1x15")
    chips = rig.device.chips
    chips[0x4B] = chips.pop(0x4A)
    assert (rig.run(2).faults, rig.present(0.1, 2).min()) == ([], 1)
    assert rig.worst_error_v() < 0.001
    chips[0x4A] = chips.pop(0x4B)
    assert rig.run(6).present(3, 6)[8:].max() == 0


def test_an_address_that_the_settings_give_is_the_only_one_tried():
    rig = Rig("ads1x15", channels=[{"name": "bcg", "address": 0x4A, "input": 0}])
    rig.device.chips[0x4B] = rig.device.chips.pop(0x4A)
    assert "(found 0x4B). Check that its ADDR pin goes to SDA." in rig.run(1).faults[0]


def test_two_in_a_hundred_lost_samples_are_a_fault_although_they_are_bridged():
    rig = Rig("ads1x15")
    for second in range(1, 14):
        rig.freeze(second, 0.03)
    assert "of the samples are being lost" in rig.run(13).health().faults[0]
    assert rig.present(0.1, 13).min() == 1


@pytest.mark.parametrize(("every_s", "is_fault"), [(15, True), (90, True), (200, False)])
def test_brief_gaps_are_a_fault_long_before_they_are_frequent_enough_to_silence_a_rate(every_s, is_fault):
    watch, faults = LossWatch(125), []
    for second in range(600):
        volts = np.zeros((2, 125))
        volts[1, 60:68] = 0 if second % every_s else np.nan
        watch.note([Block(volts, 125 * second, 125)], 8 * (second // every_s + 1))
        faults.append(watch.fault)
    assert any(faults) == all(faults[3 * every_s :] or [None]) == is_fault


def test_a_conversion_that_never_ends_does_not_hang_the_sampler():
    rig = Rig("ads1x15")
    chip = rig.device.chips[0x49]
    rig.set(1.2, chip, slowness=1e9)
    rig.set(2.7, chip, slowness=1.0)
    rig.clock.at(2.7, chip.power_up)
    rig.run(7).assert_recovered(5.5, "does not finish")
    assert rig.present(0.1, 7)[OTHERS].min() == 1


@pytest.mark.parametrize("at_s", [1.2011, 1.2029, 1.2047])
def test_a_brown_out_is_not_read_as_zero_volts(at_s):
    rig = Rig("ads1x15")
    rig.clock.at(at_s, rig.device.chips[0x48].power_up)
    rig.run(4).assert_recovered(2.6, "read 0x8583")


def test_stray_bus_errors_are_counted_and_bridged():
    rig = Rig("ads1x15")
    for n in range(10):
        rig.set(1 + 0.1013 * n, rig.device, failing_transfers=2)
    rig.run(3)
    assert (rig.health().errors, rig.faults) == (20, [])
    assert rig.present(0.1, 3).min() == 1
    assert rig.worst_error_v() < 0.001


def test_a_stuck_bus_is_a_gap():
    rig = Rig("ads1x15")
    rig.set(1.2, rig.device, stuck=True)
    rig.set(15, rig.device, stuck=False)
    rig.run(21).assert_recovered(19, "shorted SDA")
    assert rig.present(1.2, 15).max() == 0


def test_an_empty_bus_is_retried_with_back_off():
    rig = Rig("ads1x15")
    rig.device.chips.clear()
    rig.run(60)
    assert "(found none). Check SDA" in rig.health().faults[0]
    assert 3 * 6 <= rig.health().errors <= 3 * 9
    assert not any(block.volts.size for block in rig.blocks)


def test_the_wrong_kind_of_chip_gives_no_samples():
    rig = Rig("ads1x15", ads1x15={"chip": "ads1015"})
    for chip in rig.device.chips.values():
        chip.kind = "ads1115"
    rig.run(3)
    assert "source.ads1x15.chip" in rig.faults[0]
    assert rig.present(0, 3).max() == 0


def test_a_bus_that_slows_down_is_named_and_keeps_time():
    rig = Rig("ads1x15")
    rig.set(1, rig.device, bus_hz=100_000)
    rig.run(12)
    assert "core_freq_min" in rig.health().faults[0]
    assert 75 < rig.health().measured_rate_hz < 97
    assert rig.worst_error_v() < 0.001
    rig.device.bus_hz = 400_000
    assert rig.run(20).health().faults == []


def test_a_rate_that_the_bus_cannot_hold_is_refused_with_one_that_it_can():
    check_rate(BED, 400_000, 50)
    with pytest.raises(InputError, match=r"100 kHz.*i2c_arm_baudrate=400000.*rate_hz = 67"):
        check_rate(BED, 100_000, 50)
    with pytest.raises(InputError, match=r"its limit is 145 Hz\. To go on, set source\.rate_hz = 134,"):
        check_rate(dataclasses.replace(BED, rate_hz=250), 400_000, 50)
    with pytest.raises(InputError, match=r"reboot, or read fewer"):
        check_rate(BED, 10_000, 50)


@pytest.mark.parametrize(("bus_hz", "rate_hz"), [(100_000, 67), (400_000, 134)])
def test_the_rates_that_are_offered_do_hold(bus_hz, rate_hz):
    health = Rig("ads1x15", rate_hz=rate_hz, ads1x15={"bus_hz": bus_hz}).run(3).health()
    assert health.measured_rate_hz > 0.98 * rate_hz


def test_the_limits_match_the_arithmetic_of_the_bus():
    assert highest_rate_hz(BED, 100_000) == pytest.approx(79, abs=1)
    assert highest_rate_hz(dataclasses.replace(BED, chip="ads1015"), 400_000) == pytest.approx(200, abs=1)
    assert [folds_hum(*pair) for pair in [(125, 50), (100, 60), (125, 60), (100, 50)]] == [0, 0, 1, 1]


def test_the_bus_clock_comes_from_the_device_tree(tmp_path):
    (tmp_path / "i2c-1/of_node").mkdir(parents=True)
    (tmp_path / "i2c-1/of_node/clock-frequency").write_bytes(bytes.fromhex("000186a0"))
    assert (bus_clock_hz(1, tmp_path), bus_clock_hz(2, tmp_path)) == (100_000, None)


def test_the_emulator_serves_the_librarys_own_reads():
    rig = Rig("ads1x15", truth=steady)
    ads = ADS1115(rig.device, data_rate=860)
    assert [ads.read(mux) * 4.096 / 32768 for mux in (4, 7, 0)] == pytest.approx([0.5, 1.1, -0.2], abs=2e-4)


def test_the_emulator_gives_the_previous_channel_when_read_early():
    rig = Rig("ads1x15", truth=steady)
    ads = ADS1115(rig.device, data_rate=860, mode=Mode.CONTINUOUS)

    def volts_after(wait_s):
        rig.clock.sleep(wait_s)
        return round(ads.get_last_result() * 4.096 / 32768, 3)

    rig.device.writeto(0x48, b"\x01\x42\xe3")
    assert volts_after(0.003) == 0.5
    rig.device.writeto(0x48, b"\x01\x52\xe3")
    assert (volts_after(0.001), volts_after(0.002)) == (0.5, 0.7)
