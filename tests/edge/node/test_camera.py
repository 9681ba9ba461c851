import os
import signal
import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest

from edge.node.camera import open_camera
from edge.settings import Settings, load_settings
from hal.errors import InputError
from hal.thermal.reports import CameraReport, Picture
from hal.thermal.supervised import CameraLedger
from tests.hal.thermal.rig import FakeClock


def settings_from(tmp_path, text):
    (path := tmp_path / "bednode.toml").write_text(text)
    return load_settings(path)


def wait_for(condition):
    deadline_s = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
    return result


def test_there_is_no_camera_by_default():
    assert open_camera(Settings()) is None


def test_the_simulated_camera_follows_signal_time(tmp_path):
    camera = open_camera(settings_from(tmp_path, '[camera]\ndriver = "simulate"\ninterval_s = 2'))
    frames = {tick / 2: frame for tick in range(60) if (frame := camera.poll(tick / 2))}
    assert list(frames) == list(range(0, 30, 2))
    assert (int(frames[28].counts.max()) - int(frames[0].counts.max())) * 0.01 > 10


@pytest.mark.parametrize("driver", ["lepton", "purethermal"])
def test_an_emulated_camera_runs_in_a_process_that_is_restarted_and_closed(tmp_path, driver):
    settings = settings_from(tmp_path, f'[source]\nemulate = true\n[camera]\ndriver = "{driver}"')
    with closing(open_camera(settings)) as camera:
        assert wait_for(lambda: camera.poll(0)).counts.shape == (120, 160)
        os.kill(camera.worker.pid, signal.SIGKILL)
        wait_for(lambda: camera.health().restarts)
        assert camera.health().faults
        wait_for(lambda: camera.poll(0) and not camera.health().faults)
        pid = camera.worker.pid
    assert not psutil.pid_exists(pid)


def test_an_absent_camera_is_a_fault_and_nothing_more(tmp_path):
    settings = settings_from(tmp_path, '[camera]\ndriver = "purethermal"\nusb_device = "absent"')
    with closing(open_camera(settings)) as camera:
        assert "purethermal" in wait_for(lambda: camera.health().faults)[0].lower()
        assert camera.poll(0) is None


def test_a_lepton_is_kept_off_the_bus_of_the_mcc128(tmp_path):
    with pytest.raises(InputError, match="PureThermal"):
        open_camera(settings_from(tmp_path, '[source]\ndriver = "mcc128"\n[camera]\ndriver = "lepton"'))


def test_the_cameras_process_needs_no_numpy():
    code = (
        "import sys, hal.worker, hal.thermal.lepton, hal.thermal.purethermal; print('numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_an_old_picture_is_never_handed_on():
    clock = FakeClock()
    ledger = CameraLedger(1.0, clock)
    ledger.add(CameraReport(Picture(0.0, 80, bytes(9600), ">u2", None, False)))
    clock.sleep(20)
    assert ledger.take_frame() is None
    assert "stopped sending" in ledger.health().faults[0]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[camera.bed]\nleft = 0.9", "camera.bed.right"),
        ("[camera.bed]\nbottom = 0.3", "camera.bed.bottom"),
        ("[camera.lepton]\nspi_hz = 32000000", "camera.lepton.spi_hz"),
        ('[camera]\ndriver = "leptn"', "Did you mean 'lepton'"),
    ],
)
def test_bad_settings_are_named(tmp_path, text, named):
    with pytest.raises(InputError, match=named):
        settings_from(tmp_path, text)
