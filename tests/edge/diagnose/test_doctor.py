"""The command as a whole, and the checks of the settings and the service."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

from edge.diagnose import doctor
from edge.diagnose.checks import service
from edge.diagnose.doctor import CHECKS, Check, choose, describe, examine
from edge.diagnose.findings import from_fault, ok
from edge.diagnose.unit import Unit
from edge.node.folder import borrow
from hal.errors import InputError
from tests.edge.diagnose.rig import PASSWORD, bednode, findings, said, verdicts
from tests.support.broker import wait_for
from tests.support.needs import ROOT

_THIS_MACHINE = ("disk", "power", "temperature", "wifi")


def test_a_sound_running_node_passes_and_is_not_disturbed(ward):
    logins = (ward.broker.folder / "log").read_text().count("New client connected")
    names = [check.name for check in CHECKS if check.name not in _THIS_MACHINE]
    done = bednode("doctor", ward.node, "--json", *names)
    results = [json.loads(line) for line in done.stdout.splitlines()]
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    passed = {result["check"] for result in results if result["verdict"] == "ok"}
    assert passed >= {
        "service",
        "converter",
        "channel",
        "tare",
        "camera",
        "dns",
        "tcp",
        "login",
        "write",
        "journal",
    }
    assert sum(result["check"] == "channel" for result in results) == 12
    ward.subscriber.catch_up()
    assert (ward.node.health()["connections"], ward.subscriber.statuses()) == (1, ["online"])
    assert (ward.broker.folder / "log").read_text().count("New client connected") == logins
    assert not ward.subscriber.on("doctor") and PASSWORD not in done.stdout


def test_broken_settings_fail_with_status_1_and_the_other_checks_go_on(stopped):
    stopped.configure(source={"drivr": "ads1x15"})
    done = bednode("doctor", stopped)
    assert done.returncode == 1
    assert re.search(r"FAIL +settings .*Did\s+you\s+mean\s+'driver'", done.stdout, re.S)
    assert re.search(r"SKIP +channel +Needs valid settings", done.stdout)
    assert re.search(r"(OK|WARN) +clock", done.stdout)


def test_settings_warn_of_a_simulated_bed_and_of_an_open_secret(stopped):
    stopped.configure(mqtt={"url": "mqtt://127.0.0.1", "username": "bed", "password": PASSWORD})
    stopped.config.chmod(0o644)
    assert re.search("simulated.*Every user can read", said(findings(stopped, "settings"), "warn"))
    stopped.configure(source={"driver": "ads1x15"})
    stopped.config.chmod(0o640)
    assert verdicts(findings(stopped, "settings")) == ["ok"]


def test_a_stopped_node_is_a_warning_and_nothing_is_left_behind(stopped):
    assert "not running" in said(findings(stopped, "service", "channel", "disk", "journal"), "warn")
    assert not stopped.data_dir.exists()


def test_devices_and_login_are_left_alone_while_something_else_holds_the_folder(stopped):
    stopped.data_dir.mkdir()
    with socket.create_server(("127.0.0.1", 0)) as broker, borrow(stopped.data_dir):
        stopped.configure(mqtt={"url": f"mqtt://127.0.0.1:{broker.getsockname()[1]}"})
        results = findings(stopped, "service", "converter", "channel", "login", "write")
    assert verdicts(results) == ["fail", "skip", "skip", "skip", "skip"]
    assert "does not answer" in said(results, "fail")


def test_a_node_that_is_stalled_cannot_write_has_old_settings_and_then_freezes(stopped, monkeypatch):
    stall = """
import resource, time, edge.node.health, edge.node.wiring, edge.pipeline, edge.store.journal_writer
resource.setrlimit(resource.RLIMIT_FSIZE, (0, -1))
edge.store.journal_writer.MAX_WAITING = 0
edge.node.health.STALLED_AFTER_S = 0.2
edge.pipeline.Pipeline.push = lambda *_: time.sleep(999)
"""
    stopped.start(prelude=stall).wait_for_health(
        lambda health: health["stalled"] and health["records_not_kept"]
    )
    os.utime(stopped.config, (time.time() - 0.01,) * 2)
    results = findings(stopped, "service", "converter")
    assert verdicts(results) == ["fail", "warn", "skip"]
    assert "stalled" in said(results, "fail") and "changed after" in said(results, "warn")
    results = findings(stopped, "journal")
    assert "Cannot write the journal" in said(results, "fail") and "did not take" in said(results, "warn")

    stopped.process.send_signal(signal.SIGSTOP)
    monkeypatch.setattr(service, "ASK_S", 0.2)
    wait_for(lambda: "does not answer" in said(findings(stopped, "service"), "fail"))
    assert verdicts(findings(stopped, "converter")) == ["skip"]


def test_a_check_that_hangs_or_crashes_fails_and_the_next_one_runs(stopped):
    release = threading.Event()

    def hang(_):
        yield ok("So far so good.")
        release.wait()

    checks = [
        Check("hang", hang, 0.5, "Wait."),
        Check("later", hang, 0.5, "", after="hang"),
        Check("crash", lambda _: [1 / 0], 60, "Divide less."),
        Check("last", lambda _: [ok("Fine.")], 60, ""),
    ]
    results = list(examine(Unit(stopped.config), checks))
    release.set()
    assert verdicts(results) == ["ok", "fail", "skip", "fail", "ok"]
    assert re.search(r"within 0.5 s\. Wait\..*ZeroDivisionError.*Divide less", said(results, "fail"))


def test_the_program_ends_although_a_read_blocks_in_the_kernel(tmp_path):
    os.mkfifo(tmp_path / "never.toml")
    code = """
import dataclasses, edge.diagnose.doctor as d, edge.cli.main
d.CHECKS = [dataclasses.replace(check, deadline_s=0.3) for check in d.CHECKS]
edge.cli.main.main()
"""
    command = [sys.executable, "-c", code, "doctor", "settings", "--config", tmp_path / "never.toml"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "No answer within" in done.stdout


def test_choosing_a_check_brings_the_steps_before_it():
    assert [check.name for check in choose(["tls"])] == ["settings", "service", "dns", "tcp", "tls"]
    with pytest.raises(InputError, match=r"no check called 'wlan'.*wifi"):
        choose(["wlan"])


def test_a_fault_is_cut_into_cause_and_remedy_and_cannot_steer_the_terminal():
    finding = from_fault("It is gone (No. Such device). Check \x1b[2Jit. Then wait.")
    assert (finding.detail, finding.remedy) == (
        "It is gone (No. Such device).",
        "Check \x1b[2Jit. Then wait.",
    )
    assert "\x1b" not in describe({"check": "x", **vars(finding)})


def test_the_manual_names_every_check():
    manual = (ROOT / "docs/troubleshooting.md").read_text()
    for check in doctor.CHECKS:
        assert re.search(rf"^\| [^|]*`{check.name}`", manual, re.M), check.name
