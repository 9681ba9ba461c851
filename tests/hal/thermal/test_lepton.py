"""The real driver on the emulated camera: each fault, its recovery, and an honest gap."""

import sys
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest

from hal.errors import DeviceError
from hal.thermal.port import LinuxPort, Wiring, _open_power
from tests.hal.thermal.rig import lepton_rig, sensor


def running(width=160, **lepton):
    rig, camera = lepton_rig(sensor(width), **lepton)
    return rig, camera, max(rig.run(2))


def assert_recovers(rig, last_good_s, within_s):
    """Frames come back, the fault clears, and the missed ones are counted."""
    until_s = rig.clock.time_s + within_s
    while not (frames := rig.run(0.01)):
        assert rig.clock.time_s < until_s, rig.health
    assert rig.health.faults == []
    assert rig.health.missed_samples == pytest.approx(min(frames) - last_good_s - 1, abs=1)
    assert next(iter(frames.values())).kelvin_per_count == 0.01


@pytest.mark.parametrize("bufsiz", [4096, 65536])
@pytest.mark.parametrize("radiometric", [True, False])
@pytest.mark.parametrize("width", [80, 160])
def test_every_model_gives_a_frame_a_second(width, radiometric, bufsiz):
    thermal_sensor = sensor(width, radiometric)
    rig, _ = lepton_rig(thermal_sensor, bufsiz)
    frames = rig.run(4)
    assert np.diff(list(frames)) == pytest.approx(1, abs=0.25)
    frame = frames[max(frames)]
    assert np.array_equal(frame.counts, thermal_sensor.counts(rig.clock.time_s - 0.5))
    assert frame.counts.shape == (width * 3 // 4, width)
    assert frame.kelvin_per_count == (0.01 if radiometric else None)
    health = rig.health
    assert health.measured_rate_hz == pytest.approx(1, abs=0.06)
    assert (health.overruns, health.errors, health.restarts, health.missed_samples) == (0, 0, 0, 0)


def test_the_interval_is_a_setting():
    rig, _ = lepton_rig(sensor(80), interval_s=2)
    assert np.diff(list(rig.run(7))) == pytest.approx(2, abs=0.2)


def test_gain_control_left_on_is_turned_off():
    thermal_sensor = sensor(80)
    thermal_sensor.agc = True
    rig, _ = lepton_rig(thermal_sensor)
    assert all(frame.counts.min() > 255 for frame in rig.run(1).values())
    assert not thermal_sensor.agc


def test_the_shutter_period_is_marked_and_is_no_fault():
    rig, _ = lepton_rig(sensor(80))
    rig.clock.time_s = 86.0
    frames = rig.run(7)
    assert [int(time_s) for time_s, frame in frames.items() if frame.shutter] == [90]
    assert rig.health.faults == []


@pytest.mark.parametrize("width", [80, 160])
def test_a_clock_pause_in_mid_transfer_costs_one_resync(width):
    rig, camera, last_s = running(width)
    camera.faults.clock_pause_s = 0.002
    assert_recovers(rig, last_s, 1.5)
    assert (rig.health.overruns, rig.health.restarts) == (1, 0)


@pytest.mark.parametrize("width", [80, 160])
def test_a_frame_left_unread_costs_one_resync(width):
    rig, _, last_s = running(width)
    rig.clock.sleep(0.1)
    assert_recovers(rig, last_s, 1.5)
    assert (rig.health.overruns, rig.health.restarts) == (1, 0)


def test_the_default_clock_survives_an_idle_core():
    rig, camera, _ = running()
    camera.faults.clock_slowed_by = 1.6
    assert len(rig.run(3)) >= 3
    assert rig.health.overruns == 0


@pytest.mark.parametrize(
    ("fault", "value", "lepton", "cause"),
    [
        ("clock_slowed_by", 1.6, {"spi_hz": 12_000_000}, "core_freq"),
        ("miso_stuck_at", 0x00, {}, "bytes of 0x00. Check MISO"),
        ("miso_stuck_at", 0xFF, {}, "bytes of 0xff. Check MISO"),
        ("flipped_bits", True, {}, "bad checksums"),
        ("unplugged", True, {}, "Check MISO"),
    ],
)
def test_a_lasting_fault_gives_no_frames_and_names_its_cause(fault, value, lepton, cause):
    rig, camera, last_s = running(**lepton)
    healthy = getattr(camera.faults, fault)
    setattr(camera.faults, fault, value)
    assert rig.run(11) == {}
    assert cause in rig.health.faults[0]
    assert rig.health.measured_rate_hz is None
    assert rig.health.missed_samples >= 10
    setattr(camera.faults, fault, healthy)
    assert_recovers(rig, last_s, 10)


def test_a_camera_with_another_crc_works_with_the_check_off():
    rig, camera, _ = running(80, check_crc=False)
    camera.faults.flipped_bits = True
    assert len(rig.run(2)) >= 2


def test_a_frozen_picture_is_not_handed_on_and_a_reboot_cures_it():
    rig, camera, last_s = running(80)
    camera.faults.frozen = True
    assert_recovers(rig, last_s, 16)
    assert rig.health.restarts == 1


def test_a_camera_that_rebooted_by_itself_is_set_up_again():
    rig, camera, last_s = running()
    camera.reboot()
    assert_recovers(rig, last_s, 16)


def test_when_resync_and_reboot_fail_the_power_pin_cures_it():
    rig, camera, last_s = running(80, power_gpio=17)
    camera.faults.resync_broken = True
    assert_recovers(rig, last_s, 35)
    assert rig.health.restarts == 2


def test_without_a_power_pin_the_fault_says_what_would_help():
    rig, camera, _ = running(80)
    camera.faults.resync_broken = True
    assert rig.run(25) == {}
    assert "power_gpio" in rig.health.faults[0]


def test_an_absent_camera_is_retried_with_back_off_until_it_is_there():
    rig, camera = lepton_rig(sensor(80))
    camera.faults.unplugged = True
    assert rig.run(600) == {}
    assert "0x2a on I2C bus 1 does not answer" in rig.health.faults[0]
    assert 10 < rig.health.restarts < 25
    camera.faults.unplugged = False
    while not rig.run(0.01):
        assert rig.clock.time_s < 645


def test_a_control_interface_stuck_busy_is_rebooted():
    rig, camera = lepton_rig(sensor(80))
    camera.faults.cci_busy = True
    rig.run(1)
    assert "stays busy" in rig.health.faults[0]
    assert rig.run(8)


@pytest.mark.parametrize(
    ("code", "name"), [(-2, "not ready"), (-3, "out of range"), (-7, "undefined"), (-8, "unsupported")]
)
def test_a_refused_command_is_named_and_tried_again(code, name):
    rig, camera = lepton_rig(sensor(80))
    camera.faults.cci_error = code
    assert rig.run(3) == {}
    assert f"refuses AGC ({name})" in rig.health.faults[0]
    camera.faults.cci_error = 0
    assert rig.run(5)
    assert rig.health.faults == []


def test_a_setting_that_does_not_hold_is_named():
    rig, camera = lepton_rig(sensor(80))
    camera.faults.ignored_attributes = (0x0218,)
    assert rig.run(3) == {}
    assert "reads back 0 for TELEMETRY, not 1" in rig.health.faults[0]


def test_a_model_that_ignores_radiometry_works_without_it():
    rig, camera = lepton_rig(sensor(80, radiometric=False))
    camera.faults.ignored_attributes = (0x4E10, 0x4EC0, 0x4EC4)
    assert {frame.kelvin_per_count for frame in rig.run(2).values()} == {None}
    assert rig.health.faults == []


def test_a_failing_transfer_is_a_fault():
    rig, camera, last_s = running(80)
    camera.max_read_bytes = 4096
    rig.run(1)
    assert "Message too long" in rig.health.faults[0]
    camera.max_read_bytes = 65536
    assert_recovers(rig, last_s, 8)


@pytest.mark.parametrize(("bit", "word"), [(20, "overheating"), (15, "locked its shutter")])
def test_the_cameras_own_warnings_are_faults_while_they_last(bit, word):
    thermal_sensor = sensor(80)
    rig, _ = lepton_rig(thermal_sensor)
    thermal_sensor.extra_status = 1 << bit
    assert rig.run(1)
    assert word in rig.health.faults[0]
    thermal_sensor.extra_status = 0
    rig.run(1)
    assert rig.health.faults == []


@pytest.mark.parametrize(
    ("error", "remedy"),
    [(FileNotFoundError, "dtparam=spi=on"), (PermissionError, "group 'spi'"), (None, "i2c-dev")],
)
def test_a_missing_device_node_names_its_remedy(monkeypatch, error, remedy):
    closed = []

    def open_device(bus, chip_select):
        if error:
            raise error

    spi = SimpleNamespace(open=open_device, close=lambda: closed.append(True), fileno=lambda: -1)
    monkeypatch.setitem(sys.modules, "spidev", SimpleNamespace(SpiDev=lambda: spi))
    with pytest.raises(DeviceError, match=remedy), ExitStack() as cleanup:
        LinuxPort(Wiring(0, 0, 20_000_000, 9999, None, ""), cleanup)
    assert closed


def test_the_real_gpiod_takes_our_request_and_a_wrong_chip_is_named(tmp_path):
    pytest.importorskip("gpiod")
    (chip := tmp_path / "gpiochip0").touch()
    with pytest.raises(DeviceError, match=r"GPIO 17 of .*power_gpio"), ExitStack() as cleanup:
        _open_power(Wiring(0, 0, 20_000_000, 1, 17, str(chip)), cleanup)


def test_a_lepton_with_telemetry_revision_8_gives_usable_frames():
    old = sensor(80, radiometric=False)
    old.telemetry_revision = 8
    rig, _ = lepton_rig(old)
    assert sum(not frame.shutter for frame in rig.run(5).values()) >= 4
