import inspect
from pathlib import Path

import numpy as np
import pytest

from hal.errors import DeviceError
from hal.sim.purethermal import FakeV4l2
from hal.thermal import usb_reset
from hal.thermal.purethermal import PureThermal, PureThermalOptions
from tests.hal.thermal.rig import CameraRig, FakeClock, real_exposure, sensor, showing


def usb_rig(thermal_sensor, device=None):
    clock = FakeClock()
    board = FakeV4l2(thermal_sensor, clock, 0.0)
    driver = PureThermal(board, PureThermalOptions(device, 1.0), clock, board.reset_usb)
    return CameraRig(driver.reports(), clock), board, driver


@pytest.mark.parametrize("old_firmware", [False, True])
@pytest.mark.parametrize("radiometric", [True, False])
@pytest.mark.parametrize("width", [80, 160])
def test_every_model_gives_a_frame_a_second(width, radiometric, old_firmware):
    rig, board, _ = usb_rig(sensor(width, radiometric))
    board.faults.old_firmware = old_firmware
    frames = rig.run(4)
    assert np.diff(list(frames)) == pytest.approx(1, abs=0.15)
    for frame in frames.values():
        assert frame.counts.shape == (width * 3 // 4, width)
        assert frame.kelvin_per_count == (0.01 if radiometric else None)
        assert not frame.shutter


def test_a_real_frame_comes_through_unchanged():
    exposure = real_exposure("fox")
    (frame,) = usb_rig(showing(exposure))[0].run(0.01).values()
    assert np.array_equal(frame.counts, exposure.counts)
    assert frame.kelvin_per_count == 0.01


@pytest.mark.parametrize("revision", [8, 9, 14])
def test_the_shutter_period_is_marked(revision):
    rig, board, _ = usb_rig(sensor(80))
    board.sensor.telemetry_revision = revision
    rig.clock.time_s = 87.3
    assert [int(time_s) for time_s, frame in rig.run(6).items() if frame.shutter] == [90]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("unplugged", "USB cable"),
        ("silent", "no new frame"),
        ("frozen", "no new frame"),
        ("short_frames", "shorter USB"),
    ],
)
def test_a_fault_ends_the_stream_with_its_cause_and_reopening_recovers(fault, cause):
    rig, board, driver = usb_rig(sensor(80))
    last_s = max(rig.run(2))
    setattr(board.faults, fault, True)
    frames = {}
    with pytest.raises(DeviceError, match=cause):
        while rig.clock.time_s < 15:
            frames |= rig.run(0.01)
    assert all(frame.shutter for frame in frames.values())
    board.faults.unplugged = board.faults.short_frames = False
    rig.clock.sleep(3)
    rig.reports = driver.reports()
    ((time_s, frame),) = rig.run(0.01).items()
    assert not frame.shutter
    assert rig.health.missed_samples == pytest.approx(time_s - last_s - 1 - len(frames), abs=1)


@pytest.mark.parametrize(
    ("fault", "device", "cause"),
    [
        ("unplugged", None, "1e4e:0100"),
        ("unplugged", "/dev/video2", "No such file"),
        ("no_bandwidth", None, "firmware 1.3.0"),
        ("busy", None, "no other program"),
        ("silent", "/dev/video0", "offers no 16-bit"),
    ],
)
def test_a_board_that_cannot_be_opened_names_the_cause(fault, device, cause):
    rig, board, _ = usb_rig(sensor(80), device)
    setattr(board.faults, fault, True)
    with pytest.raises(DeviceError, match=cause):
        rig.run(1)


@pytest.mark.parametrize("fault", ["stalled", "refusing"])
def test_a_board_that_reopening_does_not_mend_is_reset(fault):
    rig, board, driver = usb_rig(sensor(80))
    rig.run(35)
    board.faults.silent = True
    setattr(board.faults, fault, True)
    for resets, said in ((0, "for 10 s. Press"), (1, "has been reset over USB")):
        with pytest.raises(DeviceError, match=said):
            rig.run(15)
        assert board.usb_resets == resets
        rig.reports = driver.reports()
    assert len(rig.run(3)) >= 3


def test_the_reset_goes_to_the_board_s_own_usb_file_and_to_no_other_device(tmp_path, monkeypatch):
    board, video = tmp_path / "1-1.3", tmp_path / "video4linux/video2"
    for folder in (board / "1-1.3:1.0", video, tmp_path / "usb/001"):
        folder.mkdir(parents=True)
    (video / "device").symlink_to(board / "1-1.3:1.0")
    for name, text in {"idVendor": "1e4e", "idProduct": "0100", "busnum": "1", "devnum": "12"}.items():
        (board / name).write_text(f"{text}\n")
    (tmp_path / "usb/001/012").touch()
    calls = []
    monkeypatch.setattr(usb_reset.fcntl, "ioctl", lambda file, request: calls.append((file.name, request)))
    usb_reset.reset_usb(Path("/dev/video2"), video.parent, tmp_path / "usb")
    (board / "idVendor").write_text("046d\n")
    with pytest.raises(OSError, match="no PureThermal"):
        usb_reset.reset_usb(Path("/dev/video2"), video.parent, tmp_path / "usb")
    assert calls == [(str(tmp_path / "usb/001/012"), 0x5514)]


def test_the_fake_has_the_shape_of_the_real_library():
    real = pytest.importorskip("linuxpy.video.device")
    fake = FakeV4l2(sensor(80), FakeClock(), 0.0)
    for name in ("PixelFormat", "FrameSizeType", "BufferFlag", "Capability"):
        for member in getattr(fake, name):
            assert getattr(real, name)[member.name] == member
    capture = fake.VideoCapture(fake.Device("/dev/video2"))
    for ours, theirs in [
        (capture.set_format, real.VideoCapture.set_format),
        (capture.read, real.FrameReader.read),
    ]:
        assert list(inspect.signature(ours).parameters) == list(inspect.signature(theirs).parameters)[1:]
    unopened = real.VideoCapture(real.Device("/dev/video2"))
    assert isinstance(real.MemoryMap(unopened).frame_reader, real.FrameReader)
    assert real.raw.v4l2_fourcc(*"Y16 ") == real.PixelFormat.Y16
    assert {"card", "device_capabilities", "format_frame_sizes"} <= set(dir(real.InfoEx))
    assert list(real.iter_video_files("/nowhere")) == []
    assert {"data", "flags"} <= set(dir(real.Frame))


def test_the_real_library_reports_a_file_that_is_no_camera(tmp_path):
    real = pytest.importorskip("linuxpy.video.device")
    (path := tmp_path / "video0").touch()
    with pytest.raises(DeviceError):
        next(PureThermal(real, PureThermalOptions(str(path), 1.0), FakeClock()).reports())
