"""Buses, converters, rate and camera: the real drivers, on emulators that have been broken."""

import contextlib
import os
import socket
import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest

from edge.diagnose import survey, unit
from edge.node import adc_emulation
from edge.node.folder import FolderHeld, borrow
from hal.sim import cameras, thermal_sensor
from hal.sim.bed import SimulatedBed
from hal.sim.scenario import Scenario
from hal.source import DeviceHealth
from tests.edge.diagnose import broken
from tests.edge.diagnose.rig import findings, put, said, verdicts


@contextlib.contextmanager
def without_root():
    was = os.geteuid()
    os.seteuid(was or 65534)
    try:
        yield
    finally:
        os.seteuid(was)


def test_each_missing_bus_is_named_with_the_way_to_turn_it_on(stopped, tmp_path):
    stopped.configure(
        source={"driver": "ads1x15"}, camera={"driver": "lepton"}, **{"camera.lepton": {"power_gpio": 17}}
    )
    put(tmp_path, {"sys/module/spidev/parameters/bufsiz": "4096\n"})
    results = findings(stopped, "bus", root=tmp_path)
    for words in ("/dev/spidev0.0", "dtparam=spi=on", "/dev/i2c-1", "i2c_arm=on", "gpiochip0"):
        assert words in said(results, "fail")
    assert "spidev.bufsiz" in said(results, "warn")


def test_a_purethermal_is_told_from_other_video_devices(stopped, tmp_path):
    stopped.configure(camera={"driver": "purethermal"})
    put(tmp_path, {"sys/class/video4linux/video10/name": "bcm2835-codec-decode", "dev/video10": ""})
    assert "1e4e:0100" in said(findings(stopped, "bus", root=tmp_path), "fail")
    put(tmp_path, {"sys/class/video4linux/video2/name": "PureThermal (fw:v1.3.0)", "dev/video2": ""})
    assert "/dev/video2" in said(findings(stopped, "bus", root=tmp_path), "ok")


def test_a_closed_bus_and_a_closed_data_folder_name_the_user_s_rights(stopped):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        root = Path(name)
        root.chmod(0o755)
        stopped.config = root / "bednode.toml"
        stopped.configure(node={"data_dir": root / "data"}, source={"driver": "ads1x15"})
        stopped.config.chmod(0o644)
        put(root, {"dev/i2c-1": "", "data/journal.sqlite3": ""})
        assert verdicts(findings(stopped, "bus", root=root)) == ["ok"]
        (root / "dev/i2c-1").chmod(0o444)
        (root / "data").chmod(0)
        with without_root():
            results = findings(stopped, "service", "bus", "converter", "disk", "journal", root=root)
    assert verdicts(results) == ["fail", "fail", "skip", "fail", "fail"]
    assert "usermod -aG i2c" in said(results, "fail", "bus")
    assert "Cannot write" in said(results, "fail", "disk")


def test_an_absent_chip_a_slow_bus_and_an_unplugged_camera(stopped, monkeypatch):
    monkeypatch.setattr(adc_emulation, "sample_in_real_time", broken.slow_bus_without_0x49)
    monkeypatch.setattr(cameras, "emulate_purethermal", broken.unplugged_purethermal)
    stopped.configure(source={"driver": "ads1x15", "emulate": True}, camera={"driver": "purethermal"})
    results = findings(stopped, "converter", "rate", "channel", "camera", listen_s=2)
    assert "0x49 does not answer" in said(results, "fail", "converter")
    assert "ADDR pin goes to VDD" in said(results, "fail", "converter")
    assert all(address in said(results, "ok", "converter") for address in ("0x48", "0x4A"))
    assert "125 Hz configured" in said(results, "fail", "rate")
    assert "LC_BCG0 Missing" in said(results, "fail", "channel")
    assert "No PureThermal" in said(results, "fail", "camera")


@pytest.mark.long
def test_a_running_node_is_asked_and_its_devices_are_not_opened(stopped, monkeypatch):
    monkeypatch.setattr(unit, "survey_stopped", None)
    stopped.configure(source={"driver": "mcc128", "emulate": True}, camera={"driver": "purethermal"})
    stopped.start().health()
    results = findings(stopped, "converter", "channel", "camera", listen_s=2)
    assert not said(results, "fail")
    assert "MCC 128 at address 1 Gives 4 channels" in said(results, "ok")
    assert "160 by 120" in said(results, "ok", "camera")


def test_devices_that_neither_work_nor_complain(stopped, monkeypatch):
    monkeypatch.setattr(adc_emulation, "sample_in_real_time", broken.alive_but_silent)
    monkeypatch.setattr(cameras, "emulate_lepton", broken.alive_but_silent)
    monkeypatch.setattr(survey, "START_S", 0)
    stopped.configure(source={"driver": "mcc128", "emulate": True}, camera={"driver": "lepton"})
    failed = said(findings(stopped, "converter", "camera"), "fail")
    assert failed.count("gives no samples") == 2 and "gives no frames" in failed


def test_a_driver_that_never_returns_fails_once(stopped, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(unit, "survey_stopped", lambda *_: release.wait())
    monkeypatch.setattr(unit, "SURVEY_S", 0.1)
    assert verdicts(findings(stopped, "converter", "rate", "channel", "tare")) == [
        "fail",
        "skip",
        "skip",
        "skip",
    ]
    release.set()


@pytest.mark.parametrize(
    ("measured_hz", "verdict"), [(250.1, "ok"), (238, "warn"), (280, "fail"), (None, "fail")]
)
def test_a_clock_that_is_off(stopped, monkeypatch, measured_hz, verdict):
    stopped.configure(source={"driver": "mcc128"})
    monkeypatch.setattr(survey, "open_unpaced", lambda _: SimulatedBed(Scenario(), 10))
    monkeypatch.setattr(SimulatedBed, "health", lambda _: DeviceHealth(measured_hz))
    assert verdicts(findings(stopped, "rate")) == [verdict]


def test_an_ni_server_that_is_down(stopped):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        server = {"server": f"127.0.0.1:{deaf.getsockname()[1]}"}
        stopped.configure(source={"driver": "nidaq"}, **{"source.nidaq": server})
        results = findings(stopped, "converter", "rate", "channel")
    assert verdicts(results) == ["fail", "skip", "skip"]
    assert "gRPC device server" in said(results, "fail")


def test_settings_that_a_driver_refuses_do_not_hide_the_camera(stopped):
    stopped.configure(
        source={"driver": "ads1x15", "emulate": True, "rate_hz": 900}, camera={"driver": "simulate"}
    )
    results = findings(stopped, "converter", "camera")
    assert verdicts(results) == ["fail", "ok"] and "source.rate_hz" in said(results, "fail")


def test_a_camera_that_may_not_be_opened_does_not_hide_the_converter(stopped, monkeypatch):
    stopped.configure(source={"driver": "mcc128"}, camera={"driver": "lepton"})
    monkeypatch.setattr(survey, "open_unpaced", lambda _: SimulatedBed(Scenario()))
    results = findings(stopped, "converter", "camera")
    assert verdicts(results) == ["ok", "ok", "fail"] and "SPI0" in said(results, "fail")


def test_a_blank_picture_and_a_slow_camera_that_was_restarted(stopped, monkeypatch):
    stopped.configure(camera={"driver": "simulate"})
    ailing = DeviceHealth(measured_rate_hz=0.5, errors=7, restarts=2)
    monkeypatch.setattr(thermal_sensor.SimulatedCamera, "health", lambda _: ailing)
    warned = said(findings(stopped, "camera"), "warn")
    assert "being lost" in warned and "7 errors and 2 restarts" in warned
    monkeypatch.setattr(thermal_sensor.ThermalSensor, "counts", lambda *_: np.zeros((60, 80), np.uint16))
    assert "blank" in said(findings(stopped, "camera"), "fail")


def test_no_node_can_start_while_doctor_has_the_devices(stopped, monkeypatch):
    def health(_):
        with pytest.raises(FolderHeld), borrow(stopped.data_dir):
            pass
        return DeviceHealth(measured_rate_hz=1)

    stopped.data_dir.mkdir()
    stopped.configure(camera={"driver": "simulate"})
    monkeypatch.setattr(thermal_sensor.SimulatedCamera, "health", health)
    assert verdicts(findings(stopped, "camera")) == ["ok"]
    with borrow(stopped.data_dir):
        pass
